//! Runs the network forwards over a history, from empty.

use super::history::History;
use super::lulls::{LullEnd, Lulls};
use crate::solve::simulator::flow::Flow;
use crate::solve::simulator::forward::Forward;

/// A replay asks after so many jumps whether the network is empty again.
const BETWEEN_LOOKS: usize = 16;

pub struct Replay<'a> {
    pub forward: &'a Forward<'a>,
    pub empty: Flow,
}

/// Room for each route's rate and each port's input.
#[derive(Default)]
pub struct Rates {
    routes: Vec<f64>,
    ports: Vec<f64>,
}

impl Replay<'_> {
    /// Takes in every jump and batch. The meter starts `window` before now.
    pub fn in_full(&self, history: &History, window: f64, flow: &mut Flow, sizes: &mut Vec<f64>) {
        let Forward { pipes, sources, .. } = self.forward;
        flow.copy_from(&self.empty);
        self.forward.connect(flow, &history.crowd.counts);
        let mut jumps = history.jumps.iter().rev().peekable();
        let mut batches = history.batches.iter().rev().peekable();
        for until in [window, 0.0] {
            if until == 0.0 {
                flow.read(pipes).counted = 0.0;
            }
            loop {
                let next_batch = batches.peek().map_or(-1.0, |batch| batch.age);
                if let Some(jump) = jumps.next_if(|jump| jump.age >= until.max(next_batch)) {
                    flow.run_to(pipes, history.length - jump.age);
                    self.forward.apply(flow, (jump.before, jump.after));
                } else if let Some(batch) = batches.next_if(|batch| batch.age >= until) {
                    flow.run_to(pipes, history.length - batch.age);
                    sizes.clear();
                    sizes.extend_from_slice(&history.sizes[batch.sizes.clone()]);
                    flow.receive(pipes, sources.feeds[batch.feed].route, sizes);
                } else {
                    break;
                }
            }
            flow.run_to(pipes, history.length - until);
        }
    }

    /// Comes to the same state, but skips the lulls. It stops early, and gives false, once the last
    /// node is sure to hold at most `floor` now.
    pub fn past_lulls(
        &self,
        lulls: &Lulls,
        history: &History,
        floor: f64,
        flow: &mut Flow,
        Rates { routes: rates, ports }: &mut Rates,
    ) -> bool {
        let (pipes, states) = (&self.forward.pipes, &self.forward.sources.states);
        *rates = self.forward.rates(&history.crowd.counts);
        let (mut jumps, mut age) = (history.jumps.iter().rev(), history.length);
        loop {
            let lull = lulls.scan((age, rates), states, jumps.clone(), ports);
            let busy_for = match lull.end {
                LullEnd::Now(most) if most <= floor => return false,
                LullEnd::Now(_) => usize::MAX,
                LullEnd::Overload(done) => done - lull.skipped,
            };
            for jump in jumps.by_ref().take(lull.skipped) {
                let (route, more) = jump.change(states);
                (age, rates[route]) = (jump.age, rates[route] + more);
            }
            flow.copy_from(&self.empty);
            flow.run_to(pipes, history.length - age);
            rates.iter().enumerate().for_each(|(route, &rate)| flow.change(pipes, route, rate));
            let is_empty_again = jumps.by_ref().zip(1..).any(|(jump, done)| {
                let (route, more) = jump.change(states);
                (age, rates[route]) = (jump.age, rates[route] + more);
                flow.run_to(pipes, history.length - age);
                self.forward.apply(flow, (jump.before, jump.after));
                done > busy_for && done % BETWEEN_LOOKS == 0 && flow.is_empty()
            });
            if !is_empty_again {
                flow.run_to(pipes, history.length);
                flow.read(pipes).counted = 0.0;
                return true;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::history::Jump;
    use super::*;
    use crate::numeric::Random;
    use crate::problem::{Event, Network, NetworkProblem, Node, Question, Route, Service};
    use crate::solve::sampling::Session;
    use crate::traffic::{Chain, Mix, Phases};
    use rand::{RngExt, SeedableRng};

    /// Three ports, the last of which may have two classes, and routes that may lead round.
    fn network(random: &mut Random) -> Network {
        let has_classes = random.random_bool(0.3);
        let mut node = |origin: usize| Node {
            capacity: random.random_range(2.0..7.0),
            size: [0.0, 0.5, 3.0, 8.0][random.random_range(0..4)],
            origin,
            ..Node::default()
        };
        let mut nodes = Vec::from([0, 1, 2].map(&mut node));
        if has_classes {
            let service =
                |rank: f64| Some(Service { rank, weight: 1.0, class: Some(rank as usize) });
            nodes[2].service = service(1.0);
            nodes.push(Node { service: service(2.0), size: 2.0, ..nodes[2] });
        }
        let (end, periods) = (nodes.len() - 1, [1.0, 3.0].map(|mean| Phases::erlang(1, mean)));
        let mix = Mix::new([(Chain::on_off(1.0, &periods[0], &periods[1]), 4.0)]);
        let mut paths = vec![vec![0, 1, end], vec![0], vec![1, 2]];
        paths.extend(random.random_bool(0.3).then(|| vec![end, 0]));
        let routes = paths.into_iter().map(|path| Route::new(mix.clone(), path, false));
        Network { nodes, routes: routes.collect() }
    }

    /// The sources are their own reversal.
    fn history(Forward { sources, .. }: &Forward, random: &mut Random) -> History {
        let mut history = History::new(sources, Vec::new());
        history.crowd.scatter(sources, &sources.equilibrium(), random);
        history.crowd.follow(&sources.plain);
        for _ in 0..200 {
            history.length += history.crowd.wait(random);
            let (after, before) = history.crowd.jump(sources, &sources.plain, random);
            history.jumps.push(Jump { age: history.length, before, after });
        }
        history.length += 0.1;
        history
    }

    #[test]
    fn skipping_the_lulls_changes_no_content() {
        let (mut random, mut outcomes) = (Random::seed_from_u64(1), [0; 3]);
        for _ in 0..2000 {
            let network = network(&mut random);
            let question = Question::Whole(Event::Loss(network.last().size));
            let problem = NetworkProblem::new(network, question);
            let forward = Forward::new(&problem, &Session::default()).unwrap();
            let [empty, mut full, mut quick] = [(); 3].map(|()| forward.blank(f64::INFINITY).flow);
            let (replay, history) =
                (Replay { forward: &forward, empty }, history(&forward, &mut random));
            let (lulls, end) = (Lulls::of(&problem.network).unwrap(), problem.network.end());
            let floor = if random.random_bool(0.5) { 0.2 } else { f64::NEG_INFINITY };
            replay.in_full(&history, 0.0, &mut full, &mut Vec::new());
            if !replay.past_lulls(&lulls, &history, floor, &mut quick, &mut Rates::default()) {
                assert!(full.content(end) <= floor + 1e-9, "{problem:?}");
                outcomes[0] += 1;
                continue;
            }
            outcomes[1 + usize::from(full.content(end) > 0.0)] += 1;
            for node in 0..=end {
                assert!((full.content(node) - quick.content(node)).abs() < 1e-6, "{problem:?}");
                assert!((full.input(node) - quick.input(node)).abs() < 1e-6, "{problem:?}");
            }
        }
        assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
    }
}
