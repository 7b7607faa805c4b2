//! One class of two-state sources, in O(N²).
//!
//! Anick, Mitra and Sondhi (1982) give every mode of the system in closed form, and the overflow
//! as a sum over modes. For a finite buffer, the conditions at both ends reduce to a linear system
//! in a Cauchy matrix; `docs/theory/methods.md` derives it. All terms are positive and kept as logarithms.

use crate::numeric::{dot, largest, log_sum_exp};
use crate::problem::{Event, FluidNode, FluidQueue};
use crate::solve::sampling::{Failure, Session};
use crate::traffic::TrafficSource;
use fearless_simd::{Level, dispatch};

/// `None` where there is no closed form.
pub fn seconds(problem: &FluidNode) -> Option<f64> {
    let [class] = &problem.queue.mix.classes[..] else { return None };
    let applies = match problem.event {
        Event::Overflow(_) => true,
        // The modes merge at a load of 1.
        Event::Loss(_) => problem.queue.mean_drift().abs() > 1e-6 * problem.queue.room(),
        _ => false,
    };
    (applies && class.source.states() == 2).then(|| 1.2e-9 * class.count.powi(2))
}

pub fn solve(problem: &FluidNode, session: &Session) -> Result<f64, Failure> {
    seconds(problem).ok_or(Failure::Inaccurate)?;
    let queue = &problem.queue;
    let spill = match problem.event {
        Event::Loss(size) if queue.mean_drift() > 0.0 => {
            let idle = match queue.mirrored() {
                mirrored if mirrored.never_fills() => 0.0,
                mirrored => Modes::of(&mirrored)?.spill_rate(size, session)?,
            };
            queue.mean_drift() + idle
        }
        Event::Loss(size) => Modes::of(queue)?.spill_rate(size, session)?,
        event => return Modes::of(queue)?.overflow(event.level(), false, session),
    };
    Ok(spill / queue.mix.mean())
}

/// The mean content of an unlimited buffer.
pub fn mean_content(queue: &FluidQueue, session: &Session) -> Result<f64, Failure> {
    Modes::of(queue)?.overflow(0.0, true, session)
}

/// The modes are in units where a source's peak is 1 and its two jump rates add up to 1.
struct Modes {
    sources: f64,
    /// The rates of switching on and off.
    on: f64,
    off: f64,
    bits_per_unit: f64,
    spare_capacity: f64,
    /// Modes exp(−θx) with θ > 0, and modes exp(ζx) with ζ ≥ 0, the constant one first.
    falling: Vec<Mode>,
    rising: Vec<Mode>,
}

#[derive(Clone, Copy)]
struct Mode {
    /// θ, or −ζ.
    decay: f64,
    /// How many sources take the smaller of their two eigenvalues.
    minor: f64,
}

impl Modes {
    /// The load must be below 1.
    fn of(queue: &FluidQueue) -> Result<Modes, Failure> {
        let class = &queue.mix.classes[0];
        let (chain, n) = (&class.source, class.count);
        let busy = usize::from(chain.rates[1] > 0.0);
        let (on, off) = (chain.stationary[busy], chain.stationary[1 - busy]);
        let unrounded = queue.room() / chain.peak();
        let is_whole = queue.drift(unrounded.round() * chain.peak()) == 0.0;
        let c = if is_whole { unrounded.round() } else { unrounded };
        let mut modes = Modes {
            sources: n,
            on,
            off,
            bits_per_unit: chain.peak() / chain.jumps.sum(),
            spare_capacity: -queue.mean_drift(),
            falling: Vec::new(),
            rising: vec![Mode { decay: 0.0, minor: 0.0 }],
        };
        let drift = n * on - c;
        for k in (0..=(n / 2.0) as u64).map(|k| k as f64) {
            // The modes with k and with n − k minor sources share the quadratic aθ² + 2bθ = pairs.
            let pairs = 4.0 * k * (n - k);
            let (a, b) = (4.0 * (n - k - c) * (c - k), 2.0 * n * drift - pairs * (on - off));
            let root = 2.0 * (n - 2.0 * k) * (drift * drift + pairs * on * off).sqrt();
            let q = -(b + root.copysign(b));
            let second = (k > 0.0 && 2.0 * k < n).then_some(-pairs / q);
            for decay in std::iter::once(q / a).chain(second).filter(|_| a != 0.0 || 2.0 * k < n) {
                let mode =
                    Mode { decay, minor: if (2.0 * c - n) * decay + n > 0.0 { k } else { n - k } };
                if decay.is_finite() {
                    if decay > 0.0 { &mut modes.falling } else { &mut modes.rising }.push(mode);
                }
            }
        }
        let complete =
            modes.falling.len() as f64 == n - c.floor() && modes.rising.len() as f64 == c.ceil();
        // Eight distances between modes must multiply without leaving floating-point range.
        let in_range = |mode: &Mode| mode.decay == 0.0 || (1e-25..1e25).contains(&mode.decay.abs());
        if complete && modes.falling.iter().chain(&modes.rising).all(in_range) {
            Ok(modes)
        } else {
            Err(Failure::Inaccurate)
        }
    }

