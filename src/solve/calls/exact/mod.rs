//! Exact blocking. The states that refuse the call are summed, so nothing is subtracted from 1.

mod convolution;
mod enumeration;

use super::{ConvolutionOrder, MAX_UNITS, Problem, erlang_b, occupancy, refused};
use crate::problem::Answer;
use crate::solve::sampling::{Failure, Session};

const MAX_SECONDS: f64 = 300.0;

#[derive(Clone, Copy)]
enum Algorithm {
    Erlang,
    KaufmanRoberts,
    Enumeration,
    Convolution,
}

fn quickest(problem: &Problem) -> (Algorithm, f64) {
    let network = &problem.network;
    let mut options = vec![(Algorithm::Enumeration, enumeration::seconds(network))];
    let deciding = network.links.iter().filter(|link| !link.implied).count();
    match problem.gates[..] {
        _ if !network.regions.is_empty() => {}
        [gate] if deciding == 1 => {
            let (capacity, groups) = (network.links[gate.link].capacity, network.groups(gate.link));
            if gate.floor == capacity && matches!(groups[..], [only] if only.need == 1.0) {
                options.push((Algorithm::Erlang, 2e-9 * capacity.min(40.0 * capacity.sqrt())));
            } else if capacity <= MAX_UNITS {
                options
                    .push((Algorithm::KaufmanRoberts, 2e-9 * capacity * (4 + groups.len()) as f64));
            }
        }
        _ => options.extend(
            ConvolutionOrder::of(network).map(|route| (Algorithm::Convolution, route.seconds)),
        ),
    }
    options.into_iter().fold((Algorithm::Enumeration, f64::INFINITY), |best, next| {
        if next.1 < best.1 { next } else { best }
    })
}

pub fn cost(problem: &Problem) -> Result<f64, String> {
    let seconds = if problem.evident.is_some() { 0.0 } else { quickest(problem).1 };
    let (links, classes) = problem.size();
    Some(seconds).filter(|&seconds| seconds <= MAX_SECONDS).ok_or_else(|| match links {
        1 => "the link has too many states; round the rates to multiples of a common one".into(),
        _ => format!("{classes} classes of calls on {links} links have too many joint states"),
    })
}

pub fn solve(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    if let Some(answer) = &problem.evident {
        return Ok(answer.clone());
    }
    let (network, gate) = (&problem.network, problem.gates[0]);
    let (capacity, groups) = (network.links[gate.link].capacity, network.groups(gate.link));
    let (blocked, free) = match quickest(problem).0 {
        Algorithm::Erlang => return Ok(Answer::probability(erlang_b(groups[0].load, capacity))),
        Algorithm::KaufmanRoberts => {
            let chances = occupancy(&groups, capacity).0;
            return Ok(Answer::probability(refused(&chances, capacity - gate.floor + 1.0)));
        }
        Algorithm::Enumeration => enumeration::weights(problem, session)?,
        Algorithm::Convolution => convolution::weights(problem, session)?,
    };
    // Terms below 1e-305 were dropped, and under heavy load all states may be that unlikely.
    match blocked + free {
        total if blocked > 1e-280 || total > 1e-10 => Ok(Answer::probability(blocked / total)),
        total if total > 1e-100 => Ok(Answer::at_most(2e-280 / total)),
        _ => Err(Failure::Inaccurate),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::calls::{Admission, BufferLoss, Demand, Layout, OfferedCalls, OfferedLink};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::base::seeded::seeded(500))]

        #[test]
        fn convolution_agrees_with_enumeration(
            capacities in prop::array::uniform4(2u32..16),
            classes in prop::collection::vec((-5.0..3.0f64, prop::array::uniform4(-3i32..4)), 2..7),
            is_handover: bool,
        ) {
            let link = |capacity: u32| {
                OfferedLink { capacity: capacity.into(), size: 0.0, in_circuits: true, admission: Admission::PeakRate }
            };
            let calls = classes.iter().map(|(log_load, needs)| OfferedCalls {
                load: log_load.exp(),
                demand: Demand::Steady(1.0),
                path: needs.iter().map(|&need| f64::from(need.max(0))).enumerate().collect(),
            });
            let (calls, session) = (calls.collect::<Vec<_>>(), Session::default());
            let no_buffers = BufferLoss { seconds: |_| Ok(0.0), solve: |_, _| Err(Failure::Unsuited) };
            let layout = Layout::new(&capacities.map(link), &calls, &mut Default::default(), no_buffers, &session).unwrap();
            let problem = layout.problem(0, is_handover.then_some(1));
            prop_assume!(problem.evident.is_none());
            let share = |(blocked, free): (f64, f64)| blocked / (blocked + free);
            let one = share(crate::solve::calls::exact::enumeration::weights(&problem, &session).unwrap());
            let other = share(crate::solve::calls::exact::convolution::weights(&problem, &session).unwrap());
            prop_assert!((one - other).abs() <= 1e-12 * one, "{one:e} and {other:e}");
        }
    }
}
