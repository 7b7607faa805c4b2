//! What stands beside a verdict, what a remedy promises, and what can happen at worst.

use crate::support::*;
use serde_json::Value;
use std::time::Duration;

const THREE_HOPS: &str = "source user = onoff(10 Mbit/s, 200 ms, 5 s)
buffer a { capacity: 160 Mbit/s, size: 500 kB }
buffer b { capacity: 230 Mbit/s, size: 500 kB }
buffer c { capacity: 230 Mbit/s, size: 500 kB }
route far = 100 * user via a -> b -> c
route xb = 100 * user via b
route xc = 100 * user via c
";

/// The results and the text of a run that has no time to simulate.
fn cut_short(model: &str) -> (Vec<Value>, String) {
    let mut options = netdim::Options::default();
    options.time_limit = Duration::ZERO;
    let report = netdim::run(model, &options);
    let json: Value = serde_json::from_str(&report.to_json()).unwrap();
    assert_eq!(codes(&json, "error"), [""; 0], "{}", report.to_text());
    (json["results"].as_array().unwrap().clone(), report.to_text())
}

fn queue(fields: &str, traffic: &str) -> String {
    format!("buffer q {{ {fields} }}\nroute r = {traffic} via q\n")
}

fn remedies(result: &Value) -> &[Value] {
    result["remedies"].as_array().map_or(&[], Vec::as_slice)
}

#[test]
fn a_verdict_stands_beside_a_value_that_bears_it_out() {
    let mut decided = 0;
    let single = queue("capacity: 160 Mbit/s, size: 500 kB", "100 * onoff(10 Mbit/s, 200 ms, 5 s)");
    for network in [THREE_HOPS.replace("far", "r"), single] {
        let mut model = network;
        for limit in ["<= 1 us", "<= 10 ms", "<= 1 s", "< 1 s", ">= 1 s", ">= 0 s"] {
            model += &format!("target delay(r, quantile: 99.99%) {limit}\n");
        }
        let (found, text) = cut_short(&(model + "target loss(r) <= 1e-7\ntarget loss(r) <= 0"));
        for line in text.lines().filter(|line| line.ends_with("met") || line.ends_with("VIOLATED"))
        {
            assert!(!line.contains('~') && !line.contains("approximation"), "{line}");
        }
        for result in found.iter().filter(|result| result["verdict"] != "undecided") {
            let is_upper = result["relation"].as_str().unwrap().starts_with('<');
            let excess = value(result) - result["bound"].as_f64().unwrap();
            let is_below = is_upper == (result["verdict"] == "met");
            assert!(if is_below { excess <= 0.0 } else { excess >= 0.0 }, "{result}");
            assert!(result["kind"] != "approximation" && result["guess"].is_null(), "{result}");
            decided += 1;
        }
    }
    assert!(decided >= 5, "{decided}");
}

#[test]
fn no_remedy_is_promised_at_one_hop_for_what_another_loses() {
    let (found, _) = cut_short(&format!("{THREE_HOPS}target loss(far) <= 1e-13"));
    let at_first_hop = |remedy: &Value| remedy["text"].as_str().unwrap().starts_with("a.");
    assert!(
        remedies(&found[0]).iter().all(|remedy| at_first_hop(remedy) || remedy["checked"] == false)
    );
}

#[test]
fn a_remedy_meets_the_whole_target_even_at_the_last_of_many_hops() {
    let model = |last: &str| {
        format!(
            "{PHONE}for i in 1..4 {{ buffer wide[i] {{ capacity: 1 Gbit/s, size: 1 MB }} }}
            link last {{ capacity: {last} bit/s }}
            route r = 30 * phone via wide[1] -> wide[2] -> wide[3] -> wide[4] -> last
            target loss(r) <= 1e-6"
        )
    };
    let found = results(&model("1e6"));
    let remedy = &remedies(&found[0])[0];
    assert_eq!((&remedy["text"], &remedy["checked"]), (&"last.capacity".into(), &true.into()));
    assert_eq!(results(&model(&value(remedy).to_string()))[0]["verdict"], "met");
}

#[test]
fn where_no_single_change_is_enough_the_nodes_that_lose_most_are_named() {
    let links = "link a { capacity: 22 bit/s }\nlink b { capacity: 18 bit/s }\nlink c { capacity: 900 bit/s }\n";
    let fluid = "source s = 40 * onoff(1 bit/s, 1 s, 2 s)
        route x = s via a\nroute y = s via b\nroute z = s via c
        target loss(a) + loss(b) + loss(c) <= 1e-9";
    let calls = "source s = calls(7 Erl, 1 bit/s)
        route r = s via a -> b -> c\nroute x = s via a\nroute y = s via b
        target blocking(r) <= 1e-9";
    for traffic in [fluid, calls] {
        let found = results(&format!("{links}{traffic}")).remove(0);
        let named = found["notes"][0].as_str().unwrap().split('`').skip(1).step_by(2);
        assert_eq!((named.collect(), remedies(&found).len()), (vec!["b", "a"], 0), "{found}");
    }
}

