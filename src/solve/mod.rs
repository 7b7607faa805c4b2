//! A query into an answer. Nothing here knows of syntax, files or terminals.

pub mod bursts;
pub mod calls;
mod choice;
mod classes;
pub mod family;
pub mod fluid;
mod instant;
mod measured;
mod memory;
pub mod mesh;
mod methods;
mod mixtures;
mod network;
mod packets;
mod race;
mod rare;
mod reduction;
mod regulated;
mod remoteness;
mod rivals;
pub mod sampling;
mod simulator;
mod slotted;
pub mod surge;
pub mod tails;
pub mod users;
pub mod worst_case;

pub use choice::{Effort, Preference, Request, choose};
pub use family::{Problem, pose};
pub use memory::{HANDED_OVER, Memory};
pub use methods::{METHODS, Method};
pub use remoteness::Remoteness;
pub use sampling::{Pool, Samples, Session};
