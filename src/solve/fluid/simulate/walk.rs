//! Follows a batch of paths to their ends: feeds the lanes, and deals with each lane that stops.

use super::lanes::{Boundary, Lanes};
use super::measure::Measure;
use super::row::LANES;
use super::start::Starts;
use crate::numeric::dot;
use crate::problem::Martingale;
use crate::solve::sampling::Batch;

/// Steps of the lanes between two looks at whether to halt: well under a millisecond.
const STEPS_BETWEEN_LOOKS: usize = 4096;

/// A path starts at level 0, and ends above the ceiling or below the floor.
pub struct Course {
    pub floor: Floor,
    pub ceiling: f64,
}

pub enum Floor {
    At(f64),
    /// Wherever the chance of ever reaching the ceiling has become negligible.
    Fading {
        decay: f64,
        log_h: Vec<f64>,
        log_threshold: f64,
    },
}

impl Floor {
    pub fn fading(martingale: Martingale, chance: f64) -> Floor {
        let Martingale { decay, log_h, log_least, .. } = martingale;
        Floor::Fading { decay, log_h: log_h.concat(), log_threshold: log_least + chance.ln() }
    }
}

impl Course {
    /// Where to look at a path next, if it is not lost already.
    fn floor_below(&self, level: f64, counts: &[f64]) -> Option<f64> {
        let Floor::Fading { decay, log_h, log_threshold } = &self.floor else { return None };
        let hopeless = self.ceiling - (dot(counts, log_h) - log_threshold) / decay;
        (level > hopeless).then_some(hopeless - 1.0 / decay)
    }
}

/// Each path's weight if it reaches the ceiling, or else 0. Gives `None` if halted.
pub fn walk(
    measure: &Measure,
    course: &Course,
    starts: &Starts,
    batch: &mut Batch,
) -> Option<Vec<f64>> {
    let slots = measure.layout.slots.len();
    let mut walk = LanePaths {
        measure,
        course,
        starts,
        lanes: Lanes::new(
            &measure.layout,
            course.ceiling,
            measure.decay.is_none(),
            &mut batch.random,
        ),
        walkers: [None; LANES],
        log_ratios: vec![vec![0.0; measure.components()]; LANES],
        counts: vec![0.0; slots],
        time_spent: vec![0.0; slots],
        weights: Vec::with_capacity(starts.len()),
    };
    (0..LANES).for_each(|lane| walk.refill(lane));
    let mut steps_left = STEPS_BETWEEN_LOOKS;
    while walk.walkers.iter().any(Option::is_some) {
        let mut stopped = walk.lanes.run(&mut steps_left);
        while stopped != 0 {
            walk.attend(stopped.trailing_zeros() as usize);
            stopped &= stopped - 1;
        }
        if steps_left == 0 {
            if (batch.halted)() {
                return None;
            }
            steps_left = STEPS_BETWEEN_LOOKS;
        }
    }
    batch.events += walk.lanes.events;
    Some(walk.weights)
}

#[derive(Clone, Copy)]
struct Walker {
    path: usize,
    stage: usize,
}

struct LanePaths<'a> {
    measure: &'a Measure,
    course: &'a Course,
    starts: &'a Starts,
    lanes: Lanes,
    walkers: [Option<Walker>; LANES],
    /// It is indexed by lane and component.
    log_ratios: Vec<Vec<f64>>,
    /// The lane in hand, by slot.
    counts: Vec<f64>,
    time_spent: Vec<f64>,
    /// One for each path started so far.
    weights: Vec<f64>,
}

impl LanePaths<'_> {
    fn refill(&mut self, lane: usize) {
        self.walkers[lane] = None;
        let path = self.weights.len();
        if path == self.starts.len() {
            return;
        }
        self.weights.push(0.0);
        let (counts, ..) = self.starts.get(path);
        let floor = match self.course.floor {
            Floor::At(floor) => floor,
            Floor::Fading { .. } => self.course.floor_below(0.0, counts).unwrap_or(0.0),
        };
        self.lanes.start(lane, counts, floor);
        self.counts.copy_from_slice(counts);
        self.measure.begin(counts, &mut self.log_ratios[lane]);
        self.enter(lane, Walker { path, stage: 0 });
    }

    fn enter(&mut self, lane: usize, walker: Walker) {
        let stage = &self.measure.stages[walker.stage];
        stage.enter(&self.counts, &mut self.log_ratios[lane]);
        let (_, component, _) = self.starts.get(walker.path);
        self.lanes.set_stage(lane, &stage.jump_rates[component], stage.duration);
        self.walkers[lane] = Some(walker);
    }

    /// The lane's next jump would come after a boundary. Waits have no memory, so the path can be
    /// moved to that boundary and the jump forgotten.
    fn attend(&mut self, lane: usize) {
        let Some(walker) = self.walkers[lane] else { return };
        self.lanes.read_counts(lane, &mut self.counts);
        let boundary = self.lanes.finish_wait(lane);
        if let Boundary::Floor(level) = boundary {
            return match self.course.floor_below(level, &self.counts) {
                Some(floor) => self.lanes.resume(lane, floor),
                None => self.refill(lane),
            };
        }
        let (stage, log_ratios) = (&self.measure.stages[walker.stage], &mut self.log_ratios[lane]);
        stage.leave(&self.counts, log_ratios);
        if let Some(decay) = self.measure.decay {
            log_ratios[0] += decay * self.course.ceiling;
        } else {
            self.lanes.take_time_spent(lane, &mut self.time_spent);
            stage.charge(&self.time_spent, log_ratios);
        }
        if boundary == Boundary::StageEnd {
            self.enter(lane, Walker { stage: walker.stage + 1, ..walker });
        } else {
            let (.., factor) = self.starts.get(walker.path);
            self.weights[walker.path] = factor * self.measure.weight(log_ratios);
            self.refill(lane);
        }
    }
}
