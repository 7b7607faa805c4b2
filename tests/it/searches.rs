//! Searches by simulation, and questions that share their samples.

use crate::support::*;
use serde_json::Value;

const SOURCES: &str = "route r = 12 * onoff(1 bps, 1 s, 2 s) via q\n";

/// Each model, with `METHOD` for where a method may be asked for. Its first result is sought.
fn searches() -> [String; 4] {
    [
        "buffer q { capacity: ?, size: 6 bit }\ntarget loss(q) <= 1e-7 METHOD",
        "buffer q { capacity: 7 bps, size: ? }\ntarget loss(q) <= 1e-7 METHOD",
        "buffer q { capacity: 7 bps }\nshow backlog(q, quantile: 99.9999%) METHOD",
        "buffer q { capacity: 90 bps, size: 5 bit }\nroute more = ? * onoff(0.1 bps, 1 s, 2 s) via q\ntarget overflow(q) <= 1e-5 METHOD",
    ]
    .map(|model| format!("{SOURCES}{model}"))
}

fn simulated(model: &str) -> String {
    model.replace("METHOD", "using importance")
}

fn assert_within(found: &Value, precision: f64) {
    let (low, high) = interval(found);
    assert!(found["kind"] == "estimate" && high / low <= (2.0 * precision).exp(), "{found}");
}

#[test]
fn a_simulated_search_holds_the_exact_turn_within_its_precision() {
    for model in &searches()[..3] {
        let exact = value(&results(&model.replace("METHOD", ""))[0]);
        for (precision, seed) in [(0.2, 1), (0.05, 2), (0.05, 3), (0.01, 4)] {
            let report = report_at(&simulated(model), precision, seed);
            assert_estimates(&report["results"][0], exact);
            assert_within(&report["results"][0], precision);
            assert!(!model.contains("target") || report["results"][1]["verdict"] == "met");
        }
    }
}

#[test]
fn a_large_count_is_found_beside_its_limit() {
    let report = report_at(&simulated(&searches()[3]), 0.05, 1);
    let (count, target) = (&report["results"][0], &report["results"][1]);
    assert_within(count, 0.05);
    assert!(value(count).fract() == 0.0 && value(count) == interval(count).0, "{count}");
    assert!(target["verdict"] == "met" && value(target) > 0.5e-5, "{target}");
}

#[test]
fn shards_draw_the_samples_at_both_ends_of_a_search() {
    for model in &searches()[..3] {
        let exact = value(&results(&model.replace("METHOD", ""))[0]);
        let shards = ["1/3", "2/3", "3/3"].map(|which| {
            let arguments = ["run", "-", "--precision", "0.5%", "--shard", which];
            scratch("part.json", netdim(&arguments, simulated(model)).out)
        });
        let questions = shards.each_ref().map(|shard| {
            let partial: Value = serde_json::from_slice(&std::fs::read(&shard.1).unwrap()).unwrap();
            Vec::from_iter(partial["samples"].as_object().unwrap().keys().cloned())
        });
        assert!(questions[0].len() >= 2 && questions.iter().all(|own| *own == questions[0]));
        let files = shards.each_ref().map(|shard| shard.1.as_str());
        let whole = netdim(&[&["merge", "--format", "json"], &files[..]].concat(), "").json();
        assert_eq!(whole["diagnostics"], serde_json::json!([]), "{model}");
        assert_estimates(&whole["results"][0], exact);
        assert_within(&whole["results"][0], 0.005);
    }
}

const MEETING: &str = "buffer a { capacity: 5 bps, size: 4 bit }
    buffer q { capacity: 8 bps, size: 4 bit }
    route smooth = 8 * onoff(1 bps, 1 s, 2 s) via a -> q
    route twin = 2 * onoff(1 bps, 1 s, 2 s) via q
    route bursty = 2 * onoff(2 bps, 1 s, 6 s) + onoff(1 bps, 1 s, 2 s) via q
    route steady = constant(0.5 bps) via q\n";

