//! Any small chain, by doubling a layer of the buffer.
//!
//! A layer is described by where and in which state the net input leaves it. Two equal layers
//! make one twice as thick, using only sums and products of probabilities; this is the doubling
//! algorithm for the queue's Riccati equation, with every intermediate layer meaningful. Applied to
//! the time-reversed sources, layers give all three metrics.

use crate::traffic::Chain;

use crate::numeric::{Matrix, NEGLIGIBLE, Vector, largest, normalise, occupancy};
use crate::problem::{Event, FluidNode, FluidQueue};
use crate::solve::sampling::{Failure, Session};
use crate::traffic::FluidMix;
use crate::traffic::Lumped;

const MAX_DOUBLINGS: usize = 1100;

/// The joint chain of the reversed sources, with its states sorted by their drift.
pub(super) struct DriftChain {
    pub chain: Lumped,
    pub drifts: Vec<f64>,
    pub up: Vec<usize>,
    pub down: Vec<usize>,
    pub level: Vec<usize>,
    /// Driftless states are censored: only the moving state that follows one matters.
    pub after_level: Matrix,
    pub per_bit: Matrix,
}

impl DriftChain {
    pub fn of(queue: &FluidQueue) -> DriftChain {
        let chain = Lumped::of(&queue.reversed().mix);
        let drifts: Vec<f64> = chain.rates.iter().map(|&rate| queue.drift(rate)).collect();
        let having = |keep: fn(f64) -> bool| -> Vec<usize> {
            (0..drifts.len()).filter(|&i| keep(drifts[i])).collect()
        };
        let (up, down, level) = (having(|d| d > 0.0), having(|d| d < 0.0), having(|d| d == 0.0));
        let moving = [&up[..], &down].concat();
        let from_level = chain.block(&level, &moving);
        let after_level =
            occupancy(&chain.block(&level, &level), &from_level.column_sum()) * from_level;
        let mut per_bit =
            chain.block(&moving, &moving) + chain.block(&moving, &level) * &after_level;
        per_bit.fill_diagonal(0.0);
        per_bit.row_iter_mut().zip(&moving).for_each(|(mut row, &i)| row /= drifts[i].abs());
        DriftChain { chain, drifts, up, down, level, after_level, per_bit }
    }

    pub fn layer(&self, bits: f64, session: &Session) -> Result<Layer, Failure> {
        Layer::of_thickness(bits, &self.per_bit, self.up.len(), session)
    }

    /// The mean of `weight` where the walk leaves by the top of one layer, and not by the bottom of
    /// the other below it.
    pub fn passing(&self, above: &Layer, below: &Layer, weight: impl Fn(usize) -> f64) -> f64 {
        let exits =
            above.up_through.column_sum() + &above.up_back * below.down_through.column_sum();
        let attempts = occupancy(&(&above.up_back * &below.down_back), &exits);
        let from_up = attempts * above.up_through.column_sum();
        let from_down = &below.down_back * &from_up;
        let passes =
            Vector::from_iterator(self.per_bit.nrows(), from_up.iter().chain(&from_down).copied());
        let from_level = &self.after_level * &passes;
        let states = self.up.iter().chain(&self.down).chain(&self.level);
        states
            .zip(passes.iter().chain(&from_level))
            .map(|(&i, passes)| self.chain.log_stationary[i].exp() * weight(i) * passes)
            .sum()
    }
}

