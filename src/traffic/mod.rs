//! Sources and their aggregates: means, peaks, generating functions, twists and samplers.

mod bursts;
mod chain;
mod envelope;
pub mod laws;
mod lumped;
mod measured;
mod mix;
mod slotted;
mod source;
mod stream;
mod users;

pub use bursts::{Bursts, TERMS, TOLERANCE};
pub use chain::{Chain, Phases};
pub use envelope::Envelope;
pub use lumped::{Lumped, count_states};
pub use measured::{Measured, Trace};
pub use mix::{Class, FluidMix, Mix};
pub use slotted::{Growth, MAX_LOG_GAIN, Slotted};
pub use source::{AnySource, Scales, SourceKind, TrafficSource};
pub use stream::{Arrivals, Batch, BatchSampler, Stream};
pub use users::Users;
