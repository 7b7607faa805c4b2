//! A question about a slice of network, what follows from it at once, and its answer.

mod answer;
mod class_shortcuts;
mod clips;
mod decay;
mod drain;
mod event;
mod extremes;
mod fluid_node;
mod inflow;
mod martingale;
mod network;
mod network_problem;
mod policy;
mod ports;
mod queue;
mod shortcuts;
mod slices;
mod symmetry;
mod views;

pub use answer::{Answer, Kind, SMALLEST, Stop, Work};
pub use decay::{
    HEAVY_BURSTS, HEAVY_SIZES, blocking_decay, data_at_end, data_for, decay_rate, per_packet,
};
pub use drain::Drain;
pub use event::{Event, Question, Statistic};
pub use extremes::{fills_with_largest, lets_packets_in, most_content, stays_full, sure_content};
pub use fluid_node::FluidNode;
pub use inflow::{Inflow, OperatingPoint};
pub use martingale::{Martingale, upper_bound};
pub use network::{Network, Node, Route};
pub use network_problem::NetworkProblem;
pub use policy::{Lost, Room, SLACK, admit};
pub use ports::Service;
pub use queue::{FluidQueue, Queue};
pub use views::{
    BurstsNode, ClassNetwork, FluidNetwork, MeasuredNetwork, Misfit, PHASE_TYPE, PacketNetwork,
    RegulatedNetwork, ReplayNetwork, SlottedNode, UsersNetwork,
};
