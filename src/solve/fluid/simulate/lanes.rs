//! The inner loop: several paths take one jump each per step, side by side in SIMD lanes.
//!
//! It is compiled once for each instruction set, and the best is chosen at run time. Every
//! version rounds alike, so all give the same bits.

use super::draws::Draws;
use super::layout::Layout;
use super::row::{GROUPS, Row, WIDTH};
use crate::numeric::Random;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8, mask64x8};

/// One source's jump rates, in the form that the lanes use.
pub struct JumpRates {
    /// For each slot, it holds their sum.
    leaving: Vec<f64>,
    /// For each jump but a slot's first, it holds the share of that sum in the jumps before it.
    thresholds: Vec<f64>,
}

impl JumpRates {
    /// `rates` is by jump.
    pub fn new(layout: &Layout, rates: &[f64]) -> JumpRates {
        let (mut leaving, mut thresholds) = (Vec::new(), Vec::new());
        for rates in layout.slots.iter().map(|slot| &rates[slot.jumps.clone()]) {
            let (total, mut before) = (rates.iter().sum::<f64>(), 0.0);
            for rate in &rates[..rates.len() - 1] {
                before += rate;
                thresholds.push(before / total);
            }
            leaving.push(total);
        }
        JumpRates { leaving, thresholds }
    }
}

/// Slots are numbered in floating point, so that one kind of vector serves for everything.
#[derive(Default)]
struct Slot {
    count: Row,
    /// Source-seconds in this stage.
    time_spent: Row,
    leaving: Row,
    number: f64,
    sends: f64,
    first_destination: f64,
    later_jumps: usize,
}

struct LaterJump {
    threshold: Row,
    destination: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Boundary {
    Ceiling,
    Floor(f64),
    StageEnd,
}

pub struct Lanes {
    slots: Vec<Slot>,
    later_jumps: Vec<LaterJump>,
    level: Row,
    /// The drift is that of the last step's wait.
    drift: Row,
    floor: Row,
    ceiling: f64,
    stage_left: Row,
    room: f64,
    tolerance: f64,
    /// One bit for each lane that has a path and has not stopped.
    running: u64,
    draws: Draws,
    instructions: Level,
    /// Whether the time spent in each slot is added up.
    keeps_time: bool,
    pub events: u64,
}

impl Lanes {
    pub fn new(layout: &Layout, ceiling: f64, keeps_time: bool, random: &mut Random) -> Lanes {
        let (mut slots, mut later_jumps) = (Vec::new(), Vec::new());
        for (number, (slot, &sends)) in layout.slots.iter().zip(&layout.rates).enumerate() {
            let mut destinations =
                layout.jumps[slot.jumps.clone()].iter().map(|jump| jump.to as f64);
            let number = number as f64;
            let first_destination = destinations.next().unwrap_or_default();
            slots.push(Slot {
                number,
                sends,
                first_destination,
                later_jumps: destinations.len(),
                ..Slot::default()
            });
            later_jumps.extend(
                destinations
                    .map(|destination| LaterJump { threshold: Row::default(), destination }),
            );
        }
        Lanes {
            slots,
            later_jumps,
            level: Row::default(),
            drift: Row::default(),
            floor: Row::default(),
            ceiling,
            stage_left: Row::default(),
            room: layout.queue.room(),
            tolerance: layout.queue.tolerance(),
            running: 0,
            draws: Draws::new(random),
            instructions: Level::new(),
            keeps_time,
            events: 0,
        }
    }

    /// Steps until some lanes stop short of a boundary, or no steps are left. Gives their bits.
    pub fn run(&mut self, steps_left: &mut usize) -> u64 {
        match self.keeps_time {
            true => {
                dispatch!(self.instructions, simd => self.run_with::<_, true>(simd, steps_left))
            }
            false => {
                dispatch!(self.instructions, simd => self.run_with::<_, false>(simd, steps_left))
            }
        }
    }

