//! Sorts a question into the family of solvers that can answer it.

use super::calls::trunking;
use super::users::Cases;
use super::{bursts, calls, classes, measured, surge};
use crate::problem::{
    BurstsNode, ClassNetwork, Event, FluidNetwork, FluidNode, MeasuredNetwork, Misfit, Network,
    NetworkProblem, PacketNetwork, Question, RegulatedNetwork, ReplayNetwork, SlottedNode,
    UsersNetwork,
};
use crate::traffic::{Bursts, Measured, Mix, Slotted};

/// A probability to be found, in the view that its family of solvers takes.
#[derive(Clone)]
pub enum Problem {
    Fluid(FluidNode),
    Network(FluidNetwork),
    Packets(PacketNetwork),
    Slotted(SlottedNode),
    Bursts(BurstsNode),
    Measured(MeasuredNetwork),
    /// These two ask for a `Statistic`, which the solvers of the others do not know.
    FluidStatistic(FluidNetwork),
    PacketStatistic(PacketNetwork),
    Classes(ClassNetwork),
    Replay(ReplayNetwork),
    Users(UsersNetwork),
    Regulated(RegulatedNetwork),
    /// A question about a class whose answer is that of a FIFO problem, times a factor.
    AsFifo(NetworkProblem, Box<Problem>, f64),
    Calls(calls::Problem),
    Trunking(trunking::Problem),
    Surge(surge::Problem),
    Unsupported(NetworkProblem, Misfit),
}

impl Problem {
    /// Problems that are the same have the same fingerprint, however the model spelled them.
    pub(super) fn fingerprint(&self) -> (u8, Vec<u64>) {
        match self {
            Problem::Fluid(problem) => (0, problem.fingerprint()),
            Problem::Calls(problem) => (1, problem.fingerprint()),
            Problem::Network(problem) | Problem::FluidStatistic(problem) => {
                (2, problem.fingerprint())
            }
            Problem::Packets(problem) | Problem::PacketStatistic(problem) => {
                (2, problem.fingerprint())
            }
            Problem::Slotted(problem) => (2, problem.fingerprint()),
            Problem::Classes(problem) => (6, problem.fingerprint()),
            Problem::Unsupported(problem, _) | Problem::AsFifo(problem, ..) => {
                (2, problem.fingerprint())
            }
            Problem::Surge(problem) => (3, problem.fingerprint()),
            Problem::Bursts(problem) => (4, problem.fingerprint()),
            Problem::Measured(problem) => (5, problem.fingerprint()),
            Problem::Replay(problem) => (7, problem.fingerprint()),
            Problem::Users(problem) => (8, problem.fingerprint()),
            Problem::Regulated(problem) => (10, problem.fingerprint()),
            Problem::Trunking(problem) => (9, problem.fingerprint()),
        }
    }

    /// Gives `None` for the families whose questions are not about a network.
    pub fn network(&self) -> Option<&NetworkProblem> {
        match self {
            Problem::Network(problem) | Problem::FluidStatistic(problem) => Some(problem),
            Problem::Packets(problem) | Problem::PacketStatistic(problem) => Some(problem),
            Problem::Slotted(problem) => Some(problem),
            Problem::Bursts(problem) => Some(problem),
            Problem::Measured(problem) => Some(problem),
            Problem::Classes(problem) => Some(problem),
            Problem::Replay(problem) => Some(problem),
            Problem::Users(problem) => Some(problem),
            Problem::Regulated(problem) => Some(problem),
            Problem::Unsupported(problem, _) | Problem::AsFifo(problem, ..) => Some(problem),
            Problem::Fluid(_) | Problem::Calls(_) | Problem::Trunking(_) | Problem::Surge(_) => {
                None
            }
        }
    }

    /// Gives the problem that the methods work on.
    pub fn solved(&self) -> &Problem {
        if let Problem::AsFifo(_, fifo, _) = self { fifo } else { self }
    }

