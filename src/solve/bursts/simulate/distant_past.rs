//! Follows a path that has fallen far, where only a very long burst could still bring it back.
//!
//! With a Pareto shape near 1 the chance of that fades so slowly that no path could be followed
//! period by period. So at each depth, the periods that are too short to matter there are replaced
//! by their mean rate, and only the longer ones are drawn. The depths grow geometrically.

use crate::numeric::{Clocks, largest, pick};
use crate::problem::Queue;
use crate::solve::sampling::Run;
use crate::traffic::laws::Sampler;
use crate::traffic::{Bursts, TrafficSource};
use rand::RngExt;
use rand_distr::Exp1;

const DEEPER: f64 = 4.0;
/// Neither one averaged period, nor the swings of all, can bring more than a depth over this.
const MARGIN: f64 = 50.0;

pub struct DistantPast {
    stages: Vec<Stage>,
    classes: usize,
    /// The capacity that the steady traffic leaves.
    room: f64,
}

/// How each class of sources behaves until the path falls to `bottom`.
struct Stage {
    bottom: f64,
    classes: Vec<Averaged>,
}

struct Averaged {
    /// A source that is in no long period sends at this rate.
    rate: f64,
    /// For each state, it holds how often such a source starts a long period there, its rate, and how long that lasts.
    long: Vec<(f64, f64, Sampler)>,
}

impl DistantPast {
    /// Each class comes with its mean rate, and with its periods unless it is a Markov source.
    pub fn new(queue: &Queue, classes: &[(Option<&Bursts>, f64)], mut depth: f64) -> DistantPast {
        let sources = || classes.iter().filter_map(|class| class.0);
        let parts = sources()
            .flat_map(Bursts::bursts)
            .flat_map(|burst| burst.2.parts.iter().map(|part| part.mean()));
        let (longest, peak) = (largest(parts), largest(sources().map(|source| source.peak())));
        let swing = 2.0 * queue.mix.over(|source: &Bursts| source.peak() * source.mean());
        let data_per_second = MARGIN * peak.max(swing / -queue.mean_drift());
        let mut stages = Vec::new();
        while depth < DEEPER * data_per_second * longest {
            let averaged = |&(source, mean): &(Option<&Bursts>, f64)| match source {
                Some(source) => Averaged::new(source, depth / data_per_second),
                None => Averaged { rate: mean, long: Vec::new() },
            };
            stages.push(Stage {
                bottom: -DEEPER * depth,
                classes: classes.iter().map(averaged).collect(),
            });
            depth *= DEEPER;
        }
        DistantPast { stages, classes: classes.len(), room: queue.room() }
    }

    /// Whether the net input, now at `height`, ever passes `top`. For each source, `periods` has
    /// what is left of its period, its class, and its rate.
    pub fn passes(
        &self,
        mut periods: Vec<(f64, usize, f64)>,
        (mut height, top): (f64, f64),
        run: &mut Run,
    ) -> Option<bool> {
        let (mut clocks, mut averaged) = (Clocks::default(), vec![0.0; self.classes]);
        periods.iter().enumerate().for_each(|(place, period)| clocks.add(period.0, place));
        let (mut now, mut rate) = (0.0, periods.iter().map(|period| period.2).sum::<f64>());
        for Stage { bottom, classes } in &self.stages {
            while height >= *bottom {
                run.tick()?;
                let counted = || classes.iter().zip(&averaged);
                let starts = || {
                    counted().flat_map(|(class, count)| {
                        class.long.iter().map(move |long| count * long.0)
                    })
                };
                let drift = rate + counted().map(|(class, count)| count * class.rate).sum::<f64>()
                    - self.room;
                let (total, clock) = (starts().sum::<f64>(), clocks.soonest());
                // A sum of nothing is −0, which would put the next start in the past.
                let start = now + run.random.sample::<f64, _>(Exp1) / total.abs();
                let falls = if drift < 0.0 {
                    now + (1.001 * bottom - height) / drift
                } else {
                    f64::INFINITY
                };
                let next = start.min(clock).min(falls);
                (height, now) = (height + drift * (next - now), next);
                if height > top {
                    return Some(true);
                } else if next == clock {
                    let (_, class, its_rate) = periods[clocks.take()?.1];
                    (averaged[class], rate) = (averaged[class] + 1.0, rate - its_rate);
                } else if next == start {
                    let picked = pick(starts(), total, run.random)?;
                    let mut states = classes
                        .iter()
                        .enumerate()
                        .flat_map(|(id, class)| class.long.iter().map(move |long| (id, long)));
                    let (class, &(_, its_rate, ref lengths)) = states.nth(picked)?;
                    let length = lengths.draw(run.random);
                    clocks.add(now + length, periods.len());
                    periods.push((length, class, its_rate));
                    (averaged[class], rate) = (averaged[class] - 1.0, rate + its_rate);
                }
            }
        }
        Some(false)
    }
}

impl Averaged {
    /// A cycle's short periods take their mean time, and bring a long one with its chance.
    fn new(source: &Bursts, length: f64) -> Averaged {
        let entries =
            || source.states().map(|(rate, share, stay)| (rate, share / stay.mean(), stay));
        let short =
            || entries().map(|(rate, often, stay)| (rate, often * stay.mean_within(length)));
        let time = short().map(|state| state.1).sum::<f64>().max(1e-6);
        let long = entries().map(|(rate, often, stay)| {
            let (chance, longer) = stay.longer_than(length);
            (often * chance / time, rate, Sampler::new(&longer))
        });
        Averaged {
            rate: short().map(|state| state.0 * state.1).sum::<f64>() / time,
            long: long.collect(),
        }
    }
}
