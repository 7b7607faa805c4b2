//! Cycles, latencies, idle nodes, bounds on a path, and models that no estimator may stall on.

use crate::stepped::{Network, Route};
use crate::support::*;
use serde_json::Value;

fn ring(latency: f64) -> Network {
    let route = |first: usize| Route {
        count: 2,
        on: 1.0,
        off: 2.0,
        path: Vec::from_iter((first..first + 3).map(|node| node % 3)),
    };
    Network { nodes: vec![(2.1, 0.6); 3], routes: (0..3).map(route).collect(), latency }
}

#[test]
fn a_ring_agrees_with_a_simulation_in_fixed_steps() {
    for network in [ring(0.01), ring(0.8)] {
        let by_route = network.stepped(2e4, 0.0);
        let mean = |part: usize| by_route.iter().map(|route| route[part]).sum::<f64>() / 3.0;
        let found = report_at(&(network.text() + "show loss(r0)\nshow mean_delay(r0)"), 0.02, 1);
        assert_close(value(&found["results"][0]), mean(0), 0.06);
        assert_close(value(&found["results"][1]), mean(2), 0.06);
    }
}

/// Two routes leave one slow node by two ways. They can pass its rate together only if one way is longer.
#[test]
fn a_latency_changes_a_queue_only_where_ways_meet_again() {
    let loss = |upper: f64, lower: f64| {
        results(&format!(
            "buffer a {{ capacity: 2 bps, latency: 3 s }}
            link up {{ capacity: 9 bps, latency: {upper} s }}
            link down {{ capacity: 9 bps, latency: {lower} s }}
            link q {{ capacity: 2 bps }}
            route r = onoff(2 bps, 1 s, 2 s) via a -> up -> q
            route s = onoff(2 bps, 1 s, 2 s) via a -> down -> q
            show loss(q)"
        ))
        .remove(0)
    };
    assert_eq!((&loss(5.0, 5.0)["kind"], value(&loss(5.0, 5.0))), (&"exact".into(), 0.0));
    assert!(value(&loss(0.0, 50.0)) > 0.1);
}

#[test]
fn links_in_a_ring_settle_at_their_fixed_point() {
    let found = results(
        "for i in 1..3 {
          link hop[i] { capacity: 1 bps }
          route r[i] = constant(1 bps) via hop[i] -> hop[mod(i, 3) + 1]
        }
        show loss(r[1])",
    );
    // Each link passes the share x of 1 + x.
    let passed = (5f64.sqrt() - 1.0) / 2.0;
    assert_close(value(&found[0]), 1.0 - passed * passed, 1e-3);
}

const TREE: &str = "buffer q { capacity: 640 Mbit/s, size: 1 MB }
    for i in 1..4 {
      buffer branch[i] { capacity: 370 Mbit/s, size: 200 kB }
      route r[i] = 200 * onoff(10 Mbit/s, 200 ms, 4 s) via branch[i] -> q
    }\n";

#[test]
fn rounding_errors_do_not_go_round_a_ring_for_ever() {
    let model = "source fast = onoff(4 bps, 0.24 s, 2.1 s)
        source slow = onoff(1 bps, 0.98 s, 2.01 s)
        buffer a { capacity: 18.328 bps, size: 0.25 bit }
        buffer b { capacity: 7.962 bps, size: 0.11 bit }
        buffer q { capacity: 11.603 bps, size: 0.35 bit }
        route out = 3 * fast + constant(0.5 bps) via a -> q
        route back = 6 * fast + 2 * slow via q -> a
        route around = 5 * slow + 2 * fast via a -> b -> q\n";
    let [plain, split] = ["direct", "splitting"].map(|method| by(model, "loss(out)", method));
    assert_agree(&plain, &split, model);
}

