//! One route's loss or delay in a node that it shares, and any loss behind links, from the joint chain.

use super::exact::{self, portion, portion_cost};
use crate::problem::{Answer, FluidNetwork, FluidNode, NetworkProblem, Question};
use crate::solve::sampling::{Failure, Session};

/// A link's output is one chain, of at most so many states.
const MAX_JOINT_STATES: f64 = 64.0;

pub fn cost(problem: &FluidNetwork) -> Result<f64, String> {
    match problem.network.nodes[..] {
        _ if problem.evident().is_some() => Ok(0.0),
        [node] => portion_cost(&problem.queue_at(0), node.size),
        _ => match behind_links(problem) {
            Some((alone, _)) => {
                whole(&alone).map_or_else(|| cost(&alone), |node| exact::cost(&node))
            }
            None => Err("there is none behind another node that can fill".into()),
        },
    }
}

/// The same question about one node that gets what the links before it pass on, and the factor on its answer.
fn behind_links(problem: &FluidNetwork) -> Option<(FluidNetwork, f64)> {
    let mut network = problem.network.clone();
    if network.nodes[..network.end()].iter().any(|node| node.size > 0.0) {
        return None;
    }
    problem.network.clips(MAX_JOINT_STATES).iter().for_each(|clip| clip.apply(&mut network));
    let alone = NetworkProblem::new(network.around(network.end()), problem.question);
    let is_of_offered = problem.question == Question::RouteLoss;
    let factor = if is_of_offered { alone.offered_rate() / problem.offered_rate() } else { 1.0 };
    Some((FluidNetwork::of(&alone).ok().filter(|_| alone.network.nodes.len() == 1)?, factor))
}

fn whole(problem: &FluidNetwork) -> Option<FluidNode> {
    let Question::Whole(event) = problem.question else { return None };
    Some(FluidNode { queue: problem.queue_at(0), event })
}

pub fn solve(problem: &FluidNetwork, session: &Session) -> Result<Answer, Failure> {
    if let Some(value) = problem.evident() {
        return Ok(Answer::exact(value));
    } else if problem.network.nodes.len() > 1 {
        let (alone, factor) = behind_links(problem).ok_or(Failure::Unsuited)?;
        let answer = whole(&alone)
            .map_or_else(|| solve(&alone, session), |node| exact::solve(&node, session))?;
        return Ok(if answer.is_negligible() {
            answer
        } else {
            Answer::exact(factor * answer.value)
        });
    }
    let (queue, size) = (problem.queue_at(0), problem.network.last().size);
    let marked = &problem.marked().ok_or(Failure::Inaccurate)?.mix.part();
    let level = matches!(problem.question, Question::Late(_)).then(|| problem.event().level());
    let (lost, above) = portion(&queue, marked, size, level, session)?;
    let value = match level {
        Some(_) => (above - lost) / (marked.mean() - lost),
        None => lost / marked.mean(),
    };
    // Under heavy overload the differences lose their digits.
    let is_sound = level.is_none() || (lost <= 0.999_999 * above && value.is_finite());
    if is_sound { Ok(Answer::probability(value)) } else { Err(Failure::Inaccurate) }
}
