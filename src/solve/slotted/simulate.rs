//! Independent paths of the net input. Backwards from now, its rise gives the content now.

use super::source::MAX_LOG_GAIN;
use super::twists::{Mixture, Path, advance};
use super::{SLACK, Walk};
use crate::solve::fluid::{Event, Inflow};
use crate::solve::network::{Problem, Question};
use crate::solve::sampling::{Batch, Experiment, Moments, Run, Tally, estimate};
use crate::solve::{Answer, Failure, Session};
use rand::RngExt;

/// An untwisted path is given up once its chance of rising to the level is e to minus this, and
/// the buffer counts as empty at the second.
const FADED: (f64, f64) = (28.0, 14.0);

struct Paths<'a> {
    problem: &'a Problem,
    walk: &'a Walk,
    mixture: Mixture<'a>,
    /// For the starts of busy periods, or for lost data.
    denominator: Option<Mixture<'a>>,
    decay: f64,
    /// By class: ln of how much more a source that is on will send. And the least sum of those
    /// with which the content can rise.
    outlook: (Vec<f64>, f64),
    is_twisted: bool,
    least_burst: f64,
}

struct Turn<'a> {
    run: Run<'a>,
    path: Path,
}

pub fn importance(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    simulate(problem, true, session)
}

pub fn direct(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    simulate(problem, false, session)
}

fn simulate(problem: &Problem, is_twisted: bool, session: &Session) -> Result<Answer, Failure> {
    let (walk, queue, level) =
        (&Walk::of(problem), problem.network().queue_at(0), problem.event().level());
    let (decay, inflow) = (queue.decay(), Inflow::of(queue.mix.clone()));
    // Sources that are on for just one slot may have a bounded content, and no decay rate.
    let decay = decay.min(MAX_LOG_GAIN / walk.classes[0].source.burst());
    let is_twisted = is_twisted && queue.decay().is_normal();
    let mixture = |level: f64| match is_twisted {
        true => Mixture::new(walk, &inflow, (queue.capacity, level), decay),
        false => Mixture::plain(walk),
    };
    let denominator = match (problem.question(), problem.event()) {
        (Question::Late(_), _) if walk.size.is_finite() => Some(Mixture::plain(walk)),
        (_, Event::BusyOverflow(_)) => Some(mixture(0.0)),
        _ => None,
    };
    let leans = walk
        .classes
        .iter()
        .map(|class| class.source.growth(decay))
        .map(|growth| (growth.lean(f64::INFINITY) / growth.gain).ln());
    let leans: Vec<f64> = leans.collect();
    let per_bit = walk.classes.iter().zip(&leans).map(|(class, lean)| lean / class.source.burst());
    let price = crate::numeric::smallest(per_bit);
    let most: f64 = walk.classes.iter().map(|class| class.count * class.source.burst()).sum();
    let outlook = (leans, price * if price > 0.0 { walk.service } else { most });
    let least_burst = crate::numeric::smallest(walk.classes.iter().map(|own| own.source.burst()));
    let paths = Paths {
        problem,
        walk,
        mixture: mixture(level),
        denominator,
        decay,
        outlook,
        is_twisted,
        least_burst,
    };
    match paths.mixture.log_chance < -700.0 {
        true => Ok(Answer::at_most(0.0)),
        false => estimate(&paths, session),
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
        turn: &mut Turn,
    ) -> Option<bool> {
        // Very short slots must not fall within the slack whole.
        let slack = (SLACK * (top.abs() + self.walk.service.abs())).min(1e-4 * self.least_burst);
        loop {
            let lean = crate::numeric::dot(&self.outlook.0, &turn.path.on) - self.outlook.1;
            let is_spent = self.decay * (top - *height) - lean > faded
                && !(self.is_twisted && mixture.is_some());
            if *height > top + slack {
                return Some(true);
            } else if *height <= bottom + slack || is_spent {
                return Some(false);
            }
            turn.run.tick()?;
            match mixture {
                Some(mixture) => mixture.advance(&mut turn.path, turn.run.random),
                None => self
                    .walk
                    .classes
                    .iter()
                    .zip(&mut turn.path.on)
                    .for_each(|(class, on)| advance(class, on, 1.0, turn.run.random)),
            }
            *height += self.walk.step(&turn.path.on).0;
        }
    }

    /// That a bit of the first slot is lost. It lies `behind` that slot's last bit.
    fn is_lost(
        &self,
        mixture: Option<&Mixture>,
        height: f64,
        behind: f64,
        turn: &mut Turn,
    ) -> Option<bool> {
        self.passes(mixture, &mut (height - behind), (0.0, self.walk.size), f64::INFINITY, turn)
    }

    fn sample(&self, turn: &mut Turn) -> Option<f64> {
        let (mixture, means, level) =
            (&self.mixture, self.walk.means(), self.problem.event().level());
        if let Event::BusyOverflow(_) = self.problem.event() {
            return self.start(mixture, level, turn);
        }
        mixture.begin(&mut turn.path, turn.run.random);
        let (mut height, all, marked) = self.walk.step(&turn.path.on);
        let (first, place) = (height, turn.run.random.random::<f64>());
        let counted = match (self.problem.question(), self.problem.event()) {
            (_, Event::Loss(_)) if height <= 0.0 => return Some(0.0),
            (question, Event::Loss(_)) => {
                let share = if question == Question::RouteLoss {
                    marked / (all * means.1)
                } else {
                    1.0 / means.0
                };
                f64::from(self.is_lost(Some(mixture), height, place * height, turn)?)
                    * height
                    * share
            }
            (Question::Late(_), _) if self.walk.size.is_finite() => {
                return self.late(first, place * all, turn).map(|weight| weight * marked / means.1);
            }
            (question, _) => {
                let passes = self.passes(
                    Some(mixture),
                    &mut height,
                    (f64::NEG_INFINITY, level),
                    FADED.0,
                    turn,
                )?;
                f64::from(passes)
                    * if let Question::Late(_) = question { marked / means.1 } else { 1.0 }
            }
        };
        Some(if counted > 0.0 { counted * mixture.weight(&turn.path) } else { 0.0 })
    }

    /// The weight of a path whose first slot ends above the level, unless the bit in question is lost.
    fn late(&self, mut height: f64, behind: f64, turn: &mut Turn) -> Option<f64> {
        let (level, size) = (self.problem.event().level(), self.walk.size);
        // While the bit may yet be lost, the walk is followed between that and the level.
        let is_last = behind >= level && height > behind;
        let near = behind < level
            && self.passes(
                Some(&self.mixture),
                &mut height,
                (behind, level),
                f64::INFINITY,
                turn,
            )?;
        let may_be_lost = near || is_last;
        if !near
            && !self.passes(
                Some(&self.mixture),
                &mut height,
                (level - size, level),
                f64::INFINITY,
                turn,
            )?
        {
            return Some(0.0);
        }
        let weight = self.mixture.weight(&turn.path);
        Some(if may_be_lost && self.is_lost(None, height, behind, turn)? { 0.0 } else { weight })
    }

    /// The weight of a path that starts a busy period, and reaches the level in it.
    fn start(&self, mixture: &Mixture, level: f64, turn: &mut Turn) -> Option<f64> {
        mixture.begin(&mut turn.path, turn.run.random);
        let (first, mut height) = (turn.path.on.clone(), self.walk.step(&turn.path.on).0);
        let top = level - 2.0 * SLACK * (level + self.walk.service);
        if height <= 0.0
            || !self.passes(Some(mixture), &mut height, (0.0, top), f64::INFINITY, turn)?
        {
            return Some(0.0);
        }
        let weight = mixture.weight(&turn.path);
        turn.path.on = first;
        let was_busy = self.passes(None, &mut 0.0, (f64::NEG_INFINITY, 0.0), FADED.1, turn)?;
        Some(if was_busy { 0.0 } else { weight })
    }

    fn share_of(&self, mixture: &Mixture, turn: &mut Turn) -> Option<f64> {
        if let Event::BusyOverflow(_) = self.problem.event() {
            return self.start(mixture, 0.0, turn);
        }
        mixture.begin(&mut turn.path, turn.run.random);
        let (height, all, marked) = self.walk.step(&turn.path.on);
        let behind = all * turn.run.random.random::<f64>();
        Some(
            1.0 - f64::from(self.is_lost(None, height, behind, turn)?) * marked
                / self.walk.means().1,
        )
    }
}

