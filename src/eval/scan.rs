//! Finds roughly where a target turns, among all the values that the number could take.

#![expect(clippy::result_large_err, reason = "that is the answer of a search, and is made once")]

use super::comparison::Verdict;
use super::fault::Fault;
use super::probe::{Pair, Probe, in_order};
use super::search::{LARGEST, LARGEST_COUNT, ROUGHLY, SMALLEST, Search, Threshold};
use crate::base::Sort;
use crate::problem::{Answer, Event};
use crate::solve::{Effort, Problem};
use crate::traffic::Chain;

/// An approximation that misses its target by e to this power leaves little hope.
const HOPELESS: f64 = 5.0;

/// A pair around the turn, or what holds instead.
type Scanned = Result<Result<Pair, Threshold>, Fault>;

impl Search<'_, '_> {
    /// Scans by instant methods as far as they can tell, and with `effort` where they cannot.
    pub(super) fn scan(&mut self, effort: Effort) -> Scanned {
        self.request.effort = Effort::Glance;
        let (first, last) = if self.whole { (1.0, LARGEST_COUNT) } else { (SMALLEST, LARGEST) };
        let ends = (self.probe(first), self.probe(last));
        if ends.0.is_valid() && ends.1.is_valid() && ends.0.passes != ends.1.passes {
            let mut pair = in_order(ends.0, ends.1);
            for x in self.likely_capacities(last) {
                if pair.1.x < x && x < pair.0.x {
                    let probe = self.probe(x);
                    *(if probe.passes { &mut pair.0 } else { &mut pair.1 }) = probe.clone();
                }
            }
            return self.close_in(pair);
        }
        let powers = (first.log10().round() as i32..=last.log10().round() as i32)
            .map(|power| 10f64.powi(power));
        let mut probes: Vec<Probe> =
            std::iter::once(0.0).chain(powers).map(|x| self.probe(x)).collect();
        // The turn may lie between the last valid power of ten and the end of the valid values.
        let edges: Vec<&[Probe]> =
            probes.windows(2).filter(|two| two[0].is_valid() != two[1].is_valid()).collect();
        let near_edges: Vec<Probe> =
            edges.into_iter().flat_map(|two| self.approach_edge(&two[0], &two[1])).collect();
        probes.extend(near_edges);
        probes.retain(Probe::is_valid);
        probes.sort_rising(|item| item.x);
        match probes.windows(2).find(|two| two[0].passes != two[1].passes) {
            Some(two) => self.close_in(in_order(two[0].clone(), two[1].clone())),
            None if probes.is_empty() => Err(self.try_probe(1.0).err().unwrap_or(Fault(None))),
            None if probes[0].passes => Ok(self.confirm_always(&probes, effort)),
            None => Ok(self.second_opinion(probes, effort)),
        }
    }

    /// If the last probe took `x` as the capacity of one queue of fluid, the turn lies a few standard
    /// deviations above the mean. Bisection would need ever more probes to get there as the sources grow in number.
    fn likely_capacities(&self, x: f64) -> Vec<f64> {
        let [(_, Problem::Fluid(node), _)] = &self.evaluator.posed[..] else { return Vec::new() };
        if node.queue.capacity != x || matches!(node.event, Event::BusyOverflow(_)) {
            return Vec::new();
        }
        let (mean, spread) =
            (node.queue.mix.mean(), node.queue.mix.total(Chain::rate_variance).sqrt());
        Vec::from([2.0, 6.0, 0.5, 0.1].map(|deviations| mean + deviations * spread))
    }

    fn close_in(&mut self, mut pair: Pair) -> Scanned {
        // If time runs out, the pair still stands, and the next step reports it.
        let _ = self.narrow(&mut pair, ROUGHLY, &mut Vec::new());
        // An invalid value amid valid ones, such as half a source, is the model's fault.
        self.try_probe(pair.1.x).map(|_| Ok(pair))
    }

    /// Bisects from the valid one of two probes towards the other, until the target turns.
    fn approach_edge(&mut self, low: &Probe, high: &Probe) -> Vec<Probe> {
        let (start, mut outside) = if low.is_valid() { (low, high.x) } else { (high, low.x) };
        let (mut inside, mut probes) = (start.x, Vec::new());
        while (inside - outside).abs()
            > (1e-9 * high.x).max(if self.whole { 1.0 } else { SMALLEST })
        {
            let middle = (inside + outside) / 2.0;
            let probe = self.probe(if self.whole { middle.floor() } else { middle });
            *(if probe.is_valid() { &mut inside } else { &mut outside }) = probe.x;
            let turned = probe.is_valid() && probe.passes != start.passes;
            probes.push(probe);
            if turned {
                break;
            }
        }
        probes
    }

    /// An approximation that passes proves nothing either, so the real method tries the worst value.
    fn confirm_always(&mut self, probes: &[Probe], effort: Effort) -> Result<Pair, Threshold> {
        let worst = probes.iter().rev().max_by(|a, b| a.shortfall.total_cmp(&b.shortfall));
        let Some(worst) = worst.filter(|worst| worst.verdict == Verdict::Undecided) else {
            return Err(Threshold::Always);
        };
        self.request.effort = effort;
        let real = self.probe(worst.x);
        // Start where the approximation has clearly improved.
        let better = probes.iter().filter(|probe| probe.margin < worst.margin - 0.1);
        let nearer =
            |a: &&Probe, b: &&Probe| (a.x - worst.x).abs().total_cmp(&(b.x - worst.x).abs());
        // Where it is flat, it says nothing, and the real method must walk from the failure.
        let beside = || probes.iter().filter(|probe| probe.x != worst.x).min_by(nearer);
        let start = better.min_by(nearer).or_else(beside);
        let start = start.filter(|_| real.is_valid() && !real.passes).ok_or(Threshold::Always)?;
        Ok((start.clone(), real))
    }

    /// A bound that fails proves nothing, so the real method tries the most promising values.
    fn second_opinion(
        &mut self,
        mut probes: Vec<Probe>,
        effort: Effort,
    ) -> Result<Pair, Threshold> {
        let open = |probe: &Probe| probe.verdict == Verdict::Undecided;
        let best = probes
            .iter()
            .filter(|probe| open(probe))
            .map(|probe| probe.margin)
            .fold(f64::INFINITY, f64::min);
        if best > HOPELESS && self.is_for_a_remedy() {
            return Err(Threshold::Never(Answer::approximation(0.0)));
        }
        self.request.effort = effort;
        for i in 0..probes.len() {
            if !open(&probes[i]) || probes[i].margin > best + 1e-6 {
                continue;
            }
            let real = self.probe(probes[i].x);
            if real.passes {
                let worse_above = probes[i..].iter().position(|probe| probe.margin > best + 1e-6);
                let worse = worse_above.map_or(i.checked_sub(1), |steps| Some(i + steps));
                return worse.map(|worse| (real, probes[worse].clone())).ok_or(Threshold::Always);
            } else if real.is_cut_short() {
                return Err(self.never(real));
            } else if real.is_valid() {
                probes[i] = real;
            }
        }
        let unproven = probes
            .iter()
            .find(|probe| open(probe) && probe.margin <= best + 1e-6 && effort != Effort::Full);
        let closest = || probes.iter().min_by(|a, b| a.shortfall.total_cmp(&b.shortfall));
        Err(unproven.or_else(closest).map_or(Threshold::Always, |probe| self.never(probe.clone())))
    }
}
