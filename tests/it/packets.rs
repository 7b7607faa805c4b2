//! Buffers fed by packets.

use crate::support::*;
use proptest::prelude::*;

fn queue(traffic: &str, fields: &str) -> String {
    format!("buffer q {{ capacity: 1 bps, {fields} }}\nroute r = {traffic} via q\n")
}

#[test]
fn exponential_sizes_have_their_closed_forms() {
    let traffic = "packets(0.5/s, exponential(1 bit))";
    let found = values(
        &(queue(traffic, "size: 80 bit, policy: clip")
            + "show overflow(q)\nshow loss(q)\nshow busy_overflow(q)\nshow delay(r) / 1 s"),
    );
    let above = 0.5 * (-40f64).exp();
    for (found, truth) in
        found.iter().zip([above, above / (1.0 - above), above / (1.0 - above), 80.0])
    {
        assert_close(*found, truth, 1e-8);
    }
    let unlimited = queue(traffic, "")
        + "show delay(r, quantile: 1 - 1e-9)\nshow overflow(q, above: 30 packets)\nshow variance(r)";
    for (found, truth) in values(&unlimited).iter().zip([2.0 * 5e8f64.ln(), 0.5f64.powi(31), 1.0]) {
        assert_close(*found, truth, 1e-6);
    }
}

/// Two equal phases hide the closed form, so the general recursion runs.
#[test]
fn the_recursion_gives_the_exponential_queue_at_any_load() {
    for (load, room) in [(0.3f64, 200), (0.999, 1), (0.999, 50), (7.0, 400)] {
        let traffic = format!("packets({load}/s, hyperexponential([0.4, 0.6], [1, 1] bit))");
        let found = value(&by(
            &queue(&traffic, &format!("size: {room} packets")),
            "packet_loss(q)",
            "exact",
        ));
        assert_close(found, (1.0 - load) / (load.powi(-room) - load), 1e-9);
    }
}

const SIZES: [&str; 6] = [
    "1 bit",
    "erlang(7, 1 bit)",
    "uniform(0 bit, 2 bit)",
    "discrete([0.7, 0.3], [0.4, 2.4] bit)",
    "shifted(0.5 bit, exponential(0.5 bit))",
    "hyperexponential([0.8, 0.2], [0.5, 3] bit)",
];

#[test]
fn importance_sampling_and_the_bound_agree_with_the_exact_values() {
    for size in SIZES {
        let single = format!("packets(0.6/s, {size})");
        let batches = format!(
            "packets(0.2/s, {size}, batch: geometric(0.5)) + packets(0.1/s, 1 bit, batch: poisson(2))"
        );
        let cases = [
            (queue(&single, "size: 40 packets"), &["packet_loss(q)", "overflow(q)"][..]),
            (queue(&single, "size: 60.3 bit, policy: clip"), &["packet_loss(q)", "loss(q)"]),
            (
                queue(&batches, "size: 150.3 bit, policy: clip"),
                &["loss(q)", "overflow(q)", "busy_overflow(q)"],
            ),
        ];
        for (model, metric) in cases
            .iter()
            .flat_map(|(model, metrics)| metrics.iter().map(move |metric| (model, metric)))
        {
            let truth = value(&by(model, metric, "exact"));
            assert!(truth < 1e-4, "{model}");
            assert_estimates(&by(model, metric, "importance"), truth);
            if !model.contains("packets }") && !metric.starts_with("busy") {
                assert!(
                    (1.0..1e3).contains(&(value(&by(model, metric, "chernoff")) / truth)),
                    "{model}{metric}"
                );
            }
        }
    }
}

#[test]
fn a_plain_run_of_single_packets_gives_the_exact_loss() {
    let other = "route s = packets(0.5/s, uniform(0 bit, 1 bit)) via q\n";
    for (room, metric) in [(1, "loss(q)"), (4, "packet_loss(q)"), (7, "loss(r)")] {
        let model = queue("packets(0.3/s, 2 bit)", &format!("size: {room} packets")) + other;
        assert_estimates(&by(&model, metric, "direct"), value(&by(&model, metric, "exact")));
    }
}

