//! Like calls on a link, and where their states lead.

use crate::numeric::{Matrix, exponential};
use crate::solve::instant::Crowd;
use crate::traffic::laws::Law;
use crate::traffic::{Bursts, Chain, TrafficSource};

#[derive(Clone, Debug)]
pub struct Class {
    pub count: f64,
    pub chain: Chain,
    /// It is set for periods that the chain only stands in for.
    pub bursts: Option<Bursts>,
    /// For each state, it holds what a measurement sees it as. That is 0 for off and 1 for on, or the state itself.
    pub seen_as: Vec<usize>,
    pub lasts: Option<Law>,
}

impl Class {
    /// The chances of the states, for a source that is seen so.
    pub fn start(&self, seen: usize) -> Vec<f64> {
        let states = self.seen_as.iter().zip(&self.chain.stationary);
        let weights: Vec<f64> = states
            .map(|(&kind, chance)| if kind == seen { chance.max(1e-300) } else { 0.0 })
            .collect();
        let total: f64 = weights.iter().sum();
        weights.into_iter().map(|weight| weight / total).collect()
    }

    /// Gives the share of time that an on-off source is off.
    pub fn share_off(&self) -> f64 {
        self.seen_as
            .iter()
            .zip(&self.chain.stationary)
            .filter(|state| *state.0 == 0)
            .map(|state| state.1)
            .sum()
    }

    /// The chance that a call in progress lasts so much longer.
    pub fn survival(&self, time: f64) -> f64 {
        self.lasts.as_ref().map_or(1.0, |law| {
            if time.is_finite() { (law.excess(time) / law.mean()).min(1.0) } else { 0.0 }
        })
    }

    /// Gives the chances from each state to each, for a call that lasts. With whether its digits are sure.
    pub fn moves(&self, time: f64) -> (Matrix, bool) {
        let (Chain { jumps, stationary, .. }, states) = (&self.chain, self.chain.states());
        if time.is_infinite() {
            return (Matrix::from_fn(states, states, |_, to| stationary[to]), true);
        } else if let Some(bursts) = self.bursts.as_ref().filter(|_| states != 2) {
            return super::stays::moves(bursts, time);
        } else if states != 2 {
            let mut moves = exponential(jumps, &vec![0.0; states], time).0;
            moves.row_iter_mut().for_each(|mut row| row /= row.sum());
            return (moves, true);
        }
        let (up, down) = (jumps[(0, 1)], jumps[(1, 0)]);
        let (crossing, is_sure) = match &self.bursts {
            Some(bursts) => bursts.crossing(time),
            None => (-(-(up + down) * time).exp_m1() / (up + down), true),
        };
        let (rise, fall) = ((up * crossing).min(1.0), (down * crossing).min(1.0));
        (Matrix::from_row_slice(2, 2, &[1.0 - rise, rise, fall, 1.0 - fall]), is_sure)
    }

    /// Gives so many calls that start by these chances, after these moves.
    pub fn crowd(&self, count: f64, start: &[f64], moves: &Matrix, survival: f64) -> Crowd {
        let chance = |to: usize| {
            survival * start.iter().zip(moves.column(to).iter()).map(|(a, b)| a * b).sum::<f64>()
        };
        let levels = self.chain.rates.iter().enumerate().map(|(to, &rate)| (rate, chance(to)));
        Crowd::new(count, levels.chain([(0.0, 1.0 - survival)]).collect())
    }

    /// For each call seen on, a geometric number are off unseen (Mandjes and van Uitert 2000, remark
    /// 3.1). `one` is such a call later. All rates above the capacity count as one.
    pub fn unseen(&self, one: &Crowd, capacity: f64) -> Crowd {
        let (off, peak) = (self.share_off(), self.chain.peak());
        let on = off * one.levels.last().filter(|level| level.0 > 0.0).map_or(0.0, |level| level.1);
        let ratio = on / (1.0 - off + on);
        let most =
            ((capacity / peak).floor() + 2.0).min(-650.0 / ratio.ln()).clamp(1.0, 1e5) as i32;
        let level = |k: i32| {
            (f64::from(k) * peak, ratio.powi(k) * if k < most { 1.0 - ratio } else { 1.0 })
        };
        Crowd::new(one.count, (0..=most).map(level).collect())
    }

    /// The shortest time in which something changes, and one after which the chance has levelled off.
    pub fn time_scales(&self) -> (f64, f64) {
        let stays =
            self.chain.jumps.row_iter().map(|row| 1.0 / row.sum()).filter(|stay| stay.is_finite());
        let memory = match &self.bursts {
            Some(bursts) if bursts.stays.iter().any(Law::is_heavy) => {
                self.lasts.as_ref().map_or(0.0, Law::mean).max(10.0 * stays.sum::<f64>())
            }
            _ => stays.sum::<f64>().max(self.chain.memory()),
        };
        (
            self.chain.shortest_stay().min(self.lasts.as_ref().map_or(f64::INFINITY, Law::mean)),
            20.0 * memory,
        )
    }

    pub fn fingerprint(&self) -> Vec<u64> {
        let mut parts =
            vec![self.count.to_bits(), self.bursts.is_some().into(), self.lasts.is_some().into()];
        parts.extend(
            self.chain
                .fingerprint()
                .into_iter()
                .chain(self.seen_as.iter().map(|&kind| kind as u64)),
        );
        parts.extend(
            self.bursts
                .iter()
                .flat_map(Bursts::fingerprint)
                .chain(self.lasts.iter().flat_map(Law::fingerprint)),
        );
        parts
    }
}
