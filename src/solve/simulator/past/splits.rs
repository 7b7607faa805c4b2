//! The ways to a delay that no one buffer is large enough for, or that full buffers make far likelier.
//!
//! A small buffer is mostly either empty or full. So on each way some buffers are full, and one more holds the rest.
//! A Gaussian model of the rates picks the ways that matter, and says how hard to twist for each of their nodes.

use super::cause::{Cause, MINOR};
use crate::base::Sort;
use crate::numeric::dot;
use crate::problem::{Inflow, NetworkProblem, Route};
use crate::traffic::Chain;

/// A path has ways for so many nodes at most, and so many of those get twists.
const MOST_NODES: usize = 10;
const MOST_WAYS: usize = 16;
/// Each sweep sets every node's tilt once.
const SWEEPS: usize = 50;

/// One node's part in a way.
struct Share {
    node: usize,
    level: f64,
    tilt: f64,
}

/// Gives the likeliest first. It takes only Markov fluid in FIFO nodes, and gives `None` if the ways are too many.
pub fn splits(problem: &NetworkProblem) -> Option<Vec<Cause>> {
    let (network, delay) = (&problem.network, problem.question.delay()?);
    let nodes = Vec::from_iter(problem.waits().filter(|&node| network.drain(node, 0.0).has_tail()));
    if nodes.len() > MOST_NODES {
        return None;
    }
    let longest = |node: usize| network.nodes[node].size / network.nodes[node].capacity;
    let mut ways = Vec::new();
    for set in 0..1usize << nodes.len() {
        let full = Vec::from_iter(
            (0..nodes.len()).filter(|place| set >> place & 1 == 1).map(|place| nodes[place]),
        );
        let rest = delay - full.iter().map(|&node| longest(node)).sum::<f64>();
        for &last in nodes
            .iter()
            .filter(|&&node| !full.contains(&node) && 0.0 < rest && rest < longest(node))
        {
            let waits = full.iter().map(|&node| (node, longest(node))).chain([(last, rest)]);
            let share = |(node, wait): (usize, f64)| Share {
                node,
                level: wait * network.nodes[node].capacity,
                tilt: 0.0,
            };
            let mut shares = Vec::from_iter(waits.map(share));
            ways.push((
                set | 1 << nodes.iter().position(|&node| node == last)?,
                tilted(problem, &mut shares),
                shares,
            ));
        }
    }
    // The ways through one set of nodes are alike, so the likeliest stands for them.
    ways.sort_with(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    ways.dedup_by_key(|way| way.0);
    ways.sort_rising(|way| way.1);
    let mut causes =
        Vec::from_iter(ways.iter().take(2 * MOST_WAYS).filter_map(|way| cause(problem, &way.2)));
    causes.sort_rising(|cause| cause.likeliest.exponent);
    let best = causes.first()?.likeliest.exponent;
    causes.retain(|cause| cause.likeliest.exponent <= best + MINOR);
    (causes.len() <= MOST_WAYS).then_some(causes)
}

/// Sets the tilts at which each node just gets to its level, and gives the exponent. Some nodes may need none.
fn tilted(problem: &NetworkProblem, shares: &mut [Share]) -> f64 {
    let network = &problem.network;
    let rate = |share: &Share| {
        let (inflow, capacity) =
            (Inflow::of(&network.offered(share.node)), network.nodes[share.node].capacity);
        // This many deviations have the node's own exponent, whatever its skew and its horizon.
        let deviations = (2.0 * inflow.likeliest(capacity, share.level).exponent).sqrt();
        deviations * inflow.mix.over(Chain::rate_variance).sqrt()
    };
    let covariance = |a: &Share, b: &Share| {
        let is_shared =
            |route: &&Route| route.path.contains(&a.node) && route.path.contains(&b.node);
        network
            .routes
            .iter()
            .filter(is_shared)
            .map(|route| route.mix.over(Chain::rate_variance))
            .sum::<f64>()
    };
    let needed = Vec::from_iter(shares.iter().map(rate));
    let rows = Vec::from_iter(
        shares.iter().map(|a| Vec::from_iter(shares.iter().map(|b| covariance(a, b)))),
    );
    let mut tilts = vec![0.0; shares.len()];
    for place in (0..SWEEPS).flat_map(|_| 0..shares.len()) {
        tilts[place] = (tilts[place]
            + (needed[place] - dot(&rows[place], &tilts)) / rows[place][place])
            .max(0.0);
    }
    shares.iter_mut().zip(&tilts).for_each(|(share, &tilt)| share.tilt = tilt);
    dot(&tilts, &needed) / 2.0
}

fn cause(problem: &NetworkProblem, shares: &[Share]) -> Option<Cause> {
    let (network, total) = (&problem.network, shares.iter().map(|share| share.tilt).sum::<f64>());
    let twisted = || shares.iter().filter(|share| share.tilt > 0.0);
    let part = |share: &Share| (share.tilt / total, network.drain(share.node, share.level));
    let level = twisted().map(|share| share.tilt / total * share.level).sum();
    Cause::joint(network, twisted().next()?.node, &Vec::from_iter(twisted().map(part)), level)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Network, Node, Question};
    use crate::traffic::{Mix, Phases};

    /// A steady trickle crosses three nodes, each with sources of its own and a longest wait of 0.1 s.
    fn ways(delay: f64) -> Option<Vec<Cause>> {
        let chain = Chain::on_off(1.0, &Phases::erlang(1, 1.0), &Phases::erlang(1, 3.0));
        let node = |origin| Node { capacity: 20.0, size: 2.0, origin, ..Node::default() };
        let own = |node| Route::new(Mix::new([(chain.clone(), 40.0)]), vec![node], false);
        let routes = (0..3).map(own).chain([Route::new(Mix::steady(0.01), vec![0, 1, 2], true)]);
        let network = Network { nodes: (0..3).map(node).collect(), routes: routes.collect() };
        splits(&NetworkProblem::new(network, Question::Late(delay)))
    }

    #[test]
    fn independent_nodes_add_their_exponents() {
        let exponents =
            |delay| Vec::from_iter(ways(delay).unwrap().iter().map(|way| way.likeliest.exponent));
        let (one, two, three) = (exponents(0.099), exponents(0.199), exponents(0.299));
        assert_eq!([one.len(), two.len(), three.len()], [3, 3, 1]);
        assert!((two[0] / one[0] - 2.0).abs() < 0.02 && (three[0] / one[0] - 3.0).abs() < 0.03);
    }

    #[test]
    fn no_way_leads_past_the_longest_delay() {
        assert!(ways(0.31).is_none());
    }
}
