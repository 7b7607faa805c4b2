//! One buffer or link, fed by Markov fluid sources.

pub mod approximate;
pub mod bound;
pub mod diffusion;
pub mod exact;
pub mod many_sources;
pub mod path_bound;
pub mod route_share;
pub mod simulate;
pub mod summed_buffer;

use super::sampling::{Failure, Session};
use super::simulator::splitting;
use crate::problem::{Answer, FluidNode, NetworkProblem};

pub fn splitting_one_node(problem: &FluidNode, session: &Session) -> Result<Answer, Failure> {
    splitting(&NetworkProblem::of_one_node(problem), session)
}
