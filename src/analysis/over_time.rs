//! The measured traffic of a node over time, beside its capacity.

use crate::base::{Sort, show_date};
use crate::eval::Evaluator;
use crate::numeric::largest;

/// So many nodes get a picture, the fullest first.
const MAX_NODES: usize = 6;
/// A picture has room for so many points.
const POINTS: usize = 700;

pub struct OverTime {
    pub title: String,
    /// It says what the times count from, and in what unit.
    pub axis: String,
    /// Each stretch with no gap has the time and the highest rate of each part.
    pub stretches: Vec<Vec<(f64, f64)>>,
    pub capacity: f64,
}

pub fn over_time(evaluator: &mut Evaluator) -> Vec<OverTime> {
    let model = evaluator.model;
    let picture = |node: usize| {
        evaluator.reset();
        let (rates, interval, timeline) = evaluator.recorded_rates(node).ok()??;
        let (start, span) = (timeline.start(), timeline.end(interval) - timeline.start());
        let units = [("days", 86_400.0), ("hours", 3600.0), ("minutes", 60.0)];
        let (unit, seconds) =
            units.into_iter().find(|unit| span >= 3.0 * unit.1).unwrap_or(("seconds", 1.0));
        let (width, mut stretches) =
            (interval.max(span / POINTS as f64), Vec::<Vec<(f64, f64)>>::new());
        let mut last_part = f64::NEG_INFINITY;
        for (time, &rate) in timeline.times(interval).zip(&rates) {
            let part = ((time - start) / width + 1e-6).floor().max(last_part);
            stretches.extend((part > last_part + 1.0).then(Vec::new));
            let points = stretches.last_mut()?;
            match points.last_mut() {
                Some(point) if part == last_part => point.1 = point.1.max(rate),
                _ => points.push((part * width / seconds, rate)),
            }
            last_part = part;
        }
        let origin =
            if timeline.is_dated { format!(" from {}", show_date(start)) } else { String::new() };
        Some(OverTime {
            title: format!("The measured traffic offered to {}", model.nodes[node].name),
            axis: format!("{unit}{origin}"),
            stretches,
            capacity: evaluator.capacity(node, model.nodes[node].span).ok()?,
        })
    };
    let mut pictures = Vec::from_iter((0..model.nodes.len()).filter_map(picture));
    pictures.sort_falling(|picture| {
        largest(picture.stretches.iter().flatten().map(|point| point.1)) / picture.capacity
    });
    pictures.truncate(MAX_NODES);
    pictures
}
