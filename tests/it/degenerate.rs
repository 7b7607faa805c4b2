//! Models at the edge of making sense.

use crate::support::*;

const FLUID: &str = "4 * onoff(1 bps, 1 s, 1 s)";
/// Each family of a buffer, with a mean of 2 bit/s.
const FAMILIES: [&str; 5] = [
    FLUID,
    "4 * onoff(1 bps, fixed(1 s), 1 s)",
    "4 * onoff(1 bps, 2 s, 2 s, slot: 1 s)",
    "packets(2/s, 1 bit)",
    "packets(1/s, 1 bit) + constant(1 bps)",
];

fn buffer(capacity: &str, traffic: &str) -> String {
    format!("buffer q {{ capacity: {capacity}, size: 3 bit }}\nroute r = {traffic} via q\n")
}

#[track_caller]
fn exactly(model: &str, shown: &str) -> f64 {
    let result = results(&format!("{model}show {shown}")).remove(0);
    assert_eq!(result["kind"], "exact", "{model}{shown}: {result}");
    value(&result)
}

#[test]
fn no_capacity_loses_all_and_no_source_nothing() {
    for traffic in FAMILIES {
        for metric in ["loss(q)", "loss(r)", "overflow(q)"] {
            assert_eq!(exactly(&buffer("0", traffic), metric), 1.0, "{traffic}");
            assert_eq!(exactly(&buffer("1 bps", &format!("0 * ({traffic})")), metric), 0.0);
            assert_eq!(exactly(&buffer("0", &format!("0 * ({traffic})")), metric), 0.0);
        }
        for metric in ["load(q)", "delay(r)"] {
            assert_eq!(
                codes(&report(&(buffer("0", traffic) + "show " + metric)), "error"),
                ["undefined"]
            );
        }
    }
    let tandem = buffer("0", FLUID).replace("via", "via a ->")
        + "buffer a { capacity: 3 bps, size: 1 bit }\n";
    assert_eq!(["loss(q)", "loss(r)"].map(|metric| exactly(&tandem, metric)), [1.0; 2]);
    let blocking = |capacity: &str, load: &str| {
        let model = format!(
            "link l {{ capacity: {capacity} ch }}\nroute r = calls({load} Erl, 1 ch) via l\n"
        );
        exactly(&model, "blocking(r)")
    };
    assert_eq!([blocking("0", "1"), blocking("5", "0")], [1.0, 0.0]);
}

#[test]
fn a_chain_counts_by_where_it_settles() {
    let absorbed =
        |rates: &str| buffer("3 bps", &format!("markov({rates} bps, [[0, 1], [0, 0]]/s)"));
    assert_eq!(exactly(&absorbed("[5, 1]"), "loss(q)"), 0.0);
    assert_close(exactly(&absorbed("[1, 5]"), "loss(q)"), 0.4, 1e-12);
    let reducible = "markov([0, 5, 1] bps, [[0, 1, 0], [1, 0, 0], [0, 0, 0]]/s)";
    assert_eq!(codes(&report(&buffer("3 bps", reducible)), "error"), ["invalid-value"]);
}

#[test]
fn a_load_of_exactly_1_lies_between_its_neighbours() {
    for traffic in FAMILIES {
        assert_eq!(exactly(&buffer("2 bps", traffic), "overflow(q)"), 1.0);
        let losses = ["1.8", "2", "2.2"]
            .map(|rate| values(&(buffer(&format!("{rate} bps"), traffic) + "show loss(q)"))[0]);
        assert!(losses[0] > losses[1] && losses[1] > losses[2], "{traffic}: {losses:?}");
    }
    // In M/M/1/9 each length is then as likely, so the wait is a mixture of Erlang times.
    let queue = "buffer q { capacity: 1 bps, size: 9 packets }\nroute r = packets(1/s, exponential(1 bit)) via q\n";
    assert_close(exactly(queue, "packet_loss(q)"), 0.1, 1e-12);
    assert_estimates(&results(&format!("{queue}show delay(r, quantile: 99%)"))[0], 13.108);
    let paced = buffer("1 bps", "packets(every: 1 s, size: 1 bit)");
    assert_eq!(exactly(&paced, "delay(r, quantile: 99%)"), 0.0);
}

