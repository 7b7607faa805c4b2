//! On-off sources with general periods, on links and in buffers.

use crate::support::*;

fn queue(fields: &str, on: &str) -> String {
    format!(
        "buffer q {{ capacity: 3.5 bps, {fields} }}
        route r = 4 * onoff(1 bps, {on}, 2 s) via q
        route s = 2 * markov([0, 0.5, 1.5] bps, [[0, 1, 0], [0, 0, 2], [3, 0, 0]]/s) via q\n"
    )
}

#[test]
fn a_link_sees_only_the_mean_periods() {
    let link = |on: &str| {
        results(&format!(
            "link l {{ capacity: 60 bps }}\nroute r = 100 * onoff(1 bps, {on}, 2 s) via l\nshow loss(l)"
        ))
    };
    let (heavy, plain) = (link("pareto(1 s, 1.2)"), link("1 s"));
    assert_eq!(heavy[0]["kind"], "exact");
    assert_close(value(&heavy[0]), value(&plain[0]), 1e-9);
}

/// A shift of nothing hides that the period is of phase type.
#[test]
fn hidden_erlang_periods_give_the_exact_values() {
    let metrics = ["loss(q)", "loss(r)", "overflow(q)", "delay(s, quantile: 0.95)"];
    for (fields, metrics) in [("size: 0.6 bit", &metrics[..]), ("", &metrics[3..])] {
        let (known, hidden) =
            (queue(fields, "erlang(3, 1 s)"), queue(fields, "shifted(0 s, erlang(3, 1 s))"));
        for (metric, method) in
            metrics.iter().flat_map(|metric| [(metric, "importance"), (metric, "direct")])
        {
            assert_estimates(&by(&hidden, metric, method), value(&by(&known, metric, "exact")));
        }
        for metric in ["decay(q)", "variance(r)", "bandwidth(r, 2 / 1 bit)"] {
            assert_close(
                value(&by(&hidden, metric, "exact")),
                value(&by(&known, metric, "exact")),
                1e-9,
            );
        }
    }
}

/// For one source with exponential silences, the content at the start of a burst is the wait in a
/// queue of Poisson packets, and the tail of that is exact.
#[test]
fn one_heavy_tailed_source_has_the_tail_of_a_packet_queue() {
    for shape in [1.5, 2.5] {
        let packets = format!(
            "buffer q {{ capacity: 1 bps }}\nroute r = packets(0.25/s, pareto(1 bit, {shape})) via q\n"
        );
        // Both are a geometric sum of residual sizes, given that they are above 0.
        let truth = value(&by(&packets, "overflow(q, above: 3 bit)", "exact")) / 0.25 * 0.4;
        let model = format!(
            "buffer q {{ capacity: 1 bps, size: 3 bit }}\nroute r = onoff(2 bps, pareto(1 s, {shape}), 4 s) via q\n"
        );
        assert_estimates(&by(&model, "overflow(q)", "direct"), truth);
        let report = report(&(model + "show decay(q)"));
        assert_eq!(
            (codes(&report, "error"), codes(&report, "warning")),
            (vec!["undefined"], vec!["heavy-tail"])
        );
    }
}

#[test]
fn a_capacity_for_heavy_tails_meets_its_target() {
    let model = "buffer q { capacity: ?, size: 2 bit }\nroute r = 30 * onoff(1 bps, boxma_cohen(1 s), 2 s) via q\ntarget loss(q) <= 1e-7";
    let found = results(model);
    assert_eq!((&found[0]["kind"], &found[1]["verdict"]), (&"estimate".into(), &"met".into()));
    assert!(value(&found[0]) > values(&model.replace("boxma_cohen", "exponential"))[0]);
}

#[test]
fn an_overloaded_buffer_of_heavy_tailed_bursts_loses_between_its_excess_and_what_a_link_would() {
    let loss = |size: f64| {
        let buffer = format!("buffer q {{ capacity: 1.5 bps, size: {size} bit }}");
        let route = "route r = 9 * onoff(1 bps, pareto(1 s, 1.6), 4 s) via q";
        results(&format!("{buffer}\n{route}\nshow loss(q)")).remove(0)
    };
    let (low, high) = interval(&loss(2.0));
    assert!(1.0 - 1.5 / 1.8 < low && high < value(&loss(0.0)), "{low} to {high}");
}
