//! One on-off source with geometric periods.

use super::chain::Chain;
use super::source::{Scales, TrafficSource};
use crate::numeric::Matrix;

/// With more, a source that is on for just one slot loses all the digits of its outlook.
pub const MAX_LOG_GAIN: f64 = 50.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slotted {
    pub peak: f64,
    pub slot: f64,
    /// The chances that it is on after a slot off, and off after a slot on. They are not both 1.
    pub starts: f64,
    pub ends: f64,
}

/// How E exp(θA) grows with the slots ahead. A slot on counts for a factor `gain`.
#[derive(Clone, Copy)]
pub struct Growth {
    pub gain: f64,
    /// ln of the larger eigenvalue, and the smaller one over that.
    pub log_root: f64,
    ratio: f64,
    /// From off and from on, this part of the mean grows as the larger eigenvalue does.
    lasting: [f64; 2],
}

impl Slotted {
    /// The data in one slot on.
    pub fn burst(&self) -> f64 {
        self.peak * self.slot
    }

    /// Gives the share of the slots in which it is on.
    pub fn share(&self) -> f64 {
        self.starts / (self.starts + self.ends)
    }

    pub fn memory(&self) -> f64 {
        self.slot / (self.starts + self.ends).min(1.0)
    }

    /// A fluid source that is on as often, which a link cannot tell apart from it.
    pub fn stand_in(&self) -> Chain {
        let jumps = Matrix::from_row_slice(2, 2, &[0.0, self.starts, self.ends, 0.0]);
        Chain::new(vec![0.0, self.peak], jumps / self.slot)
    }

    pub fn growth(&self, tilt: f64) -> Growth {
        let Slotted { starts, ends, .. } = *self;
        let more = (tilt * self.burst()).min(MAX_LOG_GAIN).exp_m1();
        // The eigenvalues less 1 are the roots of x² − trace × x − starts × more.
        let trace = (1.0 - ends) * more - starts - ends;
        let gap = (trace * trace + 4.0 * starts * more).sqrt();
        let larger =
            if trace > 0.0 { (trace + gap) / 2.0 } else { 2.0 * starts * more / (gap - trace) };
        let smaller = if trace > 0.0 { -starts * more / larger } else { (trace - gap) / 2.0 };
        Growth {
            gain: 1.0 + more,
            log_root: larger.ln_1p(),
            ratio: (1.0 + smaller) / (1.0 + larger),
            lasting: [starts, 1.0 - ends].map(|on| (on * more - smaller) / gap),
        }
    }

    /// ln E exp(θA) over so many slots, from the equilibrium.
    pub fn log_moment(&self, growth: &Growth, slots: f64) -> f64 {
        let [off, on] = growth.outlook(slots - 1.0);
        (slots - 1.0) * growth.log_root
            + ((1.0 - self.share()) * off + self.share() * growth.gain * on).ln()
    }
}

impl Growth {
    /// The factor on the odds of being on, in a slot with so many after it.
    pub fn lean(&self, later: f64) -> f64 {
        let [off, on] = self.outlook(later);
        self.gain * on / off
    }

    /// From off and from on, it gives E exp(θA) over so many more slots, less its long-run growth.
    pub fn outlook(&self, slots: f64) -> [f64; 2] {
        let faded = if slots < 1e9 { self.ratio.powi(slots as i32) } else { 0.0 };
        self.lasting.map(|lasting| lasting * (1.0 - faded) + faded)
    }
}

impl TrafficSource for Slotted {
    fn mean(&self) -> f64 {
        self.peak * self.share()
    }

    fn variance(&self) -> f64 {
        let fading = self.starts + self.ends;
        self.peak * self.burst() * self.share() * (1.0 - self.share()) * (2.0 - fading) / fading
    }

    fn cumulant(&self, tilt: f64, horizon: f64) -> (f64, f64) {
        if tilt == 0.0 {
            return (0.0, self.mean());
        }
        let slots = horizon / self.slot;
        let at = |tilt: f64| {
            // Beyond the largest gain that `growth` takes, every slot is on that can be.
            let beyond = (tilt * slots.min(1.0) - MAX_LOG_GAIN / self.burst()).max(0.0) * self.peak
                / slots.min(1.0);
            let growth = self.growth(tilt * slots.min(1.0));
            let whole = |slots: f64| self.log_moment(&growth, slots.max(1.0));
            beyond
                + match slots {
                    ..1e15 => {
                        (whole(slots.floor()) * (1.0 - slots.fract())
                            + whole(slots.ceil()) * slots.fract())
                            / horizon
                    }
                    _ => growth.log_root / self.slot,
                }
        };
        (at(tilt), (at(1.0001 * tilt) - at(0.9999 * tilt)) / (0.0002 * tilt))
    }

    fn fingerprint(&self) -> Vec<u64> {
        [self.peak, self.slot, self.starts, self.ends].map(f64::to_bits).into()
    }

    fn peak(&self) -> f64 {
        self.peak
    }

    fn scales(&self, _: f64, horizon: f64) -> Scales {
        Scales { shortest: self.slot, memory: self.memory(), data: self.peak * horizon }
    }

    fn seconds(&self) -> f64 {
        1e-4
    }
}
