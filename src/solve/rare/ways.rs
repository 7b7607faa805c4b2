//! The ways to an event that a twist of all the sources misses.
//!
//! A rare, large burst outweighs everything else in E exp(θA), and so keeps θ small. The other
//! sources are then hardly twisted, and the event that they cause by themselves is never drawn. So
//! a mixture also needs twists for which the rare bursts are calmed: the largest first, then more.

use super::{Exposure, RARE, RareStates, Split};
use crate::base::Sort;
use crate::numeric::{largest, smallest};
use crate::problem::{Inflow, Queue};
use crate::traffic::{AnySource, Chain, Class, Measured, Mix, Slotted, SourceKind, Trace};
use std::sync::Arc;

/// Sources whose rare states are seen at fewer instants than this may hold the twist back.
const SELDOM: Exposure = Exposure { time: 0.0, chance: 0.05 };
/// A twist reaches events whose exponent is up to this much above its own.
const REACH: f64 = 2.0;
/// A way whose exponent is this far above that of one rare burst and the rest together adds nothing.
const NEGLIGIBLE: f64 = 15.0;
/// A rare burst may take all but such a share of the spare capacity, or of the level.
const LEFT_OVER: [f64; 3] = [0.7, 0.4, 0.15];

/// A calmer queue, whose twists suit one way to the event.
pub struct Way<S> {
    pub queue: Queue<S>,
    pub level: f64,
    pub calming: Calming,
}

/// Which rare bursts a twist leaves alone.
#[derive(Clone, Copy, Debug)]
pub struct Calming {
    /// Those that bring at least so much within the horizon.
    least_data: f64,
    horizon: f64,
    /// The chance that each kind is under way at the start, where the way counts on one.
    pub under_way: Option<f64>,
}

/// Empty for the usual queue, where one twist of all the sources is enough.
pub fn ways<S: SourceKind>(queue: &Queue<S>, level: f64) -> Vec<Way<S>> {
    let queue = &queue.of_any_kind();
    let exponent = |mix: &Mix| {
        let inflow = Inflow::of(mix);
        inflow.has_tail(queue.capacity).then(|| inflow.likeliest(queue.capacity, level))
    };
    if queue.mix.is_heavy() || rare_sizes(&queue.mix, 0.0).is_empty() {
        return Vec::new();
    }
    let Some(whole) = exponent(&queue.mix) else { return Vec::new() };
    let mut sizes = rare_sizes(&queue.mix, whole.horizon);
    sizes.sort_falling(|item| item.0);
    let highest = whole.exponent + NEGLIGIBLE - smallest(sizes.iter().map(|size| size.1)).ln();
    let (mut ways, mut reached, mut calmest) = (Vec::new(), whole.exponent, None);
    for alike in sizes.chunk_by(|a, b| a.0.log2().floor() == b.0.log2().floor()) {
        let least_data = alike[alike.len() - 1].0 * (1.0 - 1e-9);
        let calming = Calming { least_data, horizon: whole.horizon, under_way: None };
        let mix = calming.mix(&queue.mix);
        let calm = exponent(&mix).map_or(f64::INFINITY, |point| point.exponent);
        if calm > reached + REACH {
            let queue = Queue { mix: mix.part(), capacity: queue.capacity };
            ways.extend((calm < highest).then_some(Way { queue, level, calming }));
            (reached, calmest) = (calm, Some((mix, calming)));
        }
    }
    // Where one rare burst is not enough, the other sources bring the rest.
    let Some((mix, calming)) = calmest else { return ways };
    let (mean, spare) = (mix.mean(), queue.capacity.min(mix.peak()) - mix.mean());
    if spare > 0.0 && calming.least_data < level + (queue.capacity - mean) * whole.horizon {
        let calming = Calming { under_way: Some(1.0 / sizes.len() as f64), ..calming };
        for share in LEFT_OVER {
            let way = |capacity, level| Way {
                queue: Queue { mix: mix.part(), capacity },
                level,
                calming,
            };
            ways.push(way(mean + share * spare, level));
            let can_fill = level > 0.0 && mix.peak() > queue.capacity * (1.0 + 1e-9);
            ways.extend(can_fill.then(|| way(queue.capacity, share * level)));
        }
    }
    ways
}

