//! Independent paths of the net input. Backwards from now, its rise gives the content now.

use super::twists::{Mixture, Path, advance};
use super::{NetInput, SLACK};
use crate::numeric::{dot, smallest};
use crate::problem::{Answer, Event, Question, SlottedNode};
use crate::solve::sampling::{
    Batch, Experiment, Failure, Moments, Run, Session, Tally, estimate, estimate_despite,
};
use crate::traffic::MAX_LOG_GAIN;
use rand::RngExt;

/// An untwisted path is given up once its chance of rising to the level is e to minus this, and
/// the buffer counts as empty at the second.
const FADED: (f64, f64) = (28.0, 14.0);

struct Paths<'a> {
    problem: &'a SlottedNode,
    input: &'a NetInput,
    mixture: Mixture<'a>,
    /// It samples the starts of busy periods, or lost data.
    denominator: Option<Mixture<'a>>,
    decay: f64,
    /// For each class, it holds ln of how much more a source that is on will send. And the least sum of those with
    /// which the content can rise.
    outlook: (Vec<f64>, f64),
    is_twisted: bool,
    least_burst: f64,
}

struct SamplePath<'a> {
    run: Run<'a>,
    path: Path,
}

pub fn importance(problem: &SlottedNode, session: &Session) -> Result<Answer, Failure> {
    simulate(problem, true, session)
}

pub fn direct(problem: &SlottedNode, session: &Session) -> Result<Answer, Failure> {
    simulate(problem, false, session)
}

fn simulate(problem: &SlottedNode, is_twisted: bool, session: &Session) -> Result<Answer, Failure> {
    let (input, queue, level) = (&NetInput::of(problem), problem.queue(), problem.event().level());
    // Sources that are on for just one slot may have a bounded content, and no decay rate.
    let decay = queue.decay().min(MAX_LOG_GAIN / input.classes[0].source.burst());
    let is_twisted = is_twisted && queue.decay().is_normal();
    let mixture = |level: f64| match is_twisted {
        true => Mixture::new(input, &queue, level, decay),
        false => Mixture::plain(input),
    };
    let denominator = match (problem.question, problem.event()) {
        (Question::Late(_), _) if input.size.is_finite() => Some(Mixture::plain(input)),
        (_, Event::BusyOverflow(_)) => Some(mixture(0.0)),
        _ => None,
    };
    let leans = input
        .classes
        .iter()
        .map(|class| class.source.growth(decay))
        .map(|growth| (growth.lean(f64::INFINITY) / growth.gain).ln());
    let leans: Vec<f64> = leans.collect();
    let per_bit = input.classes.iter().zip(&leans).map(|(class, lean)| lean / class.source.burst());
    let price = smallest(per_bit);
    let most: f64 = input.classes.iter().map(|class| class.count * class.source.burst()).sum();
    let outlook = (leans, price * if price > 0.0 { input.service } else { most });
    let least_burst = smallest(input.classes.iter().map(|class| class.source.burst()));
    let paths = Paths {
        problem,
        input,
        mixture: mixture(level),
        denominator,
        decay,
        outlook,
        is_twisted,
        least_burst,
    };
    match paths.mixture.log_chance < -700.0 {
        true => Ok(Answer::at_most(0.0)),
        false if is_twisted => estimate(&paths, session),
        false => estimate_despite(&paths, &problem.blind_spots(0.0), session),
    }
}

