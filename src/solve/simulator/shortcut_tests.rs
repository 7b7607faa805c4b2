//! Checks every answer that needs no solver against a plain run, on random networks.

use super::forward::Forward;
use super::splitting::Splitting;
use crate::model::Policy;
use crate::numeric::Random;
use crate::problem::{Event, Network, NetworkProblem, Node, Question, Route, Service};
use crate::solve::sampling::{Run, Session, Tally};
use crate::traffic::laws::{Count, Law};
use crate::traffic::{Arrivals, Batch, Chain, Mix, Phases, Stream};
use rand::{RngExt, SeedableRng};

fn one_of<T: Clone>(choices: &[T], random: &mut Random) -> T {
    choices[random.random_range(0..choices.len())].clone()
}

fn traffic(has_fluid: bool, random: &mut Random) -> Mix {
    if has_fluid && random.random_bool(0.5) {
        let periods = [1.0, 3.0].map(|mean| Phases::erlang(1, mean));
        let chain = Chain::on_off(one_of(&[1.0, 3.0, 9.0], random), &periods[0], &periods[1]);
        return Mix::new([(chain, one_of(&[1.0, 2.0], random))]);
    }
    let sizes = [&[1.0][..], &[3.0], &[1.0, 3.0]].map(|sizes| Law::discrete(&[1.0; 2], sizes));
    let count = Count::listed(&[1.0], &[one_of(&[1.0, 1.0, 3.0], random)]);
    let batch = Batch { count, size: one_of(&sizes, random) };
    let periodic = Arrivals::Renewal(Law::discrete(&[1.0], &[one_of(&[1.5, 4.0], random)]));
    let (arrivals, count) = one_of(&[(Arrivals::Poisson, 0.4), (periodic, 1.0)], random);
    Mix::new([(Stream { arrivals, batch }, count)])
}

/// Gives each route a queue of its own at every node that it crosses. The first route's comes last.
fn with_classes(network: Network, random: &mut Random) -> Network {
    let (mut nodes, mut routes) = (Vec::new(), network.routes.clone());
    routes.iter_mut().for_each(|route| route.path.clear());
    for (id, &node) in network.nodes.iter().enumerate() {
        for route in
            (0..routes.len()).rev().filter(|&route| network.routes[route].path.contains(&id))
        {
            let service = Service {
                rank: one_of(&[1.0, 2.0], random),
                weight: one_of(&[1.0, 3.0], random),
                class: Some(route),
            };
            routes[route].path.push(nodes.len());
            nodes.push(Node { service: Some(service), ..node });
        }
    }
    Network { nodes, routes }
}

fn problem(has_classes: bool, random: &mut Random) -> NetworkProblem {
    let (length, has_fluid) = (random.random_range(1..=3), random.random_bool(0.4));
    let policies = [Policy::DropPacket, Policy::DropBatch, Policy::Clip, Policy::Clip];
    let nodes = (0..length).map(|origin| Node {
        capacity: one_of(&[2.0, 4.0, 4.0, 8.0], random),
        size: one_of(&[1.0, 2.0, 3.0, 4.0, 7.0], random),
        in_packets: !has_fluid && random.random_bool(0.3),
        policy: one_of(&policies, random),
        service: None,
        burst: 0.0,
        origin,
    });
    let mut network = Network { nodes: nodes.collect(), routes: Vec::new() };
    for id in 0..random.random_range(if has_classes { 2..=3 } else { 1..=2 }) {
        let path = (0..length).filter(|_| id == 0 || random.random_bool(0.6)).collect();
        network.routes.push(Route::new(traffic(has_fluid, random), path, id == 0));
    }
    let network = if has_classes { with_classes(network, random) } else { network };
    let size = network.last().size;
    let events = [Event::Loss(size), Event::Overflow(size), Event::BusyOverflow(size)];
    let others = [
        Question::RouteLoss,
        Question::PacketLoss,
        Question::Late(size / if has_classes { one_of(&[0.5, 1.0, 2.0], random) } else { 4.0 }),
    ];
    let question = one_of(&[events.map(Question::Whole), others].concat(), random);
    match question {
        Question::Late(_) => NetworkProblem::new(network.around_marked_route(), question),
        _ => NetworkProblem::new(network.around(network.end()), question),
    }
}

#[test]
fn evident_answers_are_those_of_a_plain_run() {
    let checked = check_evident_answers(false);
    assert!(checked[0] > 150 && checked[1] > 50, "{checked:?}");
}

#[test]
fn evident_answers_for_classes_are_those_of_a_plain_run() {
    let checked = check_evident_answers(true);
    assert!(checked[0] > 150 && checked[1] > 20, "{checked:?}");
}

/// Gives how many answers of 0, and how many others, were about several nodes.
fn check_evident_answers(has_classes: bool) -> [usize; 2] {
    let (mut random, mut checked) = (Random::seed_from_u64(1), [0, 0]);
    for _ in 0..10_000 {
        let problem = problem(has_classes, &mut random);
        let Some(value) = problem.evident() else { continue };
        let network = &problem.network;
        let is_mixed = |id: usize| {
            network.gets_packets(id) && network.peers(id).any(|peer| !network.gets_packets(peer))
        };
        let is_starved = problem.question.delay().is_some()
            && (0..network.nodes.len()).any(|id| network.mean_service(id) == 0.0);
        if is_starved
            || (0..network.nodes.len()).any(is_mixed)
            || network.last().size.is_infinite() && network.queue_at(network.end()).is_overloaded()
        {
            continue;
        }
        let mut forward = Forward::new(&problem, &Session::default()).unwrap();
        (forward.base, forward.memory) = (1.0, 20.0);
        let mut run = Run::new(&mut random, &|| false);
        let [numerator, of] = Splitting::plain(&forward).moments(30, &mut run).unwrap();
        let found = Tally { numerator, denominator: Some(of), events: 0 }.mean();
        // Nothing out of nothing is a share of 0, and a share of the offered rate has noise.
        let (found, slack) = (if found.is_nan() { 0.0 } else { found }, 0.3 * value + 1e-9);
        assert!((found - value).abs() <= slack, "{found}, not {value}: {problem:#?}");
        checked[usize::from(value > 0.0)] += usize::from(network.nodes.len() > 1);
    }
    checked
}
