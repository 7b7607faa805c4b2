//! Draws sizes and times.

use super::{Law, Part, Shape};
use crate::numeric::{Alias, Random};
use rand::RngExt;
use rand_distr::{Distribution, Exp1, Gamma};

/// Up to so many phases, adding exponentials is quicker than a gamma draw.
const FEW_PHASES: f64 = 4.0;

#[derive(Clone)]
pub struct Sampler {
    choice: Option<Alias>,
    parts: Vec<(f64, Draw)>,
}

#[derive(Clone, Copy)]
enum Draw {
    Nothing,
    Exponentials(u8, f64),
    Gamma(Gamma<f64>),
    Level(f64),
    /// The density is in proportion to x, up to this width.
    Rising(f64),
    /// From `start`, in the direction of `scale`: an exponential that is cut off at a chance `reach`.
    Cut {
        start: f64,
        scale: f64,
        reach: f64,
    },
}

impl Sampler {
    pub fn new(law: &Law) -> Sampler {
        Sampler::of(law.parts.iter().map(|part| (part.weight, part.shift, Draw::of(part.shape))))
    }

    /// For the gap that covers a given instant, which is likelier to be a long one.
    pub fn covering(law: &Law) -> Sampler {
        let of = |&Part { weight, shift, shape }: &Part| {
            let biased = match shape {
                Shape::Erlang { phases, rate } => {
                    Draw::of(Shape::Erlang { phases: phases + 1.0, rate })
                }
                _ => Draw::Rising(shape.width()),
            };
            [(weight * shift, shift, Draw::of(shape)), (weight * shape.mean(), shift, biased)]
        };
        Sampler::of(law.parts.iter().flat_map(of).filter(|part| part.0 > 0.0))
    }

    fn of(parts: impl Iterator<Item = (f64, f64, Draw)>) -> Sampler {
        let (weights, parts): (Vec<f64>, Vec<_>) =
            parts.map(|(weight, shift, draw)| (weight, (shift, draw))).unzip();
        Sampler { choice: Alias::new(&weights).filter(|_| weights.len() > 1), parts }
    }

    /// The commonest laws are drawn in line.
    #[inline(always)]
    pub fn draw(&self, random: &mut Random) -> f64 {
        match self.parts[..] {
            [(shift, Draw::Nothing)] => shift,
            [(shift, Draw::Exponentials(1, mean))] => shift + mean * random.sample::<f64, _>(Exp1),
            _ => self.draw_any(random),
        }
    }

    fn draw_any(&self, random: &mut Random) -> f64 {
        let (shift, draw) =
            self.parts[self.choice.as_ref().map_or(0, |choice| choice.draw(random))];
        let mut exponential = || -> f64 { Exp1.sample(random) };
        shift
            + match draw {
                Draw::Nothing => 0.0,
                Draw::Exponentials(1, mean) => mean * exponential(),
                Draw::Exponentials(phases, mean) => {
                    mean * (0..phases).map(|_| exponential()).sum::<f64>()
                }
                Draw::Gamma(gamma) => gamma.sample(random),
                Draw::Level(width) => width * random.random::<f64>(),
                Draw::Rising(width) => width * random.random::<f64>().sqrt(),
                Draw::Cut { start, scale, reach } => {
                    start - scale * (-reach * random.random::<f64>()).ln_1p()
                }
            }
    }
}

impl Draw {
    fn of(shape: Shape) -> Draw {
        match shape {
            Shape::Point => Draw::Nothing,
            Shape::Erlang { phases, rate } if phases <= FEW_PHASES => {
                Draw::Exponentials(phases as u8, 1.0 / rate)
            }
            Shape::Erlang { phases, rate } => {
                Gamma::new(phases, 1.0 / rate).map_or(Draw::Nothing, Draw::Gamma)
            }
            Shape::Slope { width, lean } if (lean * width).abs() < 1e-14 => Draw::Level(width),
            Shape::Slope { width, lean } => Draw::Cut {
                start: if lean > 0.0 { width } else { 0.0 },
                scale: -1.0 / lean,
                reach: -(-(lean * width).abs()).exp_m1(),
            },
        }
    }
}

/// Draws a period, or what is left of the one under way.
pub struct Periods {
    whole: Sampler,
    covering: Sampler,
}

impl Periods {
    pub fn new(law: &Law) -> Periods {
        Periods { whole: Sampler::new(law), covering: Sampler::covering(law) }
    }

    pub fn draw(&self, is_under_way: bool, random: &mut Random) -> f64 {
        match is_under_way {
            true => self.covering.draw(random) * random.random::<f64>(),
            false => self.whole.draw(random),
        }
    }
}