    #[inline(always)]
    fn run_with<S: Simd, const KEEPS_TIME: bool>(
        &mut self,
        simd: S,
        steps_left: &mut usize,
    ) -> u64 {
        let all = |value: f64| f64x8::splat(simd, value);
        let (zero, one, nowhere) = (all(0.0), all(1.0), all(-1.0));
        let running = self.running;
        // The first pass makes no jump, and only adds up the rates.
        let (mut wait, mut from, mut to) = ([zero; GROUPS], [nowhere; GROUPS], [nowhere; GROUPS]);
        loop {
            let (mut total, mut rate) = ([zero; GROUPS], [zero; GROUPS]);
            for slot in &mut self.slots {
                for g in 0..GROUPS {
                    let mut count = slot.count.load(simd, g);
                    if KEEPS_TIME {
                        slot.time_spent.store(
                            g,
                            count.mul_add_precise(wait[g], slot.time_spent.load(simd, g)),
                        );
                    }
                    count = to[g].simd_eq(slot.number).select(count + one, count);
                    count = from[g].simd_eq(slot.number).select(count - one, count);
                    slot.count.store(g, count);
                    total[g] = count.mul_add_precise(slot.leaving.load(simd, g), total[g]);
                    rate[g] = count.mul_add_precise(slot.sends, rate[g]);
                }
            }
            if self.running != running || *steps_left == 0 {
                return running & !self.running;
            }
            *steps_left -= 1;

            let draw = self.draws.next(simd);
            let mut point = [zero; GROUPS];
            self.running = 0;
            for g in 0..GROUPS {
                let full_wait = draw.exponential.load(simd, g) / total[g];
                let drift = rate[g] - self.room;
                let drift = drift.abs().simd_le(self.tolerance).select(zero, drift);
                let (level, left) = (self.level.load(simd, g), self.stage_left.load(simd, g));
                let reached = drift.mul_add_precise(full_wait, level);
                self.drift.store(g, drift);
                let goes = mask64x8::from_bitmask(simd, running >> (g * WIDTH))
                    & full_wait.simd_lt(left)
                    & reached.simd_le(self.ceiling)
                    & reached.simd_ge(self.floor.load(simd, g));
                self.running |= goes.to_bitmask() << (g * WIDTH);
                wait[g] = goes.select(full_wait, zero);
                self.level.store(g, goes.select(reached, level));
                self.stage_left.store(g, left - wait[g]);
                // Short of the total even after rounding, so that an empty slot is never picked.
                point[g] = draw.slot.load(simd, g) * (1.0 - 1e-15) * total[g];
            }
            self.events += u64::from(self.running.count_ones());

            // The slot left is the last one whose predecessors' rates add up to at most the point.
            let mut before = [zero; GROUPS];
            let mut later_jumps = self.later_jumps.iter();
            for slot in &self.slots {
                let mut destination = [all(slot.first_destination); GROUPS];
                for jump in later_jumps.by_ref().take(slot.later_jumps) {
                    for (g, destination) in destination.iter_mut().enumerate() {
                        let passed = jump.threshold.load(simd, g).simd_le(draw.jump.load(simd, g));
                        *destination = passed.select(all(jump.destination), *destination);
                    }
                }
                for g in 0..GROUPS {
                    let passed = before[g].simd_le(point[g]);
                    before[g] = slot
                        .count
                        .load(simd, g)
                        .mul_add_precise(slot.leaving.load(simd, g), before[g]);
                    from[g] = passed.select(all(slot.number), from[g]);
                    to[g] = passed.select(destination[g], to[g]);
                }
            }
            for g in 0..GROUPS {
                let goes = mask64x8::from_bitmask(simd, self.running >> (g * WIDTH));
                (from[g], to[g]) = (goes.select(from[g], nowhere), goes.select(to[g], nowhere));
            }
        }
    }

    pub fn start(&mut self, lane: usize, counts: &[f64], floor: f64) {
        for (slot, &count) in self.slots.iter_mut().zip(counts) {
            (slot.count.0[lane], slot.time_spent.0[lane]) = (count, 0.0);
        }
        (self.level.0[lane], self.floor.0[lane]) = (0.0, floor);
    }

    pub fn set_stage(&mut self, lane: usize, rates: &JumpRates, duration: f64) {
        for (slot, &leaving) in self.slots.iter_mut().zip(&rates.leaving) {
            slot.leaving.0[lane] = leaving;
        }
        for (jump, &threshold) in self.later_jumps.iter_mut().zip(&rates.thresholds) {
            jump.threshold.0[lane] = threshold;
        }
        self.stage_left.0[lane] = duration;
        self.running |= 1 << lane;
    }

    pub fn resume(&mut self, lane: usize, floor: f64) {
        self.floor.0[lane] = floor;
        self.running |= 1 << lane;
    }

    pub fn read_counts(&self, lane: usize, counts: &mut [f64]) {
        counts.iter_mut().zip(&self.slots).for_each(|(count, slot)| *count = slot.count.0[lane]);
    }

    pub fn take_time_spent(&mut self, lane: usize, time_spent: &mut [f64]) {
        for (time, slot) in time_spent.iter_mut().zip(&mut self.slots) {
            *time = std::mem::take(&mut slot.time_spent.0[lane]);
        }
    }

    /// Moves a stopped lane to the boundary that it would have passed.
    pub fn finish_wait(&mut self, lane: usize) -> Boundary {
        let (drift, floor) = (self.drift.0[lane], self.floor.0[lane]);
        let (level, left) = (&mut self.level.0[lane], &mut self.stage_left.0[lane]);
        let (edge, boundary) = if drift > 0.0 {
            (self.ceiling, Boundary::Ceiling)
        } else {
            (floor, Boundary::Floor(floor))
        };
        let to_edge = if drift == 0.0 { f64::INFINITY } else { ((edge - *level) / drift).max(0.0) };
        let (wait, stage_ended) = (to_edge.min(*left), *left < to_edge);
        *level =
            if stage_ended { (*level + drift * wait).clamp(floor, self.ceiling) } else { edge };
        *left -= wait;
        for slot in &mut self.slots {
            slot.time_spent.0[lane] += slot.count.0[lane] * wait;
        }
        if stage_ended { Boundary::StageEnd } else { boundary }
    }
}
