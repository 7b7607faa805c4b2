//! What values a model's numbers may take. Constants are checked as they are compiled; the rest,
//! and everything in a stored plan, when they are used.

use super::op::tidied;
use crate::base::show;

/// States in one source. Twisting a source costs the cube of this, many times over.
pub const MAX_STATES: usize = 100;

/// Keeps squares and products of a model's numbers within floating-point range.
const LARGEST: f64 = 1e40;
const MAX_COUNT: f64 = 1e12;
const MAX_CALLERS: f64 = 1e9;
const MAX_BATCH: f64 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    Rate,
    Capacity,
    Size,
    SizeAsTime,
    Latency,
    Level,
    Decay,
    Mean,
    Value,
    Shape,
    Chance,
    Frequency,
    Slot,
    /// It counts the packets in a batch.
    Packets,
    /// It counts the packets in a buffer. Part of one is of no use, so it is rounded down.
    Places,
    Count,
    Circuits,
    Load,
    Demand,
    Burst,
    Callers,
    Reserve,
    Duration,
    Weight,
    ClassWeight,
    Quantile,
    Time,
    Window,
    Parts,
    Grain,
    Factor,
    Rank,
    Variance,
    Hurst,
}

impl Rule {
    /// The value, made whole if it is a count, or what is wrong with it.
    pub fn check(self, value: f64) -> Result<f64, String> {
        let (what, unit) = match self {
            Rule::Rate => ("a rate", "bit/s"),
            Rule::Capacity => ("a capacity", "bit/s"),
            Rule::Size => ("a size", "bit"),
            Rule::SizeAsTime => ("a size", "s"),
            Rule::Latency => ("a latency", "s"),
            Rule::Level => ("`above`", "bit"),
            Rule::Decay => ("a decay rate", "1/bit"),
            Rule::Mean => ("a mean", ""),
            Rule::Value => ("a distribution's value", ""),
            Rule::Shape => ("a Pareto shape", ""),
            Rule::Chance => ("`p`", ""),
            Rule::Frequency => ("a rate of packets", "1/s"),
            Rule::Slot => ("a slot", "s"),
            Rule::Packets => ("the number of packets in a batch", ""),
            Rule::Places => ("a size", "packet"),
            Rule::Count => ("a number of sources", ""),
            Rule::Circuits => ("a capacity", "ch"),
            Rule::Load => ("a load", "Erl"),
            Rule::Demand => ("a call's rate", ""),
            Rule::Burst => ("a burst", "bit"),
            Rule::Callers => ("the number of callers", ""),
            Rule::Reserve => ("a reserve", ""),
            Rule::Duration => ("a call's duration", "s"),
            Rule::Weight => ("a weight on a link", ""),
            Rule::ClassWeight => ("a class's weight", ""),
            Rule::Quantile => ("a quantile", ""),
            Rule::Time => ("the time since the measurement", "s"),
            Rule::Window => ("a window", "s"),
            Rule::Parts => ("`parts`", ""),
            Rule::Grain => ("a trace's interval or unit", ""),
            Rule::Factor => ("a factor", ""),
            Rule::Rank => ("a percentile", ""),
            Rule::Variance => ("a variance", ""),
            Rule::Hurst => ("`hurst`", ""),
        };
        let is_whole = matches!(self, Rule::Count | Rule::Packets | Rule::Parts | Rule::Callers);
        let value = if is_whole || self == Rule::Places { tidied(value) } else { value };
        let value = if self == Rule::Places && value >= 0.0 { value.floor() } else { value };
        #[expect(clippy::wildcard_enum_match_arm, reason = "every rule makes the general demands")]
        let demand = match self {
            Rule::Mean
            | Rule::Slot
            | Rule::Window
            | Rule::Parts
            | Rule::Grain
            | Rule::Variance
            | Rule::Duration
                if value <= 0.0 =>
            {
                "above 0"
            }
            Rule::ClassWeight if value <= 0.0 => {
                "above 0 (a `priority` puts one class behind another)"
            }
            Rule::Shape if value <= 1.0 => "above 1, or the mean would be infinite",
            Rule::Shape if value > 100.0 => "at most 100",
            Rule::Chance if value <= 0.0 || value > 1.0 => "above 0 and at most 1",
            Rule::Packets if value > MAX_BATCH => "at most 1e6",
            Rule::Quantile if value <= 0.0 || value >= 1.0 => "above 0 and below 1, as 99.9% is",
            Rule::Rank if value <= 0.0 || value > 1.0 => "above 0 and at most 1, as 95% is",
            Rule::Hurst if !(0.5..=0.99).contains(&value) => "from 0.5 to 0.99",
            _ if value < 0.0 => "0 or more",
            _ if is_whole && value.fract() != 0.0 => {
                "whole (`floor`, `ceil` and `round` make it so)"
            }
            Rule::Callers if value > MAX_CALLERS => "at most 1e9; leave `sources` out for so many",
            Rule::Count if value > MAX_COUNT => "at most 1e12",
            _ if out_of_range(value) => "between 1e-40 and 1e40 in base units",
            _ => return Ok(value + 0.0),
        };
        Err(format!("{what} must be {demand}, but this is {}", show(value, unit)))
    }
}

fn out_of_range(value: f64) -> bool {
    value != 0.0 && !(1.0 / LARGEST..=LARGEST).contains(&value)
}

