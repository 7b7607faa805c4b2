//! `netdim fit`: a source for a trace, and how well it matches.

mod sources;

use crate::base::{Rounding, roughly, round, show};
use crate::numeric::{largest, positive_root_within};
use crate::problem::{Answer, Event, Network, Node, Question, Route};
use crate::report::{aligned, value};
use crate::solve::{Effort, Memory, Request, Session, pose};
use crate::traffic::{Measured, Mix, Trace};
use sources::Fitted;

const MIN_INTERVALS: usize = 100;
/// The loss curve: buffers of so many mean intervals, at the capacities with which the trace loses so much.
const SIZES: [f64; 3] = [1.0, 10.0, 100.0];
const LOSSES: [f64; 2] = [1e-2, 1e-3];

/// A source that loses so many times less than the trace gets a warning.
const HOPEFUL: f64 = 3.0;

/// The text of a model. With no `kind`, it is the one whose losses are nearest to the trace's.
pub fn fit(trace: &Trace, kind: Option<&str>) -> Result<String, String> {
    let (volumes, mean) = (&trace.volumes, trace.volumes.mean / trace.interval);
    if volumes.values.len() < MIN_INTERVALS {
        return Err(format!(
            "it has {} intervals, and a fit needs {MIN_INTERVALS}; use a shorter interval, or a longer trace",
            volumes.values.len()
        ));
    } else if volumes.peak <= volumes.mean * (1.0 + 1e-9) {
        return Ok(format!("source fitted = constant({})\n", show(mean, "bit/s")));
    }
    let recorded = Mix::new([(Measured::Trace(trace.clone()), 1.0)]);
    let point = |size: f64, wanted: f64| {
        let size = round(size * volumes.mean, 3, Rounding::Nearest);
        let capacity = round(
            positive_root_within(
                |capacity| wanted - loss(&recorded, capacity, size).value,
                mean,
                1e-3,
            ),
            3,
            Rounding::Nearest,
        );
        Some((capacity, size, loss(&recorded, capacity, size)))
            .filter(|point| point.0 > mean && point.2.value > 0.0)
    };
    let points: Vec<_> =
        SIZES.iter().flat_map(|&size| LOSSES.map(|wanted| point(size, wanted))).flatten().collect();
    let error = |fitted: &Fitted| {
        let each = points.iter().map(|(capacity, size, measured_loss)| {
            (loss(&fitted.mix, *capacity, *size).value.max(1e-30) / measured_loss.value).ln().abs()
        });
        each.sum::<f64>() / points.len().max(1) as f64
    };
    let blocks = (0..8)
        .map(|power| 3usize.pow(power))
        .filter(|block| block * MIN_INTERVALS <= volumes.values.len());
    let markov = blocks
        .filter_map(|block| sources::markov(trace, block))
        .min_by(|a, b| error(a).total_cmp(&error(b)));
    let fits: Vec<Fitted> = [Some(sources::on_off(trace)), markov, Some(sources::fbm(trace))]
        .into_iter()
        .flatten()
        .collect();
    let chosen = fits
        .iter()
        .filter(|fitted| kind.is_none_or(|kind| kind == fitted.kind))
        .min_by(|a, b| error(a).total_cmp(&error(b)));
    let chosen =
        chosen.ok_or("too few of its intervals differ from the rest for that kind of source")?;

    let row = |label: String, first: String, of: &dyn Fn(&Fitted) -> String| {
        [label, first].into_iter().chain(fits.iter().map(of)).collect()
    };
    let mut rows: Vec<Vec<String>> = vec![
        row("Quantity".into(), "trace".into(), &|fitted| fitted.kind.into()),
        row("mean".into(), roughly(mean, "bit/s"), &|fitted| roughly(fitted.mix.mean(), "bit/s")),
    ];
    for scale in volumes.scales().iter().step_by(5).filter(|scale| scale.variance > 0.0) {
        let time = scale.length * trace.interval;
        let measured = scale.variance.sqrt() / trace.interval;
        rows.push(row(
            format!("deviation over {}", roughly(time, "s")),
            roughly(measured, "bit/s"),
            &|fitted| roughly(deviation(&fitted.mix, time, measured), "bit/s"),
        ));
    }
    for (capacity, size, measured_loss) in &points {
        let shown = |answer: &Answer| {
            value(
                &Answer { value: round(answer.value, 2, Rounding::Nearest), ..answer.clone() },
                "",
                Rounding::Nearest,
            )
        };
        rows.push(row(
            format!("loss at {}, {}", roughly(*capacity, "bit/s"), roughly(*size, "bit")),
            shown(measured_loss),
            &|fitted| shown(&loss(&fitted.mix, *capacity, *size)),
        ));
    }
    let factor = |factor: f64| {
        if factor < 1e3 {
            roughly(round(factor, 2, Rounding::Nearest), "")
        } else {
            "over 1000".into()
        }
    };
    rows.extend((!points.is_empty()).then(|| {
        row("loss is off by a factor of".into(), String::new(), &|fitted| {
            factor(error(fitted).exp())
        })
    }));
    let shortfalls = points.iter().map(|(capacity, size, measured_loss)| {
        measured_loss.value / loss(&chosen.mix, *capacity, *size).value
    });
    let warning = match largest(shortfalls) {
        worst if worst > HOPEFUL => format!(
            "# Warning: this source's loss is too low by a factor of {} at worst. Dimension by the trace itself.\n",
            factor(worst)
        ),
        _ => String::new(),
    };
    Ok(format!(
        "{}#\n# A deviation is of the mean rate over that time. `~` marks an approximation.\n# The trace says nothing of losses much below these.\n{warning}source fitted = {}\n",
        aligned(&rows, "# "),
        chosen.text
    ))
}

fn loss(mix: &Mix, capacity: f64, size: f64) -> Answer {
    let network = Network {
        nodes: vec![Node { capacity, size, ..Node::default() }],
        routes: vec![Route::new(mix.clone(), vec![0], false)],
    };
    let problem = pose(&network, 0, Question::Whole(Event::Loss(size))).0;
    let request = Request::new(Effort::Full, Session::default());
    Memory::default().answer(&problem, &request).unwrap_or(Answer::at_most(1.0))
}

/// From the curvature of the generating function, at a tilt that is small beside the deviation `about`.
fn deviation(mix: &Mix, time: f64, about: f64) -> f64 {
    let tilt = 0.02 / (about * time);
    ((mix.cumulant(tilt, time).0 + mix.cumulant(-tilt, time).0) / time).max(0.0).sqrt() / tilt
}
