//! The shape of the SIMD lanes.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

/// Independent vectors in flight, which hide each other's latency.
pub const GROUPS: usize = 3;
pub const WIDTH: usize = 8;
pub const LANES: usize = GROUPS * WIDTH;

/// One number for each lane.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Row(pub [f64; LANES]);

impl Row {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, group: usize) -> f64x8<S> {
        f64x8::from_slice(simd, &self.0[group * WIDTH..][..WIDTH])
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, group: usize, vector: f64x8<S>) {
        vector.store_slice(&mut self.0[group * WIDTH..][..WIDTH]);
    }
}
