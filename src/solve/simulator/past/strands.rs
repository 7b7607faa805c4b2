//! Lets the losses of all the routes at one node come from the same paths, and so the delays of those on one way.
//!
//! Like sources on one way fare alike. So the paths count what befalls each such strand, and a
//! route's answer is a sum over its parts of the strands.

use super::Paths;
use crate::numeric::{Random, dot};
use crate::problem::{Event, Network, NetworkProblem, Question, Route};
use crate::solve::sampling::{Batch, Common, Moments, Run, Tally};
use crate::solve::simulator::forward::State;
use crate::traffic::{Chain, Mix};
use rand::{Rng, SeedableRng};

/// Each strand makes every event a little slower.
const MAX_STRANDS: usize = 64;

pub struct Strands<'a> {
    pub asked: &'a NetworkProblem,
    /// Its paths are drawn. It is the same for every route that shares them.
    pub drawn: NetworkProblem,
    /// For each strand, it holds what a share of the drawn traffic's rate is of the marked route's. It is empty if nothing is shared.
    pub(super) factors: Vec<f64>,
}

/// What one question takes from paths that others draw too.
pub(super) struct Part<'a> {
    pub factors: &'a [f64],
    pub common: &'a Common,
    pub name: Vec<u64>,
}

impl<'a> Strands<'a> {
    pub fn of(asked: &'a NetworkProblem) -> Strands<'a> {
        let network = &asked.network;
        let is_fluid = network.routes.iter().all(|route| route.mix.is_all::<Chain>());
        let marked = asked.marked().filter(|_| is_fluid && !network.has_lags());
        let shared = marked.and_then(|marked| match asked.question {
            Question::RouteLoss => Strands::of_a_loss(asked, marked),
            question => question.delay().and_then(|_| Strands::of_a_delay(asked, marked)),
        });
        shared.unwrap_or_else(|| Strands::unshared(asked))
    }

    pub fn unshared(asked: &'a NetworkProblem) -> Strands<'a> {
        Strands { asked, drawn: asked.clone(), factors: Vec::new() }
    }

    pub fn are_shared(&self) -> bool {
        !self.factors.is_empty()
    }

    /// The node's whole loss is drawn, with each strand as a route.
    fn of_a_loss(asked: &'a NetworkProblem, marked: &Route) -> Option<Strands<'a>> {
        let (network, end) = (&asked.network, asked.network.end());
        let scale = network.offered(end).mean() / marked.mix.mean();
        let (mut routes, mut factors) = (Vec::new(), Vec::new());
        for alike in network.routes.chunk_by(|a, b| a.path == b.path) {
            let (path, all) = (&alike[0].path, sum_of(alike.iter()));
            let own = sum_of(alike.iter().filter(|route| route.is_marked));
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
        let drawn = NetworkProblem::new(Network { nodes: network.nodes.clone(), routes }, question);
        (count <= MAX_STRANDS).then_some(Strands { asked, drawn, factors })
    }

    /// The delay of all the traffic on the marked route's way is drawn. Its strands are its classes, and then its steady rate.
    fn of_a_delay(asked: &'a NetworkProblem, marked: &Route) -> Option<Strands<'a>> {
        let is_beside = |route: &Route| route.path == marked.path;
        let mut drawn = asked.clone();
        let routes = &mut drawn.network.routes;
        let (place, all) = (
            routes.iter().position(is_beside)?,
            sum_of(routes.iter().filter(|route| is_beside(route))),
        );
        let parts =
            all.classes.iter().map(|class| marked.mix.count_of(&class.source) / class.count);
        let steady = if all.base > 0.0 { marked.mix.base / all.base } else { 0.0 };
        let scale = all.mean() / marked.mix.mean();
        let factors = Vec::from_iter(parts.chain([steady]).map(|part| scale * part));
        routes.retain(|route| !is_beside(route));
        routes.insert(place, Route { mix: all, ..marked.clone() });
        let is_shared = routes.len() < asked.network.routes.len() && factors.len() <= MAX_STRANDS;
        is_shared.then_some(Strands { asked, drawn, factors })
    }
}

fn sum_of<'a>(routes: impl Iterator<Item = &'a Route>) -> Mix {
    Mix::sum(routes.map(|route| (&route.mix, 1.0)))
}

impl Paths<'_> {
    pub(super) fn run_for(&self, part: &Part, batch: &mut Batch) -> Option<Tally> {
        let key = batch.random.next_u64();
        let drawn = part.common.rows(&part.name, key, || {
            let (mut scratch, mut run) =
                (self.scratch(), Run::new(&mut batch.random, batch.halted));
            let mut rows = Vec::new();
            for _ in 0..batch.samples {
                let weight = self.sample(&mut scratch, &mut run)?;
                if weight > 0.0 {
                    rows.extend(self.shares(&scratch.state).iter().map(|share| weight * share));
                }
            }
            Some((rows, run.events).into())
        })?;
        let weights = drawn.0.chunks(part.factors.len()).map(|row| dot(row, part.factors));
        let numerator = Moments::of(batch.samples, weights);
        // The weight that may occur is one of all the strands, and a route may have more than its share.
        let whole = drawn.0.iter().sum::<f64>();
        let unseen = self.unseen * if whole > 0.0 { numerator.sum / whole } else { 0.0 };
        // Its random numbers must not depend on whether the rows were known.
        let mut random = Random::seed_from_u64(key);
        let mut run = Run::new(&mut random, batch.halted);
        let tally = self.tally(numerator.allowing_for(unseen), &mut run)?;
        Some(Tally { events: tally.events + drawn.1, ..tally })
    }

    /// Gives each strand's share of what a sample has counted.
    fn shares(&self, state: &State) -> Vec<f64> {
        let (routes, sources) = (&self.forward.problem.network.routes, &self.forward.sources);
        let Some(marked) = routes.iter().position(|route| route.is_marked) else {
            return state.flow.loss_shares(&self.forward.pipes).collect();
        };
        // All the data that enters at one instant has the same fate.
        let groups = sources.groups.iter().filter(|group| group.route == marked);
        let sending =
            groups.map(|group| dot(&group.chain.rates, &state.crowd.counts[group.states.clone()]));
        let rates = Vec::from_iter(sending.chain([routes[marked].mix.base]));
        let total: f64 = rates.iter().sum();
        rates.iter().map(|rate| rate / total).collect()
    }
}
