//! When each source that is followed by itself does something next.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Each time is kept as its bits, which for numbers above 0 have the same order.
#[derive(Default)]
pub struct Clocks(BinaryHeap<Reverse<(u64, usize)>>);

impl Clocks {
    pub fn copy_from(&mut self, other: &Clocks) {
        self.0.clone_from(&other.0);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn add(&mut self, time: f64, renewal: usize) {
        self.0.push(Reverse((time.to_bits(), renewal)));
    }

    #[inline]
    pub fn soonest(&self) -> f64 {
        self.0.peek().map_or(f64::INFINITY, |first| f64::from_bits(first.0.0))
    }

    /// Gives each time and kind, in no order.
    pub fn iter(&self) -> impl Iterator<Item = (f64, usize)> {
        self.0.iter().map(|&Reverse((time, kind))| (f64::from_bits(time), kind))
    }

    /// Removes the soonest, and gives its time and kind.
    pub fn take(&mut self) -> Option<(f64, usize)> {
        self.0.pop().map(|Reverse((time, kind))| (f64::from_bits(time), kind))
    }

    /// Puts the soonest clock on by the gap drawn for its kind of source. Gives that kind, and the gap.
    pub fn ring(&mut self, gap: impl FnOnce(usize) -> f64) -> Option<(usize, f64)> {
        let mut first = self.0.peek_mut()?;
        let Reverse((time, renewal)) = &mut *first;
        let gap = gap(*renewal);
        *time = (f64::from_bits(*time) + gap).to_bits();
        Some((*renewal, gap))
    }
}
