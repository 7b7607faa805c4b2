//! Wilkinson's equivalent random method, for trunk groups that overflow onto one another.
//!
//! Traffic with a mean and a variance is taken as what an equivalent group, offered Poisson traffic,
//! would turn away. Riordan's formula for the variance of an overflow gives that group. A
//! link's overflow is shared among its streams in proportion to their variances.

use super::network::{Network, Question};
use crate::numeric::{erlang_b, positive_root_within};

/// The mean and the variance of the calls that would be in progress on a link with no limit.
type Parcel = (f64, f64);

/// The links in an order in which each comes after those that overflow onto it.
pub fn order(network: &Network) -> Result<Vec<usize>, String> {
    let mut feeders = vec![Vec::new(); network.capacities.len()];
    for stream in &network.streams {
        let mut earlier = None;
        for choice in stream.choices.iter().take_while(|choice| !choice.steps.is_empty()) {
            let step = choice.steps[0];
            if choice.steps.len() > 1
                || step.need != 1
                || step.limit != network.capacities[step.link]
                || stream.callers.is_some()
            {
                return Err(
                    "it needs paths of one link, and Poisson calls of one width with no reserve"
                        .into(),
                );
            }
            feeders[step.link].extend(earlier.replace(step.link));
        }
    }
    let (mut order, mut is_done) = (Vec::new(), vec![false; feeders.len()]);
    while order.len() < feeders.len() {
        let is_ready =
            |link: &usize| !is_done[*link] && feeders[*link].iter().all(|&feeder| is_done[feeder]);
        let ready = Vec::from_iter((0..feeders.len()).filter(is_ready));
        if ready.is_empty() {
            return Err("these links overflow onto each other in a circle".into());
        }
        ready.iter().for_each(|&link| is_done[link] = true);
        order.extend(ready);
    }
    Ok(order)
}

pub fn solve(network: &Network, question: Question, order: &[usize]) -> f64 {
    // A stream with no load still has a chance to be refused.
    let fresh = Vec::from_iter(network.streams.iter().map(|stream| stream.load.max(1e-30)));
    let mut parcels = Vec::from_iter(fresh.iter().map(|&load| (load, load)));
    for &link in order {
        let users = Vec::from_iter(network.tries(link).map(|tried| tried.0));
        let offered = users
            .iter()
            .fold((0.0, 0.0), |sum, &id| (sum.0 + parcels[id].0, sum.1 + parcels[id].1));
        let lost = overflow(offered, network.capacities[link].into());
        if matches!(question, Question::NoRoom(asked) if asked == link) {
            return lost.0 / offered.0.max(f64::MIN_POSITIVE);
        }
        for id in users {
            let share = parcels[id].1 / offered.1.max(f64::MIN_POSITIVE);
            let mean = (share * lost.0).min(parcels[id].0);
            parcels[id] = (mean, mean + share * share * (lost.1 - lost.0));
        }
    }
    if let Question::Refused(id) = question { parcels[id].0 / fresh[id] } else { 0.0 }
}

fn overflow((mean, variance): Parcel, circuits: f64) -> Parcel {
    if mean < 1e-290 {
        return (0.0, 0.0);
    }
    let refusing = |load: f64, circuits: f64| {
        let [below, above] = [0.0, 1.0].map(|more| erlang_b(load, circuits.floor() + more));
        if below > 0.0 { below * (above / below).powf(circuits.fract()) } else { 0.0 }
    };
    // Riordan's formula ties the equivalent circuits to the equivalent load, which starts where they are 0.
    let spread = mean + (variance / mean - 1.0).max(0.0);
    let load_at = |equivalent: f64| (equivalent + mean + 1.0) * spread / (spread + 1.0);
    let shortfall = |equivalent: f64| {
        (mean / (load_at(equivalent) * refusing(load_at(equivalent), equivalent)).max(1e-300)).ln()
    };
    let equivalent = if spread > mean * (1.0 + 1e-9) {
        positive_root_within(shortfall, 1.0 + spread, 1e-6).min(1e9)
    } else {
        0.0
    };
    let (load, all) = (load_at(equivalent), equivalent + circuits);
    let lost = (load * refusing(load, all)).min(mean);
    (lost, (lost * (1.0 - lost + load / (all + 1.0 + lost - load).max(1e-3))).max(lost))
}