/// Beside a constant rate there are no cycles, and the content peaks between the twists' cells.
#[test]
fn packets_beside_a_constant_rate_give_the_exact_overflow() {
    for (load, size) in [(0.15, 6.25), (0.25, 10.25), (0.35, 16.25)] {
        let model = queue(
            &format!("packets({load}/s, erlang(3, 1 bit)) + constant({load} bps)"),
            &format!("size: {size} bit"),
        );
        let found = report_at(&format!("{model}show overflow(q) using importance"), 0.02, 1);
        assert_estimates(&found["results"][0], value(&by(&model, "overflow(q)", "exact")));
    }
}

/// In GI/M/1 an arrival finds n or more with the chance σⁿ, where σ = E exp(−(1 − σ) gap).
#[test]
fn one_renewal_source_has_the_geometric_queue() {
    let root = (0..200).fold(0.0f64, |root, _| (-2.0 * (1.0 - root)).exp());
    let model = queue("packets(every: 2 s, size: exponential(1 bit))", "");
    assert_estimates(
        &by(&model, "overflow(q, above: 15 packets)", "importance"),
        0.5 * root.powi(15),
    );
    assert_estimates(
        &by(&model, "overflow(q, above: 25 bit)", "importance"),
        0.5 * (-25.0 * (1.0 - root)).exp(),
    );
    assert_close(values(&(model + "show decay(q)"))[0], 1.0 - root, 1e-10);
    assert_close(
        values(&(queue("packets(2 s, exponential(1 bit))", "size: 9 packets") + "show decay(q)"))
            [0],
        -root.ln(),
        1e-10,
    );
}

/// The formula of Roberts and Virtamo (1991) for N periodic sources with random phases.
#[test]
fn periodic_sources_have_their_closed_form() {
    let (sources, period, level) = (100, 125.0f64, 22.5);
    let term = |n: i32| {
        let ways: f64 = (0..n).map(|i| f64::from(sources - i) / f64::from(i + 1)).product();
        let share = (f64::from(n) - level) / period;
        ways * share.powi(n)
            * (1.0 - share).powi(sources - n)
            * (period - f64::from(sources) + level)
            / (period - f64::from(n) + level)
    };
    let truth: f64 = (23..=sources).map(term).sum();
    let model = queue("100 * packets(every: 125 s, size: 1 bit)", "size: 22.5 bit");
    assert!(truth < 1e-7);
    assert_estimates(&by(&model, "overflow(q)", "importance"), truth);
    assert_eq!(values(&(model.replace("22.5", "100") + "show loss(q)")), [0.0]);
}

#[test]
fn modulated_arrivals_whose_rates_hardly_differ_are_poisson() {
    let modulated = "3 * markov_packets([0.2, 0.200001]/s, [[0, 1], [2, 0]]/s, erlang(2, 1 bit))";
    for metric in ["loss(q)", "overflow(q)", "busy_overflow(q)"] {
        let fields = "size: 30 bit, policy: clip";
        let truth = value(&by(&queue("packets(0.6/s, erlang(2, 1 bit))", fields), metric, "exact"));
        assert_estimates(&by(&queue(modulated, fields), metric, "importance"), truth);
    }
}

#[test]
fn a_few_small_packets_leave_many_fluid_sources_as_they_were() {
    let fluid = "60 * onoff(0.025 bps, 1 s, 2 s)";
    let truth = value(&by(&queue(fluid, "size: 0.05 bit"), "overflow(q)", "exact"));
    let mixed = queue(&format!("{fluid} + packets(1/s, 1e-6 bit)"), "size: 0.05 bit");
    assert!(truth < 1e-8);
    assert_estimates(&by(&mixed, "overflow(q)", "importance"), truth);
}

