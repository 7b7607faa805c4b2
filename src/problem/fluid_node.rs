//! A question about one FIFO node that Markov fluid sources feed directly.

use super::event::Event;
use super::network::Node;
use super::queue::{FluidQueue, Queue};
use crate::traffic::Mix;

#[derive(Clone, Debug)]
pub struct FluidNode {
    pub queue: FluidQueue,
    pub event: Event,
}

impl FluidNode {
    /// Gives `None` unless all the traffic is Markov fluid, and has the capacity to itself.
    pub fn of(node: Node, mix: Mix, event: Event) -> Option<FluidNode> {
        // The event holds the size that matters, and fluid has no packets to count or to drop.
        let Node {
            capacity,
            size: _,
            in_packets: _,
            policy: _,
            service: None,
            burst: 0.0,
            origin: _,
        } = node
        else {
            return None;
        };
        Some(FluidNode { queue: Queue { mix: mix.only()?, capacity }, event })
    }

    pub fn evident(&self) -> Option<f64> {
        self.queue.evident(self.event)
    }

    pub fn fingerprint(&self) -> Vec<u64> {
        let FluidNode { queue: Queue { mix, capacity }, event } = self;
        [vec![event.number(), event.level().to_bits(), capacity.to_bits()], mix.fingerprint()]
            .concat()
    }
}
