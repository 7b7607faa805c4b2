//! The sources of all routes, as counts in one row of states. A Poisson batch of packets is a jump
//! that leads back to its own state. Renewal sources have clocks instead.

use super::pulses::Pulse;
use crate::numeric::{Matrix, Random, dot, multinomial};
use crate::problem::Network;
use crate::traffic::laws::{self, Periods};
use crate::traffic::{AnySource, Arrivals, Batch, BatchSampler, Chain, Class};
use rand::RngExt;
use rand_distr::{Distribution, Exp1};
use std::ops::Range;

/// Identical sources on one route.
pub struct Group {
    pub route: usize,
    pub chain: Chain,
    pub count: f64,
    pub states: Range<usize>,
    /// If it sends packets: which. The chain's rates are then of batches.
    pub feed: Option<usize>,
}

/// Where one kind of batch enters.
pub struct Feed {
    pub route: usize,
    pub batch: Batch,
    pub sampler: BatchSampler,
}

/// Identical renewal sources on one route.
pub struct Renewal {
    pub feed: usize,
    pub count: usize,
    pub gaps: laws::Law,
    pub periods: Periods,
}

pub struct Sources {
    pub groups: Vec<Group>,
    pub feeds: Vec<Feed>,
    pub renewals: Vec<Renewal>,
    /// Their clocks are numbered after those of the renewals.
    pub pulses: Vec<Pulse>,
    /// For each state, it holds what a jump back to it sends.
    pub feed_of: Vec<usize>,
    /// For each state, it holds its route and its rate of fluid.
    pub states: Vec<(usize, f64)>,
    /// For each state, it holds its jumps.
    jumps: Vec<Range<usize>>,
    /// For each jump, these hold the state that it leaves and the one that it leads to.
    pub origins: Vec<usize>,
    targets: Vec<usize>,
    pub plain: Law,
}

/// How fast one source makes each jump, and leaves each state.
#[derive(Clone)]
pub struct Law {
    pub rates: Vec<f64>,
    pub leaving: Vec<f64>,
}

/// How many sources are in each state.
pub struct Crowd {
    pub counts: Vec<f64>,
    /// A binary tree of sums, whose leaves are the rates at which some source leaves each state.
    tree: Vec<f64>,
}

impl Sources {
    pub fn new(network: &Network, as_chain: impl Fn(&Chain) -> Chain) -> Sources {
        let plain = Law { rates: Vec::new(), leaving: Vec::new() };
        let mut sources = Sources {
            groups: Vec::new(),
            feeds: Vec::new(),
            renewals: Vec::new(),
            pulses: Pulse::all_in(network),
            feed_of: Vec::new(),
            states: Vec::new(),
            jumps: Vec::new(),
            origins: Vec::new(),
            targets: Vec::new(),
            plain,
        };
        for (route, mix) in network.routes.iter().map(|route| &route.mix).enumerate() {
            for Class { source, count } in &mix.classes {
                let stream = match source {
                    AnySource::Markov(chain) => {
                        sources.add(route, as_chain(chain), *count, None);
                        continue;
                    }
                    AnySource::Packets(stream) => stream,
                    AnySource::Slotted(_) | AnySource::Measured(_) => continue,
                    AnySource::Bursts(_) => {
                        unreachable!("no view that is simulated this way holds such a source")
                    }
                };
                let feed = sources.feeds.len();
                sources.feeds.push(Feed {
                    route,
                    batch: stream.batch.clone(),
                    sampler: stream.batch.sampler(0.0),
                });
                match &stream.arrivals {
                    Arrivals::Poisson => sources.add(
                        route,
                        Chain::new(vec![*count], Matrix::zeros(1, 1)),
                        1.0,
                        Some(feed),
                    ),
                    Arrivals::Modulated(chain) => {
                        sources.add(route, as_chain(chain), *count, Some(feed))
                    }
                    Arrivals::Renewal(gaps) => sources.renewals.push(Renewal {
                        feed,
                        count: *count as usize,
                        gaps: gaps.clone(),
                        periods: Periods::new(gaps),
                    }),
                }
            }
        }
        sources
    }

