//! Loss networks: Poisson calls that hold a part of each link on their route, or are refused.
//!
//! The numbers of calls in progress are independent Poisson variables, cut off to the states that
//! fit. Every question here is the chance that such a state leaves no room for one more call.

mod admission;
pub mod approximate;
pub mod bound;
mod dual;
pub mod exact;
mod layout;
mod link;
mod network;
mod order;
mod region;
pub mod simulate;
pub mod trunking;

pub use admission::{Admission, BufferLoss, Staircases};
pub use bound::upper_bound;
pub use dual::{Mode, likeliest, tilted_logs};
pub use layout::{Demand, Grain, Layout, OfferedCalls, OfferedLink, Refusal, common_unit};
pub use link::{
    Group, MAX_UNITS, cumulant, erlang_b, gcd, log_tail_bound, occupancy, reach, refused, saddle,
};
pub use network::{Class, Link, Network, Shelf, occupy};
pub use order::{Bundle, ConvolutionOrder};

use crate::base::Sort;
use crate::problem::Answer;
use network::Needs;
use std::sync::Arc;

#[derive(Clone)]
pub struct Problem {
    network: Arc<Network>,
    /// What the call adds to each link. A call that moves may take less than before.
    call: Needs,
    gates: Vec<Gate>,
    /// The answer, where it takes no method to find it.
    evident: Option<Answer>,
}

/// One link's way of refusing the call.
#[derive(Clone, Copy, Debug)]
struct Gate {
    link: usize,
    /// It refuses the call from this many units in use.
    floor: f64,
    /// With a curved region, which alone decides, `link` is its hull and `floor` only a limit.
    region: Option<usize>,
}

/// The most likely state in which a link refuses the call.
pub struct BlockingState {
    /// Links are numbered as they were offered.
    pub link: usize,
    /// The state is about exp(−exponent) times as likely as the usual one.
    pub exponent: f64,
    /// Each link, with the share of it in use as usual and in this state, and whether it is full.
    pub usage: Vec<(usize, [f64; 2], bool)>,
    prices: [Vec<f64>; 2],
}

impl Problem {
    fn new(network: Arc<Network>, call: Needs, otherwise: Answer) -> Problem {
        let plain = call.iter().filter(|&&(link, need)| need > 0.0 && !network.links[link].implied);
        let gate = |&(link, need): &(usize, f64)| Gate {
            link,
            floor: (network.links[link].capacity - need + 1.0).max(0.0),
            region: None,
        };
        let mut gates: Vec<Gate> = plain.map(gate).collect();
        for (id, region) in network.regions.iter().enumerate() {
            let levels = region.refusing(&call).into_iter().map(|counts| region.level(&counts));
            let floor = levels.reduce(f64::min);
            gates.extend(floor.map(|floor| Gate { link: region.hull, floor, region: Some(id) }));
        }
        gates.retain(|gate| gate.floor == 0.0 || !network.users[gate.link].is_empty());
        let mut problem = Problem { network, call, gates, evident: None };
        if problem.gates.is_empty() {
            problem.evident = Some(otherwise);
        } else if problem.refusals(&vec![0.0; problem.network.links.len()]) > 0 {
            problem.evident = Some(Answer::exact(1.0));
        }
        problem
    }

    fn settled(answer: Answer) -> Problem {
        Problem { network: Arc::default(), call: vec![], gates: vec![], evident: Some(answer) }
    }

    pub fn evident(&self) -> Option<&Answer> {
        self.evident.as_ref()
    }

    pub fn fingerprint(&self) -> Vec<u64> {
        let call = self.call.iter().flat_map(|&(link, need)| [link as u64, need.to_bits()]);
        let evident = self.evident.iter().map(|answer| answer.value.to_bits());
        self.network.digest.into_iter().chain(call).chain(evident).collect()
    }

    /// The numbers of links and of distinct classes that bear on the call.
    pub fn size(&self) -> (usize, usize) {
        let mut links: Vec<usize> = self.network.links.iter().map(|link| link.origin).collect();
        links.dedup();
        (links.len(), self.network.classes.len())
    }

    /// How many gates refuse the call, in a state that fits.
    fn refusals(&self, used: &[f64]) -> usize {
        self.gates.iter().filter(|gate| self.refuses(gate, used)).count()
    }

    fn refuses(&self, gate: &Gate, used: &[f64]) -> bool {
        let regions = &self.network.regions;
        used[gate.link] >= gate.floor
            && gate.region.is_none_or(|id| !regions[id].admits_beside(used, &self.call, 1.0))
    }

    /// The most likely state behind each gate that can close, the likeliest first.
    fn modes(&self) -> Vec<(Gate, Arc<Mode>)> {
        let mode = |gate: &Gate| Some((*gate, self.network.mode_from(gate.link, gate.floor)?));
        let mut modes: Vec<_> = self.gates.iter().filter_map(mode).collect();
        modes.sort_falling(|item| item.1.log_weight);
        modes
    }

    /// The likeliest first. Empty if the answer is evident.
    pub fn blocking_states(&self) -> Vec<BlockingState> {
        let network = &self.network;
        let blocking_state = |(gate, mode): (Gate, Arc<Mode>)| {
            let usual = network.usual();
            let shown = network.links.iter().enumerate().filter(|(_, link)| !link.is_counter);
            let usage = shown.map(|(id, link)| {
                let share = |mode: &Mode| {
                    (network.mean_use(id, &mode.loads) / link.capacity.max(1.0)).min(1.0)
                };
                (
                    link.origin,
                    [share(usual), share(&mode)],
                    id == gate.link || mode.prices[id] > 0.0,
                )
            });
            BlockingState {
                link: network.links[gate.link].origin,
                exponent: (usual.log_weight - mode.log_weight).max(0.0),
                usage: usage.collect(),
                prices: [usual.prices.clone(), mode.prices.clone()],
            }
        };
        self.modes().into_iter().filter(|_| self.evident.is_none()).map(blocking_state).collect()
    }
}
