//! Few callers keep the product form, with binomial counts in place of Poisson ones. An attempt sees
//! the network as it is with one caller fewer.
//!
//! The streams are convolved one by one into a table over the units in use on all the links.

use super::Problem;
use super::network::{Network, Question, Stream};
use crate::numeric::largest;
use crate::solve::sampling::{Failure, Session};

const MAX_CELLS: f64 = 1e7;

fn has_product_form(network: &Network) -> bool {
    network.streams.iter().all(|stream| {
        let [only] = &stream.choices[..] else { return false };
        only.steps
            .iter()
            .all(|step| step.limit == (network.capacities[step.link] + 1).saturating_sub(step.need))
    })
}

pub fn seconds(Problem { network, question, .. }: &Problem) -> f64 {
    let cells: f64 = network.capacities.iter().map(|&capacity| f64::from(capacity) + 1.0).product();
    if cells > MAX_CELLS || !has_product_form(network) {
        return f64::INFINITY;
    }
    let empty = network.empty();
    let counts: f64 =
        network.kinds.iter().map(|kind| f64::from(network.room(kind, &empty)) + 10.0).sum();
    let tables =
        if let Question::NoRoom(link) = *question { network.tries(link).count() } else { 1 };
    1e-9 * cells * counts * tables as f64
}

pub fn solve(
    Problem { network, question, .. }: &Problem,
    session: &Session,
) -> Result<f64, Failure> {
    let link = match *question {
        Question::Refused(stream) => return Ok(seen_by(network, stream, None, session)?[0]),
        Question::NoRoom(link) => link,
    };
    let (mut refused, mut attempts) = (0.0, 0.0);
    for (id, ..) in network.tries(link) {
        let ([anywhere, here], stream) =
            (seen_by(network, id, Some(link), session)?, &network.streams[id]);
        let rate = stream.attempts(anywhere) * stream.ending;
        (refused, attempts) = (refused + rate * here, attempts + rate);
    }
    Ok(refused / attempts)
}

/// The chances that an attempt finds no room on some link, and on the one given.
fn seen_by(
    network: &Network,
    seer: usize,
    link: Option<usize>,
    session: &Session,
) -> Result<[f64; 2], Failure> {
    let mut strides = vec![1];
    network
        .capacities
        .iter()
        .for_each(|&capacity| strides.push(strides[strides.len() - 1] * (capacity as usize + 1)));
    let used = |cell: usize, link: usize| (cell % strides[link + 1] / strides[link]) as u32;
    let mut table = vec![0.0; strides[strides.len() - 1]];
    table[0] = 1.0;
    for (id, kind) in network.kinds.iter().enumerate() {
        let is_of_kind = |stream: &&Stream| stream.choices[0].kind == Some(id);
        let load: f64 = network.streams.iter().filter(is_of_kind).map(|stream| stream.load).sum();
        let callers = kind.owner.and_then(|owner| network.streams[owner].callers);
        let weights =
            weights(load, callers, kind.owner == Some(seer), network.room(kind, &network.empty()));
        let shift: usize =
            kind.needs.iter().map(|&(link, need)| strides[link] * need as usize).sum();
        for cell in (0..table.len()).rev() {
            if cell % 4096 == 4095 {
                session.check()?;
            }
            let most =
                kind.needs.iter().map(|&(link, need)| used(cell, link) / need).min().unwrap_or(0);
            let terms = weights.iter().take(most as usize + 1).enumerate();
            table[cell] = terms.map(|(calls, weight)| weight * table[cell - calls * shift]).sum();
        }
        // Under heavy overload, the states that fit may all lie among the terms that have left the range of numbers.
        let top = Some(largest(table.iter().copied()))
            .filter(|&top| top > 1e-20)
            .ok_or(Failure::Inaccurate)?;
        table
            .iter_mut()
            .for_each(|weight| *weight = if *weight < 1e-300 { 0.0 } else { *weight / top });
    }
    let steps = &network.streams[seer].choices[0].steps;
    let share = |only: Option<usize>| {
        let refuses = |cell: usize| {
            steps.iter().any(|step| {
                only.is_none_or(|link| link == step.link) && used(cell, step.link) >= step.limit
            })
        };
        (0..table.len()).filter(|&cell| refuses(cell)).map(|cell| table[cell]).sum::<f64>()
            / table.iter().sum::<f64>()
    };
    Ok([share(None), share(link)])
}

/// The weight of each number of calls up to `most`, over the largest.
fn weights(load: f64, callers: Option<u32>, is_one_short: bool, most: u32) -> Vec<f64> {
    let mut logs = vec![0.0];
    for calls in 0..most {
        let idle = callers.map_or(1.0, |callers| {
            f64::from(callers - calls - u32::from(is_one_short)) / f64::from(callers)
        });
        logs.push(logs[calls as usize] + (load * idle / f64::from(calls + 1)).ln());
    }
    let top = largest(logs.iter().copied());
    logs.into_iter().map(|log| (log - top).exp()).collect()
}
