//! How a buffer comes to overflow with packets, slotted sources or measured traffic.

use super::{Cell, Explanation, Table};
use crate::base::{Span, percent, roughly};
use crate::eval::{Evaluator, Fault};
use crate::problem::{Inflow, NetworkProblem, Queue, per_packet};
use crate::traffic::{Mix, Stream};

pub fn explain(
    evaluator: &mut Evaluator,
    problem: &NetworkProblem,
    node: usize,
    span: Span,
) -> Result<Explanation, Fault> {
    let (network, name) = (&problem.network, &evaluator.model.nodes[node].name);
    let (queue, level) = (network.queue_at(network.end()), problem.level_in_data());
    let (rate, inflow) = (|rate: f64| roughly(rate, "bit/s"), Inflow::of(&queue.mix));
    let goal =
        roughly(problem.event().level(), if problem.counts_packets() { "packet" } else { "bit" });
    if queue.is_overloaded() {
        let (mean, capacity) = (rate(queue.mix.mean()), rate(queue.capacity));
        return Ok(Explanation::saying(format!(
            "It is no rare event: `{name}` is offered {mean} on average, and has {capacity}."
        )));
    } else if problem.evident().is_some() || !inflow.has_tail(queue.capacity) || level == 0.0 {
        return Ok(Explanation::saying("The answer follows from the sizes and the rates alone."));
    } else if queue.mix.is_heavy() {
        let large =
            queue.mix.over_streams(|stream| stream.packet_rate() * stream.batch.size.tail(level))
                / queue.mix.packet_rate();
        let cause = format!(
            "One packet of {} or more takes `{name}` to {goal}, and a share of {} are that large.",
            roughly(level, "bit"),
            roughly(large, "")
        );
        let summary = vec![cause, "The sizes are heavy-tailed, so there is no decay rate: a larger buffer helps only as a power of its size.".into()];
        return Ok(Explanation { summary, tables: Vec::new() });
    }
    let point = inflow.likeliest(queue.capacity, level);
    let mut summary = vec![format!(
        "From empty, `{name}` most likely takes about {} to reach {goal}, with an input of {} against {} on average.",
        roughly(point.horizon, "s"),
        rate(queue.capacity + level / point.horizon),
        rate(queue.mix.mean())
    )];
    let mut classes = Vec::new();
    for route in evaluator.graph.routes_at[node].iter().map(|&route| &evaluator.model.routes[route])
    {
        for (position, flow) in route.flows.iter().enumerate() {
            classes.push((route.flow_name(position), evaluator.mix([flow].into_iter(), span)?));
        }
    }
    let extra = |mix: &Mix| mix.cumulant(point.tilt, point.horizon).1 - mix.mean();
    let share = |mix: &Mix| extra(mix) / extra(&queue.mix);
    if let Some((name, mix)) = classes
        .iter()
        .max_by(|a, b| share(&a.1).total_cmp(&share(&b.1)))
        .filter(|_| classes.len() > 1)
    {
        summary.push(format!("`{name}` brings {} of the extra traffic.", percent(share(mix), 2)));
    }
    summary.extend(
        (network.nodes.len() > 1)
            .then(|| "This leaves out what the nodes before do to the packets.".into()),
    );
    let row = |(name, mix): &(String, Mix)| {
        let rates = [mix.mean(), mix.mean() + extra(mix)].map(|rate| Cell::Number(rate, "bit/s"));
        let cells = mix
            .streams()
            .next()
            .map(|(stream, count)| batches(stream, count, point.tilt, point.horizon));
        let cells = cells
            .unwrap_or_else(|| vec![Cell::Empty; 6])
            .into_iter()
            .filter(|_| network.has_packets());
        [Cell::Text(name.clone())]
            .into_iter()
            .chain(rates)
            .chain(cells)
            .chain([Cell::Number(share(mix), "%")])
            .collect()
    };
    let of_packets = ["batches", "batches then", "packets", "packets then", "size", "size then"];
    let columns = [
        &["route", "mean", "mean then"][..],
        if network.has_packets() { &of_packets } else { &[] },
        &["share"],
    ]
    .concat();
    let sources = Table { name: "sources", columns, rows: classes.iter().map(row).collect() };
    Ok(Explanation {
        summary,
        tables: [sources].into_iter().chain(decay(&queue, problem, name, point.horizon)).collect(),
    })
}

/// The rate of batches, the packets in one, and their size: as usual, and under the tilt.
fn batches(stream: &Stream, count: f64, tilt: f64, horizon: f64) -> Vec<Cell> {
    let [usual, then] = [0.0, tilt].map(|tilt| stream.twisted(tilt, horizon));
    let pairs = [(count, "1/s"), (1.0, ""), (1.0, "bit")].into_iter().enumerate();
    pairs
        .flat_map(|(place, (factor, unit))| {
            [usual, then].map(|figures| Cell::Number(factor * figures[place], unit))
        })
        .collect()
}

fn decay(queue: &Queue, problem: &NetworkProblem, name: &str, time: f64) -> Option<Table> {
    let per_bit = Some(queue.decay()).filter(|decay| decay.is_normal())?;
    let decay = match problem.counts_packets() {
        true => Cell::Number(per_packet(queue, per_bit), "1/packet"),
        false => Cell::Number(per_bit, "1/bit"),
    };
    let rows = vec![vec![Cell::Text(name.into()), decay, Cell::Number(time, "s")]];
    Some(Table { name: "overflow", columns: vec!["buffer", "decay rate", "likeliest time"], rows })
}
