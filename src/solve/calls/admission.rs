//! How many bursty calls a link lets in, so that it loses no more than it may (Lassila 1999, 2.3.2).

use super::layout::Refusal;
use super::link::reach;
use super::region::Staircase;
use crate::base::Sort;
use crate::numeric::{largest, maximum, smallest};
use crate::problem::{Answer, Event, FluidNode, Queue};
use crate::solve::instant::link;
use crate::solve::sampling::{Failure, Session};
use crate::traffic::{FluidMix, Mix};
use std::collections::HashMap;
use std::sync::Arc;

/// Effective bandwidths are rounded up to this many parts of the smallest, so that they add up
/// on a lattice.
const PARTS: f64 = 64.0;
/// One link may take this long, by the fluid solver's own estimates.
const MAX_SECONDS: f64 = 20.0;
const MAX_ROWS: f64 = 2e5;

/// Each rule holds the loss that the link may have.
#[derive(Clone, Copy, Debug)]
pub enum Admission {
    PeakRate,
    EffectiveBandwidth(f64),
    Exact(f64),
}

#[derive(Clone)]
pub struct Rule {
    pub shape: Shape,
    /// No state that it admits has a higher loss.
    pub worst_loss: f64,
}

#[derive(Clone)]
pub enum Shape {
    /// Each kind of call has a fixed need.
    Flat { capacity: f64, needs: Vec<f64> },
    /// The region is over the kinds listed. The others never fit.
    Curved { kinds: Vec<usize>, staircase: Arc<Staircase> },
}

/// The exact solver of a fluid buffer. It is of another family, so the caller brings it.
#[derive(Clone, Copy)]
pub struct BufferLoss {
    pub seconds: fn(&FluidNode) -> Result<f64, String>,
    pub solve: fn(&FluidNode, &Session) -> Result<Answer, Failure>,
}

/// The exact rules found so far.
#[derive(Default)]
pub struct Staircases(HashMap<Vec<u64>, Rule>);

/// One call's traffic, and the load of such calls.
pub type Kind = (FluidMix, f64);

impl Admission {
    pub fn rule(
        self,
        (capacity, size): (f64, f64),
        kinds: &[Kind],
        known: &mut Staircases,
        buffer_loss: BufferLoss,
        session: &Session,
    ) -> Result<Rule, Refusal> {
        let needs = kinds.iter().map(|kind| kind.0.peak()).collect();
        let by_peaks = Rule { shape: Shape::Flat { capacity, needs }, worst_loss: 0.0 };
        // Rounded up, so that a search over the load can reuse the rule.
        let most: Vec<f64> = kinds.iter().map(|kind| reach(kind.1).log2().ceil().exp2()).collect();
        let peak: f64 = kinds.iter().zip(&most).map(|(kind, most)| most * kind.0.peak()).sum();
        let allowed = match self {
            Admission::EffectiveBandwidth(loss) if peak > capacity => {
                return Ok(by_bandwidths(capacity, kinds, loss).unwrap_or(by_peaks));
            }
            Admission::Exact(loss) if peak > capacity && loss > 0.0 => loss,
            _ => return Ok(by_peaks),
        };
        let numbers = [capacity, size, allowed].into_iter().chain(most.iter().copied());
        let mixes = kinds.iter().flat_map(|kind| kind.0.fingerprint());
        let key: Vec<u64> = numbers.map(f64::to_bits).chain(mixes).collect();
        if let Some(rule) = known.0.get(&key) {
            return Ok(rule.clone());
        }
        let survey = Survey {
            capacity,
            size,
            buffer_loss,
            kinds,
            allowed,
            session,
            seconds: 0.0,
            worst_loss: 0.0,
        };
        Ok(known.0.entry(key).insert_entry(survey.rule(&most)?).get().clone())
    }
}