    /// Gives the question, if the simulator of networks can take it.
    pub fn simulated(&self) -> Option<&NetworkProblem> {
        self.solved().network().filter(|_| {
            matches!(
                self.solved(),
                Problem::Network(_)
                    | Problem::Classes(_)
                    | Problem::Regulated(_)
                    | Problem::Packets(_)
                    | Problem::FluidStatistic(_)
                    | Problem::PacketStatistic(_)
            )
        })
    }

    /// Whether the answer is plain without any method's work.
    pub fn is_evident(&self) -> bool {
        match self {
            Problem::Fluid(problem) => problem.evident().is_some(),
            Problem::Network(problem) | Problem::FluidStatistic(problem) => {
                problem.evident().is_some()
            }
            Problem::Packets(problem) | Problem::PacketStatistic(problem) => {
                problem.evident().is_some()
            }
            Problem::Slotted(problem) => problem.evident().is_some(),
            Problem::Classes(problem) => problem.evident().is_some(),
            Problem::Regulated(problem) => problem.evident().is_some(),
            Problem::AsFifo(_, fifo, _) => fifo.is_evident(),
            Problem::Calls(problem) => problem.evident().is_some(),
            Problem::Bursts(problem) => bursts::evident(problem).is_some(),
            Problem::Measured(problem) => !problem.network.can_fill(),
            Problem::Surge(problem) => problem.is_evident(),
            Problem::Trunking(problem) => problem.is_evident(),
            Problem::Replay(problem) => !problem.network.can_fill(),
            Problem::Users(problem) => !problem.network.can_fill(),
            Problem::Unsupported(..) => false,
        }
    }
}

/// Gives a question in its simplest form, and the factor that turns that answer into the one sought.
pub fn pose(network: &Network, node: usize, question: Question) -> (Problem, f64) {
    let is_delay = question.delay().is_some();
    let slice = if is_delay { network.around_marked_route() } else { network.around(node) };
    let mut problem = NetworkProblem::new(slice, question).with_tokens_counted();
    let question = problem.question;
    if problem.network.is_regulated() {
        measured::join_clocked(&mut problem);
        let view = match ReplayNetwork::of(&problem).filter(|_| !question.is_mean()) {
            Some(replay) => Ok(Problem::Replay(replay)),
            None => RegulatedNetwork::of(&problem).map(Problem::Regulated),
        };
        return (view.unwrap_or_else(|misfit| Problem::Unsupported(problem, misfit)), 1.0);
    }
    if let Some(posed) = recorded(&mut problem) {
        return (posed, 1.0);
    }
    let network = &problem.network;
    let is_links = network.nodes.iter().all(|node| node.size == 0.0);
    let can_stand_in = match network.has::<Slotted>() {
        true => network.is_one_port() && !network.has_packets(),
        false => network.has::<Bursts>(),
    };
    let view = if network.has_classes() && !(is_links && can_stand_in && !network.has::<Measured>())
    {
        among_classes(&problem)
    } else if matches!(question, Question::Statistic(_)) {
        statistic(&problem)
    } else if network.has::<Measured>() {
        MeasuredNetwork::of(&problem).map(Problem::Measured)
    } else if is_links && can_stand_in {
        // Links see only how many sources are on.
        return pose(&network.with_mixes(Mix::stood_in), network.end(), question);
    } else if network.has::<Bursts>() {
        BurstsNode::of(&problem).map(Problem::Bursts)
    } else if network.has::<Slotted>() {
        SlottedNode::of(&problem).map(Problem::Slotted)
    } else if network.has_packets() {
        PacketNetwork::of(&simplest_for_packets(&problem)).map(Problem::Packets)
    } else if let Some((node, factor)) = as_one_node(&problem) {
        return (Problem::Fluid(node), factor);
    } else {
        FluidNetwork::of(&problem).map(Problem::Network)
    };
    (view.unwrap_or_else(|misfit| Problem::Unsupported(problem, misfit)), 1.0)
}

