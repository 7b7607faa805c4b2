//! Turns a question about a class into a simpler one with the same answer.

use crate::problem::{Event, Network, NetworkProblem, Node, Question, Route, Statistic};

/// An overloaded queue that has room for so many of its decay lengths is as good as never empty.
const DEPTH: f64 = 15.0;
/// It is taken to be overloaded by at least this share of the capacity.
const LEAST_EXCESS: f64 = 0.01;

/// Rivals that never queue pass straight through. So the class holds, and loses, all that one FIFO
/// queue of all the traffic would. Gives that question, and the factor on its answer.
pub fn as_fifo(problem: &NetworkProblem) -> Option<(NetworkProblem, f64)> {
    let (network, end) = (&problem.network, problem.network.end());
    if !network.is_one_port() || network.has_packets() || network.filling()[..end].contains(&true) {
        return None;
    }
    let (all, own) = (network.queue_at(end).mix, network.offered(end));
    let joined = |route: &Route| Route { path: vec![0], ..route.clone() };
    let mut fifo = Network {
        nodes: vec![Node { service: None, ..network.last() }],
        routes: network.routes.iter().map(joined).collect(),
    };
    let is_own = |route: &&Route| route.path.contains(&end);
    if network.routes.iter().all(|route| is_own(&route) || route.mix.classes.is_empty()) {
        fifo.nodes[0].capacity = (fifo.nodes[0].capacity - (all.base - own.base)).max(0.0);
        fifo.routes = network.routes.iter().filter(is_own).map(joined).collect();
        return Some((NetworkProblem::new(fifo, problem.question), 1.0));
    }
    let (question, factor) = match problem.question {
        Question::Whole(Event::Loss(_)) => (problem.question, all.mean() / own.mean()),
        Question::RouteLoss if network.marked_is_typical() => {
            (Question::Whole(problem.event()), all.mean() / own.mean())
        }
        Question::Statistic(Statistic::Wait { .. } | Statistic::Slow(_)) => return None,
        Question::Whole(_) | Question::Statistic(_) => (problem.question, 1.0),
        Question::RouteLoss | Question::PacketLoss | Question::Late(_) => return None,
    };
    Some((NetworkProblem::new(fifo, question), factor))
}

/// An unlimited rival that is overloaded has no equilibrium, though the other classes have. It gets
/// a size at which it still takes all that it is given.
pub fn with_bounded_rivals(mut problem: NetworkProblem) -> NetworkProblem {
    let network = &mut problem.network;
    for id in 0..network.end() {
        let (node, offered) = (network.nodes[id], network.offered(id));
        let excess = offered.mean() - network.mean_service(id);
        if node.service.is_some() && node.size.is_infinite() && excess >= -1e-13 * node.capacity {
            let spread = network.queue_at(id).mix.roughened().variance();
            let batch = offered.over_streams(|stream| stream.batch.mean());
            network.nodes[id].size =
                DEPTH * (spread / (2.0 * excess.max(LEAST_EXCESS * node.capacity)) + batch);
        }
    }
    problem
}