    /// One source's two eigenvalues, each plus `on`: the larger, and the size of the negative other.
    fn eigenvalues(&self, mode: Mode) -> (f64, f64) {
        let lead = mode.decay + self.on - self.off;
        let big = (lead.abs() + lead.hypot(2.0 * (self.on * self.off).sqrt())) / 2.0;
        let small = self.on * self.off / big;
        if lead >= 0.0 { (big, small) } else { (small, big) }
    }

    fn log_over_sources(&self, mode: Mode, major: f64, minor: f64) -> f64 {
        (self.sources - mode.minor) * major.ln() + mode.minor * minor.ln()
    }

    /// The chance of more than the level, or its integral from there up.
    fn overflow(&self, level: f64, is_integral: bool, session: &Session) -> Result<f64, Failure> {
        let decays: Vec<f64> = self.falling.iter().map(|mode| mode.decay).collect();
        let log_decays = log_distances(0.0, &decays);
        let mut terms = Vec::new();
        for &mode in &self.falling {
            session.check()?;
            let (major, minor) = self.eigenvalues(mode);
            let total = major + self.off;
            let mass = self.log_over_sources(
                mode,
                self.on * total / major,
                self.on * self.off * mode.decay / (total * minor),
            );
            let weight = log_decays - mode.decay.ln() - log_distances(mode.decay, &decays);
            let weight =
                weight + if is_integral { (self.bits_per_unit / mode.decay).ln() } else { 0.0 };
            terms.push(mass + weight - mode.decay * level / self.bits_per_unit);
        }
        Ok(log_sum_exp(terms.into_iter()).exp())
    }

    fn spill_rate(&self, size: f64, session: &Session) -> Result<f64, Failure> {
        let decays = |modes: &[Mode]| -> Vec<f64> { modes.iter().map(|mode| mode.decay).collect() };
        let (falling, rising) = (decays(&self.falling), decays(&self.rising));
        let log_weights = |modes: &[Mode], alike: &[f64], others: &[f64], sign: f64| {
            let weight = |&mode: &Mode| {
                session.check()?;
                let (major, minor) = self.eigenvalues(mode);
                let all_off = self.log_over_sources(mode, self.off / major, self.off / minor);
                let gain = all_off - mode.decay * size / self.bits_per_unit;
                Ok(sign * gain + log_distances(mode.decay, others)
                    - log_distances(mode.decay, alike))
            };
            modes.iter().map(weight).collect::<Result<Vec<f64>, Failure>>()
        };
        let log_alpha = log_weights(&self.falling, &falling, &rising, 1.0)?;
        let log_beta = log_weights(&self.rising, &rising, &falling, -1.0)?;

        // A(k, l) = √(α β) / (θ + ζ), and the loss is vᵀ(I − AAᵀ)⁻¹v for A's first column v.
        let shift = largest(log_alpha.iter().copied());
        let significant = |decays: &[f64], logs: &[f64], shift: f64| -> (Vec<f64>, Vec<f64>) {
            let scaled =
                decays.iter().zip(logs).map(|(&decay, log)| (decay, ((log + shift) / 2.0).exp()));
            scaled.filter(|&(_, root)| root > 1e-16).unzip()
        };
        let rows = significant(&falling, &log_alpha, -shift);
        let columns = significant(&rising, &log_beta, shift);
        let apply = |x: &[f64]| {
            let round_trip = cauchy_product(&rows, &columns, &cauchy_product(&columns, &rows, x));
            x.iter().zip(round_trip).map(|(x, back)| x - back).collect()
        };
        let first: Vec<f64> =
            rows.0.iter().zip(&rows.1).map(|(decay, root)| root / decay).collect();
        let form = inverse_quadratic_form(apply, &first, session)?;
        // The logarithms carry an error of some N ε, which the inverse amplifies.
        let error = form / dot(&first, &first) * self.sources * 1e-14;
        if !(0.0..1e-6).contains(&error) {
            return Err(Failure::Inaccurate);
        }
        Ok((form.ln() + shift + log_beta[0] + self.spare_capacity.ln()).exp())
    }
}

