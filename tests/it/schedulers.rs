//! The schedulers against simulators that share no code with netdim's.

use crate::support::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::collections::VecDeque;

/// The first class has priority, and the others share by these weights.
const WEIGHTS: [f64; 3] = [1.0, 3.0, 1.0];
const CLASSES: &str = "for k in 0..2 { class c[k] { weight: [1, 3, 1][k + 1] } }\n";

fn first_at(nodes: &[&str]) -> String {
    nodes.iter().map(|node| format!("class c[0] at {node} {{ priority: 1 }}\n")).collect()
}

/// Serves a little of each queue at a time, for as long as there is capacity and data.
fn serve(queues: &mut [f64; 3], mut room: f64) -> [f64; 3] {
    let mut sent = [queues[0].min(room), 0.0, 0.0];
    room -= sent[0];
    for _ in 0..2 {
        let weights: f64 = (1..3).filter(|&k| sent[k] < queues[k]).map(|k| WEIGHTS[k]).sum();
        let each = room / weights.max(1e-9);
        for k in 1..3 {
            let more = (each * WEIGHTS[k]).min(queues[k] - sent[k]);
            (sent[k], room) = (sent[k] + more, room - more);
        }
    }
    (0..3).for_each(|k| queues[k] = (queues[k] - sent[k]).max(0.0));
    sent
}

#[test]
fn fluid_at_two_hops_agrees_with_a_simulation_in_fixed_steps() {
    const STEP: f64 = 0.005;
    const STEPS: usize = 20_000_000;
    let (capacities, size, mut random) = ([3.4, 2.7], 0.8, Xoshiro256PlusPlus::seed_from_u64(1));
    let (mut on, mut queues) = ([0.0; 3], [[0.0; 3]; 2]);
    let (mut offered, mut lost, mut held) = ([0.0; 3], [0.0; 3], [0.0; 3]);
    for _ in 0..STEPS {
        for count in &mut on {
            let (draw, ending) = (random.random::<f64>() / STEP, *count);
            *count +=
                if draw < ending { -1.0 } else { f64::from(draw < ending + (3.0 - ending) / 2.0) };
        }
        let mut input = on.map(|count| count * STEP);
        (0..3).for_each(|k| offered[k] += input[k]);
        for (hop, capacity) in queues.iter_mut().zip(capacities) {
            (0..3).for_each(|k| hop[k] += input[k]);
            input = serve(hop, capacity * STEP);
            for k in 0..3 {
                lost[k] += (hop[k] - size).max(0.0);
                hop[k] = hop[k].min(size);
            }
        }
        (0..3).for_each(|k| held[k] += queues[1][k] / STEPS as f64);
    }
    let model = format!(
        "{CLASSES}{}buffer a {{ capacity: 3.4 bps, size: 0.8 bit }}
        buffer b {{ capacity: 2.7 bps, size: 0.8 bit }}
        for k in 0..2 {{ route r[k] = 3 * onoff(1 bps, 1 s, 2 s) via a -> b as c[k] }}
        for k in 1..2 {{
          show loss(r[k])
          show mean_backlog(b, class: c[k])
        }}
        show 1 - (1 - loss(a)) * (1 - loss(b))",
        first_at(&["a", "b"])
    );
    let all = lost.iter().sum::<f64>() / offered.iter().sum::<f64>();
    let expected = [lost[1] / offered[1], lost[2] / offered[2], held[1], held[2], all];
    let found = report_at(&model, 0.02, 1);
    for (place, expected) in expected.into_iter().enumerate() {
        assert_close(value(&found["results"][place]), expected, 0.05);
    }
}

