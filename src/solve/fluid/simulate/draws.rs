//! Random numbers for all lanes, made many steps ahead so that no step waits for a logarithm.

use super::row::{GROUPS, Row, WIDTH};
use crate::numeric::Random;
use fearless_simd::prelude::*;
use fearless_simd::{f64x8, u64x8};
use rand::Rng;
use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

const STEPS_AHEAD: usize = 8;

/// What one step needs in each lane.
#[derive(Clone, Copy, Default)]
pub struct Draw {
    pub exponential: Row,
    /// Uniform, to pick the slot that a source leaves and then the jump that it takes.
    pub slot: Row,
    pub jump: Row,
}

pub struct Draws {
    /// A xoshiro256+ generator (Blackman and Vigna 2021) for each lane.
    states: [[[u64; WIDTH]; 4]; GROUPS],
    ready: [Draw; STEPS_AHEAD],
    used: usize,
}

impl Draws {
    pub fn new(random: &mut Random) -> Draws {
        let states = from_fn(|_| from_fn(|_| from_fn(|_| random.next_u64())));
        Draws { states, ready: Default::default(), used: STEPS_AHEAD }
    }

    #[inline(always)]
    pub fn next<S: Simd>(&mut self, simd: S) -> &Draw {
        if self.used == STEPS_AHEAD {
            self.used = 0;
            for (group, stored) in self.states.iter_mut().enumerate() {
                let mut state = [u64x8::splat(simd, 0); 4];
                for word in 0..4 {
                    state[word] = u64x8::load_array(simd, stored[word]);
                }
                for draw in &mut self.ready {
                    draw.exponential.store(group, uniform(&mut state));
                    draw.slot.store(group, uniform(&mut state));
                    draw.jump.store(group, uniform(&mut state));
                }
                for word in 0..4 {
                    stored[word] = state[word].to_array();
                }
            }
            for Draw { exponential, .. } in &mut self.ready {
                for group in 0..GROUPS {
                    exponential.store(group, minus_ln(simd, exponential.load(simd, group)));
                }
            }
        }
        self.used += 1;
        &self.ready[self.used - 1]
    }
}

/// Draws from the open interval (0, 1).
#[inline(always)]
fn uniform<S: Simd>([a, b, c, d]: &mut [u64x8<S>; 4]) -> f64x8<S> {
    let (bits, shifted) = (*a + *d, *b << 17);
    *c ^= *a;
    *d ^= *b;
    *b ^= *c;
    *a ^= *d;
    *c ^= shifted;
    *d = *d << 45 | *d >> 19;
    f64x8::from_bits(bits >> 12 | 1f64.to_bits()) - (1.0 - f64::EPSILON / 2.0)
}

/// −ln x to 11 digits, from the series for artanh.
#[inline(always)]
fn minus_ln<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    const TWO_TO_52: f64 = (1u64 << 52) as f64;
    // x = m 2^e, with m between √½ and √2.
    let bits = x.to_bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent = f64x8::from_bits(bits >> 52 | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let m = f64x8::from_bits((bits & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let s = (m - 1.0) / (m + 1.0);
    let mut series = f64x8::splat(simd, -2.0 / 13.0);
    for odd in [11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series.mul_add_precise(s * s, -2.0 / odd);
    }
    series.mul_add_precise(s, exponent * -LN_2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};
    use rand::SeedableRng;

    #[test]
    fn the_logarithm_matches_the_library() {
        for x in (1..4000).map(|i| 0.99f64.powi(i)).chain([1.0 - f64::EPSILON / 2.0]) {
            let found = dispatch!(Level::new(), simd => minus_ln(simd, f64x8::splat(simd, x))[0]);
            assert!((found / -x.ln() - 1.0).abs() < 1e-11, "at {x}");
        }
    }

    #[test]
    fn each_lane_runs_the_published_generator() {
        let words = [1u64, 2, 3, 4];
        let seed = from_fn(|i| words[i / 8].to_le_bytes()[i % 8]);
        let mut reference = rand_xoshiro::Xoshiro256Plus::from_seed(seed);
        let found: [f64; 100] = dispatch!(Level::new(), simd => {
            let mut state = words.map(|word| u64x8::splat(simd, word));
            from_fn(|_| uniform(&mut state)[3])
        });
        assert_eq!(found, from_fn(|_| ((reference.next_u64() >> 12) as f64 + 0.5) * f64::EPSILON));
    }
}
