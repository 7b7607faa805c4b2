//! The Gibbs sampler: draws each class's calls afresh, given all the others (Lassila 1999, 4.4.2).

use super::draws::Poisson;
use super::{Samplers, vetted};
use crate::numeric::{Random, largest};
use crate::problem::Answer;
use crate::solve::calls::{Class, MAX_UNITS, Network, Problem, occupy, reach};
use crate::solve::sampling::{Batch, Experiment, Failure, Moments, Session, Tally};
use rand::RngExt;
use std::sync::Arc;

/// A chain runs for so many times its spacing before it counts.
pub const WARM_UP: usize = 20;

/// For each class, it holds its Poisson distribution, and Erlang's formula for each number of circuits.
pub struct Columns(Vec<(Arc<Poisson>, Vec<f64>)>);

pub struct GibbsChain<'a> {
    pub network: &'a Network,
    pub calls: Vec<f64>,
    pub used: Vec<f64>,
}

fn column_length(network: &Network, class: &Class, empty: &[f64]) -> f64 {
    network.room(&class.needs, empty).min(reach(class.load)) + 1.0
}

pub fn chain_cost(problem: &Problem) -> Result<f64, String> {
    let (network, empty) = (&problem.network, vec![0.0; problem.network.links.len()]);
    let cells: f64 =
        network.classes.iter().map(|class| column_length(network, class, &empty)).sum();
    (cells <= MAX_UNITS)
        .then_some(1.0)
        .ok_or("there are too many calls to follow one by one".into())
}

/// How many sweeps it takes the chain to forget a state. On an overloaded link a class can move
/// only by the few units that are free, and a wide call seldom finds room.
pub fn spacing(network: &Network) -> usize {
    let slowness = |(class, &calls): (&Class, &f64)| {
        let price = (class.load / calls).ln().min(700.0);
        calls * price * price + price.exp_m1().min(class.load)
    };
    let slowest = largest(network.classes.iter().zip(&network.usual().loads).map(slowness));
    (2.0 + 2.0 * slowest.clamp(0.0, 1e12)).ceil() as usize
}

impl Columns {
    fn of(network: &Network) -> &Columns {
        Samplers::of(network).columns.get_or_init(|| {
            let empty = vec![0.0; network.links.len()];
            let column = |class: &Class| {
                let mut erlang = vec![1.0];
                for circuits in 1..column_length(network, class, &empty) as usize {
                    let lost = class.load * erlang[circuits - 1];
                    erlang.push(if lost < 1e-300 { 0.0 } else { lost / (circuits as f64 + lost) });
                }
                (Poisson::shared(network, class.load), erlang)
            };
            Columns(network.classes.iter().map(column).collect())
        })
    }
}

impl<'a> GibbsChain<'a> {
    /// Near the most likely state.
    pub fn new(network: &'a Network) -> GibbsChain<'a> {
        let mut used = vec![0.0; network.links.len()];
        let place = |(class, calls): (&Class, &f64)| {
            let calls = calls.floor().min(network.room(&class.needs, &used));
            occupy(&mut used, &class.needs, calls);
            calls
        };
        let calls = network.classes.iter().zip(&network.usual().loads).map(place).collect();
        GibbsChain { network, calls, used }
    }

    pub fn warmed_up(
        network: &'a Network,
        random: &mut Random,
        halted: &dyn Fn() -> bool,
    ) -> Option<GibbsChain<'a>> {
        let mut chain = GibbsChain::new(network);
        chain.advance(WARM_UP * spacing(network), random, halted).map(|()| chain)
    }

    pub fn advance(
        &mut self,
        sweeps: usize,
        random: &mut Random,
        halted: &dyn Fn() -> bool,
    ) -> Option<()> {
        for sweep in 0..sweeps {
            if sweep % 256 == 0 && halted() {
                return None;
            }
            self.sweep(random);
        }
        Some(())
    }

    fn sweep(&mut self, random: &mut Random) {
        let columns = self.network.classes.iter().zip(&Columns::of(self.network).0);
        for ((class, (poisson, erlang)), calls) in columns.zip(&mut self.calls) {
            let most = *calls + self.network.room(&class.needs, &self.used);
            let mut next = most;
            if most >= class.load {
                next = std::iter::repeat_with(|| poisson.draw(random))
                    .find(|&n| n <= most)
                    .unwrap_or(0.0);
            } else {
                // Given at most n calls, Erlang's formula is the chance of exactly n.
                let (threshold, mut fewer) = (random.random::<f64>(), 1.0 - erlang[most as usize]);
                while fewer > threshold {
                    next -= 1.0;
                    fewer *= 1.0 - erlang[next as usize];
                }
            }
            occupy(&mut self.used, &class.needs, next - *calls);
            *calls = next;
        }
    }