    fn add(&mut self, route: usize, chain: Chain, count: f64, feed: Option<usize>) {
        let first = self.states.len();
        for (from, (row, &rate)) in chain.jumps.row_iter().zip(&chain.rates).enumerate() {
            let (start, batches) = (self.targets.len(), feed.map(|_| (from, rate)));
            for (to, speed) in batches
                .into_iter()
                .chain(row.iter().copied().enumerate())
                .filter(|jump| jump.1 > 0.0)
            {
                self.origins.push(first + from);
                self.targets.push(first + to);
                self.plain.rates.push(speed);
            }
            self.jumps.push(start..self.targets.len());
            self.plain.leaving.push(self.plain.rates[start..].iter().sum());
            self.states.push((route, if feed.is_some() { 0.0 } else { rate }));
            self.feed_of.push(feed.unwrap_or_default());
        }
        self.groups.push(Group { route, states: first..self.states.len(), chain, count, feed });
    }

    /// What a tilt of the data comes to for a group's chain.
    pub fn tilt_of(&self, group: &Group, tilt: f64) -> f64 {
        group
            .feed
            .map_or(tilt, |feed| self.feeds[feed].batch.log_moment(tilt).0.min(200.0).exp_m1())
    }

    /// Jumps from i to j are h(j) / h(i) times as fast, and each feed's batches e to its `log_moments` times.
    pub fn twisted(&self, log_h: &[f64], log_moments: &[f64]) -> Law {
        let mut law = self.plain.clone();
        for (from, jumps) in self.jumps.iter().enumerate() {
            jumps.clone().for_each(|jump| {
                let to = self.targets[jump];
                law.rates[jump] *= if to == from {
                    log_moments[self.feed_of[from]]
                } else {
                    log_h[to] - log_h[from]
                }
                .exp()
            });
            law.leaving[from] = law.rates[jumps.clone()].iter().sum();
        }
        law
    }

    /// Adds the factor for each jump, if each route's rate has a tilt.
    pub fn add_factors(&self, tilts: &[f64], factors: &mut Vec<f64>) {
        factors.extend(self.origins.iter().zip(&self.targets).map(|(&from, &to)| {
            let (route, rate) = self.states[from];
            if tilts[route] == 0.0 {
                1.0
            } else {
                (tilts[route] * (self.states[to].1 - rate)).exp()
            }
        }));
    }

    pub fn scale(&self, law: &Law, factors: &[f64], scaled: &mut Law) {
        scaled.leaving.fill(0.0);
        let jumps = scaled.rates.iter_mut().zip(&self.origins);
        for ((scaled_rate, &from), (rate, factor)) in jumps.zip(law.rates.iter().zip(factors)) {
            *scaled_rate = rate * factor;
            scaled.leaving[from] += *scaled_rate;
        }
    }

    /// Gives the two states of each jump, and how often it is expected in these `stays`.
    pub fn expected_jumps(
        &self,
        law: &Law,
        stays: &[f64],
    ) -> impl Iterator<Item = (usize, usize, f64)> {
        let jumps = self.origins.iter().zip(&self.targets).zip(&law.rates);
        jumps.map(|((&from, &to), rate)| (from, to, stays[from] * rate))
    }

    /// One value for each state, from one for each state of each group.
    pub fn by_state(&self, mut of: impl FnMut(&Group) -> Vec<f64>) -> Vec<f64> {
        self.groups.iter().flat_map(&mut of).collect()
    }

    pub fn equilibrium(&self) -> Vec<f64> {
        self.by_state(|group| group.chain.stationary.clone())
    }