#[test]
fn no_quantile_exceeds_the_worst_case() {
    for traffic in [
        "onoff(2 Gbit/s, 100 ms, 500 ms) + packets(rate: 20/s, size: 1500 B)",
        "20 * onoff(200 Mbit/s, 100 ms, 500 ms)",
    ] {
        let model = queue("capacity: 1 Gbit/s, size: 1 MB", traffic)
            + "show delay(r)\nshow delay(r, quantile: 99.9999%)
            target delay(r, quantile: 99.9999%) <= 8 ms";
        for found in [results(&model), cut_short(&model).0] {
            let highest = |result: &Value| result["interval"][1].as_f64().unwrap_or(value(result));
            assert!(found.iter().all(|result| highest(result) <= 0.008), "{found:?}");
            assert_eq!((value(&found[0]), &found[2]["verdict"]), (0.008, &"met".into()));
        }
    }
}

#[test]
fn only_a_buffer_that_can_fill_delays() {
    let worst = |traffic: &str, second: &str| {
        let found = results(&format!(
            "buffer a {{ capacity: 100 Mbit/s, size: 1 MB }}\nbuffer b {{ capacity: {second} }}
            route r = {traffic} via a -> b\ntarget delay(r) <= 10 ms"
        ));
        ["value", "kind", "verdict"]
            .map(|field| found[0][field].to_string())
            .join(" ")
            .replace('"', "")
    };
    let bursty = "onoff(200 Mbit/s, 1 s, 9 s)";
    assert_eq!(worst("constant(1 Mbit/s)", "1 Mbit/s"), "0.0 exact met");
    assert_eq!(worst(bursty, "100 Mbit/s, size: 1 MB"), "0.08 exact violated");
    assert_eq!(worst(bursty, "50 Mbit/s, size: 1 MB"), "0.24 exact violated");
    assert_eq!(worst("onoff(80 Mbit/s, 1 s, 9 s)", "50 Mbit/s, size: 1 MB"), "0.16 exact violated");

    let paced = queue("capacity: 100 Mbit/s, size: 1 MB", "20 * packets(every: 1 ms, size: 200 B)");
    // The last packet waits for the other 19.
    assert_close(values(&(paced + "show delay(r)"))[0], 19.0 * 1600.0 / 100e6, 1e-9);
}

#[test]
fn an_unfinished_hole_shows_its_best_guess_and_then_what_is_sure() {
    let traffic = "60 * onoff(2 Mbit/s, 1 s, 4 s) + 60 * onoff(1 Mbit/s, 2 s, 3 s)";
    let model = queue("capacity: 62 Mbit/s, size: ?", traffic) + "target loss(q) <= 1e-7";
    let (found, text) = cut_short(&model);
    let (guess, truth) =
        (found[0]["guess"].as_f64().unwrap(), value(&report_at(&model, 0.2, 1)["results"][0]));
    assert_close(guess, truth, 0.3);
    assert!(interval(&found[0]).0 <= truth && truth <= value(&found[0]), "{}", found[0]);
    let shown = text.lines().nth(1).unwrap().trim_start_matches("q.size").trim_start();
    assert!(shown.starts_with('~') && shown.contains("(best guess; surely "), "{text}");
}

#[test]
fn a_target_that_allows_no_loss_needs_no_simulation() {
    let model = |traffic| queue("capacity: 100 Mbit/s, size: ?", traffic) + "target loss(q) <= 0";
    let found = results(&model("20 * packets(every: 1 ms, size: 200 B)"));
    assert_eq!((value(&found[0]), &found[0]["kind"]), (32e3, &"exact".into()));
    assert!(found[0]["stopped"].is_null() && found[1]["verdict"] == "met", "{found:?}");
    for traffic in ["packets(rate: 1000/s, size: 200 B)", "20 * onoff(10 Mbit/s, 1 s, 9 s)"] {
        assert_eq!(codes(&report(&model(traffic)), "error"), ["unsatisfiable-hole"]);
    }
}

#[test]
fn different_traces_in_one_node_get_one_warning() {
    let (_one, first) = scratch("first", "1\n5\n1\n1\n");
    let (_other, second) = scratch("second", "2\n6\n1\n1\n");
    let warnings = |other: &str| {
        let report = report(&format!(
            "buffer a {{ capacity: 9 bps, size: 1 bit }}\nbuffer b {{ capacity: 9 bps, size: 1 bit }}
            route r = trace(\"{first}\", 1 s, 1 bit) + trace(\"{other}\", 1 s, 1 bit) via a -> b
            show load(b)"
        ));
        codes(&report, "warning").join(" ")
    };
    assert_eq!([warnings(&second), warnings(&first)], ["summed-traces", ""]);
}
