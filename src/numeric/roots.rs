//! Roots and maxima of functions of one variable.

/// An interval around a sign change, narrowed by the Illinois rule with bisection as a safeguard.
/// The caller evaluates the function, so evaluations may fail or be noisy.
#[derive(Clone, Debug)]
pub struct Bracket {
    /// A point and its value: first on the side at or below 0, then on the side above.
    ends: [(f64, f64); 2],
    last_moved: Option<usize>,
    /// The width when it last halved, and the steps since.
    progress: (f64, u32),
}

impl Bracket {
    pub fn new(below: (f64, f64), above: (f64, f64)) -> Bracket {
        Bracket { ends: [below, above], last_moved: None, progress: ((above.0 - below.0).abs(), 0) }
    }

    pub fn width(&self) -> f64 {
        (self.ends[1].0 - self.ends[0].0).abs()
    }

    /// The point to try next, at least `margin` inside the ends where there is room.
    pub fn next(&self, margin: f64) -> f64 {
        let [(a, fa), (b, fb)] = self.ends;
        let share = fa / (fa - fb);
        let usable = fa.is_finite() && fb.is_finite() && share.is_finite() && self.progress.1 < 3;
        let inset = (margin / self.width()).min(0.5);
        a + (b - a) * if usable { share.clamp(inset, 1.0 - inset) } else { 0.5 }
    }

    pub fn narrow(&mut self, x: f64, value: f64, is_above: bool) {
        let moved = usize::from(is_above);
        if self.last_moved.replace(moved) == Some(moved) {
            self.ends[1 - moved].1 /= 2.0;
        }
        self.ends[moved] = (x, value);
        let (width, steps) = self.progress;
        self.progress =
            if self.width() <= width / 2.0 { (self.width(), 0) } else { (width, steps + 1) };
    }
}

/// Where an increasing function of x > 0 crosses 0, to nearly full precision. The search widens
/// from `guess`, and gives the last point tried if it finds no sign change.
pub fn positive_root(f: impl FnMut(f64) -> f64, guess: f64) -> f64 {
    positive_root_within(f, guess, 0.0)
}

/// The same to a relative tolerance.
pub fn positive_root_within(mut f: impl FnMut(f64) -> f64, guess: f64, tolerance: f64) -> f64 {
    let mut at = |log: f64| (log, f(guess * log.exp()));
    let mut near = at(0.0);
    let mut step = if near.1 > 0.0 { -0.5 } else { 0.5 };
    let mut far = at(step);
    while (far.1 > 0.0) == (near.1 > 0.0) {
        if far.0.abs() > 100.0 {
            return guess * far.0.exp();
        }
        step *= 2.0;
        (near, far) = (far, at(far.0 + step));
    }
    let mut bracket = if far.1 > 0.0 { Bracket::new(near, far) } else { Bracket::new(far, near) };
    let tolerance = tolerance.max(4.0 * f64::EPSILON * far.0.abs().max(1.0));
    for _ in 0..300 {
        if bracket.width() <= tolerance {
            break;
        }
        let (x, value) = at(bracket.next(tolerance / 2.0));
        bracket.narrow(x, value, value > 0.0);
    }
    guess * bracket.next(0.0).exp()
}

/// The place and height of a concave function's peak among points with no negative part, to about a fiftieth. It steps
/// along each sum of axes, and stops early once the height passes `enough`. The height is never too great.
pub fn concave_maximum<const N: usize>(
    f: impl Fn([f64; N]) -> f64,
    enough: f64,
) -> ([f64; N], f64) {
    let (mut best, mut step) = (([0.0; N], f([0.0; N])), 1.0);
    for _ in 0..200 {
        let before = best.1;
        for (axes, sign) in (1..1usize << N).flat_map(|axes| [(axes, 1.0), (axes, -1.0)]) {
            let moved =
                |axis: usize| (best.0[axis] + sign * step * (axes >> axis & 1) as f64).max(0.0);
            let point = std::array::from_fn(moved);
            let height = if point == best.0 { best.1 } else { f(point) };
            best = if height > best.1 && height.is_finite() { (point, height) } else { best };
        }
        step *= if best.1 > before + 1e-3 { 1.3 } else { 0.35 };
        if best.1 >= enough || step < 0.02 {
            break;
        }
    }
    best
}

/// The place and height of a unimodal function's peak, by golden section.
pub fn maximum(
    mut f: impl FnMut(f64) -> f64,
    (mut low, mut high): (f64, f64),
    steps: usize,
) -> (f64, f64) {
    const INSET: f64 = 0.381_966_011_250_105;
    let start = low + INSET * (high - low);
    let mut best = (start, f(start));
    for _ in 0..steps {
        let far_end = if best.0 - low > high - best.0 { low } else { high };
        let x = best.0 + INSET * (far_end - best.0);
        let mut other = (x, f(x));
        if other.1 > best.1 {
            std::mem::swap(&mut best, &mut other);
        }
        *(if other.0 < best.0 { &mut low } else { &mut high }) = other.0;
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_roots_far_from_the_guess() {
        for root in [1e-25, 0.3, 7e20] {
            let found = positive_root(|x| (x / root).powi(3).min(1e6) - 1.0, 1.0);
            assert!((found / root - 1.0).abs() < 1e-13, "{found} for {root}");
        }
    }

    #[test]
    fn finds_a_peak() {
        let (x, height) = maximum(|x| 2.0 - (x - 0.7).powi(2), (-5.0, 5.0), 40);
        assert!((x - 0.7).abs() < 1e-6 && (height - 2.0).abs() < 1e-12);
    }
}