/// The fluid system that gives the tags is run beside the real one, in the time that the first class leaves.
#[test]
fn packets_agree_with_weighted_fair_queueing_as_it_is_defined() {
    const SIZES: [f64; 3] = [0.2, 1.0, 0.6];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut waiting: [VecDeque<(f64, f64)>; 3] = Default::default();
    let (mut now, mut sending, mut ideal, mut virtual_time) =
        (0.0, None::<(usize, f64)>, [0.0; 3], 0.0);
    let mut waits = [(0.0, 0.0); 3];
    for _ in 0..3_000_000 {
        let arrival = now - random.random::<f64>().ln() / 1.35;
        let next = sending.map_or(arrival, |(_, ends)| arrival.min(ends));
        let mut work = if sending.is_some_and(|(class, _)| class > 0) { next - now } else { 0.0 };
        for _ in 0..2 {
            let busy = Vec::from_iter((1..3).filter(|&k| ideal[k] > 1e-12));
            let weights: f64 = busy.iter().map(|&k| WEIGHTS[k]).sum();
            let step =
                busy.iter().map(|&k| ideal[k] / WEIGHTS[k]).fold(work / weights.max(1.0), f64::min);
            busy.iter().for_each(|&k| ideal[k] -= step * WEIGHTS[k]);
            (virtual_time, work) = (virtual_time + step, work - step * weights);
        }
        now = next;
        if next == arrival {
            let class = random.random_range(0..3);
            ideal[class] += SIZES[class];
            waiting[class].push_back((
                now,
                if class == 0 { -1.0 } else { virtual_time + ideal[class] / WEIGHTS[class] },
            ));
        } else {
            sending = None;
        }
        let heads = (0..3).filter_map(|k| Some((k, *waiting[k].front()?)));
        if let Some((class, (came, _))) =
            heads.min_by(|a, b| a.1.1.total_cmp(&b.1.1)).filter(|_| sending.is_none())
        {
            waiting[class].pop_front();
            waits[class] = (waits[class].0 + now - came, waits[class].1 + 1.0);
            sending = Some((class, now + SIZES[class]));
        }
    }
    let model = format!(
        "{CLASSES}{}buffer q {{ capacity: 1 bps }}
        for k in 0..2 {{
          route r[k] = packets(0.45/s, [0.2, 1, 0.6][k + 1] * 1 bit) via q as c[k]
          show mean_delay(r[k])
        }}",
        first_at(&["q"])
    );
    let found = report_at(&model, 0.02, 1);
    for (class, (sum, count)) in waits.into_iter().enumerate() {
        assert_close(value(&found["results"][class]), sum / count, 0.04);
    }
}

#[test]
fn exact_values_for_packets_agree_with_plain_simulation() {
    let unlimited = "for k in 1..3 { class c[k] { priority: k } }
        buffer q { capacity: 10 bps }
        route a = packets(3/s, 1 bit) via q as c[1]
        route r = packets(2/s, uniform(0.5 bit, 1.5 bit)) via q as c[2]
        route z = packets(1/s, exponential(2 bit)) via q as c[3]\n";
    let counted = "for k in 1..3 { class c[k] { priority: k, size: (2 + k) * 1 packet } }
        buffer q { capacity: 10 bps, size: 9 packets }
        route a = packets(3/s, exponential(1 bit)) via q as c[1]
        route r = packets(7/s, exponential(0.5 bit)) via q as c[2]
        route z = packets(3/s, exponential(2 bit)) via q as c[3]\n";
    let both = ["mean_delay(r)", "mean_delay(z)", "mean_backlog(q, class: c[2])"];
    let cases = [
        (unlimited, ["delay(r, quantile: 98%)", "delay(z, quantile: 90%)"]),
        (counted, ["loss(r)", "full(q, class: c[1])"]),
    ];
    for (model, own) in cases {
        for metric in both.into_iter().chain(own) {
            assert_estimates(&by(model, metric, "direct"), value(&by(model, metric, "exact")));
        }
    }
}

/// A class that always has data takes its whole share, and so leaves the other a FIFO queue.
#[test]
fn slotted_sources_and_traces_beside_a_busy_peer_get_just_their_share() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let rows: String = (0..200).map(|_| format!("{}\n", random.random_range(0..9))).collect();
    let (_folder, file) = scratch("rows.csv", rows);
    for source in [
        "8 * onoff(1.5 bps, 2 s, 4 s, slot: 1 s)".into(),
        format!("trace(\"{file}\", 1 s, unit: 1 bit)"),
    ] {
        let model = format!(
            "class heavy {{ weight: 5 }}
            buffer q {{ capacity: 6 bps, size: 3 bit }}
            buffer twin {{ capacity: 5 bps, size: 3 bit }}
            route r = {source} via q as heavy
            route busy = constant(7 bps) via q
            route alone = {source} via twin
            show loss(r)
            show loss(alone)"
        );
        let found = netdim(&["run", "-", "--format", "json"], model).json();
        assert_eq!(found["results"][1]["kind"], "exact");
        let (found, truth) = (&found["results"][0], value(&found["results"][1]));
        match source.starts_with("trace") {
            true => assert_close(value(found), truth, 1e-9),
            false => assert_estimates(found, truth),
        }
    }
}