#[test]
fn leaving_out_idle_nodes_agrees_with_simulating_them() {
    let reduced = results(&format!("{TREE}show loss(q)")).remove(0);
    assert_eq!((&reduced["kind"], &reduced["method"]), (&"estimate".into(), &"alone".into()));
    assert_agree(&reduced, &by(TREE, "loss(q)", "importance"), TREE);
    let busy = TREE.replace("370 Mbit/s", "170 Mbit/s") + "show loss(q)";
    let early =
        netdim(&["run", "-", "--format", "json", "--precision", "30%", "--time-limit", "2s"], busy);
    assert_ne!(early.json()["results"][0]["method"], "alone");
}

#[test]
fn check_decides_a_wide_margin_on_a_path_by_a_bound() {
    let model =
        format!("{TREE}target loss(q) <= 1e-4\ntarget loss(r[1]) <= 1e-3\ntarget loss(q) <= 1e-8");
    let found = netdim(&["check", "-", "--format", "json"], model).json();
    let judged = |row: usize| {
        ["kind", "verdict"].map(|field| found["results"][row][field].as_str().unwrap())
    };
    assert_eq!(
        [judged(0), judged(1), judged(2)],
        [["bound", "met"], ["bound", "met"], ["approximation", "undecided"]]
    );
}

#[test]
fn a_link_passes_on_its_clipped_sources() {
    let model = "link a { capacity: 4.3 bps }\nbuffer q { capacity: 3.6 bps, size: 1 bit }
        route r = 8 * onoff(1 bps, 1 s, 3 s) via a -> q\n";
    for metric in ["loss(q)", "overflow(q)"] {
        assert_estimates(&by(model, metric, "direct"), value(&by(model, metric, "exact")));
    }
    let deep = model.replace("size: 1 bit", "size: 12 bit");
    let nearly =
        deep.replace("link a { capacity: 4.3 bps", "buffer a { size: 1e-6 bit, capacity: 4.3 bps");
    assert_estimates(&by(&nearly, "loss(q)", "importance"), value(&by(&deep, "loss(q)", "exact")));
}

#[test]
fn a_node_behind_one_as_fast_loses_only_its_oversize_packets() {
    for policy in ["drop_packet", "clip"] {
        let model = format!(
            "buffer a {{ capacity: 10 bps }}\nbuffer q {{ capacity: 10 bps, size: 3 bit, policy: {policy} }}
            route r = packets(rate: 5/s, size: exponential(1 bit)) via a -> q\n"
        );
        let factor = if policy == "clip" { 1.0 } else { 4.0 };
        assert_close(value(&by(&model, "loss(q)", "exact")), factor * (-3f64).exp(), 1e-6);
        // A first node that is a little faster needs a simulation, and changes little.
        let faster = model.replacen("10 bps", "10.001 bps", 1);
        assert_estimates(&by(&faster, "loss(q)", "direct"), factor * (-3f64).exp());
    }
}

/// The truths are from simulators that share nothing with netdim.
#[test]
fn the_default_finishes_where_one_of_the_estimators_stalls() {
    let cases = [
        (
            "buffer a { capacity: 100 bps }\nbuffer b { capacity: 50 bps, size: 8 bit }
            route r = packets(rate: 0.5/s, size: exponential(1 bit)) via a -> b\nshow loss(b)",
            3.08e-3,
        ),
        (
            "buffer a { capacity: 3 bps, size: 4 bit }
            route r = 6 * onoff(1 bps, pareto(1 s, 2.5), 3 s) via a\nshow overflow(a)",
            7.2e-5,
        ),
        (
            "buffer a { capacity: 20 bps, size: 4 packets }\nbuffer b { capacity: 20 bps, size: 3 packets }
            route r = packets(rate: 10/s, size: 1 bit) via a -> b
            route s = packets(every: 0.4 s, size: 1 bit) via b\nshow delay(s, quantile: 99%)",
            0.0724,
        ),
    ];
    for (model, truth) in cases {
        let found: Value = report_at(model, 0.15, 1)["results"][0].take();
        assert!(found["stopped"].is_null(), "{found}");
        assert_estimates(&found, truth);
    }
}