fn sources() -> impl Strategy<Value = String> {
    let arrivals = [
        "packets(rate: 0.15/s",
        "packets(every: uniform(3 s, 10 s)",
        "4 * packets(every: erlang(3, 26 s)",
        "markov_packets([0, 0.45]/s, [[0, 0.2], [0.4, 0]]/s",
    ];
    let batches = ["2", "geometric(0.5)", "binomial(4, 0.5)", "shifted(1, poisson(1))"];
    let pick = |choices: &[&'static str]| prop::sample::select(choices.to_vec());
    (pick(&arrivals), pick(&SIZES), pick(&batches))
        .prop_map(|(arrivals, size, batch)| format!("{arrivals}, size: {size}, batch: {batch})"))
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(12) })]

    /// For one buffer, the three share no more than the sources' laws and the policy.
    #[test]
    fn the_simulations_agree(
        first in sources(),
        second in prop_oneof![sources(), Just("3 * onoff(0.3 bps, 2 s, 4 s)".into()), Just("packets(0.3/s, 1 bit)".into())],
        policy in prop::sample::select(&["drop_packet", "drop_batch", "clip", "smallest_first"][..]),
        in_packets: bool,
        metric in prop::sample::select(&["loss(q)", "packet_loss(q)", "overflow(q)", "busy_overflow(q)", "loss(r)"][..]),
    ) {
        let unit = if in_packets && !second.contains("onoff") { "packets" } else { "bit" };
        let model = queue(&first, &format!("size: 5 {unit}, policy: {policy}")) + &format!("route s = {second} via q\nshow {metric} using");
        let [plain, twisted, split] = ["direct", "importance", "splitting"].map(|method| report_at(&format!("{model} {method}"), 0.1, 1)["results"][0].take());
        assert_agree(&twisted, &plain, &model);
        assert_agree(&split, &plain, &model);
    }
}

#[test]
fn pareto_sizes_have_no_decay_rate_and_still_an_estimate() {
    for shape in [1.3, 2.5, 3.5] {
        let model = queue(
            &format!("packets(0.5/s, pareto(1 bit, {shape}))"),
            "size: 300 bit, policy: clip",
        );
        for metric in ["loss(q)", "overflow(q)"] {
            let estimate = by(&model, metric, "importance");
            assert_estimates(&estimate, value(&by(&model, metric, "exact")));
            assert!(estimate["notes"][0].as_str().unwrap().contains("no decay rate"));
        }
        // A packet that is too large by itself is most of what is dropped.
        let least: f64 = (shape - 1.0) / shape;
        let alone = (least / 300.0).powf(shape - 1.0);
        let dropped = value(&by(&model.replace(", policy: clip", ""), "loss(q)", "importance"));
        assert!((0.95..1.3).contains(&(dropped / alone)), "{shape}: {dropped:e} for {alone:e}");
        assert_eq!(codes(&report(&(model + "show decay(q)")), "error"), ["undefined"]);
    }
}

/// A faster first buffer changes no packet's wait in all: it is the wait in the slower one alone.
#[test]
fn equal_packets_in_a_tandem_wait_as_in_its_slowest_buffer() {
    let route = "route r = packets(0.7/s, 1 bit) via";
    let buffers = "buffer p { capacity: 1.25 bps }\nbuffer q { capacity: 1 bps }\n";
    let [alone, both] = ["q", "p -> q"].map(|path| {
        results(&format!("{buffers}{route} {path}\nshow delay(r, quantile: 99.9%)")).remove(0)
    });
    assert_eq!(alone["kind"], "exact");
    assert_estimates(&both, value(&alone));
    let paced = format!(
        "buffer p {{ capacity: 1 bps }}\nbuffer q {{ capacity: 1 bps, size: 1 packet }}\n{route} p -> q\n"
    );
    assert_eq!(values(&(paced + "show loss(q)")), [0.0]);
}

#[test]
fn fluid_waits_while_a_packet_is_sent() {
    // After a packet's second in `p`, the fluid held up leaves at 1 bit/s for a second more.
    let model = "buffer p { capacity: 1 bps }\nlink l { capacity: 0.75 bps }
        route r = packets(every: 10 s, size: 1 bit) via p\nroute f = constant(0.5 bps) via p -> l\n";
    let found = report_at(&format!("{model}show overflow(l)\nshow loss(f)"), 0.01, 1);
    assert_close(value(&found["results"][0]), 0.1, 0.01);
    assert_close(value(&found["results"][1]), 0.05, 0.01);
}