/// With α(s) = ln E exp(s × rate) / s for each call and u their sum, the rate of loss is at most
/// exp(s (u − C) − 1) / s. That allows a limit on u for any s (Hui 1988), and s is chosen to let
/// in the most of the mix that is offered. `None` if peak rates let in more.
fn by_bandwidths(capacity: f64, kinds: &[Kind], allowed: f64) -> Option<Rule> {
    let rule_at = |s: f64| {
        let needs: Vec<f64> = kinds.iter().map(|kind| kind.0.log_moment(s) / s).collect();
        let least = smallest(needs.iter().copied());
        let mean_share =
            smallest(kinds.iter().zip(&needs).map(|(kind, need)| kind.0.mean() / need));
        let loss = |used: f64| (s * (used - capacity) - 1.0).exp() / (s * mean_share * used);
        // Its logarithm is convex in u, so it is enough that it holds at both ends.
        let (mut low, mut high) = (least, 2.0 * capacity);
        for _ in 0..60 {
            let middle = (low + high) / 2.0;
            *(if loss(middle) <= allowed { &mut low } else { &mut high }) = middle;
        }
        let worst_loss = loss(least).max(loss(low));
        (worst_loss <= allowed).then_some((low, needs, worst_loss))
    };
    let total: f64 = kinds.iter().map(|kind| kind.1).sum();
    let carried = |limit: f64, needs: &[f64]| {
        let weight = |kind: &Kind| if total > 0.0 { kind.1 } else { 1.0 };
        limit / kinds.iter().zip(needs).map(|(kind, need)| weight(kind) * need).sum::<f64>()
    };
    let peaks: Vec<f64> = kinds.iter().map(|kind| kind.0.peak()).collect();
    let range = (-capacity.ln(), (1e3 / smallest(peaks.iter().copied())).ln());
    // Where s is too small for any rule, a rising slope leads the search out.
    let merit = |log: f64| rule_at(log.exp()).map_or(log - 1e3, |rule| carried(rule.0, &rule.1));
    let (limit, needs, worst_loss) = rule_at(maximum(merit, range, 40).0.exp())?;
    let part = smallest(needs.iter().copied()) / PARTS;
    let needs: Vec<f64> = needs.iter().map(|need| (need / part).ceil()).collect();
    let limit = limit / part;
    (carried(limit, &needs) > carried(capacity, &peaks))
        .then_some(Rule { shape: Shape::Flat { capacity: limit, needs }, worst_loss })
}

/// Finds the edge of the states whose exact loss is allowed, and stays so as calls end. A smooth
/// call can lower the share that is lost. But the rate of loss is convex in each count, so the
/// counts that are allowed beside the others form one range.
struct Survey<'a> {
    capacity: f64,
    size: f64,
    buffer_loss: BufferLoss,
    kinds: &'a [Kind],
    allowed: f64,
    session: &'a Session<'a>,
    seconds: f64,
    worst_loss: f64,
}