impl Paths<'_> {
    /// Whether the net input passes `top` before it falls to `bottom`, from `height` after the
    /// path's last slot. With no mixture, the path goes on untwisted and is given up at `faded`.
    fn passes(
        &self,
        mixture: Option<&Mixture>,
        height: &mut f64,
        (bottom, top): (f64, f64),
        faded: f64,
        walker: &mut SamplePath,
    ) -> Option<bool> {
        // Very short slots must not fall within the slack whole.
        let slack = (SLACK * (top.abs() + self.input.service.abs())).min(1e-4 * self.least_burst);
        loop {
            let lean = dot(&self.outlook.0, &walker.path.on) - self.outlook.1;
            let is_spent = self.decay * (top - *height) - lean > faded
                && !(self.is_twisted && mixture.is_some());
            if *height > top + slack {
                return Some(true);
            } else if *height <= bottom + slack || is_spent {
                return Some(false);
            }
            walker.run.tick()?;
            match mixture {
                Some(mixture) => mixture.advance(&mut walker.path, walker.run.random),
                None => self
                    .input
                    .classes
                    .iter()
                    .zip(&mut walker.path.on)
                    .for_each(|(class, on)| advance(class, on, 1.0, walker.run.random)),
            }
            *height += self.input.step(&walker.path.on).0;
        }
    }

    /// That a bit of the first slot is lost. It lies `behind` that slot's last bit.
    fn is_lost(
        &self,
        mixture: Option<&Mixture>,
        height: f64,
        behind: f64,
        walker: &mut SamplePath,
    ) -> Option<bool> {
        self.passes(mixture, &mut (height - behind), (0.0, self.input.size), f64::INFINITY, walker)
    }

    fn sample(&self, walker: &mut SamplePath) -> Option<f64> {
        let (mixture, means, level) =
            (&self.mixture, self.input.means(), self.problem.event().level());
        if let Event::BusyOverflow(_) = self.problem.event() {
            return self.start(mixture, level, walker);
        }
        mixture.begin(&mut walker.path, walker.run.random);
        let (mut height, all, marked) = self.input.step(&walker.path.on);
        let (first, place) = (height, walker.run.random.random::<f64>());
        let counted = match (self.problem.question, self.problem.event()) {
            (_, Event::Loss(_)) if height <= 0.0 => return Some(0.0),
            (question, Event::Loss(_)) => {
                let share = if question == Question::RouteLoss {
                    marked / (all * means.1)
                } else {
                    1.0 / means.0
                };
                f64::from(self.is_lost(Some(mixture), height, place * height, walker)?)
                    * height
                    * share
            }
            (Question::Late(_), _) if self.input.size.is_finite() => {
                return self
                    .late(first, place * all, walker)
                    .map(|weight| weight * marked / means.1);
            }
            (question, _) => {
                let passes = self.passes(
                    Some(mixture),
                    &mut height,
                    (f64::NEG_INFINITY, level),
                    FADED.0,
                    walker,
                )?;
                f64::from(passes)
                    * if let Question::Late(_) = question { marked / means.1 } else { 1.0 }
            }
        };
        Some(if counted > 0.0 { counted * mixture.weight(&walker.path) } else { 0.0 })
    }

    /// The weight of a path whose first slot ends above the level, unless the bit in question is lost.
    fn late(&self, mut height: f64, behind: f64, walker: &mut SamplePath) -> Option<f64> {
        let (level, size) = (self.problem.event().level(), self.input.size);
        // While the bit may yet be lost, the walk is followed between that and the level.
        let is_last = behind >= level && height > behind;
        let near = behind < level
            && self.passes(
                Some(&self.mixture),
                &mut height,
                (behind, level),
                f64::INFINITY,
                walker,
            )?;
        let may_be_lost = near || is_last;
        if !near
            && !self.passes(
                Some(&self.mixture),
                &mut height,
                (level - size, level),
                f64::INFINITY,
                walker,
            )?
        {
            return Some(0.0);
        }
        let weight = self.mixture.weight(&walker.path);
        Some(if may_be_lost && self.is_lost(None, height, behind, walker)? { 0.0 } else { weight })
    }

    /// The weight of a path that starts a busy period, and reaches the level in it.
    fn start(&self, mixture: &Mixture, level: f64, walker: &mut SamplePath) -> Option<f64> {
        mixture.begin(&mut walker.path, walker.run.random);
        let (first, mut height) = (walker.path.on.clone(), self.input.step(&walker.path.on).0);
        let top = level - 2.0 * SLACK * (level + self.input.service);
        if height <= 0.0
            || !self.passes(Some(mixture), &mut height, (0.0, top), f64::INFINITY, walker)?
        {
            return Some(0.0);
        }
        let weight = mixture.weight(&walker.path);
        walker.path.on = first;
        let was_busy = self.passes(None, &mut 0.0, (f64::NEG_INFINITY, 0.0), FADED.1, walker)?;
        Some(if was_busy { 0.0 } else { weight })
    }

    fn share_of(&self, mixture: &Mixture, walker: &mut SamplePath) -> Option<f64> {
        if let Event::BusyOverflow(_) = self.problem.event() {
            return self.start(mixture, 0.0, walker);
        }
        mixture.begin(&mut walker.path, walker.run.random);
        let (height, all, marked) = self.input.step(&walker.path.on);
        let behind = all * walker.run.random.random::<f64>();
        Some(
            1.0 - f64::from(self.is_lost(None, height, behind, walker)?) * marked
                / self.input.means().1,
        )
    }
}

impl Experiment for Paths<'_> {
    fn run(&self, Batch { samples, random, halted, .. }: &mut Batch) -> Option<Tally> {
        let mut walker = SamplePath { run: Run::new(random, halted), path: Path::default() };
        let mut moments = |sample: &dyn Fn(&mut SamplePath) -> Option<f64>| {
            Some(Moments::of(
                *samples,
                (0..*samples).map(|_| sample(&mut walker)).collect::<Option<Vec<_>>>()?,
            ))
        };
        let numerator = moments(&|walker| self.sample(walker))?;
        let denominator = match &self.denominator {
            Some(mixture) => Some(moments(&|walker| self.share_of(mixture, walker))?),
            None => None,
        };
        Some(Tally { numerator, denominator, events: walker.run.events })
    }

    fn log_scale(&self) -> f64 {
        self.mixture.log_chance
            - self.denominator.as_ref().map_or(0.0, |mixture| mixture.log_chance)
    }

    fn largest_sample(&self) -> Option<f64> {
        let peak: f64 =
            self.input.classes.iter().map(|class| class.count * class.source.burst()).sum();
        let is_of_time = matches!(self.problem.question, Question::Whole(Event::Overflow(_)));
        let largest =
            if is_of_time { 1.0 } else { (peak + self.input.steady.0) / self.input.means().1 };
        (!self.is_twisted && self.denominator.is_none()).then_some(largest)
    }
}
