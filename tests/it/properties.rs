use crate::support::*;
use proptest::prelude::*;

/// A few on-off classes: count, peak, mean on time, its phases, and mean off time.
type Classes = Vec<(u32, f64, f64, u32, f64)>;

fn classes() -> impl Strategy<Value = Classes> {
    prop::collection::vec((1u32..4, 0.5..4.0, 0.1..3.0, 1u32..3, 0.5..9.0), 1..3)
}

/// `headroom` places the capacity between the mean and the peak.
fn model(classes: &Classes, headroom: f64, size: f64, (data, time): (&str, &str)) -> Vec<String> {
    let routes = classes.iter().enumerate().map(|(i, (count, peak, on, phases, off))| {
        format!("route r[{i}] = {count} * onoff({peak} {data}/{time}, erlang({phases}, {on} {time}), {off} {time}) via q")
    });
    let total = |metric: &str| format!("sum([{metric}(r[i]) for i in 0..{}])", classes.len() - 1);
    let capacity = format!("(1 - {headroom}) * {} + {headroom} * {}", total("mean"), total("peak"));
    routes.chain([format!("buffer q {{ capacity: {capacity}, size: {size} {data} }}")]).collect()
}

fn metrics(declarations: &[String]) -> Vec<f64> {
    values(&(declarations.join("\n") + "\nshow loss(q)\nshow overflow(q)\nshow busy_overflow(q)"))
}

const PLAIN: (&str, &str) = ("bit", "s");

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn phases_depend_on_neither_units_nor_order(classes in classes(), headroom in 0.05..0.9, size in 0.01..10.0) {
        let mut other = model(&classes, headroom, size, ("GiB", "us"));
        other.reverse();
        for (a, b) in metrics(&model(&classes, headroom, size, PLAIN)).into_iter().zip(metrics(&other)) {
            assert_close(a, b, 1e-9);
        }
    }

    #[test]
    fn each_metric_of_phases_falls_strictly_with_capacity_and_size(classes in classes(), headroom in 0.05..0.8, size in 0.01..10.0) {
        let base = metrics(&model(&classes, headroom, size, PLAIN));
        let faster = metrics(&model(&classes, headroom + 0.01, size, PLAIN));
        let larger = metrics(&model(&classes, headroom, 1.1 * size, PLAIN));
        prop_assert!(faster[0] < base[0] && faster[1] < base[1]);
        prop_assert!(larger.iter().zip(&base).all(|(larger, base)| larger < base));
    }

    #[test]
    fn the_estimate_and_the_bound_fit_the_exact_value(
        classes in classes(),
        headroom in 0.1..0.9,
        size in 0.01..10.0,
        metric in prop::sample::select(&["loss", "overflow"][..]),
    ) {
        let shows = ["exact", "importance", "chernoff"].map(|method| format!("show {metric}(q) using {method}"));
        let found = results(&[model(&classes, headroom, size, PLAIN), shows.into()].concat().join("\n"));
        assert_estimates(&found[1], value(&found[0]));
        prop_assert!(value(&found[2]) >= value(&found[0]) * (1.0 - 1e-9));
    }

    #[test]
    fn a_hole_is_the_least_value_that_meets_its_target(count in 1u32..200, size in 0.0..50.0, digits in 2..15) {
        let model = |capacity: String| format!(
            "buffer q {{ capacity: {capacity}, size: {size} bit }}
             route r = {count} * onoff(1 bps, 1 s, 2 s) via q
             target loss(q) <= 1e-{digits}"
        );
        let needed = values(&model("?".into()))[0];
        for (factor, verdict) in [(1.0, "met"), (1.0 - 1e-7, "violated")] {
            prop_assert_eq!(&results(&model(format!("{} bps", factor * needed)))[0]["verdict"], verdict);
        }
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    /// Damages a valid model at random. Whatever comes of it must be an error or finite numbers.
    #[test]
    fn damaged_models_never_panic(edits in prop::collection::vec((any::<prop::sample::Index>(), 0usize..6, any::<prop::sample::Index>()), 1..4)) {
        const MODEL: &str = "use std.voice\nfn f(x) = 2 * x\nlet A = [[0, 1], [2, 0]]/s\nfor i in 1..2 {
            buffer q[i] { capacity: ?, size: f(i * 1 kB) }\nroute r[i] = 3 * g729 + markov([0, 5] kbps, A) via q[i]
            target loss(q[i]) <= 1e-3\n}\nshow if decay(q[1]) > 0 then sum([mean(r[j]) for j in 1..2]) else 0";
        const PIECES: [&str; 24] = [
            "", "\n", "(", ")", "[", "]", "{", "}", "?", ",", "-", "0", "µ", "\"", "#", " for ", " if ", "1e300", "..", "/", "^", "\r", " q", "->",
        ];
        let mut model = MODEL.chars().collect::<Vec<_>>();
        for (at, removed, piece) in edits {
            let at = at.index(model.len());
            model.splice(at..(at + removed).min(model.len()), piece.get(&PIECES).chars());
        }
        let mut options = netdim::Options::default();
        options.time_limit = std::time::Duration::from_secs(1);
        let report = netdim::run(&model.into_iter().collect::<String>(), &options);
        let json: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
        prop_assert!(json["results"].as_array().unwrap().iter().all(|result| result["value"].is_f64()));
        prop_assert_eq!(report.exit_code() == 2, report.to_text().contains("] Error: "));
    }
}