#[test]
fn a_size_in_packets_is_found_whole() {
    let model = queue("packets(0.8 packets/s, exponential(1 bit))", "size: ? * 1 packet")
        + "target packet_loss(q) <= 1e-9\nshow q.size";
    let loss = |room: i32| 0.2 / (0.8f64.powi(-room) - 0.8);
    let found = results(&model);
    assert!(loss(86) <= 1e-9 && loss(85) > 1e-9);
    assert_eq!(
        (value(&found[0]), value(&found[2]), &found[2]["unit"]),
        (86.0, 86.0, &"packet".into())
    );
    let violated = results(&model.replace("? * 1 packet", "20 packets"));
    assert_eq!(violated[0]["remedies"][1]["value"], 86.0);
}

#[test]
fn a_capacity_and_a_count_found_by_simulation_meet_their_targets() {
    let model = "use std.packets\nbuffer q { capacity: 1 Gbit/s, size: 50 kB }\nroute r = 70 * imix(10 Mbit/s) via q\ntarget loss(q) <= 1e-9";
    for hole in [model.replace("1 Gbit/s", "?"), model.replace("70", "?")] {
        let found = results(&hole);
        assert_eq!((&found[0]["kind"], &found[1]["verdict"]), (&"estimate".into(), &"met".into()));
        assert!(value(&found[1]) > 2e-10, "{}", found[1]);
    }
}

fn slotted(sources: &str, capacity: f64, size: f64) -> String {
    format!(
        "fn on_off(peak, on, off) = onoff(peak * 1 bps, on * 1 s, off * 1 s, slot: 1 s)
        buffer q {{ capacity: {capacity} bps, size: {size} bit }}\nroute r = {sources} via q\n"
    )
}

/// With a step of 1 each way, the content's tail is geometric.
#[test]
fn one_slotted_source_has_a_closed_form() {
    let model = slotted("on_off(2, 2, 10)", 1.0, 60.0);
    let ratio = 0.5f64 / 0.9;
    let found = values(&(model + "show overflow(q) / overflow(q, above: 0)\nshow decay(q)"));
    assert_close(found[0], ratio.powi(60), 1e-9);
    assert_close(found[1], -ratio.ln(), 1e-9);
}

#[test]
fn slotted_simulations_agree_with_the_exact_chain() {
    let other = "route s = 2 * on_off(2, 2, 9) + constant(0.5 bps) via q\n";
    let cases = [
        (slotted("40 * on_off(1, 3, 9)", 24.0, 6.0), "importance"),
        (slotted("6 * on_off(1, 1, 3)", 2.0, 30.5), "importance"),
        (slotted("5 * on_off(1, 4, 12)", 3.5, 60.0) + other, "importance"),
        (slotted("5 * on_off(1, 4, 12)", 3.5, 3.2) + other, "direct"),
    ];
    for (model, method) in cases {
        for metric in
            ["loss(q)", "overflow(q)", "busy_overflow(q)", "loss(r)", "delay(r, quantile: 0.9)"]
        {
            let truth = value(&by(&model, metric, "exact"));
            if truth > 0.0 {
                assert_estimates(&by(&model, metric, method), truth);
            }
        }
    }
}

#[test]
fn a_level_of_whole_cells_survives_its_units() {
    let overflow = |slot: &str, size: &str| {
        values(&format!(
            "use std.packets\nlet slot = {slot}\nbuffer q {{ capacity: 3 cells / slot, size: {size} }}
            route r = 10 * atm_bursts(slot, 4, 0.2) via q\nshow overflow(q)"
        ))[0]
    };
    let whole = overflow("1 s", "100.5 cells");
    assert_close(overflow("1 cell / 155.52 Mbps", "q.capacity * (100 * slot / 3)"), whole, 1e-9);
    assert!(overflow("1 s", "99.999 cells") > 1.01 * whole);
}

#[test]
fn slotted_sources_that_are_seldom_on_overflow_at_every_horizon() {
    for (node, sources) in [
        ("capacity: 11 bps, size: 91 bit", "30 * onoff(0.5 bps, 5 s, 2000 s, slot: 1 s)"),
        ("capacity: 5 bps, size: 1.8 bit", "8 * onoff(1 bps, 1.2 s, 9000 s, slot: 1 s)"),
    ] {
        let model = format!("buffer q {{ {node} }}\nroute r = {sources} via q\n");
        for metric in ["overflow(q)", "loss(q)"] {
            assert_estimates(
                &by(&model, metric, "importance"),
                value(&by(&model, metric, "exact")),
            );
        }
    }
}
