//! Lets the losses of all the routes at one node come from the same paths, and so the delays of those on one way.
//!
//! Like sources on one way fare alike. So the paths count what befalls each such strand, and a
//! route's answer is a sum over its parts of the strands. Paths that are drawn for one delay also say how
//! much waits a little longer.

use super::{Cause, Paths};
use crate::numeric::{Random, dot};
use crate::problem::{Event, Network, NetworkProblem, Question, Route};
use crate::solve::sampling::{Batch, Common, Moments, Run, Session, Tally};
use crate::solve::simulator::forward::State;
use crate::traffic::{Chain, Mix};
use rand::{Rng, SeedableRng};

/// Each strand makes every event a little slower.
const MAX_STRANDS: usize = 64;

/// Delays share paths with a shorter one whose exponent is lower by at most this, if there are at most so many of those to a doubling.
const RUNG: (f64, f64) = (0.7, 6.0);
/// Commoner delays than this exponent says are quick anyway.
const LEAST_EXPONENT: f64 = 6.0;

pub struct Strands<'a> {
    pub asked: &'a NetworkProblem,
    /// Its paths are drawn. It is the same for every route that shares them.
    pub drawn: NetworkProblem,
    /// For each strand, it holds what a share of the drawn traffic's rate is of the marked route's. It is empty if nothing is shared.
    pub(super) factors: Vec<f64>,
}

/// What one question takes from paths that others draw too.
pub(super) struct Part<'a> {
    pub question: Question,
    pub factors: &'a [f64],
    pub common: &'a Common,
    pub name: Vec<u64>,
}

impl<'a> Strands<'a> {
    pub fn of(asked: &'a NetworkProblem, session: &Session) -> Strands<'a> {
        let network = &asked.network;
        let is_fluid = network.routes.iter().all(|route| route.mix.is_all::<Chain>());
        let marked = asked.marked().filter(|_| is_fluid && !network.has_lags());
        let shared = marked.and_then(|marked| match asked.question {
            Question::RouteLoss => Strands::of_a_loss(asked, marked),
            // Shards' stored samples are in the units of the very delay that they are about.
            Question::Late(delay) if session.pool.is_none() => Strands::of_a_delay(
                asked,
                marked,
                Question::Late(rung_below(asked, delay).unwrap_or(delay)),
            ),
            question => question.delay().and_then(|_| Strands::of_a_delay(asked, marked, question)),
        });
        shared.unwrap_or_else(|| Strands::unshared(asked))
    }

    pub fn unshared(asked: &'a NetworkProblem) -> Strands<'a> {
        Strands { asked, drawn: asked.clone(), factors: Vec::new() }
    }

    /// Whether other routes can use the paths.
    pub fn are_shared(&self) -> bool {
        let has_joined = self.drawn.network.routes.len() < self.asked.network.routes.len();
        !self.factors.is_empty() && (has_joined || self.asked.question == Question::RouteLoss)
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
    fn of_a_delay(
        asked: &'a NetworkProblem,
        marked: &Route,
        question: Question,
    ) -> Option<Strands<'a>> {
        let is_beside = |route: &Route| route.path == marked.path;
        let mut drawn = NetworkProblem { question, ..asked.clone() };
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
        let is_shared = (routes.len() < asked.network.routes.len() || question != asked.question)
            && factors.len() <= MAX_STRANDS;
        is_shared.then_some(Strands { asked, drawn, factors })
    }
}

/// Where the share that is late falls slowly, a quantile needs fine trials close together. Those then all read one set of paths.
fn rung_below(asked: &NetworkProblem, delay: f64) -> Option<f64> {
    let exponent = |delay: f64| {
        let problem = NetworkProblem { question: Question::Late(delay), ..asked.clone() };
        let causes = Cause::all_of(&problem)?;
        let likeliest = causes.first().filter(|cause| cause.is_enough(&problem))?;
        Some(likeliest.likeliest.exponent)
    };
    let octave = Some(delay.log2().floor().exp2())
        .filter(|octave| octave.is_normal() && !asked.network.has_classes())?;
    let least = exponent(octave).filter(|&least| least >= LEAST_EXPONENT)?;
    let rungs = ((exponent(2.0 * octave)? - least) / RUNG.0).ceil().max(1.0);
    (rungs <= RUNG.1)
        .then(|| (octave * (1.0 + ((delay / octave - 1.0) * rungs).floor() / rungs)).min(delay))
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
                    rows.push(scratch.waited);
                    rows.extend(self.shares(&scratch.state).iter().map(|share| weight * share));
                }
            }
            Some((rows, run.events).into())
        })?;
        let counts = |row: &&[f64]| {
            !matches!(part.question, Question::Late(_)) || part.question.of_wait(row[0]) > 0.0
        };
        let rows = || drawn.0.chunks(1 + part.factors.len()).filter(counts).map(|row| &row[1..]);
        let numerator = Moments::of(batch.samples, rows().map(|row| dot(row, part.factors)));
        // The weight that may occur is one of all the strands, and a route may have more than its share.
        let whole = rows().flatten().sum::<f64>();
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::Node;
    use crate::traffic::Phases;

    fn drawn_for(delay: f64) -> f64 {
        let chain = Chain::on_off(1.0, &Phases::erlang(1, 1.0), &Phases::erlang(1, 3.0));
        let node = Node { capacity: 45.0, size: f64::INFINITY, ..Node::default() };
        let routes = vec![Route::new(Mix::new([(chain, 100.0)]), vec![0], true)];
        let asked =
            NetworkProblem::new(Network { nodes: vec![node], routes }, Question::Late(delay));
        Strands::of(&asked, &Session::default()).drawn.question.delay().unwrap()
    }

    #[test]
    fn delays_share_a_rung_only_where_their_share_falls_slowly() {
        assert!(drawn_for(0.0160) == drawn_for(0.0175) && drawn_for(0.0160) < 0.0160);
        assert_eq!([drawn_for(1.1), drawn_for(0.0)], [1.1, 0.0]);
    }
}
