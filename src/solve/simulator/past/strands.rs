//! Lets the losses of all the routes at one node come from the same paths.
//!
//! Like sources on one path fare alike. So the paths count the loss of each such strand, and a
//! route's loss is a sum over its parts of the strands.

use crate::problem::{Event, Network, NetworkProblem, Question, Route};
use crate::traffic::{Chain, Mix};

/// Each strand makes every event a little slower.
const MAX_STRANDS: usize = 64;

pub struct Strands {
    /// It asks for the node's whole loss, and is the same for every route. Each strand is a route of it.
    pub problem: NetworkProblem,
    /// For each of those, it holds what a share of the whole traffic's rate is of the marked route's.
    pub factors: Vec<f64>,
}

impl Strands {
    /// Gives `None` for any other question than a route's loss of Markov fluid.
    pub fn of(problem: &NetworkProblem) -> Option<Strands> {
        let (network, end, marked) = (&problem.network, problem.network.end(), problem.marked()?);
        let is_fluid = network.routes.iter().all(|route| route.mix.is_all::<Chain>());
        if problem.question != Question::RouteLoss || !is_fluid || network.has_lags() {
            return None;
        }
        let scale = network.offered(end).mean() / marked.mix.mean();
        let (mut routes, mut factors) = (Vec::new(), Vec::new());
        for alike in network.routes.chunk_by(|a, b| a.path == b.path) {
            let (path, all) =
                (&alike[0].path, Mix::sum(alike.iter().map(|route| (&route.mix, 1.0))));
            let own = Mix::sum(
                alike.iter().filter(|route| route.is_marked).map(|route| (&route.mix, 1.0)),
            );
            let mut add = |mix: Mix, part: f64| {
                routes.push(Route::new(mix, path.clone(), false));
                factors.push(scale * part);
            };
            if !path.contains(&end) {
                add(all, 0.0);
                continue;
            } else if all.base > 0.0 {
                add(Mix::steady(all.base), own.base / all.base);
            }
            for class in &all.classes {
                let mix = Mix { base: 0.0, classes: vec![class.clone()] };
                add(mix, own.count_of(&class.source) / class.count);
            }
        }
        let count = routes.iter().filter(|route| route.path.contains(&end)).count();
        let question = Question::Whole(Event::Loss(network.last().size));
        let problem =
            NetworkProblem::new(Network { nodes: network.nodes.clone(), routes }, question);
        (count <= MAX_STRANDS).then_some(Strands { problem, factors })
    }
}