impl Survey<'_> {
    /// No kind ever has more calls than `reaches` says.
    fn rule(mut self, reaches: &[f64]) -> Result<Rule, Refusal> {
        let mut alone = Vec::new();
        for (kind, &reach) in reaches.iter().enumerate() {
            let sure = (self.capacity / self.kinds[kind].0.peak()).floor().min(reach).min(1e15);
            let height = self.height(&[], kind, sure as usize, reach.min(1e15) as usize + 1)?;
            alone.push(height.saturating_sub(1));
        }
        let mut kinds: Vec<usize> = (0..alone.len()).filter(|&kind| alone[kind] > 0).collect();
        kinds.sort_on(|&kind| alone[kind]);
        let shape = match kinds.split_last() {
            Some((&last, others)) if !others.is_empty() => {
                let most = kinds.iter().map(|&kind| alone[kind]).collect();
                let staircase = self.staircase(most, others, last)?.into();
                Shape::Curved { kinds, staircase }
            }
            _ => {
                let need = |&most: &usize| if most > 0 { 1.0 } else { f64::INFINITY };
                let capacity = largest(alone.iter().map(|&most| most as f64));
                Shape::Flat { capacity, needs: alone.iter().map(need).collect() }
            }
        };
        Ok(Rule { shape, worst_loss: self.worst_loss })
    }

    fn staircase(
        &mut self,
        most: Vec<usize>,
        others: &[usize],
        last: usize,
    ) -> Result<Staircase, Refusal> {
        let rows: f64 = most[..others.len()].iter().map(|&most| most as f64 + 1.0).product();
        if rows > MAX_ROWS {
            return Err(Refusal::RegionTooLarge);
        }
        let mut staircase = Staircase { heights: vec![most[others.len()] + 1], most };
        for position in 1..rows as usize {
            let (row, heights) = (staircase.row(position), &staircase.heights);
            let (mut ceiling, mut stride) = (heights[0], 1);
            for (&count, most) in row.iter().zip(&staircase.most) {
                ceiling = if count > 0 { ceiling.min(heights[position - stride]) } else { ceiling };
                stride *= most + 1;
            }
            let slope = if row[0] > 1 { heights[position - 2] - heights[position - 1] } else { 0 };
            let beside: Vec<(usize, usize)> = others.iter().copied().zip(row).collect();
            let ceiling =
                if ceiling > 0 && self.fits(beside.iter().copied())? { ceiling } else { 0 };
            let height = self.height(&beside, last, ceiling.saturating_sub(slope + 1), ceiling)?;
            staircase.heights.push(height);
        }
        Ok(staircase)
    }

    /// How many counts of `kind`, from 0 and below `ceiling`, fit beside the others.
    fn height(
        &mut self,
        beside: &[(usize, usize)],
        kind: usize,
        guess: usize,
        ceiling: usize,
    ) -> Result<usize, Refusal> {
        let (mut low, mut high, mut count, mut step) = (0, ceiling, guess, 1);
        while low < high {
            if !(low..high).contains(&count) {
                count = (low + high) / 2;
            }
            if self.fits(beside.iter().copied().chain([(kind, count)]))? {
                (low, count) = (count + 1, count + step);
            } else {
                (high, count) = (count, count.saturating_sub(step));
            }
            step = (2 * step).min(ceiling);
        }
        Ok(low)
    }

    fn fits(&mut self, counts: impl Iterator<Item = (usize, usize)>) -> Result<bool, Refusal> {
        let mix = Mix::sum(counts.map(|(kind, count)| (&self.kinds[kind].0, count as f64)));
        let problem = FluidNode {
            queue: Queue { mix, capacity: self.capacity },
            event: Event::Loss(self.size),
        };
        let evident = problem.evident();
        self.seconds += match evident {
            Some(_) => 0.0,
            None if self.size > 0.0 => {
                (self.buffer_loss.seconds)(&problem).unwrap_or(f64::INFINITY)
            }
            None => link::seconds(&problem.queue),
        };
        if self.seconds > MAX_SECONDS {
            return Err(Refusal::RegionTooLarge);
        }
        // A quick rule is worth finishing even after the time is up.
        let unhurried = Session::default();
        let session = if self.seconds < 0.05 { &unhurried } else { self.session };
        let solved = || match self.size > 0.0 {
            true => (self.buffer_loss.solve)(&problem, session).map(|loss| loss.value),
            false => link::solve(&problem, session).map(|loss| Answer::probability(loss).value),
        };
        let loss = session.check().and_then(|()| evident.map_or_else(solved, Ok));
        let loss = loss.map_err(|failure| {
            if let Failure::Stopped(_) = failure {
                Refusal::Stopped
            } else {
                Refusal::RegionTooLarge
            }
        })?;
        if loss <= self.allowed {
            self.worst_loss = self.worst_loss.max(loss);
        }
        Ok(loss <= self.allowed)
    }
}
