//! The shapes of network that the families of solvers take.
//!
//! A view's constructor is the only check of what its solvers assume. `fifo` names every
//! field of a node and a route, so a new one does not compile until it is refused or taken in there.

use super::event::Event;
use super::network::{Node, Route};
use super::network_problem::NetworkProblem;
use super::queue::Queue;
use crate::traffic::{AnySource, Chain, Class, Measured, Slotted};
use std::ops::Deref;

pub const PHASE_TYPE: &str = "use periods that are exponential, `erlang` or `hyperexponential`";
/// Slots whose lengths differ by a smaller share than this are the same.
const SAME_SLOT: f64 = 1e-9;

/// Something that no solver can do, and what to do about it.
#[derive(Clone, Copy, Debug)]
pub struct Misfit {
    pub what: &'static str,
    pub hint: &'static str,
}

macro_rules! views {
    ($($(#[$doc:meta])* $view:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $view(NetworkProblem);

        impl Deref for $view {
            type Target = NetworkProblem;

            fn deref(&self) -> &NetworkProblem { &self.0 }
        }
    )*};
}

views! {
    /// Markov fluid in any network.
    FluidNetwork,
    /// Packets, alone or beside Markov fluid, in any network.
    PacketNetwork,
    /// Sources with one length of slot, in one buffer.
    SlottedNode,
    /// Fluid with general periods, alone or beside Markov fluid, in one buffer.
    BurstsNode,
    /// Traces or fractional Brownian traffic, alone or beside Markov fluid, in any network.
    MeasuredNetwork,
    /// Markov fluid, packets, slotted sources and traces, in a network where classes share some capacity.
    ClassNetwork,
    /// Traces that keep step, and constant rates, in any network.
    ReplayNetwork,
    /// `users`, beside whatever their cases allow.
    UsersNetwork,
    /// Markov fluid, packets and traces, in a network with policers or shapers.
    RegulatedNetwork,
}

fn require(holds: bool, what: &'static str, hint: &'static str) -> Result<(), Misfit> {
    if holds { Ok(()) } else { Err(Misfit { what, hint }) }
}

/// Every solver but those of classes serves data in its order of arrival.
fn fifo(problem: &NetworkProblem) -> Result<(), Misfit> {
    let is_fifo =
        |&Node { service, capacity: _, size: _, in_packets: _, policy: _, burst, origin: _ }| {
            service.is_none() && burst == 0.0
        };
    let has_no_class = |Route { path: _, mix: _, lags: _, is_marked: _ }: &Route| true;
    let holds = problem.network.nodes.iter().all(is_fifo)
        && problem.network.routes.iter().all(has_no_class);
    require(holds, "this order of service", "use one FIFO queue")
}

fn all_sources(problem: &NetworkProblem, is_taken: fn(&AnySource) -> bool) -> bool {
    let mut classes = problem.network.routes.iter().flat_map(|route| &route.mix.classes);
    classes.all(|class| is_taken(&class.source))
}

impl FluidNetwork {
    pub fn of(problem: &NetworkProblem) -> Result<Self, Misfit> {
        fifo(problem)?;
        let is_fluid = all_sources(problem, |source| matches!(source, AnySource::Markov(_)));
        require(is_fluid, "this kind of source", "use `onoff` or `markov`")?;
        Ok(FluidNetwork(problem.clone()))
    }

    /// The traffic of a node, as if nothing upstream smoothed or dropped it.
    pub fn queue_at(&self, node: usize) -> Queue<Chain> {
        Queue {
            mix: self.network.offered(node).part(),
            capacity: self.network.nodes[node].capacity,
        }
    }
}

impl PacketNetwork {
    pub fn of(problem: &NetworkProblem) -> Result<Self, Misfit> {
        fifo(problem)?;
        let is_taken = all_sources(problem, |source| {
            matches!(source, AnySource::Markov(_) | AnySource::Packets(_))
        });
        require(is_taken, "this kind of source beside packets", "give it a buffer of its own")?;
        Ok(PacketNetwork(problem.clone()))
    }
}

impl SlottedNode {
    pub fn of(problem: &NetworkProblem) -> Result<Self, Misfit> {
        fifo(problem)?;
        let hint =
            "give slotted sources a first buffer of their own and one `slot`, or leave `slot` out";
        require(
            problem.network.nodes.len() == 1,
            "a slotted source that crosses several nodes that can fill",
            hint,
        )?;
        let is_slotted = all_sources(problem, |source| matches!(source, AnySource::Slotted(_)));
        require(
            is_slotted,
            "a slotted source that shares a buffer with one in continuous time",
            hint,
        )?;
        let node = SlottedNode(problem.clone());
        let slots: Vec<f64> =
            node.queue().mix.classes.iter().map(|class| class.source.slot).collect();
        let is_one_slot = slots.iter().all(|slot| (slot / slots[0] - 1.0).abs() <= SAME_SLOT);
        require(is_one_slot, "a buffer with slots of several lengths", hint).map(|()| node)
    }

    pub fn queue(&self) -> Queue<Slotted> {
        Queue { mix: self.network.offered(0).part(), capacity: self.network.last().capacity }
    }
}

impl RegulatedNetwork {
    pub fn of(problem: &NetworkProblem) -> Result<Self, Misfit> {
        let network = &problem.network;
        let is_taken = all_sources(problem, |source| {
            matches!(
                source,
                AnySource::Markov(_)
                    | AnySource::Packets(_)
                    | AnySource::Measured(Measured::Trace(_))
            )
        });
        let hint = "use `markov`, plain `onoff`, `packets` or a trace, or ask for the worst case";
        require(
            is_taken || !network.can_fill(),
            "this kind of source behind a policer or shaper",
            hint,
        )?;
        let is_mixed = |id: usize| {
            let offered = network.offered(id);
            network.nodes[id].burst > 0.0
                && offered.has::<crate::traffic::Stream>()
                && !offered.is_packets()
        };
        require(
            !(0..network.nodes.len()).any(is_mixed),
            "packets beside fluid in a policer or shaper, with more behind it,",
            "give each a regulator of its own",
        )?;
        Ok(RegulatedNetwork(problem.clone()))
    }
}

impl BurstsNode {
    /// A node that cannot fill needs no solver, so anything may lie before it.
    pub fn of(problem: &NetworkProblem) -> Result<Self, Misfit> {
        fifo(problem)?;
        if problem.network.can_fill() {
            let is_alone = problem.network.nodes.len() == 1;
            require(
                is_alone,
                "a source with such periods before a second node that can fill",
                PHASE_TYPE,
            )?;
            let is_fluid = all_sources(problem, |source| {
                matches!(source, AnySource::Markov(_) | AnySource::Bursts(_))
            });
            require(is_fluid, "a source with such periods beside packets or slots", PHASE_TYPE)?;
            let is_busy = matches!(problem.event(), Event::BusyOverflow(_));
            require(!is_busy, "`busy_overflow` with such periods", PHASE_TYPE)?;
        }
        Ok(BurstsNode(problem.clone()))
    }
}

impl MeasuredNetwork {
    pub fn of(problem: &NetworkProblem) -> Result<Self, Misfit> {
        fifo(problem)?;
        let hint = "give it a buffer that it shares only with `constant`, `markov` and plain `onoff` sources, or use `netdim fit`";
        let is_taken = all_sources(problem, |source| {
            matches!(source, AnySource::Markov(_) | AnySource::Measured(_))
        });
        require(is_taken, "a trace or `fbm` beside packets, slots or general periods", hint)?;
        let network = MeasuredNetwork(problem.clone());
        let needs_rate =
            network.has_fbm() && problem.event().is_bufferless() && problem.evident().is_none();
        require(!needs_rate, "`fbm`, which has no rate at an instant, with no buffer", hint)
            .map(|()| network)
    }

    pub fn has_fbm(&self) -> bool {
        !all_sources(self, |source| !matches!(source, AnySource::Measured(Measured::Fbm { .. })))
    }
}

impl ClassNetwork {
    pub fn of(problem: &NetworkProblem) -> Result<Self, Misfit> {
        let network = &problem.network;
        if problem.evident().is_none() {
            let is_taken = all_sources(problem, |source| match source {
                AnySource::Markov(_) | AnySource::Packets(_) | AnySource::Slotted(_) => true,
                AnySource::Measured(source) => source.trace().is_some(),
                AnySource::Bursts(_) => false,
            });
            let hint = "use periods that are exponential, `erlang` or `hyperexponential`, or `scheduler: fifo`";
            require(is_taken, "`fbm` or general periods among classes that queue", hint)?;
            let is_mixed = |id: usize| {
                network.gets_packets(id)
                    && network.peers(id).any(|peer| network.offered(peer).fluid_peak() > 0.0)
            };
            let hint = "give those classes different priorities, or describe all their traffic as packets or all as fluid";
            require(
                !(0..network.nodes.len()).any(is_mixed),
                "sharing by weight between fluid and packets",
                hint,
            )?;
        }
        Ok(ClassNetwork(problem.clone()))
    }

    /// Whether some of its fluid changes its rate by the clock.
    pub fn is_clocked(&self) -> bool {
        self.network.has::<Slotted>() || self.network.has::<Measured>()
    }

    pub fn is_markov_fluid(&self) -> bool {
        all_sources(self, |source| matches!(source, AnySource::Markov(_)))
    }
}

impl ReplayNetwork {
    /// A replay follows rates and contents, and not the wait of each bit.
    pub fn of(problem: &NetworkProblem) -> Option<Self> {
        let classes =
            Vec::from_iter(problem.network.routes.iter().flat_map(|route| &route.mix.classes));
        let keeps_step = |class: &&Class| match &class.source {
            AnySource::Measured(Measured::Trace(trace)) => {
                trace.is_clocked || (classes.len() == 1 && class.count == 1.0)
            }
            _ => false,
        };
        (!classes.is_empty()
            && classes.iter().all(keeps_step)
            && problem.question.delay().is_none())
        .then(|| ReplayNetwork(problem.clone()))
    }
}

impl UsersNetwork {
    pub fn of(problem: &NetworkProblem) -> Option<Self> {
        (!all_sources(problem, |source| !matches!(source, AnySource::Measured(Measured::Users(_)))))
            .then(|| UsersNetwork(problem.clone()))
    }
}
