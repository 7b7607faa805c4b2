//! Token buckets, policers and shapers, with the other features.

use crate::support::*;

const BURSTY: &str = "source s = onoff(1 Mbit/s, 1 s, 3 s)\n";

#[test]
fn a_shaper_delays_as_a_buffer_would_beyond_its_burst() {
    let shaper =
        format!("{BURSTY}shaper h {{ rate: 2.2 Mbit/s, burst: 2 Mbit }}\nroute r = 5 * s via h\n");
    let buffer = format!("{BURSTY}buffer h {{ capacity: 2.2 Mbit/s }}\nroute r = 5 * s via h\n");
    let [shaped, queued] = [shaper, buffer]
        .map(|model| values(&format!("{model}show backlog(h, 99.9999%)\nshow delay(r, 99.9999%)")));
    assert_close(shaped[0], queued[0] - 2e6, 1e-4);
    assert_close(shaped[1], queued[1] - 2.0 / 2.2, 1e-4);
}

#[test]
fn a_policer_on_a_path_loses_what_it_does_alone() {
    let model = format!(
        "{BURSTY}policer p {{ rate: 2.2 Mbit/s, burst: 2 Mbit }}
        buffer q {{ capacity: 3 Mbit/s }}
        route r = 5 * s via p -> q
        route other = 2 * s via q
        show loss(p)
        show throughput(r)"
    );
    let found = results(&model);
    assert_eq!(found[0]["kind"], "exact");
    assert_close(value(&found[1]), 1.25e6 * (1.0 - value(&found[0])), 2e-3);
}

#[test]
fn a_policer_whose_bucket_never_empties_changes_nothing() {
    let rest = "buffer q { capacity: 2.2 Mbit/s, size: 2 Mbit }\nshow loss(q)\n";
    let alone = values(&format!("{BURSTY}{rest}route r = 5 * s via q"))[0];
    let policer = "policer p { rate: 4.5 Mbit/s, burst: 50 Mbit }\nroute r = 5 * s via p -> q";
    assert_estimates(&results(&format!("{BURSTY}{rest}{policer}"))[0], alone);
}

#[test]
fn any_source_behind_a_policer_has_a_size_that_never_loses() {
    let found = results(
        "policer p { rate: 10 Mbit/s, burst: 6 kB }
        buffer q { capacity: 20 Mbit/s, size: ? }
        route r = packets(rate: 500/s, size: 1500 B) via p -> q
        target loss(q) <= 0
        show latency(r)",
    );
    assert_close(value(&found[0]), 48e3, 1e-3);
    assert_eq!(found[1]["verdict"], "met");
    assert_close(value(&found[2]), 48e3 / 20e6, 1e-6);
}

#[test]
fn a_hole_finds_a_contracts_burst_and_rate() {
    let with = |bucket: &str| {
        values(&format!(
            "buffer q {{ capacity: 10 Mbit/s }}\nroute r = 4 * token_bucket({bucket}) via q\ntarget delay(r) <= 10 ms"
        ))[0]
    };
    assert_close(with("1 Mbit/s, ?"), 25e3, 1e-3);
    // The four peak for 30 kbit / (5 Mbit/s − rate), and fill the buffer at 10 Mbit/s.
    assert_close(with("?, 30 kbit, peak: 5 Mbit/s"), 2e6, 1e-3);
}

#[test]
fn a_demand_in_a_backbone_has_a_worst_case() {
    let model = "site a\nsite b\nbuffer l between a and b { capacity: 1 Gbit/s }
        route r = token_bucket(1 Mbit/s, 1 Mbit) from a to b\nshow delay(r)";
    assert_close(values(model)[0], 1e-3, 1e-6);
}

#[test]
fn at_worst_all_copies_are_hashed_to_one_path() {
    let found = results("site a\nsite b\nfor i in 1..2 { buffer l[i] between a and b { capacity: 1 Gbit/s } }
        route r = 10 * token_bucket(1 Mbit/s, 1 Mbit) from a to b\nshow backlog(l[1])\nshow delay(r)");
    for (result, worst) in found.iter().zip([1e7, 1e-2]) {
        assert_eq!(result["kind"], "bound");
        assert_close(value(result), worst, 1e-6);
    }
}

/// Sources that wait until their buckets are full, and then empty them at the peak, keep to the contract.
#[test]
fn the_bound_on_a_chance_holds_for_sources_within_the_contract() {
    let with = |source: &str| {
        results(&format!("buffer q {{ capacity: 30 Mbit/s }}\nroute r = 20 * {source} via q\nshow overflow(q, above: 100 kbit)")).remove(0)
    };
    let bound = with("token_bucket(1 Mbit/s, 90 kbit, peak: 10 Mbit/s)");
    let kept = with("onoff(10 Mbit/s, fixed(10 ms), uniform(90 ms, 100 ms))");
    assert_eq!(bound["kind"], "bound");
    assert!(0.0 < value(&kept) && value(&kept) < value(&bound), "{kept}\n{bound}");
}

#[test]
fn a_ring_has_a_worst_case_only_below_full_load() {
    let ring = |rate: f64| {
        report(&format!(
            "for i in 1..3 {{
              buffer hop[i] {{ capacity: 100 bit/s }}
              route r[i] = token_bucket({rate} bit/s, 10 bit) via [hop[mod(i + k, 3) + 1] for k in 0..2]
            }}
            show delay(r[1])"
        ))
    };
    assert_eq!(ring(25.0)["results"][0]["kind"], "bound");
    for rate in [33.4, 34.7, 50.0] {
        assert_eq!(codes(&ring(rate), "error"), ["undefined"]);
    }
}

#[test]
fn a_contract_that_cannot_be_kept_is_an_error() {
    for (arguments, words) in [
        ("100 B, packet: 1500 B", "smaller than a packet"),
        ("100 B, peak: 1 kbit/s", "below the rate"),
    ] {
        let report = report(&format!(
            "buffer q {{ capacity: 1 Gbit/s }}\nroute r = token_bucket(1 Mbit/s, {arguments}) via q\nshow delay(r)"
        ));
        assert_eq!(codes(&report, "error"), ["invalid-value"]);
        assert!(report["diagnostics"][0]["message"].as_str().unwrap().contains(words));
    }
}

#[test]
fn calls_are_refused_at_a_policer_by_its_own_name() {
    let report = report(
        "policer p { rate: 1 Mbit/s, burst: 1 kB }\nroute r = calls(3 Erl, 64 kbit/s) via p\nshow blocking(r)",
    );
    assert_eq!(report["diagnostics"][0]["message"], "calls cannot pass a policer or shaper");
}

#[test]
fn the_new_words_stay_free_as_names() {
    let model = "let policer = 1\nlet shaper = 2\nlet token_bucket = 3\nlet day = 4\nlet pps = 2\nshow policer + shaper + token_bucket + 8/day + 6/pps";
    assert_eq!(values(model), [11.0]);
}

#[test]
fn a_plan_keeps_contracts_and_alternative_paths() {
    for (_, model) in
        [files("tests/models/worst_case", "net"), files("tests/models/telephony", "net")].concat()
    {
        if model.contains("#= error") {
            continue;
        }
        let run = |input: &str| {
            let results =
                netdim(&["run", "-", "--format", "json"], input).json()["results"].clone();
            Vec::from_iter(results.as_array().unwrap().iter().map(value))
        };
        assert_eq!(run(&netdim(&["plan", "-"], &model).out), run(&model), "{model}");
    }
}