/// For each kind of rare burst, it gives what it brings within the horizon, and about its chance.
fn rare_sizes(mix: &Mix, horizon: f64) -> Vec<(f64, f64)> {
    let exposure = packet_exposure(mix, horizon);
    let of_class = |&Class { ref source, count }: &Class| match source {
        AnySource::Markov(chain) => Vec::from_iter(
            RareStates::of(chain, count, SELDOM).map(|states| states.size(chain, count, horizon)),
        ),
        AnySource::Packets(stream) => {
            let bursts = Split::of(&Mix::new([(stream.clone(), count)]), exposure).bursts;
            bursts.iter().map(|burst| (burst.data, burst.rate * exposure.time)).collect()
        }
        AnySource::Slotted(source) => Vec::from_iter(slotted_size(source, count, horizon)),
        AnySource::Measured(Measured::Trace(trace)) if usual_top(trace, count).is_some() => {
            vec![(trace.volumes.peak, 1.0 / trace.volumes.values.len() as f64)]
        }
        AnySource::Measured(_) | AnySource::Bursts(_) => Vec::new(),
    };
    mix.classes.iter().flat_map(of_class).collect()
}

/// At a low load every arrival is rare, so one counts as such only among many others.
fn packet_exposure(mix: &Mix, horizon: f64) -> Exposure {
    let jumps = mix.over(|chain: &Chain| 1.0 / chain.memory());
    let events = jumps + mix.over_streams(|stream| stream.rate());
    Exposure { time: horizon.max(20.0 / events), chance: RARE }
}

fn slotted_size(source: &Slotted, count: f64, horizon: f64) -> Option<(f64, f64)> {
    let data = source.peak * (source.slot / source.ends).min(horizon);
    (count * source.share() < SELDOM.chance).then_some((data, count * source.share()))
}

/// The volume that no copy of the trace passes at most instants, if its peak is far above that.
fn usual_top(trace: &Trace, count: f64) -> Option<f64> {
    let (values, peak) = (&trace.volumes.values, trace.volumes.peak);
    let most = (RARE / count * values.len() as f64) as usize;
    let is_spiky = values.iter().filter(|&&value| value > peak / 4.0).count() <= most;
    is_spiky.then(|| *values.clone().select_nth_unstable_by(most, |a, b| b.total_cmp(a)).1)
}

impl RareStates {
    fn size(&self, chain: &Chain, count: f64, horizon: f64) -> (f64, f64) {
        let top = largest(self.rare.iter().map(|&i| chain.rates[i]));
        let duration = self.stays.column_sum().max();
        let chance: f64 = self.rare.iter().map(|&i| chain.stationary[i]).sum();
        ((top - self.usual_rate(chain)) * duration.min(horizon), count * chance)
    }
}

impl Calming {
    /// The chain with no rare state above the usual rate, and ln of each state's lift at the start.
    pub fn chain(&self, chain: &Chain, count: f64) -> (Chain, Vec<f64>) {
        let (mut calm, mut lifts) = (chain.clone(), vec![0.0; chain.states()]);
        if let Some(states) = RareStates::of(chain, count, SELDOM)
            && let Some(lift) = self.lift(states.size(chain, count, self.horizon))
        {
            for &i in &states.rare {
                (calm.rates[i], lifts[i]) = (chain.rates[i].min(states.usual_rate(chain)), lift);
            }
        }
        (calm, lifts)
    }

    /// ln of the lift on its odds of being on at the start, if the source is left untwisted.
    pub fn slotted(&self, source: &Slotted, count: f64) -> Option<f64> {
        self.lift(slotted_size(source, count, self.horizon)?)
    }

    pub fn trace(&self, trace: &Trace, count: f64) -> Trace {
        match usual_top(trace, count) {
            Some(top) if trace.volumes.peak >= self.least_data => {
                let values: Vec<f64> = trace.volumes.values.iter().map(|v| v.min(top)).collect();
                Trace { volumes: Arc::new(values.into()), ..trace.clone() }
            }
            _ => trace.clone(),
        }
    }

    fn lift(&self, (data, chance): (f64, f64)) -> Option<f64> {
        (data >= self.least_data)
            .then(|| self.under_way.map_or(0.0, |wanted| (wanted / chance).ln()))
    }

    fn mix(&self, mix: &Mix) -> Mix {
        let (mut calm, exposure) = (Mix::steady(mix.base), packet_exposure(mix, self.horizon));
        for &Class { ref source, count } in &mix.classes {
            let source = match source {
                AnySource::Markov(chain) => self.chain(chain, count).0.into(),
                AnySource::Slotted(slotted) if self.slotted(slotted, count).is_some() => continue,
                AnySource::Measured(Measured::Trace(trace)) => {
                    Measured::Trace(self.trace(trace, count)).into()
                }
                AnySource::Packets(stream) => {
                    let split = Split::of(&Mix::new([(stream.clone(), count)]), exposure);
                    if split.bursts.iter().any(|burst| burst.data >= self.least_data) {
                        calm.classes.extend(split.quiet.classes);
                        continue;
                    }
                    source.clone()
                }
                AnySource::Slotted(_) | AnySource::Measured(_) | AnySource::Bursts(_) => {
                    source.clone()
                }
            };
            calm.classes.push(Class { source, count });
        }
        calm.normalised()
    }
}
