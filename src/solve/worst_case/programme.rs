//! The polynomial-size linear programme for a tree of FIFO queues (Bouillard 2022).
//!
//! It follows one bit back from where it leaves the root. Each server gets the instants at which the
//! bits that leave it at its successor's instants came in, and one more from which its service is sure.
//! Every trajectory gives a solution, so the largest value is a bound. Times count back from the bit's
//! leaving, and a flow's data from its first instant, so that no variable is negative.
//!
//! The paper limits each pair of instants by each envelope. Here each instant has a variable for the
//! tokens that are left, which says the same with a number of rows that grows as the depth, not its square.

use super::forest::{Bounds, Forest};
use super::linear::{Linear, Variable};
use crate::numeric::largest;
use crate::solve::sampling::Session;

const MAX_VARIABLES: usize = 40_000;

#[derive(Clone, Copy)]
pub enum Goal {
    /// The time since the bit came to this server.
    Delay(usize),
    /// The burst of this stretch as it leaves, at its long-run rate.
    Burst(usize),
}

pub struct Programme {
    linear: Linear,
    /// The units of time and of data, in which the numbers are near 1.
    second: f64,
    bit: f64,
    /// For each server under the root, it holds the ages of its instants, the latest first.
    ages: Vec<Vec<Variable>>,
    /// For each stretch, it holds what it has sent since each instant of its first server.
    sent: Vec<Vec<Variable>>,
}

impl Programme {
    /// Gives `None` if it is too large, or has no bound that the dual confirms.
    pub fn solve(
        forest: &Forest,
        bounds: &Bounds,
        root: usize,
        goal: Goal,
        session: &Session,
    ) -> Option<f64> {
        let mut depths = vec![0; forest.servers.len()];
        for (id, server) in forest.servers.iter().enumerate().skip(root) {
            let above = if id == root {
                Some(0)
            } else {
                server.next.map(|next| depths[next]).filter(|&depth| depth > 0)
            };
            depths[id] = above.map_or(0, |depth| depth + 1);
        }
        let depth_of = |stretch: usize| depths[forest.stretches[stretch].servers[0]];
        let stretches = || (0..forest.stretches.len()).filter(|&stretch| depth_of(stretch) > 0);
        let bursts = stretches()
            .flat_map(|stretch| bounds.envelopes[stretch].buckets())
            .map(|bucket| bucket.0);
        let servers = || (0..depths.len()).filter(|&server| depths[server] > 0);
        let rate = largest(servers().map(|server| forest.service(server).rate));
        let bit = largest(bursts).max(
            1e-3 * rate
                * largest(
                    servers().map(|server| bounds.delays[server]).filter(|delay| delay.is_finite()),
                ),
        );
        let is_fit = stretches().all(|stretch| !bounds.envelopes[stretch].is_unbounded());
        if bit <= 0.0 && is_fit && servers().all(|server| bounds.delays[server] == 0.0) {
            return Some(0.0);
        } else if !is_fit
            || !(bit / rate).is_normal()
            || 3 * stretches().map(depth_of).sum::<usize>() > MAX_VARIABLES
            || session.stop().is_some()
        {
            return None;
        }
        let mut linear = Linear::default();
        let ages =
            depths.iter().map(|&depth| linear.variables(depth + usize::from(depth > 0))).collect();
        let sent = (0..forest.stretches.len())
            .map(|stretch| [vec![None], linear.variables(depth_of(stretch))].concat())
            .collect();
        let mut programme = Programme { linear, second: bit / rate, bit, ages, sent };
        servers().for_each(|server| programme.serve(forest, bounds, server, server == root, goal));
        let mut objective = Vec::new();
        for stretch in stretches() {
            let ages = programme.ages[forest.stretches[stretch].servers[0]].clone();
            programme.linear.rising(&programme.sent[stretch]);
            let crossed =
                forest.stretches[stretch].servers.iter().take_while(|&&server| depths[server] > 0);
            if let Some((&last, &delay)) = crossed.zip(&bounds.separated[stretch]).last() {
                let leaving = programme.leaving(forest, last, last == root);
                programme.within(&ages, &leaving, delay);
            }
            for &bucket in bounds.envelopes[stretch].buckets() {
                let tokens = programme.limit(&[stretch], &ages, bucket);
                // The last bucket has the long-run rate, and the flow may send its tokens on at once.
                if matches!(goal, Goal::Burst(wanted) if wanted == stretch) {
                    objective = vec![(tokens, 1.0), (ages[0], programme.slope(bucket.1))];
                }
            }
        }
        Some(match goal {
            Goal::Delay(server) => {
                programme.linear.maximum(&[(programme.ages[server][0], 1.0)], session)?
                    * programme.second
            }
            Goal::Burst(_) => programme.linear.maximum(&objective, session)? * programme.bit,
        })
    }

