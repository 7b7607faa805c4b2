//! Delays and backlogs that no traffic within its envelopes can exceed, by network calculus.

mod chance;
mod fixed_point;
mod forest;
mod linear;
mod network;
mod programme;
mod total_flow;

pub use chance::{Copies, beyond};
pub use network::{Flow, Network, Port, Queue};
pub use total_flow::Analysis;

use super::sampling::Session;
use forest::Forest;

impl Analysis {
    /// Bounds the time from a bit's arrival at the first of some queues of one flow until it has left the last.
    /// With a session, linear programmes tighten the sum over the queues.
    pub fn delay_along(&self, path: &[usize], session: Option<&Session>) -> f64 {
        let is_regulator = |queue: &usize| self.network.port_of(*queue).burst.is_some();
        let of_run = |run: &[usize]| {
            let summed: f64 = run.iter().map(|&queue| self.delays[queue]).sum();
            match session.filter(|_| self.can_tighten(run)) {
                Some(session) => self.tightened(run, session).min(summed),
                None => summed,
            }
        };
        path.chunk_by(|one, other| !is_regulator(one) && !is_regulator(other)).map(of_run).sum()
    }

    /// Bounds the content of some queues of one port, were they unlimited.
    pub fn backlog_of(&self, queues: &[usize], session: Option<&Session>) -> f64 {
        let (port, summed) = (self.network.port_of(queues[0]), self.content(queues));
        match session.filter(|_| port.queues.len() == 1 && self.can_tighten(queues)) {
            // A FIFO queue holds just what it sends while its last bit waits.
            Some(session)
                if !self.network.leads_back_to(queues[0])
                    || self.network.queues[queues[0]].size.is_infinite() =>
            {
                summed.min(port.capacity * self.unlimited(queues[0]).tightened(queues, session))
            }
            _ => summed,
        }
    }

    /// Alone and first on its routes, a queue has its exact bound already.
    pub fn can_tighten(&self, run: &[usize]) -> bool {
        let is_behind = |&queue: &usize| self.network.visits[queue].iter().any(|visit| visit.1 > 0);
        run.iter().any(is_behind)
            && run.iter().any(|&queue| self.delays[queue] > 0.0 || self.backlogs[queue] > 0.0)
            && self.network.port_of(run[0]).burst.is_none()
    }

    fn tightened(&self, run: &[usize], session: &Session) -> f64 {
        let known = self.programmes.borrow().get(run).copied();
        let delay =
            known.or_else(|| Forest::around(self, run).delay(session)).unwrap_or(f64::INFINITY);
        if session.stop().is_none() {
            self.programmes.borrow_mut().insert(run.into(), delay);
        }
        delay
    }
}
