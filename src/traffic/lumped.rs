//! The joint chain of all sources, counting how many of each class are in each state.

use super::chain::Chain;
use super::mix::{Class, FluidMix};
use crate::numeric::{Matrix, multisets};
use statrs::function::factorial::ln_factorial;
use std::collections::HashMap;

pub struct Lumped {
    /// The rates leave out the base.
    pub rates: Vec<f64>,
    pub log_stationary: Vec<f64>,
    /// From, to and rate.
    jumps: Vec<(usize, usize, f64)>,
}

pub fn count_states(mix: &FluidMix) -> f64 {
    mix.classes.iter().map(|class| multisets(class.count, class.source.states())).product()
}

impl Lumped {
    pub fn of(mix: &FluidMix) -> Lumped {
        let nothing = Lumped { rates: vec![0.0], log_stationary: vec![0.0], jumps: Vec::new() };
        mix.classes.iter().map(Lumped::of_class).fold(nothing, |a, b| a.beside(&b))
    }

    fn of_class(Class { source: chain, count }: &Class<Chain>) -> Lumped {
        let mut first = vec![0; chain.states()];
        first[0] = *count as u64;
        let mut numbers = HashMap::from([(first.clone(), 0)]);
        let mut states = vec![first];
        let mut lumped =
            Lumped { rates: Vec::new(), log_stationary: Vec::new(), jumps: Vec::new() };
        while let Some(state) = states.get(lumped.rates.len()).cloned() {
            let (mut rate, mut log_chance) = (0.0, ln_factorial(*count as u64));
            for (i, &present) in state.iter().enumerate().filter(|&(_, &present)| present > 0) {
                rate += present as f64 * chain.rates[i];
                log_chance += present as f64 * chain.stationary[i].ln() - ln_factorial(present);
                for j in (0..chain.states()).filter(|&j| chain.jumps[(i, j)] > 0.0) {
                    let mut next = state.clone();
                    next[i] -= 1;
                    next[j] += 1;
                    let to = *numbers.entry(next).or_insert_with_key(|next| {
                        states.push(next.clone());
                        states.len() - 1
                    });
                    lumped.jumps.push((
                        lumped.rates.len(),
                        to,
                        present as f64 * chain.jumps[(i, j)],
                    ));
                }
            }
            lumped.rates.push(rate);
            lumped.log_stationary.push(log_chance);
        }
        lumped
    }

    /// The chain of two independent ones.
    fn beside(&self, other: &Lumped) -> Lumped {
        let (rows, columns) = (self.rates.len(), other.rates.len());
        let sums =
            |a: &[f64], b: &[f64]| a.iter().flat_map(|a| b.iter().map(move |b| a + b)).collect();
        let first = self.jumps.iter().flat_map(|&(from, to, rate)| {
            (0..columns).map(move |j| (from * columns + j, to * columns + j, rate))
        });
        let others = other.jumps.iter().flat_map(|&(from, to, rate)| {
            (0..rows).map(move |i| (i * columns + from, i * columns + to, rate))
        });
        Lumped {
            rates: sums(&self.rates, &other.rates),
            log_stationary: sums(&self.log_stationary, &other.log_stationary),
            jumps: first.chain(others).collect(),
        }
    }

    /// The jump rates from some states to some others.
    pub fn block(&self, from: &[usize], to: &[usize]) -> Matrix {
        let places = |states: &[usize]| {
            let mut places = vec![None; self.rates.len()];
            states.iter().enumerate().for_each(|(place, &state)| places[state] = Some(place));
            places
        };
        let (rows, columns) = (places(from), places(to));
        let mut block = Matrix::zeros(from.len(), to.len());
        for &(from, to, rate) in &self.jumps {
            if let (Some(i), Some(j)) = (rows[from], columns[to]) {
                block[(i, j)] = rate;
            }
        }
        block
    }
}