    fn slope(&self, rate: f64) -> f64 {
        rate * self.second / self.bit
    }

    /// The ages of the instants at which a server's bits leave it.
    fn leaving(&self, forest: &Forest, server: usize, is_root: bool) -> Vec<Variable> {
        forest.servers[server]
            .next
            .filter(|_| !is_root)
            .map_or(vec![None], |next| self.ages[next].clone())
    }

    fn within(&mut self, coming: &[Variable], leaving: &[Variable], delay: f64) {
        for (&came, &left) in coming.iter().zip(leaving) {
            self.linear.at_most([(came, 1.0), (left, -1.0)], delay / self.second);
        }
    }

    fn serve(&mut self, forest: &Forest, bounds: &Bounds, id: usize, is_root: bool, goal: Goal) {
        let (server, network, ages) =
            (&forest.servers[id], &forest.analysis.network, self.ages[id].clone());
        let leaving = self.leaving(forest, id, is_root);
        self.linear.rising(&ages);
        for (&came, &left) in ages.iter().zip(&leaving) {
            self.linear.at_most([(left, 1.0), (came, -1.0)], 0.0);
        }
        self.within(&ages, &leaving, bounds.delays[id]);
        // A packet goes on only once its last bit is sent, which does not delay that bit.
        let packet = if is_root && matches!(goal, Goal::Delay(_)) {
            0.0
        } else {
            network.packets[server.queue]
        };
        let (service, last) = (forest.service(id), ages.len() - 1);
        let load: f64 =
            server.stretches.iter().map(|stretch| bounds.envelopes[stretch.0].rate()).sum();
        if load < service.rate * (1.0 - 1e-6) && packet.is_finite() {
            let rate = self.slope(service.rate);
            let served = server
                .stretches
                .iter()
                .map(|stretch| &self.sent[stretch.0])
                .flat_map(|sent| [(sent[last], -1.0), (sent[last - 1], 1.0)]);
            let terms = served.chain([(ages[last], rate), (leaving[last - 1], -rate)]);
            self.linear.at_most(terms, (service.rate * service.latency + packet) / self.bit);
        } else {
            self.linear.at_most([(ages[last], 1.0), (ages[last - 1], -1.0)], 0.0);
        }
        let mut arriving = Vec::from_iter(
            server
                .stretches
                .iter()
                .filter_map(|&(stretch, before)| Some((network.queues[before?].port, stretch))),
        );
        arriving.sort_unstable();
        for group in arriving.chunk_by(|one, other| one.0 == other.0).filter(|_| forest.is_lossless)
        {
            let bucket = network.output_of(group[0].0);
            if bucket.0.is_finite() {
                self.limit(&Vec::from_iter(group.iter().map(|stretch| stretch.1)), &ages, bucket);
            }
        }
    }

    /// Holds some stretches together to a token bucket between all these instants. Gives the tokens that are left at the latest.
    fn limit(
        &mut self,
        stretches: &[usize],
        ages: &[Variable],
        (burst, rate): (f64, f64),
    ) -> Variable {
        let tokens =
            if burst > 0.0 { self.linear.variables(ages.len()) } else { vec![None; ages.len()] };
        let rate = self.slope(rate);
        tokens.iter().for_each(|&left| self.linear.at_most([(left, 1.0)], burst / self.bit));
        for later in 0..ages.len() - 1 {
            let used = stretches
                .iter()
                .map(|&stretch| &self.sent[stretch])
                .flat_map(|sent| [(sent[later + 1], 1.0), (sent[later], -1.0)]);
            let gained = [
                (ages[later + 1], -rate),
                (ages[later], rate),
                (tokens[later + 1], -1.0),
                (tokens[later], 1.0),
            ];
            self.linear.at_most(used.chain(gained), 0.0);
        }
        tokens[0]
    }
}
