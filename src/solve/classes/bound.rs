//! Upper bounds for one class. `docs/theory/classes.md` proves them.

use crate::numeric::{largest, smallest};
use crate::problem::{
    Answer, ClassNetwork, Event, FluidNetwork, FluidNode, NetworkProblem, Question, Queue,
    Statistic, upper_bound,
};
use crate::solve::sampling::Failure;
use crate::traffic::{FluidMix, Mix, Stream};

/// Each family of bounds is tried at these shares of its highest price.
const PRICES: [f64; 6] = [1.0, 0.92, 0.8, 0.62, 0.4, 0.2];

pub fn cost(problem: &ClassNetwork) -> Result<f64, String> {
    let network = &problem.network;
    let queue = network.queue_at(network.end());
    let is_poisson = network.is_one_port()
        && queue.mix.is_packets()
        && queue.mix.is_poisson()
        && !problem.counts_packets();
    match problem.event() {
        Event::BusyOverflow(_) => Err("it has no bound for busy periods".into()),
        _ if problem.question.is_mean() => Err("it has no bound for a mean".into()),
        _ if problem.is_markov_fluid() || is_poisson => Ok(0.0),
        _ => Err("it needs Markov fluid, or Poisson packets straight into queues that are limited in data".into()),
    }
}

/// Bounds how often each node of a network is busy, and the rate at which it loses, whatever its order of service.
type OfPorts = fn(&FluidNetwork) -> (Vec<f64>, Vec<f64>);

pub fn solve(problem: &ClassNetwork, of_ports: OfPorts) -> Result<Answer, Failure> {
    let bound = problem.evident().unwrap_or_else(|| {
        if problem.is_markov_fluid() { of_fluid(problem, of_ports) } else { of_packets(problem) }
    });
    Ok(Answer::at_most(if bound.is_nan() { 1.0 } else { bound }))
}

fn of_fluid(problem: &ClassNetwork, of_ports: OfPorts) -> f64 {
    let (network, end) = (&problem.network, problem.network.end());
    let (merged, places) = network.merged();
    let Ok(ports) =
        FluidNetwork::of(&NetworkProblem { network: merged, question: problem.question })
    else {
        return 1.0;
    };
    let (busy, spilled) = of_ports(&ports);
    let (peak, served) = (network.peak_inputs()[end], network.guarantee(end).rate);
    let lost = || match network.last().size {
        f64::INFINITY if !network.queue_at(end).is_overloaded() => 0.0,
        size => spilled[places[end]].min((peak - served).max(0.0) * reaching(problem, size)),
    };
    let is_passed = |&node: &usize| {
        network.nodes[node].size.is_finite()
            && network
                .routes
                .iter()
                .any(|route| route.before(end).is_some_and(|way| way.contains(&node)))
    };
    let arriving = problem.offered_rate()
        - (0..end).filter(is_passed).map(|node| spilled[places[node]]).sum::<f64>();
    match (problem.question, problem.event()) {
        (Question::RouteLoss, _) => lost() / problem.offered_rate(),
        (Question::Whole(Event::Loss(_)), _) => lost() / arriving.max(0.0),
        (Question::Late(delay) | Question::Statistic(Statistic::Slow(delay)), _) => {
            // Data that waits at all leaves a port that is busy.
            let mut late: f64 =
                problem.waits().map(|node| network.nodes[node].capacity * busy[places[node]]).sum();
            if problem.waits().all(|node| node == end) {
                late = late.min(peak * reaching(problem, served * delay));
            }
            late / (arriving - lost()).max(0.0)
        }
        (_, event) if network.last().size > 0.0 => {
            reaching(problem, event.level()).min(busy[places[end]])
        }
        (_, event) => reaching(problem, event.level()),
    }
}

/// Bounds the share of time that the class holds at least so much, or at a level of 0 gets less than it needs.
fn reaching(problem: &ClassNetwork, level: f64) -> f64 {
    let (network, end, filling) =
        (&problem.network, problem.network.end(), problem.network.filling());
    let held: f64 = (0..network.port(end).start).map(|id| network.nodes[id].size).sum();
    let is_links = network.nodes.iter().all(|node| node.size == 0.0);
    let event = match level - held {
        _ if is_links => Event::Excess,
        left if left >= 0.0 => Event::Overflow(left * (1.0 - 1e-9)),
        _ => return 1.0,
    };
    let offered = Vec::from_iter((0..=end).map(|id| network.offered(id).part()));
    // The peers that are left out are taken to hold data all the time.
    let without = |left_out: &dyn Fn(usize) -> bool| {
        let counted = network.above(end).chain(network.peers(end).filter(|&id| !left_out(id)));
        let rivals: FluidMix = Mix::sum(counted.map(|id| (&offered[id], 1.0)));
        let highest = network.share_beside(end, network.peers(end).filter(|&id| left_out(id)));
        let at = |price: f64| {
            let mix = Mix::sum([(&offered[end], 1.0), (&rivals.scaled(price), 1.0)]);
            upper_bound(&FluidNode {
                queue: Queue { mix, capacity: price * network.last().capacity },
                event,
            })
        };
        smallest(
            PRICES
                .iter()
                .take(if rivals.peak() > 0.0 { usize::MAX } else { 1 })
                .map(|share| at(share * highest)),
        )
    };
    let all = without(&|_| false);
    if network.peers(end).next().is_none() {
        all
    } else {
        all.min(without(&|id| filling[id])).min(without(&|_| true))
    }
}

/// The class and those served no later hold at most one lower packet more than a FIFO queue of theirs would.
fn of_packets(problem: &ClassNetwork) -> f64 {
    let (network, end) = (&problem.network, problem.network.end());
    let own = network.offered(end);
    let mixes =
        Vec::from_iter(network.above(end).chain(network.peers(end)).map(|id| network.offered(id)));
    let mix = Mix::sum(mixes.iter().chain([&own]).map(|mix| (mix, 1.0)));
    let decay = Queue { mix, capacity: network.last().capacity }.decay();
    let blocking =
        largest(network.blockers(end).filter_map(|id| network.sizes_at(id)).map(|sizes| sizes.1))
            .max(0.0);
    let beyond = |level: f64| {
        if decay > 0.0 && level > blocking {
            (-decay * (level - blocking)).exp()
        } else {
            f64::INFINITY
        }
    };
    // A batch loses something only if it would pass the size.
    let passing = |weight: &dyn Fn(&Stream) -> f64| {
        own.over_streams(|stream| stream.batch.log_moment(decay).0.exp() * weight(stream))
            * beyond(network.last().size)
            / problem.offered_rate()
    };
    match problem.question {
        Question::Whole(Event::Loss(_)) | Question::RouteLoss => {
            passing(&|stream| stream.batch.log_moment(decay).1)
        }
        Question::PacketLoss => passing(&|stream| {
            stream.batch.count.log_moment(stream.batch.size.log_moment(decay).0).1
        }),
        Question::Late(delay)
            if mixes.is_empty() && own.is_unbatched() && network.last().size.is_infinite() =>
        {
            beyond(delay * network.last().capacity)
        }
        question if question.delay().is_some() => 1.0,
        _ => beyond(problem.event().level() * (1.0 - 1e-9)),
    }
}
