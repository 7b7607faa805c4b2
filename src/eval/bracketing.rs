//! Finds a turn by narrowing a bracket, where the answers are not simulated or follow no line.

use super::comparison::Verdict;
use super::probe::{Pair, Probe, in_order, slope};
use super::search::{End, MAX_PLUNGE, PRECISELY, ROUGHLY, SMALLEST, Search, Threshold};
use crate::numeric::Bracket;

/// The relative tolerance for a simulated value.
const WITHIN_NOISE: f64 = 1e-5;
/// Between two simulated trials that are each within this of the limit, a straight line finds the turn.
const NEAR: f64 = 2.5;
/// The end of an interval that fails the target may lie this share of the precision further out than it need.
const LOOSE_END: f64 = 0.25;

impl Search<'_, '_> {
    /// From a pair found with less effort or precision, finds one that is as close as can be told.
    pub fn refine(&mut self, rough: &Pair, probes: &mut Vec<Probe>) -> Result<Pair, End> {
        let mut pair = self.bracket(rough, probes)?;
        self.narrow(&mut pair, PRECISELY, probes)?;
        if pair.0.noise + pair.1.noise == 0.0 {
            return Ok(pair);
        }
        // Each end of the interval is the nearest value at which the verdict is clear.
        let mut centre = if pair.0.margin.abs() <= pair.1.margin.abs() {
            pair.0.clone()
        } else {
            pair.1.clone()
        };
        if self.can_interpolate(&pair) {
            let share = pair.0.margin / (pair.0.margin - pair.1.margin);
            (centre.x, centre.margin) = (pair.0.x + share * (pair.1.x - pair.0.x), 0.0);
        }
        let (centre, noise, used) = (&centre, pair.0.noise.max(pair.1.noise), self.request);
        let distance = |probe: &Probe| (probe.x - centre.x).abs();
        let clear =
            probes.iter().filter(|probe| (probe.margin - centre.margin).abs() > 4.0 * noise);
        let slope = |probe: &Probe| (probe.margin - centre.margin).abs() / distance(probe);
        let nearest = clear
            .filter(|probe| probe.margin.is_finite())
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let slope = nearest.map_or(self::slope(rough), slope);
        let safe = (pair.0.x - pair.1.x).signum();
        let mut ends = [pair.0.clone(), pair.1.clone()];
        for (end, verdict, sign) in [(0, Verdict::Met, 1.0), (1, Verdict::Violated, -1.0)] {
            // The value that passes will be judged at the precision asked, so it is tried at that.
            let judging = self.evaluator.request().session;
            let is_final = verdict == Verdict::Met && judging.pool.is_none();
            let asked = judging.precision.min(used.session.precision);
            self.request = if is_final { used.to_precision(asked) } else { used };
            let mut step =
                ((1.7 * noise + sign * centre.margin) / slope).max(WITHIN_NOISE * centre.x);
            let is_loose = self.is_slow && verdict == Verdict::Violated && !self.whole;
            let spare = if is_loose {
                LOOSE_END * self.goal.precision() * centre.x
            } else {
                f64::from(self.whole)
            };
            for _ in 0..20 {
                let known = probes
                    .iter()
                    .filter(|p| p.verdict == verdict && sign * safe * (p.x - centre.x) >= 0.0);
                let known = known.min_by(|a, b| distance(a).total_cmp(&distance(b)));
                if let Some(known) =
                    known.filter(|known| distance(known) <= (1.3 * step).max(spare))
                {
                    ends[end] = known.clone();
                    break;
                }
                self.record(self.moved(centre.x, centre.x + sign * safe * step), probes)?;
                step *= 1.6;
            }
        }
        let [passing, failing] = ends;
        Ok((passing, failing))
    }

    /// Walks from the rough threshold, in growing steps, until the target turns.
    fn bracket(&mut self, rough: &Pair, probes: &mut Vec<Probe>) -> Result<Pair, End> {
        let safe = (rough.0.x - rough.1.x).signum();
        let mut near = self.record(rough.0.x, probes)?;
        let towards = if near.passes { -safe } else { safe };
        let steepest = if self.is_slow { self.goal.steepest } else { f64::INFINITY };
        let expected = |near: &Probe, slope: f64| {
            let most = if near.noise > 0.0 && !near.passes { MAX_PLUNGE } else { f64::INFINITY };
            let step = (1.2 * near.margin.abs() + 2.0 * near.noise).min(most)
                / (slope * near.x).min(steepest);
            if step.is_finite() { step.clamp(ROUGHLY, 0.5) } else { ROUGHLY }
        };
        let mut log_step = expected(&near, slope(rough));
        loop {
            let x = self.moved(near.x, near.x.max(SMALLEST) * (towards * log_step).exp());
            if x == near.x {
                let settled = if near.passes { Threshold::Always } else { self.never(near) };
                return Err(End::Settled(settled.into()));
            }
            let far = self.record(x, probes)?;
            if far.passes != near.passes {
                return Ok(in_order(near, far));
            }
            log_step *= 2.0;
            let two = (near, far);
            if two.1.noise > 0.0 && two.0.margin - two.1.margin > 4.0 * two.1.noise {
                log_step = log_step.min(expected(&two.1, slope(&two)));
            }
            near = two.1;
        }
    }

    /// Narrows the pair until it is within `tolerance`, or one end is within its noise of the bound.
    pub fn narrow(
        &mut self,
        pair: &mut Pair,
        tolerance: f64,
        probes: &mut Vec<Probe>,
    ) -> Result<(), End> {
        let mut bracket = None;
        for _ in 0..200 {
            let (low, high) = (pair.0.x.min(pair.1.x), pair.0.x.max(pair.1.x));
            let noisy = pair.0.noise + pair.1.noise > 0.0;
            let tolerance = match noisy {
                true if self.goal.is_judged => high * tolerance.max(WITHIN_NOISE),
                // A quantile often lies at a jump, such as the buffer's size.
                true => high * tolerance.max(LOOSE_END * self.goal.precision()),
                false if self.whole && tolerance == PRECISELY => 0.0,
                false => high * tolerance,
            };
            let lost_in_noise = |probe: &Probe| probe.margin.abs() < probe.noise;
            if high - low <= tolerance
                || high <= SMALLEST
                || self.adjacent(pair)
                || lost_in_noise(&pair.0)
                || lost_in_noise(&pair.1)
                || self.can_interpolate(pair)
            {
                break;
            }
            let x = if low > 0.0 && high > 4.0 * low {
                (low * high).sqrt()
            } else {
                let ends = ((pair.0.x, pair.0.margin.min(0.0)), (pair.1.x, pair.1.margin.max(0.0)));
                bracket.get_or_insert_with(|| Bracket::new(ends.0, ends.1)).next(tolerance / 2.0)
            };
            let probe = self.record(
                if self.whole { x.round().clamp(low + 1.0, high - 1.0) } else { x },
                probes,
            )?;
            if let Some(bracket) = &mut bracket {
                bracket.narrow(probe.x, probe.margin, !probe.passes);
            }
            *(if probe.passes { &mut pair.0 } else { &mut pair.1 }) = probe.clone();
        }
        Ok(())
    }

    /// Whether a straight line between the two says where the target turns.
    fn can_interpolate(&self, pair: &Pair) -> bool {
        let is_near = |probe: &Probe| probe.noise > 0.0 && probe.margin.abs() <= NEAR;
        self.is_slow && !self.whole && is_near(&pair.0) && is_near(&pair.1)
    }
}
