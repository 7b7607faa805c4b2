//! Worst cases against a packet simulator of its own, which drives random networks with greedy and random traffic.

use crate::support::*;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

struct Flow {
    rate: f64,
    burst: f64,
    packet: f64,
    class: usize,
    path: Vec<usize>,
}

struct Port {
    capacity: f64,
    /// A shaper has the capacity as its rate.
    burst: Option<f64>,
    /// Each class's queue holds so much.
    size: Option<f64>,
}

/// Each class has its priority and its weight.
const CLASSES: [(usize, f64); 4] = [(1, 1.0), (2, 1.0), (2, 3.0), (3, 1.0)];

#[derive(Clone, Copy)]
struct Packet {
    flow: usize,
    hop: usize,
    size: f64,
    born: f64,
}

#[derive(Clone, Default)]
struct State {
    /// Each packet has its tag for self-clocked fair queueing.
    queues: [VecDeque<(Packet, f64)>; CLASSES.len()],
    /// The last tag that each class was given, and that each priority has begun to send.
    tags: [f64; CLASSES.len()],
    clocks: [f64; CLASSES.len()],
    waiting: [f64; CLASSES.len()],
    serving: usize,
    is_busy: bool,
    /// When the packet in service ends, or a shaper's bucket is full again.
    until: f64,
}

impl State {
    /// Gives the port's content afterwards.
    fn admit(&mut self, port: &Port, packet: Packet, class: usize, now: f64) -> f64 {
        let (class, unsent) = (
            if port.burst.is_some() { 0 } else { class },
            (self.until - now).max(0.0) * port.capacity,
        );
        let held = self.waiting[class] + if self.serving == class { unsent } else { 0.0 };
        if port.size.is_none_or(|size| held + packet.size <= size) {
            let (priority, weight) = CLASSES[class];
            self.tags[class] = self.tags[class].max(self.clocks[priority]) + packet.size / weight;
            self.queues[class].push_back((packet, self.tags[class]));
            self.waiting[class] += packet.size;
        }
        self.waiting.iter().sum::<f64>() + unsent - port.burst.unwrap_or(0.0)
    }

    /// Gives the packet that an idle port takes next, and when it leaves.
    fn start(&mut self, port: &Port, now: f64) -> Option<(Packet, f64)> {
        let rank =
            |class: usize| Some((CLASSES[class].0, self.queues[class].front()?.1.to_bits(), class));
        let (priority, _, class) =
            (0..CLASSES.len()).filter_map(rank).min().filter(|_| !self.is_busy)?;
        let (packet, tag) = self.queues[class].pop_front()?;
        (self.is_busy, self.serving, self.clocks[priority]) = (true, class, tag);
        self.waiting[class] -= packet.size;
        self.until = self.until.max(now) + packet.size / port.capacity;
        Some((packet, (self.until - port.burst.unwrap_or(0.0) / port.capacity).max(now)))
    }
}

fn network(random: &mut impl RngExt) -> (Vec<Port>, Vec<Flow>) {
    let (count, classes) =
        (random.random_range(1..=5), if random.random_bool(0.4) { CLASSES.len() } else { 1 });
    let (has_cycles, packet) =
        (random.random_bool(0.4), if random.random_bool(0.5) { 0.1 } else { 2.0 });
    let flows = Vec::from_iter((0..random.random_range(2..=6)).map(|_| {
        let mut path = Vec::from_iter(0..count);
        path.shuffle(random);
        path.truncate(random.random_range(1..=count));
        if !has_cycles {
            path.sort_unstable();
        }
        let (rate, burst) = (random.random_range(0.2..2.0), random.random_range(2.0..12.0));
        Flow {
            rate,
            burst,
            packet: packet * random.random_range(0.3..1.0),
            class: random.random_range(0..classes),
            path,
        }
    }));
    let port = |id| {
        let load: f64 =
            flows.iter().filter(|flow| flow.path.contains(&id)).map(|flow| flow.rate).sum();
        let burst = random.random_bool(0.15).then(|| random.random_range(2.0..6.0));
        let size =
            (burst.is_none() && random.random_bool(0.2)).then(|| random.random_range(2.0..12.0));
        Port { capacity: load.max(0.1) / random.random_range(0.3..0.9), burst, size }
    };
    ((0..count).map(port).collect(), flows)
}