pub fn solve(FluidNode { queue, event }: &FluidNode, session: &Session) -> Result<f64, Failure> {
    let joint = DriftChain::of(queue);
    let DriftChain { chain, drifts, up, down, per_bit, .. } = &joint;
    let buffer = joint.layer(event.level(), session)?;
    let below = || Layer::bottomless(&buffer, event.level(), per_bit, session);
    // How fast each filling state fills, weighted by its chance, relative to the likeliest.
    let log_scale = largest(up.iter().map(|&i| chain.log_stationary[i]));
    let inflow = Vector::from_fn(up.len(), |i, _| {
        (chain.log_stationary[up[i]] - log_scale).exp() * drifts[up[i]]
    });
    Ok(match event {
        Event::Overflow(_) => joint.passing(&buffer, &below()?, |_| 1.0),
        Event::BusyOverflow(_) => {
            // Backwards in time, a busy period's start is where the net input peaks for good.
            let last_peak = per_bit.view((0, up.len()), (up.len(), down.len()))
                * below()?.down_through.column_sum();
            inflow.dot(&(&buffer.up_through * &last_peak)) / inflow.dot(&last_peak)
        }
        _ => ((inflow.dot(&buffer.up_through.column_sum()) / queue.mix.mean()).ln() + log_scale)
            .exp(),
    })
}

/// For a part of the traffic in a queue that can fill: the rate at which it is lost, and at which
/// it arrives to find more than `level`, which lies below the size.
pub fn portion(
    queue: &FluidQueue,
    part: &FluidMix,
    size: f64,
    level: Option<f64>,
    session: &Session,
) -> Result<(f64, f64), Failure> {
    let part_rates = Vec::from_iter(
        summed(queue, part, |chain| chain.rates.clone()).iter().map(|rate| part.base + rate),
    );
    let spill = |chain: &Lumped, i: usize| match queue.drift(chain.rates[i]) {
        drift if drift > 0.0 => {
            chain.log_stationary[i].exp() * drift * part_rates[i]
                / (queue.mix.base + chain.rates[i])
        }
        _ => 0.0,
    };
    if is_always_full(queue, size) {
        let chain = Lumped::of(&queue.reversed().mix);
        return Ok(((0..part_rates.len()).map(|i| spill(&chain, i)).sum(), part.mean()));
    }
    let joint = DriftChain::of(queue);
    let mut lost = 0.0;
    if size.is_finite() {
        let full = joint.layer(size, session)?.up_through.column_sum();
        lost = joint.up.iter().zip(&full).map(|(&i, full)| spill(&joint.chain, i) * full).sum();
    }
    let Some(level) = level else { return Ok((lost, 0.0)) };
    let above = joint.layer(level, session)?;
    let below = match size.is_finite() {
        true => joint.layer(size - level, session)?,
        false => Layer::bottomless(&above, level, &joint.per_bit, session)?,
    };
    Ok((lost, joint.passing(&above, &below, |i| part_rates[i])))
}

/// For each joint state, it gives the sum of a value over the sources of a part of the traffic. Identical
/// sources are interchangeable, so the part has its share of their class's sum.
pub(super) fn summed(
    queue: &FluidQueue,
    part: &FluidMix,
    by_state: fn(&Chain) -> Vec<f64>,
) -> Vec<f64> {
    let mut shares = queue.reversed().mix.clone();
    for (class, forward) in shares.classes.iter_mut().zip(&queue.mix.classes) {
        let count = part
            .classes
            .iter()
            .find(|same| same.source == forward.source)
            .map_or(0.0, |same| same.count);
        class.source.rates =
            by_state(&forward.source).iter().map(|value| value * (count / class.count)).collect();
    }
    Lumped::of(&shares).rates
}

pub fn is_always_full(queue: &FluidQueue, size: f64) -> bool {
    size == 0.0 || queue.drift(0.0) >= 0.0
}

/// For a path that enters at the bottom going up, or at the top going down: the chances that it
/// passes through or comes back, by the states in which it enters and leaves.
#[derive(Clone)]
pub(super) struct Layer {
    pub up_through: Matrix,
    pub up_back: Matrix,
    pub down_through: Matrix,
    pub down_back: Matrix,
}

impl Layer {
    /// `per_bit` holds the jump rates per bit of level moved, with the `ups` filling states first.
    fn of_thickness(
        bits: f64,
        per_bit: &Matrix,
        ups: usize,
        session: &Session,
    ) -> Result<Layer, Failure> {
        let doublings = (bits / thin(per_bit)).log2().ceil().max(0.0) as i32;
        let mut layer = Layer::thin(bits / 2f64.powi(doublings), per_bit, ups, session)?;
        for _ in 0..doublings {
            if layer.up_through.max() == 0.0 {
                break;
            }
            layer = layer.doubled(session)?;
        }
        Ok(layer)
    }