/// Each edge is full for much of the time in which the core loses. Their 34 joint states are too many to be twisted as one chain.
#[test]
fn importance_finds_a_rare_loss_behind_edges_that_lose_much() {
    let model = "fn jump(i, j) = if j == i + 1 then (33 - i) / 6 s else if j == i - 1 then i / 1 s else 0
        source clipped = markov([min(i, 11) * 1 bps for i in 0..33], [[jump(i, j) for j in 0..33] for i in 0..33])
        buffer q { capacity: 21 bps, size: 0.6 bit }
        buffer twin { capacity: q.capacity, size: q.size }
        for i in 1..2 {
          link edge[i] { capacity: 11 bps }
          route r[i] = 33 * onoff(1 bps, 1 s, 6 s) via edge[i] -> q
        }
        route same = 2 * clipped via twin\n";
    let truth = value(&by(model, "loss(twin)", "exact"));
    let found =
        report_at(&format!("{model}\nshow loss(q) using importance"), 0.1, 1)["results"][0].take();
    assert!(truth < 1e-7 && found["method"] == "importance", "{truth} {found}");
    assert_estimates(&found, truth);
}

/// In each, the twists of the large deviations alone would miss much of the event.
#[test]
fn importance_agrees_with_splitting_where_earlier_nodes_matter() {
    let models = [
        // The delay takes waits at both nodes.
        "for i in 1..2 {
          buffer hop[i] { capacity: 7.5 bps, size: 0.1 s }
          route cross[i] = 10 * onoff(1 bps, 1 s, 4 s) via hop[i]
        }
        route far = 10 * onoff(1 bps, 1 s, 4 s) via hop[1] -> hop[2]\nshow delay(far, quantile: 99.7%)",
        // Packets wait, and some are lost, at the first node.
        "buffer a { capacity: 10 bps, size: 8 bit }\nbuffer q { capacity: 10 bps, size: 14 bit }
        route far = packets(rate: 4/s, size: uniform(0.5 bit, 1.5 bit)) via a -> q
        route leaves = packets(rate: 3/s, size: 1 bit) via a
        route near = packets(rate: 3/s, size: 1 bit) via q\nshow loss(q)",
    ];
    for model in models {
        let [twisted, split] = ["importance", "splitting"].map(|method| {
            let found = report_at(&format!("{model} using {method}"), 0.1, 1)["results"][0].take();
            assert_eq!(found["method"], method, "{model}");
            found
        });
        assert_agree(&twisted, &split, model);
    }
}

/// A path must go back until the first buffer too has forgotten its past. The truth is from a long run of `splitting`.
#[test]
fn importance_counts_the_backlog_of_a_small_buffer_that_drains_slowly() {
    let model = "buffer a { capacity: 0.861 bps, size: 0.129 bit }
        buffer q { capacity: 3.531 bps, size: 0.136 bit }
        route far = 2 * onoff(0.722 bps, 2.513 s, 5.473 s) via a -> q
        route near = 3 * onoff(0.995 bps, 0.293 s, 0.417 s) via q
        show loss(q) using importance";
    let found = report_at(model, 0.04, 1)["results"][0].take();
    assert_eq!(found["method"], "importance");
    assert_close(value(&found), 3.053e-5, 0.07);
}

/// A burst of cross traffic holds the route up, which then comes on at the speed of the first node. The twists would
/// miss some of those paths.
#[test]
fn importance_hands_over_where_a_backlog_that_is_let_go_brings_most_of_the_loss() {
    let model = "buffer a { capacity: 20.632 bps, size: 16.411 bit }
        buffer q { capacity: 1.9435 bps, size: 0.246 bit }
        route r = 2 * onoff(1 bps, 1.38 s, 3.92 s) via a -> q
        route leaves = 3 * onoff(0.5 bps, 0.21 s, 0.65 s) + 3 * onoff(8 bps, 1.97 s, 3 s) via a
        show loss(q) using";
    let [found, plain] = ["importance", "direct"]
        .map(|method| report_at(&format!("{model} {method}"), 0.15, 1)["results"][0].take());
    assert_ne!(found["method"], "importance");
    assert_agree(&found, &plain, model);
}
