//! Rare, large bursts, which a run must not miss, and which must not hide the other sources.

use crate::support::*;

const VOICES: &str = "16 * onoff(1 bps, 1 s, 3 s)";

fn one_node(size: &str, traffic: &str) -> String {
    format!("buffer q {{ capacity: 10 bps, size: {size} }}\nroute r = {traffic} via q\n")
}

#[track_caller]
fn assert_exact_is_estimated(model: &str, metric: &str, methods: &[&str]) {
    let truth = value(&by(model, metric, "exact"));
    for method in methods {
        let result = results(&format!("{model}show {metric} using {method}")).remove(0);
        assert!(result["stopped"].is_null(), "{model}{result}");
        assert_estimates(&result, truth);
    }
}

#[test]
fn a_seldom_fast_source_and_the_others_both_count() {
    let sources = [
        "onoff(100 bps, 10 s, 1e9 s)",
        "onoff(100 bps, erlang(2, 10 s), erlang(2, 1e9 s))",
        "onoff(3 bps, 20 s, 1e5 s) + onoff(50 bps, 1 s, 1e8 s)",
        "markov(rates: [0 bps, 1 bps, 90 bps], jumps: [[0/s, 1/s, 0/s], [3/s, 0/s, 1e-7/s], [1/s, 0/s, 0/s]])",
    ];
    for (source, metric) in sources.iter().zip(["loss(q)", "overflow(q)"].iter().cycle()) {
        let model = one_node("2 bit", &format!("{VOICES} + {source}"));
        assert_exact_is_estimated(&model, metric, &["importance", "splitting"]);
    }
}

#[test]
fn an_event_that_takes_two_rare_bursts_at_once_is_found() {
    let model = one_node("2 bit", "4 * onoff(1 bps, 1 s, 3 s) + 3 * onoff(6 bps, 1 s, 1e6 s)");
    assert_exact_is_estimated(&model, "loss(q)", &["importance", "splitting"]);
}

#[test]
fn rare_large_packets_and_batches_count() {
    let usual = "packets(rate: 5/s, size: exponential(1 bit))";
    for traffic in [
        format!("{usual} + packets(rate: 1e-7/s, size: exponential(100 bit))"),
        format!(
            "{usual} + packets(rate: 1e-7/s, size: exponential(1 bit), batch: geometric(0.01))"
        ),
        "packets(rate: 5/s, size: hyperexponential([1 - 2e-8, 2e-8], [1 bit, 100 bit]))".into(),
    ] {
        let model = one_node("25 bit, policy: clip", &traffic);
        assert_exact_is_estimated(&model, "loss(q)", &["importance", "splitting"]);
    }
}

/// A periodic source finds the buffer empty, so just its oversized packets are lost.
#[test]
fn a_rare_size_takes_the_place_of_a_periodic_packet() {
    let sizes = "discrete([1 - 2e-7, 1e-7, 1e-7], [5 bit, 9 bit, 11 bit])";
    let model = one_node("10 bit", &format!("packets(every: 1 s, size: {sizes})"));
    assert_estimates(&by(&model, "packet_loss(q)", "splitting"), 1e-7);
}

/// The fast source brings 0.46% of the data and loses nearly all of it, on top of 1.86e-3.
#[test]
fn a_seldom_fast_source_behind_another_buffer_counts_on_every_seed() {
    let model = "buffer a { capacity: 5 Mbit/s, size: 1 Mbit }
        buffer b { capacity: 4 Mbit/s, size: 1 Mbit }
        route r = 8 * onoff(1 Mbit/s, 1 s, 3 s) via a -> b
        route s = onoff(1 Gbit/s, 10 s, 300 h) via b
        show loss(b)";
    for seed in 1..=5 {
        assert_estimates(&report_at(model, 0.05, seed)["results"][0], 6.46e-3);
    }
}

#[test]
fn a_plain_run_that_cannot_see_a_burst_allows_for_it() {
    let model = one_node("0.1 bit", &format!("{VOICES} + onoff(1e9 bps, 1 s, 1e11 s)"));
    let truth = value(&by(&model, "loss(q)", "exact"));
    let arguments = ["run", "-", "--format", "json", "--time-limit", "500ms"];
    let output = netdim(&arguments, format!("{model}show loss(q) using direct"));
    let result = &output.json()["results"][0];
    assert_eq!(result["stopped"], "time_limit", "{result}");
    assert!(interval(result).1 >= truth, "{result}");
}

/// With one source, the content at the start of a burst is the wait in an M/G/1 queue. The values
/// are from the Pollaczek–Khinchine renewal equation, solved on a grid.
#[test]
fn very_long_bursts_give_an_unbiased_overflow() {
    let cases = [(1.1, 1.1, 2, 0.30624), (1.2, 1.8, 20, 0.63061), (1.4, 1.1, 2, 0.07919)];
    for (shape, peak, size, truth) in cases {
        let model = format!(
            "buffer q {{ capacity: 1 bps, size: {size} bit }}
            route r = onoff({peak} bps, pareto(1 s, {shape}), 1 s) via q
            show overflow(q)"
        );
        assert_estimates(&report_at(&model, 0.03, 1)["results"][0], truth);
    }
}