    /// The chance that the call is refused, given the calls of all classes but one.
    fn refused_along(&mut self, class: usize, problem: &Problem) -> f64 {
        let (needs, calls) = (&self.network.classes[class].needs, self.calls[class]);
        occupy(&mut self.used, needs, -calls);
        let most = self.network.room(needs, &self.used);
        let is_refused = problem.refusals(&self.used) > 0;
        occupy(&mut self.used, &problem.call, 1.0);
        let passing = if is_refused { 0.0 } else { self.network.room(needs, &self.used) + 1.0 };
        occupy(&mut self.used, &problem.call, -1.0);
        occupy(&mut self.used, needs, calls);
        let erlang = &Columns::of(self.network).0[class].1;
        let refusing = erlang.iter().take(most as usize + 1).skip(passing as usize);
        -refusing.map(|chance| (-chance).ln_1p()).sum::<f64>().exp_m1()
    }
}

pub fn gibbs(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    vetted(problem, &Sweeps { problem, column: None }, session)
}

/// Averages over the calls of one class in each state (Lassila 1999, 5.4.2): the class that needs
/// the most gates, and for a fresh call its own.
pub fn conditional(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    vetted(problem, &Sweeps { problem, column: likest_class(problem) }, session)
}

/// The same for independent states, which need not fit (Lassila 1999, 5.4.3).
pub fn conditional_direct(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let column = likest_class(problem).ok_or(Failure::Unsuited)?;
    let mut at_most = vec![1.0];
    for erlang in Columns::of(&problem.network).0[column].1[1..].iter().rev() {
        at_most.push(at_most[at_most.len() - 1] * (1.0 - erlang));
    }
    at_most.reverse();
    vetted(problem, &IndependentColumns { problem, column, at_most }, session)
}

struct IndependentColumns<'a> {
    problem: &'a Problem,
    column: usize,
    /// For each number, it holds the chance that the column's class has no more calls.
    at_most: Vec<f64>,
}

impl Experiment for IndependentColumns<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let (network, mut fitting) = (&*self.problem.network, Vec::new());
        let mut state = GibbsChain::new(network);
        let refused = batch.collect(|random| {
            state.used.fill(0.0);
            for (id, (class, (poisson, _))) in
                network.classes.iter().zip(&Columns::of(network).0).enumerate()
            {
                state.calls[id] = if id == self.column { 0.0 } else { poisson.draw(random) };
                occupy(&mut state.used, &class.needs, state.calls[id]);
            }
            if !network.admits(&state.used) {
                return 0.0;
            }
            let room = network.room(&network.classes[self.column].needs, &state.used);
            let fits = self.at_most.get(room as usize).copied().unwrap_or(1.0);
            fitting.push(fits);
            fits * state.refused_along(self.column, self.problem)
        })?;
        let [numerator, denominator] =
            [refused, fitting].map(|values| Moments::of(batch.samples, values));
        Some(Tally { numerator, denominator: Some(denominator), events: 0 })
    }
}

fn likest_class(problem: &Problem) -> Option<usize> {
    let likeness = |class: &Class| {
        let is_gate = |need: &&(usize, f64)| problem.gates.iter().any(|gate| gate.link == need.0);
        (class.needs == problem.call, class.needs.iter().filter(is_gate).count())
    };
    let classes = &problem.network.classes;
    (0..classes.len()).max_by_key(|&class| likeness(&classes[class]))
}

struct Sweeps<'a> {
    problem: &'a Problem,
    column: Option<usize>,
}

impl Experiment for Sweeps<'_> {
    fn run(&self, batch: &mut Batch) -> Option<Tally> {
        let (network, halted) = (&self.problem.network, batch.halted);
        let mut chain = GibbsChain::warmed_up(network, &mut batch.random, halted)?;
        let sweeps = spacing(network);
        let shares = batch.collect(|random| {
            let mut refused = 0.0;
            for _ in (0..sweeps).take_while(|sweep| sweep % 256 != 255 || !halted()) {
                chain.sweep(random);
                refused += match self.column {
                    Some(class) => chain.refused_along(class, self.problem),
                    None => f64::from(self.problem.refusals(&chain.used) > 0),
                };
            }
            refused / sweeps as f64
        })?;
        Some(Tally { numerator: Moments::of_series(&shares), ..Tally::default() })
    }

    fn largest_sample(&self) -> Option<f64> {
        Some(1.0)
    }
}