#[test]
fn routes_that_meet_get_their_own_losses_from_the_same_paths() {
    let show = |route: &&str| format!("show loss({route}) using importance\n");
    let routes = ["twin", "bursty", "steady"];
    let together = results(&format!("{MEETING}{}", String::from_iter(routes.iter().map(show))));
    for (route, found) in routes.iter().zip(&together) {
        assert_eq!(found["method"], "importance");
        assert_agree(found, &by(MEETING, &format!("loss({route})"), "direct"), route);
        // The other rows change nothing.
        assert_eq!(found["value"], results(&format!("{MEETING}{}", show(route)))[0]["value"]);
    }
    assert!(value(&together[1]) > 1.3 * value(&together[2]));
}

#[test]
fn like_sources_on_one_path_share_one_estimate() {
    let model = "buffer a { capacity: 5 bps, size: 4 bit }
        buffer q { capacity: 5.5 bps, size: 2 bit }
        route few = onoff(1 bps, 1 s, 2 s) via a -> q
        route many = 7 * onoff(1 bps, 1 s, 2 s) via a -> q
        route other = 2 * onoff(1.5 bps, 1 s, 4 s) via q\n";
    for metric in ["loss", "mean_delay"] {
        let found = results(&format!("{model}show {metric}(few)\nshow {metric}(many)"));
        assert_close(value(&found[0]), value(&found[1]), 1e-9);
        assert_agree(&found[0], &by(model, &format!("{metric}(few)"), "direct"), metric);
    }
}

#[test]
fn routes_on_one_way_get_their_own_delays_from_the_same_paths() {
    let model = "buffer a { capacity: 7 bps, size: 2 bit }
        buffer q { capacity: 7.5 bps, size: 4 bit }
        route smooth = 8 * onoff(1 bps, 1 s, 3 s) + constant(0.2 bps) via a -> q
        route bursty = onoff(2 bps, 1 s, 12 s) via a -> q
        route steady = constant(0.3 bps) via a -> q
        route other = 3 * onoff(1 bps, 1 s, 3 s) via q\n";
    let show = |route: &&str| format!("show mean_delay({route}) using importance\n");
    let routes = ["smooth", "bursty", "steady"];
    let together = results(&format!("{model}{}", String::from_iter(routes.iter().map(show))));
    for (route, found) in routes.iter().zip(&together) {
        assert_eq!(found["method"], "importance");
        assert_agree(found, &by(model, &format!("mean_delay({route})"), "direct"), route);
        assert_eq!(found["value"], results(&format!("{model}{}", show(route)))[0]["value"]);
    }
    assert!(value(&together[1]) > 3.0 * value(&together[2]));
}

#[test]
fn routes_through_like_branches_share_one_estimate() {
    for traffic in ["6 * onoff(1 bps, 1 s, 2 s)", "packets(rate: 2/s, size: 1 bit)"] {
        let model = format!(
            "buffer q {{ capacity: 9 bps, size: 4 bit }}
            for i in 1..3 {{
              buffer edge[i] {{ capacity: [4, 3, 4][i] * 1 bps, size: 3 bit }}
              route r[i] = {traffic} via edge[i] -> q
            }}\n"
        );
        let found = results(&format!("{model}for i in 1..3 {{ show mean_delay(r[i]) }}"));
        assert_close(value(&found[0]), value(&found[2]), 1e-9);
        assert!(value(&found[1]) > 1.3 * value(&found[2]));
        for (route, found) in (1..).zip(&found).skip(1) {
            assert_agree(found, &by(&model, &format!("mean_delay(r[{route}])"), "direct"), &model);
        }
    }
}

#[test]
fn a_node_of_a_route_is_left_out_of_its_delay_only_if_it_is_all_but_never_busy() {
    let model = |first: f64| {
        format!(
            "buffer q {{ capacity: 7 bps, size: 6 bit }}
            for i in 1..2 {{
              buffer edge[i] {{ capacity: [{first}, 19][i] * 1 bps, size: 9 bit }}
              route r[i] = (20 + i) * onoff(1 bps, 1 s, 12 s) via edge[i] -> q
            }}\n"
        )
    };
    for (first, are_alike) in [(19.0, true), (5.5, false)] {
        let found = results(&format!("{}for i in 1..2 {{ show mean_delay(r[i]) }}", model(first)));
        assert_eq!((value(&found[0]) / value(&found[1]) - 1.0).abs() < 1e-9, are_alike);
        assert_agree(&found[0], &by(&model(first), "mean_delay(r[1])", "direct"), "r[1]");
    }
}