/// It shows each flow's latency, and then each buffer's backlog.
fn model(ports: &[Port], flows: &[Flow]) -> String {
    let class = |(id, (priority, weight))| {
        format!("class c{id} {{ priority: {priority}, weight: {weight} }}")
    };
    let mut lines = Vec::from_iter(CLASSES.into_iter().enumerate().map(class));
    lines.extend(ports.iter().enumerate().map(|(id, Port { capacity, burst, size })| {
        match (burst, size) {
            (Some(burst), _) => {
                format!("shaper n{id} {{ rate: {capacity} bit/s, burst: {burst} bit }}")
            }
            (_, Some(size)) => {
                format!("buffer n{id} {{ capacity: {capacity} bit/s, size: {size} bit }}")
            }
            _ => format!("buffer n{id} {{ capacity: {capacity} bit/s }}"),
        }
    }));
    for (id, Flow { rate, burst, packet, class, path }) in flows.iter().enumerate() {
        let path = Vec::from_iter(path.iter().map(|port| format!("n{port}"))).join(" -> ");
        let source = format!("token_bucket({rate} bit/s, {burst} bit, packet: {packet} bit)");
        lines.push(format!("route r{id} = {source} via {path} as c{class}\nshow latency(r{id})"));
    }
    lines.extend((0..ports.len()).map(|id| format!("show backlog(n{id})")));
    lines.join("\n")
}

/// Each flow sends all that it may, but for pauses in which its bucket fills.
fn arrivals(flows: &[Flow], random: &mut impl RngExt) -> Vec<Packet> {
    let (spread, is_even) =
        ([0.0, 0.5, 3.0, 10.0][random.random_range(0..4)], random.random_bool(0.7));
    let mut packets = Vec::new();
    for (id, flow) in flows.iter().enumerate() {
        let (mut time, mut tokens) = ((spread + 1e-6) * random.random::<f64>(), flow.burst);
        while time < 40.0 {
            let size = flow.packet * if is_even { 1.0 } else { random.random_range(0.2..1.0) };
            let pause = if random.random_bool(0.05 * flow.packet) {
                random.random_range(0.0..10.0)
            } else {
                0.0
            };
            let wait = ((size - tokens) / flow.rate).max(pause);
            (time, tokens) = (time + wait, (tokens + wait * flow.rate).min(flow.burst) - size);
            packets.push(Packet { flow: id, hop: 0, size, born: time });
        }
    }
    packets
}

/// Gives the largest values seen, in the order of the model's results.
fn simulate(ports: &[Port], flows: &[Flow], arrivals: Vec<Packet>) -> Vec<f64> {
    let (mut seen, mut states) =
        (vec![0.0f64; flows.len() + ports.len()], vec![State::default(); ports.len()]);
    // The bits of a time that is not negative are in its order.
    let mut events = BinaryHeap::from_iter(
        arrivals.iter().enumerate().map(|(id, packet)| Reverse((packet.born.to_bits(), id))),
    );
    let mut moving = arrivals;
    while let Some(Reverse((time, id))) = events.pop() {
        let (now, packet) = (f64::from_bits(time), moving[id]);
        let flow = &flows[packet.flow];
        let (left, entered) = (
            packet.hop.checked_sub(1).map(|hop| flow.path[hop]),
            flow.path.get(packet.hop).copied(),
        );
        left.into_iter().for_each(|port| states[port].is_busy = false);
        match entered {
            None => seen[packet.flow] = seen[packet.flow].max(now - packet.born),
            Some(port) => {
                let content = states[port].admit(&ports[port], packet, flow.class, now);
                seen[flows.len() + port] = seen[flows.len() + port].max(content);
            }
        }
        for port in left.into_iter().chain(entered) {
            if let Some((next, leaves)) = states[port].start(&ports[port], now) {
                events.push(Reverse((leaves.to_bits(), moving.len())));
                moving.push(Packet { hop: next.hop + 1, ..next });
            }
        }
    }
    seen
}

#[test]
fn no_traffic_within_its_envelopes_exceeds_a_worst_case() {
    let (mut bounds, mut nearly_reached) = (0, 0);
    for seed in 0..400 {
        let random = &mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
        let (ports, flows) = network(random);
        let text = model(&ports, &flows);
        let report = report(&text);
        let (errors, results) = (codes(&report, "error"), report["results"].as_array().unwrap());
        if !errors.is_empty() {
            assert!(
                errors.iter().all(|&code| code == "undefined"),
                "{text}\n{:#}",
                report["diagnostics"]
            );
            continue;
        }
        let runs =
            Vec::from_iter((0..30).map(|_| simulate(&ports, &flows, arrivals(&flows, random))));
        assert_eq!(results.len(), runs[0].len());
        for (id, result) in results.iter().enumerate() {
            let seen = runs.iter().map(|run| run[id]).fold(0.0, f64::max);
            assert!(result["kind"] == "exact" || result["kind"] == "bound", "{text}\n{result}");
            assert!(seen <= value(result) * (1.0 + 1e-9) + 1e-9, "{text}\n{seen} exceeds {result}");
            bounds += 1;
            nearly_reached += usize::from(seen > 0.8 * value(result));
        }
    }
    assert!(bounds > 2000 && 3 * nearly_reached > bounds, "{nearly_reached} of {bounds}");
}