    /// Thickens `start` until its bottom no longer matters.
    pub fn bottomless(
        start: &Layer,
        bits: f64,
        per_bit: &Matrix,
        session: &Session,
    ) -> Result<Layer, Failure> {
        let mut layer = match bits < thin(per_bit) {
            true => Layer::thin(thin(per_bit), per_bit, start.up_through.nrows(), session)?,
            false => start.clone(),
        };
        for _ in 0..MAX_DOUBLINGS {
            let thicker = layer.doubled(session)?;
            let agree = |a: &f64, b: &f64| (a - b).abs() <= 1e-11 * b + NEGLIGIBLE;
            let escapes = |layer: &Layer| layer.down_through.column_sum();
            if layer.down_back.iter().zip(&thicker.down_back).all(|(a, b)| agree(a, b))
                && escapes(&layer).iter().zip(&escapes(&thicker)).all(|(a, b)| agree(a, b))
                && thicker.up_through.max() < 1e-11
            {
                return Ok(thicker);
            }
            layer = thicker;
        }
        Err(Failure::Inaccurate)
    }

    /// Sums the Taylor series of the transfer matrix, which carries exit probabilities up through the layer.
    fn thin(bits: f64, per_bit: &Matrix, ups: usize, session: &Session) -> Result<Layer, Failure> {
        let (states, leaving) = (per_bit.nrows(), per_bit.column_sum());
        let entry = |i: usize, j: usize| {
            (
                i,
                j,
                if i < ups { -bits } else { bits }
                    * if i == j { -leaving[i] } else { per_bit[(i, j)] },
            )
        };
        let all = (0..states).flat_map(|j| (0..states).map(move |i| entry(i, j)));
        let sparse: Vec<(usize, usize, f64)> = all.filter(|entry| entry.2 != 0.0).collect();
        let mut transfer = Matrix::identity(states, states);
        for order in (1..=16).rev() {
            session.check()?;
            let mut next = Matrix::identity(states, states);
            for &(i, j, value) in &sparse {
                next.column_mut(j).axpy(value / f64::from(order), &transfer.column(i), 1.0);
            }
            transfer = next;
        }
        let downs = states - ups;
        let up_through =
            transfer.view((0, 0), (ups, ups)).try_inverse().ok_or(Failure::Inaccurate)?;
        let up_back = -(&up_through * transfer.view((0, ups), (ups, downs)));
        let turning = transfer.view((ups, 0), (downs, ups));
        let down_through = transfer.view((ups, ups), (downs, downs)) + turning * &up_back;
        Layer { down_back: turning * &up_through, up_through, up_back, down_through }.normalised()
    }

    fn doubled(&self, session: &Session) -> Result<Layer, Failure> {
        session.check()?;
        let Layer { up_through, up_back, down_through, down_back } = self;
        let (out_below, back_to_middle) = (up_back * down_through, down_through * down_back);
        // Visits to the middle on the way up, before leaving at either end.
        let visits =
            occupancy(&(up_back * down_back), &(up_through.column_sum() + out_below.column_sum()));
        session.check()?;
        let (to_top, to_bottom) = (&visits * up_through, &visits * out_below);
        session.check()?;
        Layer {
            up_through: up_through * &to_top,
            up_back: up_back + up_through * &to_bottom,
            down_through: down_through * down_through + &back_to_middle * to_bottom,
            down_back: down_back + back_to_middle * to_top,
        }
        .normalised()
    }

    fn normalised(mut self) -> Result<Layer, Failure> {
        let Layer { up_through, up_back, down_through, down_back } = &mut self;
        normalise([(up_through, up_back), (down_through, down_back)]).ok_or(Failure::Inaccurate)?;
        Ok(self)
    }
}

/// A thickness within which even two jumps are unlikely.
fn thin(per_bit: &Matrix) -> f64 {
    0.125 / per_bit.column_sum().max()
}