    /// Whether they keep their phases for so long that one run does not show them all.
    pub fn is_frozen(&self) -> bool {
        let regular = self.renewals.iter().filter(|renewal| renewal.gaps.variability() < 0.05);
        self.pulses.iter().any(Pulse::is_trace)
            || regular.map(|renewal| renewal.count).sum::<usize>() > 1
            || self.renewals.iter().any(|renewal| renewal.gaps.is_heavy())
    }

    /// Jumps a second, in equilibrium.
    pub fn event_rate(&self) -> f64 {
        let of = |group: &Group| {
            group.count * dot(&group.chain.stationary, &self.plain.leaving[group.states.clone()])
        };
        let renewals =
            self.renewals.iter().map(|renewal| renewal.count as f64 / renewal.gaps.mean());
        let pulses = self.pulses.iter().map(|pulse| 1.0 / pulse.period());
        self.groups.iter().map(of).chain(renewals).chain(pulses).sum()
    }
}

impl Crowd {
    pub fn new(sources: &Sources) -> Crowd {
        let states = sources.states.len();
        Crowd { counts: vec![0.0; states], tree: vec![0.0; 2 * states.next_power_of_two()] }
    }

    pub fn copy_from(&mut self, other: &Crowd) {
        self.counts.copy_from_slice(&other.counts);
        self.tree.copy_from_slice(&other.tree);
    }

    /// Each source takes a state by these chances. `follow` must come next.
    pub fn scatter(&mut self, sources: &Sources, chances: &[f64], random: &mut Random) {
        self.counts.clear();
        for group in &sources.groups {
            multinomial(group.count, &chances[group.states.clone()], &mut self.counts, random);
        }
    }

    pub fn follow(&mut self, law: &Law) {
        let leaves = self.tree.len() / 2;
        for (leaf, (count, leaving)) in
            self.tree[leaves..].iter_mut().zip(self.counts.iter().zip(&law.leaving))
        {
            *leaf = count * leaving;
        }
        (1..leaves)
            .rev()
            .for_each(|node| self.tree[node] = self.tree[2 * node] + self.tree[2 * node + 1]);
    }

    /// The time to the next jump, which is infinite if there are no sources.
    #[inline]
    pub fn wait(&self, random: &mut Random) -> f64 {
        let unit: f64 = Exp1.sample(random);
        unit / self.tree[1]
    }

    /// Makes the next jump, and gives its two states.
    #[inline]
    pub fn jump(&mut self, sources: &Sources, law: &Law, random: &mut Random) -> (usize, usize) {
        let leaves = self.tree.len() / 2;
        let (mut node, mut left) = (1, random.random::<f64>() * self.tree[1]);
        while node < leaves {
            let (first, second) = (self.tree[2 * node], self.tree[2 * node + 1]);
            let passes = left >= first && second > 0.0;
            left -= if passes { first } else { 0.0 };
            node = 2 * node + usize::from(passes);
        }
        let from = node - leaves;
        let Range { start: mut jump, end } = sources.jumps[from];
        while jump + 1 < end && left >= self.counts[from] * law.rates[jump] {
            left -= self.counts[from] * law.rates[jump];
            jump += 1;
        }
        let to = sources.targets[jump];
        if from != to {
            self.shift(from, to, law);
        }
        (from, to)
    }

    #[inline]
    pub fn shift(&mut self, from: usize, to: usize, law: &Law) {
        let (leaves, tree) = (self.tree.len() / 2, &mut self.tree[..]);
        for (state, change) in [(from, -1.0), (to, 1.0)] {
            self.counts[state] += change;
            tree[leaves + state] = self.counts[state] * law.leaving[state];
        }
        // The two states of an on-off source are mostly siblings, with one way to the root.
        for state in [from, to].into_iter().skip(usize::from(from / 2 == to / 2)) {
            let (mut node, mut sum) = (leaves + state, tree[leaves + state]);
            while node > 1 {
                sum += tree[node ^ 1];
                node /= 2;
                tree[node] = sum;
            }
        }
    }
}