impl Experiment for Paths<'_> {
    fn run(&self, Batch { samples, random, halted, .. }: &mut Batch) -> Option<Tally> {
        let mut turn = Turn { run: Run::new(random, halted), path: Path::default() };
        let mut moments = |sample: &dyn Fn(&mut Turn) -> Option<f64>| {
            Some(Moments::of(
                *samples,
                (0..*samples).map(|_| sample(&mut turn)).collect::<Option<Vec<_>>>()?,
            ))
        };
        let numerator = moments(&|turn| self.sample(turn))?;
        let denominator = match &self.denominator {
            Some(mixture) => Some(moments(&|turn| self.share_of(mixture, turn))?),
            None => None,
        };
        Some(Tally { numerator, denominator, events: turn.run.events })
    }

    fn log_scale(&self) -> f64 {
        self.mixture.log_chance
            - self.denominator.as_ref().map_or(0.0, |mixture| mixture.log_chance)
    }

    fn largest_sample(&self) -> Option<f64> {
        let peak: f64 =
            self.walk.classes.iter().map(|class| class.count * class.source.burst()).sum();
        let is_of_time = matches!(self.problem.question(), Question::Whole(Event::Overflow(_)));
        let largest =
            if is_of_time { 1.0 } else { (peak + self.walk.steady.0) / self.walk.means().1 };
        (!self.is_twisted && self.denominator.is_none()).then_some(largest)
    }
}