#[test]
fn a_later_node_at_a_load_of_exactly_1_counts_in_its_routes_loss() {
    let model = buffer("2 bps", FLUID).replace("via", "via a ->")
        + "buffer a { capacity: 3 bps, size: 1 bit }\nshow loss(r)\nshow loss(a) + (1 - loss(a)) * loss(q)";
    let found = results(&model);
    assert_agree(&found[0], &found[1], &model);
}

#[test]
fn rates_a_billion_apart_reach_their_limits() {
    let slow = "3 * onoff(1 bps, 1 s, 1 s)";
    // No state may just fill the capacity, where the fast sources would count as the root of 1e-9.
    let loss = |fast: &str| exactly(&buffer("3.25 bps", &format!("{slow} + {fast}")), "loss(q)");
    assert_close(loss("2 * onoff(1 bps, 1 ns, 1 ns)"), loss("constant(1 bps)"), 1e-6);
    let overflow = |traffic: &str| exactly(&buffer("1 bps", traffic), "overflow(q)");
    assert_close(
        overflow("onoff(1 Gbps, 1 ns, 2 s)"),
        overflow("packets(0.5/s, exponential(1 bit))"),
        1e-6,
    );
}

#[test]
fn arithmetic_without_a_result_is_an_error() {
    let idle = buffer("1 bps", "0 * constant(1 bps)");
    for shown in
        ["0 / 0", "loss(q) / loss(q)", "ln(loss(q))", "0^-1", "mod(1, 0)", "sqrt(-1)", "exp(1000)"]
    {
        assert_eq!(
            codes(&report(&format!("{idle}show {shown}")), "error"),
            ["invalid-value"],
            "{shown}"
        );
    }
}

#[test]
fn an_endless_batch_is_refused_with_its_mean() {
    let model = buffer("1 bps", "packets(1/s, 1 bit, batch: geometric(1e-30))") + "show loss(q)";
    let error = &report(&model)["diagnostics"][0];
    assert!(
        error["message"].as_str().unwrap().contains("at most 1e6, but this is 1e30"),
        "{error}"
    );
}

#[test]
fn an_approximate_loss_under_overload_stays_below_that_at_the_peak() {
    let model = buffer("1 bps", "onoff(1 Gbps, 1 s, 1e6 s)").replace("via", "via a ->")
        + "buffer a { capacity: 4 bps, size: 1 Gbit }\n";
    let rare = "link l { capacity: 1 bps }\nroute r = onoff(1 Gbps, fixed(1 s), 1e6 s) via l\n";
    for (model, node) in [(&model[..], "q"), (rare, "l")] {
        let loss = value(&by(model, &format!("loss({node})"), "refined"));
        assert!(loss > 0.5 && loss <= 1.0, "{loss}");
    }
}

#[test]
fn small_sources_count_on_a_link_that_large_ones_overload() {
    let model = "link l { capacity: 56 bps }
        route r = 60 * onoff(1 bps, 100 s, 3 s) + 20 * onoff(1 Mbps, 1 s, 20 s) via l\n";
    assert_estimates(&by(model, "overflow(l)", "importance"), exactly(model, "overflow(l)"));
}

#[test]
fn slots_a_billionth_of_the_buffer_give_no_false_bound() {
    let model = buffer("11 bps", "30 * onoff(0.1 bps, 5 s, 1 s, slot: 1 ns)").replace("11", "1.1");
    let arguments = ["run", "-", "--format", "json", "--time-limit", "300ms"];
    let output = netdim(&arguments, model + "show loss(q) using importance");
    // The mean excess alone is lost.
    assert!(value(&output.json()["results"][0]) >= 0.559, "{}", output.out);
}
