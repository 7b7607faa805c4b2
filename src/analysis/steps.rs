//! Describes what a run will compute, and how.

use crate::problem::Statistic;

use crate::base::Span;
use crate::dimension::order;
use crate::eval::{Evaluator, Graph};
use crate::model::{Item, Plan};
use crate::problem::{self, Event, FluidNode, Question, decay_rate};
use crate::run::evaluate;
use crate::solve::fluid::simulate::{Twist, twists};
use crate::solve::{Effort, Memory, Method, Problem, Request, Session, choose};
use crate::traffic::{Chain, Stream, TrafficSource};
use serde::Serialize;

#[derive(Serialize)]
pub struct Step {
    action: &'static str,
    text: String,
    file: String,
    line: usize,
    /// For a hole, it holds its value by quick methods. Computations are described at this value.
    #[serde(skip_serializing_if = "Option::is_none")]
    first_guess: Option<f64>,
    computations: Vec<Computation>,
}

#[derive(Serialize)]
struct Computation {
    metric: &'static str,
    method: &'static str,
    kind: &'static str,
    #[serde(flatten)]
    subject: Subject,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Subject {
    Fluid(Fluid),
    Network {
        nodes: Vec<Hop>,
        paths: Vec<Vec<usize>>,
        decay: Option<f64>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        streams: Vec<Batches>,
    },
    Surge {
        capacity: f64,
        time: Option<f64>,
    },
    Calls {
        links: usize,
        call_classes: usize,
        exponents: Vec<f64>,
    },
}

#[derive(Serialize)]
struct Hop {
    capacity: f64,
    size: Option<f64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    in_packets: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    shares: Option<Share>,
}

/// How a queue shares the capacity of the model's `node` with others.
#[derive(Serialize)]
struct Share {
    node: usize,
    /// Null for the last.
    priority: Option<f64>,
    weight: f64,
}

/// A class of packets at the last node: its batches a second, their mean count, and the mean size.
#[derive(Serialize)]
struct Batches {
    usual: [f64; 3],
    twisted: Option<[f64; 3]>,
}

#[derive(Serialize)]
struct Fluid {
    capacity: f64,
    /// Null for an unlimited buffer.
    level: Option<f64>,
    /// Null if the buffer never fills.
    decay: Option<f64>,
    /// The sum of all sources' lowest rates. The classes' rates come on top of it.
    steady_rate: f64,
    classes: Vec<Class>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    twists: Vec<Twist>,
}

#[derive(Serialize)]
struct Class {
    count: f64,
    rates: Vec<f64>,
    jumps: Vec<Vec<f64>>,
    mean: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    twisted: Option<Twisted>,
}

/// A source at the decay rate: its effective bandwidth, and its conjugate.
#[derive(Serialize)]
struct Twisted {
    bandwidth: f64,
    jumps: Vec<Vec<f64>>,
    mean: f64,
}

/// Lists the steps in the order in which they run. For a plan that `check` accepts.
pub fn steps(plan: &Plan) -> Vec<Step> {
    let model = &plan.model;
    let graph = Graph::new(model, &mut Vec::new());
    let mut memory = Memory::default();
    let mut evaluator =
        Evaluator::new(model, &graph, &mut memory, Request::new(Effort::Quick, Session::default()));
    let step = |action, text: &str, span: Span, first_guess, computations| {
        let file = &plan.files[span.file];
        Step {
            action,
            text: text.into(),
            file: file.name.clone(),
            line: file.position(span.start).0,
            first_guess,
            computations,
        }
    };
    let mut steps = Vec::new();
    for stage in order(model, &graph).0 {
        let guesses = stage.solve(&mut evaluator).unwrap_or_default();
        let targets = stage.targets().iter().map(|&id| &model.items[id]);
        let mut computations =
            targets.flat_map(|target| computations(&mut evaluator, target)).collect();
        for (position, hole) in stage.holes().iter().map(|&hole| &model.holes[hole]).enumerate() {
            let guess = guesses.get(position).map(|guess| guess.0.value);
            steps.push(step(
                "solve",
                &hole.text,
                hole.span,
                guess,
                std::mem::take(&mut computations),
            ));
        }
    }
    for item in &model.items {
        let action = if item.requirement.is_some() { "target" } else { "show" };
        steps.push(step(action, &item.text, item.span, None, computations(&mut evaluator, item)));
    }
    steps
}

fn computations(evaluator: &mut Evaluator, item: &Item) -> Vec<Computation> {
    let evaluated = evaluate(evaluator, item).is_ok();
    let posed = evaluator.posed.iter().filter(|_| evaluated);
    posed.filter_map(|(_, problem, asked)| describe(problem, *asked)).collect()
}

fn describe(problem: &Problem, asked: Option<&'static Method>) -> Option<Computation> {
    let request = Request::new(Effort::Full, Session::default()).using(asked);
    let method = *choose(problem, &request, &mut |_| 0.0).ok()?.first()?;
    let (metric, subject) = match problem {
        Problem::Fluid(problem) => {
            (metric(problem.event), Subject::Fluid(fluid(problem, method.name)))
        }
        Problem::Network(_)
        | Problem::Packets(_)
        | Problem::Bursts(_)
        | Problem::Measured(_)
        | Problem::Replay(_)
        | Problem::Users(_)
        | Problem::Regulated(_)
        | Problem::Slotted(_)
        | Problem::FluidStatistic(_)
        | Problem::PacketStatistic(_)
        | Problem::Classes(_)
        | Problem::AsFifo(..)
        | Problem::Unsupported(..) => {
            let problem = problem.network()?;
            let network = &problem.network;
            let hop = |node: &problem::Node| Hop {
                capacity: node.capacity,
                size: Some(node.size).filter(|size| size.is_finite()),
                in_packets: node.in_packets,
                shares: node.service.map(|service| Share {
                    node: node.origin,
                    priority: Some(service.rank).filter(|rank| rank.is_finite()),
                    weight: service.weight,
                }),
            };
            let queue = network.queue_at(network.end());
            let tilt = (queue.mix.has::<Stream>())
                .then(|| queue.decay())
                .filter(|decay| decay.is_normal());
            let stream = |(stream, count): (&Stream, f64)| {
                let at = |tilt: f64| {
                    let [rate, packets, size] = stream.twisted(tilt, f64::INFINITY);
                    [count * rate, packets, size]
                };
                Batches { usual: at(0.0), twisted: tilt.map(at) }
            };
            let subject = Subject::Network {
                streams: queue.mix.streams().map(stream).collect(),
                nodes: network.nodes.iter().map(hop).collect(),
                paths: network.routes.iter().map(|route| route.path.clone()).collect(),
                decay: decay_rate(network, network.end())
                    .map(|decay| decay.value)
                    .filter(|_| !problem.event().is_bufferless()),
            };
            (
                match problem.question {
                    Question::Late(_) => "delay",
                    Question::Statistic(Statistic::Above(_)) => "backlog",
                    Question::Statistic(Statistic::Full(_)) => "full",
                    Question::Statistic(Statistic::Content { .. }) => "mean_backlog",
                    Question::Statistic(Statistic::Fillings { .. }) => "time_to_overflow",
                    Question::Statistic(Statistic::Wait { .. }) => "mean_delay",
                    Question::Statistic(Statistic::Slow(_)) => "latency",
                    Question::PacketLoss => "packet_loss",
                    _ => metric(problem.event()),
                },
                subject,
            )
        }
        Problem::Surge(problem) => (
            if problem.wants_time { "surge_time" } else { "surge" },
            Subject::Surge {
                capacity: problem.capacity,
                time: problem.fates().map(|worst| worst.0).filter(|time| time.is_finite()),
            },
        ),
        Problem::Trunking(problem) => {
            let (links, call_classes) = problem.size();
            ("blocking", Subject::Calls { links, call_classes, exponents: Vec::new() })
        }
        Problem::Calls(problem) => {
            let (links, call_classes) = problem.size();
            let blocking_states = problem.blocking_states();
            (
                "blocking",
                Subject::Calls {
                    links,
                    call_classes,
                    exponents: blocking_states.iter().map(|state| state.exponent).collect(),
                },
            )
        }
    };
    Some(Computation { metric, method: method.name, kind: method.kind.name(), subject })
}

fn metric(event: Event) -> &'static str {
    match event {
        Event::Overflow(_) | Event::Excess => "overflow",
        Event::BusyOverflow(_) => "busy_overflow",
        Event::Loss(_) => "loss",
    }
}

fn fluid(problem: &FluidNode, method: &str) -> Fluid {
    let FluidNode { queue, event } = problem;
    let decay = Some(queue.decay()).filter(|decay| decay.is_finite() && !event.is_bufferless());
    let rows =
        |chain: &Chain| chain.jumps.row_iter().map(|row| row.iter().copied().collect()).collect();
    let twisted = |chain: &Chain, decay: f64| {
        let conjugate = chain.conjugate(decay);
        Twisted {
            bandwidth: chain.bandwidth(decay),
            jumps: rows(&conjugate),
            mean: conjugate.mean(),
        }
    };
    let classes = queue.mix.classes.iter().map(|class| Class {
        count: class.count,
        rates: class.source.rates.clone(),
        jumps: rows(&class.source),
        mean: class.source.mean(),
        twisted: decay.map(|decay| twisted(&class.source, decay)),
    });
    Fluid {
        capacity: queue.capacity,
        level: Some(event.level()).filter(|level| level.is_finite()),
        decay,
        steady_rate: queue.mix.base,
        classes: classes.collect(),
        twists: match method {
            "importance" => twists(problem, &Session::default()).unwrap_or_default(),
            _ => Vec::new(),
        },
    }
}
