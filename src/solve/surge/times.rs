//! The time at which a surge is likeliest.

use super::{Outlook, Problem};
use crate::base::Sort;
use crate::numeric::{largest, log_sum_exp, maximum, smallest};
use crate::solve::sampling::Failure;

/// Times are the first factor apart long before the sources change much, and the second from then on.
const SPACING: (f64, f64) = (2.5, 1.3);
/// A peak on the grid whose log is this far below the best cannot be the highest.
const CLOSE: f64 = 0.7;
/// A log this close to the limit's has only levelled off.
const LEVEL: f64 = 1e-5;

type Value<'a> = &'a dyn Fn(&Outlook) -> Result<f64, Failure>;

impl Problem {
    /// The time, which may be infinite, and ln of the chance then.
    pub(super) fn worst(&self, value: Value) -> Result<(f64, f64), Failure> {
        let of = |outlooks: &[Outlook]| {
            let logs = outlooks.iter().map(|outlook| Ok(outlook.log_share + value(outlook)?));
            Ok(log_sum_exp(logs.collect::<Result<Vec<f64>, Failure>>()?.into_iter()))
        };
        if let Some(time) = self.at {
            return Ok((time, of(&self.outlooks(time))?));
        }
        // The bound spares the value at most times.
        let times = self.grid();
        let bound = |outlook: &Outlook| outlook.log_share + outlook.log_bound();
        let outlooks = times.iter().map(|&time| self.outlooks(time));
        let mut ranked: Vec<_> = outlooks
            .enumerate()
            .map(|(id, then)| (log_sum_exp(then.iter().map(bound)), id, then))
            .collect();
        ranked.sort_falling(|item| item.0);
        let (mut logs, mut best) = (vec![f64::NEG_INFINITY; times.len()], (0.0, f64::NEG_INFINITY));
        for (bound, id, outlooks) in ranked {
            logs[id] = if bound > best.1 - CLOSE { of(&outlooks)? } else { break };
            best = if logs[id] > best.1 + 1e-12 { (times[id], logs[id]) } else { best };
        }
        let limit = logs[times.len() - 1];
        let is_peak = |&id: &usize| {
            logs[id] >= logs[id - 1].max(logs[id + 1]).max(best.1 - CLOSE)
                && logs[id] > limit + 1e-9
        };
        let mut peaks: Vec<usize> = (2..times.len() - 2).filter(is_peak).collect();
        peaks.sort_falling(|&item| logs[item]);
        for &id in peaks.iter().take(2) {
            let mut failure = Ok(());
            let at = |log: f64| {
                of(&self.outlooks(log.exp()))
                    .inspect_err(|&why| failure = Err(why))
                    .unwrap_or(f64::NEG_INFINITY)
            };
            let peak = maximum(
                at,
                (times[id - 1].ln(), times[id + 1].ln()),
                if self.wants_time { 22 } else { 14 },
            );
            failure?;
            best = if peak.1 > best.1 + 1e-12 { (peak.0.exp(), peak.1) } else { best };
        }
        Ok(match best.1 {
            log if logs[0] >= log - 1e-12 => (0.0, log),
            log if limit >= log - LEVEL => (f64::INFINITY, log),
            _ => best,
        })
    }

    /// Gives times from 0 to infinity. It is the same for any counts, as far as it goes, so that inversions are reused.
    fn grid(&self) -> Vec<f64> {
        let scales = || self.classes.iter().map(|class| class.time_scales());
        let start = 0.03 * smallest(scales().map(|scale| scale.0));
        let end = largest(scales().map(|scale| scale.1));
        let calls: f64 = self.classes.iter().map(|class| class.count).sum();
        let first = -((calls + 1.0).ln() / SPACING.0.ln()).ceil() as i32;
        let time = |step: i32| start * if step < 0 { SPACING.0 } else { SPACING.1 }.powi(step);
        let times = (first..400).map(time).take_while(|&time| time < end);
        [0.0].into_iter().chain(times).chain([f64::INFINITY]).collect()
    }
}
