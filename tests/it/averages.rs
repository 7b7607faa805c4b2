//! Latencies, sizes as times, means, backlogs, and how often a buffer is full.

use crate::support::*;

const BUFFER: &str = "buffer q { capacity: 5.3 Mbit/s, size: 2.2641509434 s, latency: 3 ms }
    route r = 8 * onoff(2 Mbit/s, 0.5 s, 2 s) via q\n";

/// The values were computed independently.
#[test]
fn one_buffer_has_exact_averages() {
    let expected = [
        ("q.size", 12e6),
        ("q.latency", 3e-3),
        ("mean_backlog(q)", 273372.41),
        ("mean_delay(r)", 0.0854294),
        ("throughput(r)", 3199980.5),
        ("full(q)", 8.1984194e-6),
        ("time_to_overflow(q)", 69099.709),
        ("latency(r)", 2.2671509),
        ("backlog(q)", 12e6),
    ];
    let unlimited = BUFFER.replace("size: 2.2641509434 s, ", "");
    let without_limit = [
        ("mean_backlog(q)", 273512.14),
        ("backlog(q, 99.9999%)", 16129666.0),
        ("latency(r, 99.9%)", 1.4164149),
    ];
    for (model, rows) in [(BUFFER, &expected[..]), (&unlimited, &without_limit)] {
        for (metric, truth) in rows {
            let found = results(&format!("{model}show {metric}")).remove(0);
            assert_eq!(found["kind"], "exact", "{metric}");
            assert_close(value(&found), *truth, 1e-4);
        }
    }
}

#[test]
fn exact_averages_agree_with_plain_simulation() {
    let fluid = "buffer q { capacity: 3 bps, size: 3 bit }
        route r = constant(0.5 bps) + 2 * onoff(2.5 bps, erlang(2, 1 s), 3 s) via q
        route other = 3 * onoff(1 bps, 1 s, 2 s) via q\n";
    let packets = "buffer q { capacity: 10 bps, size: 4 packets }
        route r = packets(rate: 8/s, size: uniform(0.5 bit, 1.5 bit)) via q\n";
    let overloaded = fluid.replace("capacity: 3 bps", "capacity: 2.2 bps");
    let all =
        ["mean_backlog(q)", "mean_delay(r)", "full(q)", "time_to_overflow(q)", "backlog(q, 60%)"];
    for (model, metrics) in [(fluid, &all[..]), (&overloaded, &all[..4]), (packets, &all[..3])] {
        for metric in metrics {
            assert_estimates(&by(model, metric, "direct"), value(&by(model, metric, "exact")));
        }
    }
}

/// In M/M/1 the whole time in the node is exponential. It is taken over data, and so over sizes in proportion to themselves.
#[test]
fn a_packets_latency_has_its_own_sending_time() {
    let node = "buffer q { capacity: 10 bps, latency: 2 s }\n";
    let fixed = values(&format!(
        "{node}route r = packets(rate: 5/s, size: 1 bit) via q\nshow latency(r, 99%) - delay(r, 99%)"
    ));
    assert_close(fixed[0], 2.1, 1e-9);
    // The sum of exponentials with the rates 5 and 10 passes t with this chance.
    let late = 2.0 * (-5.0f64 * 0.8).exp() - (-10.0f64 * 0.8).exp();
    let model = format!(
        "{node}route r = packets(rate: 5/s, size: exponential(1 bit)) via q\nshow latency(r, 1 - {late})"
    );
    assert_estimates(&results(&model)[0], 2.8);
}

#[test]
fn a_size_in_time_follows_a_hole_in_the_capacity() {
    let found = values(&format!(
        "{PHONE}buffer q {{ capacity: ?, size: 20 ms }}\nroute r = 100 * phone via q
        target loss(q) <= 1e-6\nshow q.size\nshow delay(r)"
    ));
    assert_close(found[2], 0.02 * found[0], 1e-9);
    assert_close(found[3], 0.02, 1e-9);
}

#[test]
fn a_hole_meets_a_target_on_each_average() {
    let open = BUFFER.replace("5.3 Mbit/s, size: 2.2641509434 s", "?, size: 12 Mbit");
    let targets = [
        "mean_backlog(q) <= 273372.41 bit",
        "mean_delay(r) <= 0.0854294 s",
        "full(q) <= 8.1984194e-6",
        "time_to_overflow(q) >= 69099.709 s",
    ];
    for target in targets {
        assert_close(values(&format!("{open}target {target}"))[0], 5.3e6, 1e-4);
    }
}

#[test]
fn what_has_no_value_is_an_error() {
    let cases = [
        (
            "buffer q { capacity: 1 bps }\nroute r = onoff(4 bps, 1 s, 1 s) via q\nshow mean_backlog(q)",
            "undefined",
        ),
        (
            "buffer q { capacity: 3 bps }\nroute r = onoff(4 bps, 1 s, 1 s) via q\nshow full(q)",
            "undefined",
        ),
        (
            "buffer q { capacity: 5 bps, size: 1 s }\nroute r = onoff(4 bps, 1 s, 1 s) via q\nshow time_to_overflow(q)",
            "undefined",
        ),
        (
            "buffer q { capacity: 9 bps }\nroute r = packets(1/s, pareto(1 bit, 1.5)) via q\nshow mean_delay(r)",
            "undefined",
        ),
        (
            "link q { capacity: 3 bps }\nroute r = onoff(4 bps, 1 s, 1 s) via q\nshow mean_backlog(q)",
            "type-mismatch",
        ),
        (
            "buffer q { capacity: 3 bps, size: 1 s }\nroute r = onoff(4 bps, fixed(1 s), 1 s) via q\nshow full(q)",
            "unsupported",
        ),
        ("buffer q { capacity: 3 bps, latency: -1 s }", "invalid-value"),
    ];
    for (model, code) in cases {
        assert_eq!(codes(&report(model), "error"), [code], "{model}");
    }
}

#[test]
fn the_new_words_take_no_name_from_a_model() {
    let found = values(
        "let latency = 2\nlet full = 3\nfn backlog(x) = x + 1\nshow backlog(latency * full)",
    );
    assert_eq!(found, [7.0]);
}

#[test]
fn a_plan_has_the_oldest_version_that_holds_it() {
    let new = format!("{BUFFER}show mean_delay(r)\nshow latency(r, 99%)\nshow backlog(q, 99%)");
    let old = BUFFER.replace(", latency: 3 ms", "") + "show loss(q)";
    for (model, version) in [(new, 2), (old, 1)] {
        let plan = netdim(&["plan", "-"], &model);
        assert_eq!(plan.json()["version"], version);
        let run = |text: &str| netdim(&["run", "-"], text).out;
        assert_eq!(run(&plan.out), run(&model));
        let mislabelled = plan.out.replacen("\"version\": 2", "\"version\": 1", 1);
        assert_eq!(netdim(&["run", "-"], mislabelled).status, if version == 2 { 2 } else { 0 });
    }
}
