//! What every kind of source can tell of itself, and the list of the kinds.

use super::bursts::Bursts;
use super::chain::Chain;
use super::measured::Measured;
use super::slotted::Slotted;
use super::stream::Stream;

/// One stationary source. A(t) is the data that it sends in a time t, and θ is a tilt.
pub trait TrafficSource {
    fn mean(&self) -> f64;

    /// This is infinite for packets, which arrive all at once.
    fn peak(&self) -> f64;

    /// The limit of Var A(t) / t.
    fn variance(&self) -> f64;

    /// ln E exp(θA(t)) / t, and its slope in θ. The horizon t may be infinite.
    fn cumulant(&self, tilt: f64, horizon: f64) -> (f64, f64);

    /// Gives the scales of so many copies, over a horizon.
    fn scales(&self, count: f64, horizon: f64) -> Scales;

    /// Roughly how many seconds an approximation spends on it.
    fn seconds(&self) -> f64;

    /// Partial results rest on these words, so those of a released kind must not change.
    fn fingerprint(&self) -> Vec<u64>;

    /// The effective bandwidth at a decay rate.
    fn bandwidth(&self, decay: f64) -> f64 {
        if decay > 0.0 { self.cumulant(decay, f64::INFINITY).0 / decay } else { self.mean() }
    }

    /// Whether a buffer that it feeds can have an exponential tail.
    fn has_decay_rate(&self) -> bool {
        true
    }

    /// How far above its mean it stays for heavy-tailed times.
    fn lasting_excess(&self) -> f64 {
        0.0
    }

    fn is_silent(&self) -> bool {
        self.peak() <= 0.0
    }
}

/// The times and the amount from which the searches for a tilt and a horizon start.
pub struct Scales {
    /// The shortest time in which the source changes.
    pub shortest: f64,
    /// About how long it takes to forget its state.
    pub memory: f64,
    /// The most that it sends within the horizon, as a rule.
    pub data: f64,
}

/// One kind of source, or `AnySource`.
pub trait SourceKind: TrafficSource + Clone + PartialEq + Into<AnySource> {
    fn within(source: &AnySource) -> Option<&Self>;

    fn out_of(source: AnySource) -> Option<Self>;

    /// The kind's place in the list of kinds.
    fn rank(&self) -> usize;
}

macro_rules! kinds {
    ($($rank:literal => $variant:ident($kind:ty),)*) => {
        pub const KINDS: usize = [$($rank),*].len();

        #[derive(Clone, Debug, PartialEq)]
        pub enum AnySource { $($variant($kind)),* }

        impl AnySource {
            fn inner(&self) -> (&dyn TrafficSource, usize) {
                match self { $(AnySource::$variant(source) => (source, $rank)),* }
            }
        }

        $(impl From<$kind> for AnySource {
            fn from(source: $kind) -> AnySource { AnySource::$variant(source) }
        }

        impl SourceKind for $kind {
            fn within(source: &AnySource) -> Option<&Self> {
                if let AnySource::$variant(source) = source { Some(source) } else { None }
            }

            fn out_of(source: AnySource) -> Option<Self> {
                if let AnySource::$variant(source) = source { Some(source) } else { None }
            }

            fn rank(&self) -> usize { $rank }
        })*
    };
}

// Fingerprints hold the ranks, so a new kind goes last.
kinds! {
    0 => Markov(Chain),
    1 => Packets(Stream),
    2 => Slotted(Slotted),
    3 => Bursts(Bursts),
    4 => Measured(Measured),
}

impl AnySource {
    /// The Markov source whose rate at one instant has the same law, if there is one.
    pub fn stand_in(&self) -> Option<Chain> {
        match self {
            AnySource::Markov(chain) => Some(chain.clone()),
            AnySource::Bursts(bursts) => Some(bursts.stand_in.clone()),
            AnySource::Slotted(slotted) => Some(slotted.stand_in()),
            AnySource::Packets(_) | AnySource::Measured(_) => None,
        }
    }
}

impl SourceKind for AnySource {
    fn within(source: &AnySource) -> Option<&Self> {
        Some(source)
    }

    fn out_of(source: AnySource) -> Option<Self> {
        Some(source)
    }

    fn rank(&self) -> usize {
        self.inner().1
    }
}

macro_rules! forward {
    ($($method:ident($($argument:ident),*) -> $result:ty;)*) => {
        $(fn $method(&self, $($argument: f64),*) -> $result { self.inner().0.$method($($argument),*) })*
    };
}

#[deny(clippy::missing_trait_methods)]
impl TrafficSource for AnySource {
    forward! {
        mean() -> f64;
        peak() -> f64;
        variance() -> f64;
        cumulant(tilt, horizon) -> (f64, f64);
        scales(count, horizon) -> Scales;
        seconds() -> f64;
        fingerprint() -> Vec<u64>;
        bandwidth(decay) -> f64;
        has_decay_rate() -> bool;
        lasting_excess() -> f64;
        is_silent() -> bool;
    }
}