pub fn check_weights(weights: &[f64], values: usize) -> Result<(), String> {
    let total: f64 = weights.iter().sum();
    if weights.len() != values {
        Err(format!("there are {} weights for {values} values", weights.len()))
    } else if weights.iter().any(|&weight| weight < 0.0 || out_of_range(weight)) {
        Err("a weight must lie between 0 and 1".into())
    } else if (total - 1.0).abs() > 1e-9 {
        Err(format!("the weights must add up to 1, but add up to {total}"))
    } else {
        Ok(())
    }
}

/// Takes the rate, the burst, the peak and the packet, as far as they are known.
pub fn check_bucket([rate, burst, peak, packet]: [Option<f64>; 4]) -> Result<(), String> {
    if let Some((burst, packet)) = burst.zip(packet).filter(|(burst, packet)| burst < packet) {
        let [burst, packet] = [burst, packet].map(|size| show(size, "bit"));
        Err(format!(
            "the burst of {burst} is smaller than a packet of {packet}, which could then never be sent; raise `burst`"
        ))
    } else if let Some((peak, rate)) = peak.zip(rate).filter(|(peak, rate)| peak < rate) {
        let [peak, rate] = [peak, rate].map(|rate| show(rate, "bit/s"));
        Err(format!(
            "the peak of {peak} is below the rate of {rate}; raise `peak`, or leave it out"
        ))
    } else {
        Ok(())
    }
}

/// Callers who were never idle would carry one erlang each.
pub fn check_callers(load: f64, callers: f64) -> Result<(), String> {
    if load < callers || load == 0.0 {
        return Ok(());
    }
    let (load, callers) = (show(load, "Erl"), show(callers, ""));
    Err(format!(
        "{callers} callers cannot offer {load}, since each has less than one call at a time on average; raise `sources` above the load"
    ))
}

/// Checks the chances of each state after each other one.
pub fn check_next(next: &[Vec<f64>], states: usize) -> Result<(), String> {
    if !(2..=MAX_STATES).contains(&states) || next.len() != states {
        return Err(format!(
            "there must be from 2 to {MAX_STATES} rates, and a row of `next` for each"
        ));
    }
    for (state, row) in next.iter().enumerate() {
        let place = state + 1;
        check_weights(row, states).map_err(|why| format!("in row {place} of `next`, {why}"))?;
        if row[state] != 0.0 {
            return Err(format!(
                "state {place} cannot follow itself; make its stay longer instead"
            ));
        }
    }
    match check_jumps(next, states)?.len() == states {
        true => Ok(()),
        false => Err("some states are left for good; leave them out".into()),
    }
}

/// For mean periods, it gives the chances that a slotted source starts and ends a burst after a slot.
pub fn check_slots(slot: f64, on: f64, off: f64) -> Result<(f64, f64), String> {
    match [off, on].map(|mean| tidied(mean / slot)) {
        [1.0, 1.0] => Err("with both periods one slot long, the source would never change its phase; use `packets(every: …)`".into()),
        [off @ 1.0..=1e12, on @ 1.0..=1e12] => Ok((1.0 / off, 1.0 / on)),
        _ => Err(format!("the mean periods must be from 1 to 1e12 slots of {}", show(slot, "s"))),
    }
}

/// Checks a jump matrix, and gives the states that the chain keeps returning to. The others are
/// left for good, so no long-run result depends on them.
pub fn check_jumps(jumps: &[Vec<f64>], states: usize) -> Result<Vec<usize>, String> {
    if !(1..=MAX_STATES).contains(&states) {
        return Err(format!("a source has from 1 to {MAX_STATES} states, not {states}"));
    } else if jumps.len() != states || jumps.iter().any(|row| row.len() != states) {
        return Err(format!("with {states} rates, `jumps` must have {states} rows of {states}"));
    }
    for (i, row) in jumps.iter().enumerate() {
        let others = || row.iter().enumerate().filter(|&(j, _)| j != i);
        let leaving: f64 = others().map(|(_, rate)| rate).sum();
        if let Some((j, _)) = others().find(|&(_, &rate)| rate < 0.0 || out_of_range(rate)) {
            let (from, to) = (i + 1, j + 1);
            return Err(format!(
                "the rate from state {from} to {to} must be 0, or from 1e-40/s to 1e40/s"
            ));
        } else if row[i] != 0.0 && (row[i] + leaving).abs() > 1e-9 * leaving {
            let (row, sum) = (i + 1, show(-leaving, "1/s"));
            return Err(format!(
                "the diagonal in row {row} must be 0, or minus the row's sum: {sum}"
            ));
        }
    }
    let mut reaches: Vec<Vec<bool>> =
        (0..states).map(|i| (0..states).map(|j| i == j || jumps[i][j] > 0.0).collect()).collect();
    for via in 0..states {
        let onward = reaches[via].clone();
        for row in reaches.iter_mut().filter(|row| row[via]) {
            row.iter_mut().zip(&onward).for_each(|(reached, &further)| *reached |= further);
        }
    }
    let recurrent: Vec<usize> = (0..states).filter(|&j| reaches.iter().all(|row| row[j])).collect();
    if recurrent.is_empty() {
        return Err("the states fall into groups that never reach each other, so the long-run \
                    traffic would depend on where the source starts; add jumps between them"
            .into());
    }
    Ok(recurrent)
}
