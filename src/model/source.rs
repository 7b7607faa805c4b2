//! Sources as a model writes them.

use super::Num;
use super::distribution::Distribution;
use crate::base::Span;
use crate::numeric::{Series, Timeline};
use std::sync::Arc;

/// A flow is so many independent copies of a source.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    pub source: usize,
    pub count: Num,
    /// Where the count stands, if it is written as one constant factor.
    pub written: Option<Span>,
}

#[derive(Clone, Debug)]
pub enum Source {
    Constant {
        rate: Num,
    },
    OnOff {
        peak: Num,
        on: Distribution,
        off: Distribution,
        lasts: Option<Distribution>,
    },
    /// `on` and `off` are mean times.
    Slotted {
        peak: Num,
        on: Num,
        off: Num,
        slot: Num,
    },
    Packets {
        arrivals: Arrivals,
        size: Distribution,
        batch: Distribution,
    },
    /// The diagonal of `jumps` is 0.
    Markov {
        rates: Vec<Num>,
        jumps: Vec<Vec<f64>>,
        lasts: Option<Distribution>,
    },
    /// The bits in each interval.
    Trace {
        volumes: Arc<Series>,
        interval: f64,
        /// There is none if it has neither dates nor gaps.
        timeline: Option<Arc<Timeline>>,
    },
    /// Traces added up as they happened. The count of each part is a factor on its rates.
    Aligned {
        parts: Vec<Flow>,
    },
    /// `load` is as the parts of `Aligned`.
    Users {
        of: Vec<Flow>,
        load: Vec<Flow>,
    },
    /// `variance` is that of the data in one second.
    Fbm {
        mean: Num,
        variance: Num,
        hurst: Num,
    },
    Calls {
        load: Num,
        rate: Num,
        callers: Callers,
    },
    /// Any traffic that keeps to a contract. `packet` is its largest.
    TokenBucket {
        rate: Num,
        burst: Num,
        peak: Option<Num>,
        packet: Option<Num>,
    },
    /// `next` holds the chance of each state after each other one.
    SemiMarkov {
        rates: Vec<Num>,
        stays: Vec<Distribution>,
        next: Vec<Vec<f64>>,
        lasts: Option<Distribution>,
    },
    /// `of` holds no calls.
    BurstyCalls {
        load: Num,
        of: Vec<Flow>,
    },
}

/// What sets some calls apart from Poisson calls that take any room there is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Callers {
    pub sources: Option<Num>,
    /// This much must stay free on each link, and the second on each link of a path after the first.
    pub reserve: Option<Num>,
    pub overflow_reserve: Option<Num>,
    /// The mean duration.
    pub lasts: Option<Num>,
}

impl Callers {
    pub fn fields(&self) -> [Option<Num>; 4] {
        let Callers { sources, reserve, overflow_reserve, lasts } = *self;
        [sources, reserve, overflow_reserve, lasts]
    }
}

#[derive(Clone, Debug)]
pub enum Arrivals {
    Poisson {
        rate: Num,
    },
    Renewal {
        every: Distribution,
    },
    /// The diagonal of `jumps` is 0.
    Modulated {
        rates: Vec<Num>,
        jumps: Vec<Vec<f64>>,
    },
}

impl Source {
    pub fn is_calls(&self) -> bool {
        matches!(self, Source::Calls { .. } | Source::BurstyCalls { .. })
    }

    pub fn is_packets(&self) -> bool {
        matches!(self, Source::Packets { .. })
    }

    /// Whether it is, or rests on, a trace.
    pub fn is_recorded(&self) -> bool {
        matches!(self, Source::Trace { .. } | Source::Aligned { .. } | Source::Users { .. })
    }

    /// Whether it can stand for one of the `users`.
    pub fn is_modelled(&self) -> bool {
        !self.is_recorded()
            && !self.is_calls()
            && !matches!(self, Source::Fbm { .. } | Source::TokenBucket { .. })
    }

    pub fn distributions(&self) -> Vec<&Distribution> {
        match self {
            Source::OnOff { on, off, lasts, .. } => [on, off].into_iter().chain(lasts).collect(),
            Source::Markov { lasts, .. } => lasts.iter().collect(),
            Source::SemiMarkov { stays, lasts, .. } => stays.iter().chain(lasts).collect(),
            Source::Packets { arrivals: Arrivals::Renewal { every }, size, batch } => {
                vec![every, size, batch]
            }
            Source::Packets { size, batch, .. } => vec![size, batch],
            Source::Constant { .. } | Source::Slotted { .. } | Source::Trace { .. } => Vec::new(),
            Source::Fbm { .. } | Source::Calls { .. } | Source::BurstyCalls { .. } => Vec::new(),
            Source::Aligned { .. } | Source::Users { .. } | Source::TokenBucket { .. } => {
                Vec::new()
            }
        }
    }

    /// The traffic of one bursty call or one user, and the traces that it adds up.
    pub fn inner_flows(&self) -> [&[Flow]; 2] {
        match self {
            Source::BurstyCalls { of, load: _ } => [of, &[]],
            Source::Users { of, load } => [of, load],
            Source::Aligned { parts } => [&[], parts],
            Source::Constant { .. }
            | Source::OnOff { .. }
            | Source::Slotted { .. }
            | Source::Packets { .. } => [&[], &[]],
            Source::Markov { .. }
            | Source::SemiMarkov { .. }
            | Source::TokenBucket { .. }
            | Source::Trace { .. }
            | Source::Fbm { .. }
            | Source::Calls { .. } => [&[], &[]],
        }
    }

    /// Its own numbers, without those of its inner flows.
    pub fn inputs(&self) -> Vec<Num> {
        let fields = match self {
            Source::Constant { rate }
            | Source::Packets { arrivals: Arrivals::Poisson { rate }, .. } => vec![*rate],
            Source::OnOff { peak, .. } => vec![*peak],
            Source::Slotted { peak, on, off, slot } => vec![*peak, *on, *off, *slot],
            Source::Markov { rates, .. }
            | Source::SemiMarkov { rates, .. }
            | Source::Packets { arrivals: Arrivals::Modulated { rates, .. }, .. } => rates.clone(),
            Source::Packets { .. }
            | Source::Trace { .. }
            | Source::Aligned { .. }
            | Source::Users { .. } => Vec::new(),
            Source::Fbm { mean, variance, hurst } => vec![*mean, *variance, *hurst],
            Source::Calls { load, rate, callers } => {
                [*load, *rate].into_iter().chain(callers.fields().into_iter().flatten()).collect()
            }
            Source::BurstyCalls { load, .. } => vec![*load],
            Source::TokenBucket { rate, burst, peak, packet } => {
                [*rate, *burst].into_iter().chain(*peak).chain(*packet).collect()
            }
        };
        let drawn = self.distributions().into_iter().flat_map(Distribution::numbers);
        fields.into_iter().chain(drawn.map(|ruled| ruled.1)).collect()
    }
}
