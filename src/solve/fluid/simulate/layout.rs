//! The lumped sources as flat tables. A slot is one state of one class, and a path's state is the
//! number of sources in each slot.

use crate::numeric::{Random, dot};
use crate::problem::FluidQueue;
use rand::RngExt;
use std::ops::Range;

pub struct Layout {
    pub queue: FluidQueue,
    pub slots: Vec<Slot>,
    pub jumps: Vec<Jump>,
    /// Each slot has its rate, in the order of `slots`.
    pub rates: Vec<f64>,
    /// Each class's slots.
    pub classes: Vec<Range<usize>>,
}

pub struct Slot {
    /// The jumps that leave it.
    pub jumps: Range<usize>,
}

pub struct Jump {
    pub from: usize,
    pub to: usize,
    /// This is the untwisted rate for one source.
    pub rate: f64,
}

impl Layout {
    pub fn of(queue: &FluidQueue) -> Layout {
        let (mut slots, mut jumps, mut rates, mut classes) = (vec![], vec![], vec![], vec![]);
        for chain in queue.mix.classes.iter().map(|class| &class.source) {
            let first = slots.len();
            for (i, row) in chain.jumps.row_iter().enumerate() {
                let start = jumps.len();
                let possible = row.iter().enumerate().filter(|&(_, &rate)| rate > 0.0);
                jumps.extend(possible.map(|(j, &rate)| Jump {
                    from: first + i,
                    to: first + j,
                    rate,
                }));
                slots.push(Slot { jumps: start..jumps.len() });
            }
            rates.extend(&chain.rates);
            classes.push(first..slots.len());
        }
        Layout { queue: queue.clone(), slots, jumps, rates, classes }
    }

    pub fn drift(&self, counts: &[f64]) -> f64 {
        self.queue.drift(dot(counts, &self.rates))
    }

    /// From a state that fills the buffer, it gives the total rate of the jumps that end the filling, and the state
    /// after one of them, drawn in proportion.
    pub fn step_back(&self, counts: &[f64], random: &mut Random) -> Option<(f64, Vec<f64>)> {
        let rate = dot(counts, &self.rates);
        if self.queue.drift(rate) <= 0.0 {
            return None;
        }
        let (mut total, mut chosen) = (0.0, None);
        for jump in self.jumps.iter().filter(|jump| counts[jump.from] > 0.0) {
            if self.queue.drift(rate - self.rates[jump.from] + self.rates[jump.to]) <= 0.0 {
                let speed = counts[jump.from] * jump.rate;
                total += speed;
                if random.random::<f64>() * total <= speed {
                    chosen = Some(jump);
                }
            }
        }
        let (jump, mut before) = (chosen?, counts.to_vec());
        before[jump.from] -= 1.0;
        before[jump.to] += 1.0;
        Some((total, before))
    }
}