/// ln Π |x − y| over the points y other than x. Exponents are set aside as the product grows, so
/// that it takes a few logarithms and not one for each point.
fn log_distances(x: f64, points: &[f64]) -> f64 {
    const WIDTH: usize = 8;
    let distance = |y: f64| if y == x { 1.0 } else { (x - y).abs() };
    let (mut products, mut exponent) = ([1.0; WIDTH], 0);
    let (blocks, rest) = points.as_chunks::<{ 8 * WIDTH }>();
    for block in blocks {
        for row in block.as_chunks::<WIDTH>().0 {
            products.iter_mut().zip(row).for_each(|(product, &y)| *product *= distance(y));
        }
        for product in &mut products {
            exponent += (product.to_bits() >> 52) as i64 - 1023;
            *product = f64::from_bits(product.to_bits() & ((1 << 52) - 1) | 1f64.to_bits());
        }
    }
    let log_product = |chunk: &[f64]| chunk.iter().map(|&y| distance(y)).product::<f64>().ln();
    exponent as f64 * std::f64::consts::LN_2
        + products.iter().product::<f64>().ln()
        + rest.chunks(8).map(log_product).sum::<f64>()
}

type Nodes = (Vec<f64>, Vec<f64>);

fn cauchy_product(rows: &Nodes, columns: &Nodes, x: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; rows.0.len()];
    // Column by column, so that the inner loop vectorises.
    dispatch!(Level::new(), _simd => {
        for ((other, root), x) in columns.0.iter().zip(&columns.1).zip(x) {
            for (sum, decay) in sums.iter_mut().zip(&rows.0) {
                *sum += root * x / (decay - other).abs();
            }
        }
    });
    sums.iter().zip(&rows.1).map(|(sum, root)| sum * root).collect()
}

/// vᵀM⁻¹v for a positive definite M, by conjugate gradients. A Cauchy matrix has few large singular
/// values, so a handful of steps is enough.
fn inverse_quadratic_form(
    apply: impl Fn(&[f64]) -> Vec<f64>,
    v: &[f64],
    session: &Session,
) -> Result<f64, Failure> {
    let (mut residual, mut direction) = (v.to_vec(), v.to_vec());
    let (mut form, mut norm) = (0.0, dot(v, v));
    for _ in 0..200 {
        session.check()?;
        let image = apply(&direction);
        let step = norm / dot(&direction, &image);
        form += step * norm;
        residual.iter_mut().zip(image).for_each(|(r, image)| *r -= step * image);
        let previous = std::mem::replace(&mut norm, dot(&residual, &residual));
        if norm <= 1e-18 * dot(v, v) {
            return Ok(form);
        }
        direction.iter_mut().zip(&residual).for_each(|(d, r)| *d = r + norm / previous * *d);
    }
    Err(Failure::Inaccurate)
}