#[test]
fn the_first_turn_goes_to_the_estimator_that_suits_the_model() {
    let common = "buffer a { capacity: 12 bps }
        buffer q { capacity: 10 bps, size: 9 bit }
        route r = packets(rate: 6/s, size: exponential(1 bit)) via a -> q";
    let slow_source = "buffer a { capacity: 5 bps, size: 1 bit }
        buffer q { capacity: 4 bps, size: 1 bit }
        route r = 8 * onoff(1 bps, 1 s, 3 s) via a -> q
        route s = onoff(4 bps, 1000 s, 1000000 s) via q";
    for (model, method) in [(common, "direct"), (slow_source, "splitting")] {
        let found = &report_at(&format!("{model}\nshow loss(q)"), 0.1, 1)["results"][0];
        assert!(found["method"] == method && found["notes"].is_null(), "{found}");
    }
}

#[test]
fn a_quantile_of_a_tail_that_falls_slowly_is_the_exact_one() {
    let model = "buffer q { capacity: 8.5 bps }
        route other = 14 * onoff(1 bps, 1 s, 3 s) via q
        route r = onoff(2 bps, 1 s, 400 s) via q\n";
    for share in ["99.99%", "99.999%", "99.9999%"] {
        let metric = format!("delay(r, quantile: {share})");
        let (found, exact) = (by(model, &metric, "importance"), by(model, &metric, "exact"));
        assert_within(&found, 0.05);
        assert_estimates(&found, value(&exact));
    }
}

#[test]
fn a_quantile_at_the_wait_of_a_full_buffer_is_an_estimate_that_holds_it() {
    let model = "buffer a { capacity: 2.56 bps, size: 3 bit }
        buffer q { capacity: 1.95 bps, size: 3 bit }
        route r = 2 * onoff(1 bps, 1 s, 3 s) via a -> q
        route leaves = 4 * onoff(1 bps, 1 s, 3 s) via a
        show delay(r, quantile: 99.8%)";
    let found = &results(model)[0];
    assert_within(found, 0.05);
    assert!((interval(found).0..=interval(found).1).contains(&(3.0 / 2.56)), "{found}");
    // The value lies off the middle of its interval, and the table must not hide the further end.
    let table = netdim(&["run", "-"], model).out;
    let shown: f64 = table.split(['±', '%']).nth(2).unwrap().parse().unwrap();
    let further = (value(found) - interval(found).0).max(interval(found).1 - value(found));
    assert_close(shown / 100.0, further / value(found), 0.05);
}

#[test]
fn the_approximate_delay_of_packets_goes_past_a_buffer_that_is_often_full() {
    let model = "buffer a { capacity: 10 bps, size: 40 packets }
        buffer q { capacity: 10 bps, size: 8 packets }
        route r = packets(rate: 6/s, size: 1 bit) via a -> q
        route near = packets(rate: 2.5/s, size: 1 bit) via q\n";
    let [close, simulated] =
        ["refined", "direct"].map(|method| by(model, "delay(r, quantile: 99.9%)", method));
    assert_close(value(&close), value(&simulated), 0.2);
}

#[test]
fn a_search_whose_ends_were_handed_over_is_not_called_exact() {
    let model = "buffer q { capacity: 8.5 bps }
        route other = 14 * onoff(1 bps, 1 s, 3 s) via q
        route r = onoff(2 bps, 1 s, 225 s) via q
        show delay(r, quantile: 99.9999%)";
    let found = &report_at(&format!("{model} using importance"), 0.15, 91332)["results"][0];
    assert_eq!((&found["kind"], &found["method"]), (&"bound".into(), &"exact".into()));
    assert!((interval(found).0..=interval(found).1).contains(&values(model)[0]), "{found}");
}