/// Poses what only `users` and a replay can answer. Traces that keep step on one path become one, for the other families.
fn recorded(problem: &mut NetworkProblem) -> Option<Problem> {
    let misfit = if let Some(users) = UsersNetwork::of(problem) {
        match Cases::of(problem).map(|cases| cases.busiest()) {
            Ok(case) => match pose(&case.network, case.network.end(), case.question).0 {
                Problem::Unsupported(_, misfit) => misfit,
                _ => return Some(Problem::Users(users)),
            },
            Err(misfit) => misfit,
        }
    } else {
        let is_one = measured::join_clocked(problem);
        let is_plain =
            !problem.network.has_classes() && !matches!(problem.question, Question::Statistic(_));
        match ReplayNetwork::of(problem) {
            _ if is_plain && is_one => return None,
            Some(replay) => return Some(Problem::Replay(replay)),
            None if is_one || (is_plain && measured::is_one_replay(problem)) => return None,
            None if !problem.network.can_fill() => {
                problem.network = problem.network.with_mixes(|_| Mix::steady(0.0));
                return None;
            }
            None => Misfit {
                what: "this question about dated traces on different routes, with random traffic or a wait over several queues,",
                hint: "ask for the `loss` or `overflow` of a first node, or put the traces on one route",
            },
        }
    };
    Some(Problem::Unsupported(problem.clone(), misfit))
}

fn among_classes(problem: &NetworkProblem) -> Result<Problem, Misfit> {
    if problem.evident().is_some() {
        return ClassNetwork::of(problem).map(Problem::Classes);
    } else if let Some((fifo, factor)) = classes::as_fifo(problem) {
        let (fifo, own_factor) = pose(&fifo.network, 0, fifo.question);
        if !matches!(fifo, Problem::Unsupported(..)) {
            return Ok(Problem::AsFifo(problem.clone(), fifo.into(), factor * own_factor));
        }
    }
    ClassNetwork::of(&classes::with_bounded_rivals(problem.clone())).map(Problem::Classes)
}

fn statistic(problem: &NetworkProblem) -> Result<Problem, Misfit> {
    // A node that cannot fill shows nothing, whatever its traffic.
    let silent =
        || NetworkProblem::new(problem.network.with_mixes(|_| Mix::steady(0.0)), problem.question);
    let problem = if problem.network.can_fill() { problem } else { &silent() };
    let view = match problem.network.has_packets() {
        true => PacketNetwork::of(problem).map(Problem::PacketStatistic),
        false => FluidNetwork::of(problem).map(Problem::FluidStatistic),
    };
    view.map_err(|_| Misfit {
        what: "this metric with slots, general periods, a trace or `fbm`",
        hint: "use `overflow` or `delay`, or Markov sources such as `netdim fit` finds",
    })
}

/// The same question about all the fluid of one node, with the factor on its answer.
fn as_one_node(NetworkProblem { network, question }: &NetworkProblem) -> Option<(FluidNode, f64)> {
    let [node] = network.nodes[..] else { return None };
    let mix = network.offered(0);
    let (event, factor) = match *question {
        Question::Whole(event) => (event, 1.0),
        Question::RouteLoss if network.marked_is_typical() => (Event::Loss(node.size), 1.0),
        // Data leaves at the capacity whenever it has waited.
        Question::Late(delay)
            if node.size.is_infinite() && node.capacity > 0.0 && network.marked_is_typical() =>
        {
            (Event::Overflow(node.capacity * delay), (node.capacity / mix.mean()).max(1.0))
        }
        Question::RouteLoss | Question::PacketLoss | Question::Late(_) | Question::Statistic(_) => {
            return None;
        }
    };
    Some((FluidNode::of(node, mix, event)?, factor))
}

/// The same question, in the form that most methods can answer.
fn simplest_for_packets(problem: &NetworkProblem) -> NetworkProblem {
    let (mut network, node) = (problem.network.clone(), problem.network.last());
    let offered = network.offered(network.end());
    let event = match problem.question {
        _ if network.nodes.len() > 1 => return problem.clone(),
        Question::RouteLoss if network.marked_is_typical() => Event::Loss(node.size),
        // A Poisson arrival finds what any instant would.
        Question::Late(delay)
            if offered.is_poisson() && offered.is_unbatched() && node.size.is_infinite() =>
        {
            network.nodes[0].in_packets = false;
            Event::Overflow(node.capacity * delay)
        }
        _ => return problem.clone(),
    };
    NetworkProblem::new(network, Question::Whole(event))
}
