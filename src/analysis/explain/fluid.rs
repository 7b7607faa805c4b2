//! How a buffer or link comes to overflow.

use super::path::path;
use super::{Cell, Explanation, Table};
use crate::base::{Span, percent, roughly};
use crate::eval::{Evaluator, Fault};
use crate::problem::{Event, FluidNode, Inflow};
use crate::solve::Effort;
use crate::solve::fluid::simulate::likeliest_horizon;
use crate::traffic::{Chain, TrafficSource};

/// A flow into the node, as it is and while it causes the event.
struct Share {
    name: String,
    count: f64,
    means: [f64; 2],
    /// For a source with two states, it holds the mean stay in the higher one, and in the lower.
    periods: Option<[[f64; 2]; 2]>,
}

/// The jumps of sources with more states than this are too many to list.
const MAX_STATES: usize = 12;

pub fn explain(
    evaluator: &mut Evaluator,
    problem @ FluidNode { queue, event }: &FluidNode,
    node: usize,
    span: Span,
) -> Result<Explanation, Fault> {
    let name = &evaluator.model.nodes[node].name;
    let rate = |rate: f64| roughly(rate, "bit/s");
    if queue.never_fills() {
        return Ok(Explanation::saying(format!(
            "It never happens: `{name}` has the capacity for the peak rate, {}.",
            rate(queue.mix.peak())
        )));
    } else if queue.is_overloaded() {
        let (mean, capacity) = (rate(queue.mix.mean()), rate(queue.capacity));
        return Ok(Explanation::saying(format!(
            "It is no rare event: `{name}` is offered {mean} on average, and has {capacity}."
        )));
    } else if problem.evident().is_some() {
        return Ok(Explanation::saying("The answer follows from the size alone."));
    }
    let (decay, tilt) = (queue.decay(), queue.instant_tilt().0);
    let (mut shares, mut jumps) = (Vec::new(), Vec::new());
    for route in evaluator.graph.routes_at[node].iter().map(|&route| &evaluator.model.routes[route])
    {
        for (position, flow) in route.flows.iter().enumerate() {
            // A source with no chain is here only if it sends nothing.
            let chain = evaluator.chain(&evaluator.model.sources[flow.source], span);
            let chain = chain.unwrap_or(Chain::constant(0.0));
            let count = evaluator.count(flow, span)?;

            let (mean, periods) = if event.is_bufferless() {
                (chain.tilted_mean(tilt), None)
            } else {
                let conjugate = chain.conjugate(decay);
                jumps.extend(jump_rows(&route.flow_name(position), &chain, &conjugate));
                (conjugate.mean(), periods(&chain).zip(periods(&conjugate)).map(<[_; 2]>::from))
            };
            shares.push(Share {
                name: route.flow_name(position),
                count,
                means: [chain.mean(), mean],
                periods,
            });
        }
    }
    let total =
        |which: usize| shares.iter().map(|share| share.count * share.means[which]).sum::<f64>();
    let part =
        |share: &Share| share.count * (share.means[1] - share.means[0]) / (total(1) - total(0));
    let mut summary = vec![match event.is_bufferless() {
        true => format!(
            "`{name}` overflows when enough sources send at once: {} in all, against {} on average.",
            rate(total(1)),
            rate(total(0))
        ),
        false => format!(
            "The larger `{name}` is, the more its sources fill it as their conjugates would: at {} in all, against {} on average and a capacity of {}.",
            rate(total(1)),
            rate(total(0)),
            rate(queue.capacity)
        ),
    }];
    if let Some(main) =
        shares.iter().max_by(|a, b| part(a).total_cmp(&part(b))).filter(|_| shares.len() > 1)
    {
        summary.push(format!(
            "`{}` brings {} of the extra traffic.",
            main.name,
            percent(part(main), 2)
        ));
    }
    let mut times = Vec::new();
    if !event.is_bufferless() && event.level() > 0.0 {
        let steady = event.level() / (total(1) - queue.capacity);
        let followed = if let Event::BusyOverflow(_) = event {
            queue.clone()
        } else {
            queue.reversed().into_owned()
        };
        let likeliest = likeliest_horizon(&followed, event.level(), &evaluator.request().session)
            .ok()
            .and_then(|twist| twist.horizon);
        let time = likeliest.unwrap_or(steady);
        summary.push(format!(
            "From empty, it most likely takes about {} to reach {}.",
            roughly(time, "s"),
            roughly(event.level(), "bit")
        ));
        let row = vec![
            Cell::Text(name.clone()),
            Cell::Number(decay, "1/bit"),
            Cell::Number(time, "s"),
            Cell::Number(steady, "s"),
        ];
        let columns = vec!["buffer", "decay rate", "likeliest time", "time at the conjugate rate"];
        times.push(Table { name: "overflow", columns, rows: vec![row] });
        let inflow = Inflow::of(&queue.mix);
        let point = (evaluator.request().effort == Effort::Full)
            .then(|| inflow.operating_point(queue.capacity, event.level(), time, decay));
        times.extend(point.flatten().map(|point| path(&inflow, queue.capacity, point)));
    }
    let row = |share: &Share| {
        let mut row = vec![Cell::Text(share.name.clone()), Cell::Number(share.count, "")];
        row.extend(share.means.map(|mean| Cell::Number(mean, "bit/s")));
        for (twisted, state) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
            row.push(
                share
                    .periods
                    .map_or(Cell::Empty, |periods| Cell::Number(periods[twisted][state], "s")),
            );
        }
        row.into_iter().chain([Cell::Number(part(share), "%")]).collect()
    };
    let columns =
        vec!["route", "sources", "mean", "mean then", "on", "on then", "off", "off then", "share"];
    let sources = Table { name: "sources", columns, rows: shares.iter().map(row).collect() };
    let columns = vec!["route", "from", "rate", "to", "jumps", "jumps then"];
    let jumps = (!jumps.is_empty()).then_some(Table { name: "jumps", columns, rows: jumps });
    Ok(Explanation { summary, tables: [sources].into_iter().chain(jumps).chain(times).collect() })
}

/// Lists each jump of a source with more than two states, as it is and in the conjugate.
fn jump_rows(name: &str, chain: &Chain, conjugate: &Chain) -> Vec<Vec<Cell>> {
    let states = if (3..=MAX_STATES).contains(&chain.states()) { chain.states() } else { 0 };
    let pairs = (0..states).flat_map(|from| (0..states).map(move |to| (from, to)));
    let row = |(from, to): (usize, usize)| {
        let [start, end] = [from, to].map(|state| Cell::Number(state as f64 + 1.0, ""));
        let rates = [chain, conjugate].map(|chain| Cell::Number(chain.jumps[(from, to)], "1/s"));
        [Cell::Text(name.into()), start, Cell::Number(chain.rates[from], "bit/s"), end]
            .into_iter()
            .chain(rates)
            .collect()
    };
    pairs.filter(|&pair| chain.jumps[pair] > 0.0).map(row).collect()
}

fn periods(chain: &Chain) -> Option<[f64; 2]> {
    let [first, second] = chain.rates[..] else { return None };
    let high = usize::from(second > first);
    Some([1.0 / chain.jumps[(high, 1 - high)], 1.0 / chain.jumps[(1 - high, high)]])
}
