//! Few callers, trunk reservation and overflow, and what else the papers have on calls and sources.

use crate::support::*;

/// The equilibrium of a chain that goes up at `births(n)` and down at n, from 0 to `top`.
fn equilibrium(top: usize, births: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut weights = vec![1.0];
    (0..top).for_each(|calls| weights.push(weights[calls] * births(calls) / (calls + 1) as f64));
    let sum: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / sum).collect()
}

fn erlang(load: f64, circuits: usize) -> f64 {
    equilibrium(circuits, |_| load)[circuits]
}

fn messages(model: &str) -> String {
    report(model)["diagnostics"].to_string()
}

#[test]
fn few_callers_follow_engsets_formula() {
    let found = values(
        "link l { capacity: 12 ch }\nroute r = calls(8 Erl, 1 ch, sources: 40) via l\nshow blocking(r)",
    );
    assert_close(found[0], equilibrium(12, |calls| (39 - calls) as f64 * 8.0 / 32.0)[12], 1e-9);
}

#[test]
fn a_hole_finds_the_least_reserve_that_protects_the_others() {
    let protected = |reserve: usize| {
        equilibrium(30, |calls| if calls < 30 - reserve { 30.0 } else { 10.0 })[30]
    };
    let least = (0..30).find(|&reserve| protected(reserve) <= 1e-3).unwrap();
    let found = values(
        "link l { capacity: 30 ch }
        route first = calls(10 Erl, 1 ch) via l
        route second = calls(20 Erl, 1 ch, reserve: ?) via l
        target blocking(first) <= 1e-3",
    );
    assert_eq!(found[0], least as f64);
    assert_close(found[1], protected(least), 1e-9);
}

const OVERFLOW: &str = "link direct { capacity: 10 ch }
    link spare { capacity: 25 ch }
    route r = calls(9 Erl, 1 ch) via direct else spare\n";

#[test]
fn two_groups_in_turn_block_as_one_group_of_both() {
    let truth = erlang(9.0, 35);
    assert_close(value(&by(OVERFLOW, "blocking(r)", "exact")), truth, 1e-7);
    assert_close(value(&by(OVERFLOW, "blocking(r)", "equivalent_random")), truth, 1e-3);
    assert_estimates(&by(OVERFLOW, "blocking(r)", "importance"), truth);
    assert!(value(&by(OVERFLOW, "blocking(r)", "link_bound")) >= truth);
    let links = values(&format!("{OVERFLOW}show blocking(direct)\nshow blocking(spare)"));
    assert_close(links[0], erlang(9.0, 10), 1e-7);
    assert_close(links[1], truth / erlang(9.0, 10), 1e-7);
}

#[test]
fn a_hole_sizes_an_overflow_group() {
    let found = values(&format!("{}target blocking(r) <= 1e-6", OVERFLOW.replace("25 ch", "?")));
    assert_eq!(found[0], (0..99).find(|spare| erlang(9.0, 10 + spare) <= 1e-6).unwrap() as f64);
}

#[test]
fn a_mesh_with_two_regimes_gives_no_interval() {
    let mesh = std::fs::read_to_string("examples/exchanges.net").unwrap();
    let mesh = mesh
        .replace("= 4 ch", "= 0 ch")
        .replace("60 ch", "300 ch")
        .replace("(50 + mod(i * j, 7))", "250");
    let found = results(&format!("{}show blocking(r[1, 2])", mesh.replace("target", "# target")));
    assert_eq!(found[0]["kind"], "approximation", "{}", found[0]);
}

#[test]
fn calls_that_make_no_sense_get_a_message() {
    let with = |route: &str| {
        messages(&format!("link a {{ capacity: 5 ch }}\nroute r = {route}\nshow blocking(r)"))
    };
    assert!(with("calls(8 Erl, 1 ch, sources: 6) via a").contains("callers"));
    assert!(with("calls(2 Erl, 1 ch, reserve: 5 ch) via a").contains("call-too-wide"));
    assert!(with("calls(2 Erl, 1 ch) via a else a").contains("twice"));
}

#[test]
fn erlangs_delay_formula_holds_for_ten_thousand_agents() {
    let found = values(
        "use std.telephony
        show erlang_c(2 Erl, 3)
        show service_level(2 Erl, 3, lasts: 3 min, within: 20 s)
        show erlang_c(9900 Erl, 10000)",
    );
    assert_close(found[0], 4.0 / 9.0, 1e-12);
    assert_close(found[1], 1.0 - 4.0 / 9.0 * (-1.0f64 / 9.0).exp(), 1e-12);
    let lost =
        (1..=10_000).fold(1.0, |lost, agents| 9900.0 * lost / (f64::from(agents) + 9900.0 * lost));
    assert_close(found[2], lost / (1.0 - 0.99 * (1.0 - lost)), 1e-9);
}

#[test]
fn every_sampler_of_a_loss_system_finds_erlangs_value() {
    let model = "link l { capacity: 6 ch }\nroute r = calls(2 Erl, 1 ch) via l\n";
    for method in [
        "conditional_direct",
        "metropolis",
        "continuous_time",
        "arrivals",
        "departures",
        "own_arrivals",
    ] {
        assert_estimates(&by(model, "blocking(r)", method), erlang(2.0, 6));
    }
    let ratio = value(&by(model, "blocking(r)", "regenerative_mean")) / erlang(2.0, 6);
    assert!((0.9..0.9999).contains(&ratio), "{ratio}");
}

#[test]
fn a_buffer_admits_more_bursty_calls_than_a_link() {
    let blocking = |node: &str| {
        let calls =
            "route r = calls(40 Erl, of: phone) via n\ntarget loss(n) <= 1e-6\nshow blocking(r)";
        values(&format!("{PHONE}{node}\n{calls}"))[1]
    };
    let fitting = format!(
        "{PHONE}buffer n {{ capacity: 2 Mbit/s, size: 500 kbit }}\nroute r = ? * phone via n\ntarget loss(n) <= 1e-6"
    );
    let buffered = blocking("buffer n { capacity: 2 Mbit/s, size: 500 kbit }");
    assert_close(buffered, erlang(40.0, values(&fitting)[0] as usize), 1e-9);
    assert!(buffered < blocking("link n { capacity: 2 Mbit/s }"));
}

#[test]
fn a_semi_markov_source_with_two_states_is_an_on_off_source() {
    let decay = |source: &str| {
        values(&format!(
            "buffer q {{ capacity: 2 bit/s }}\nroute r = 4 * {source} via q\nshow decay(q)"
        ))[0]
    };
    for on in ["erlang(3, 1 s)", "uniform(0.5 s, 1.5 s)"] {
        let general = decay(&format!(
            "semi_markov([1, 0] bit/s, [{on}, exponential(2 s)], [[0, 1], [1, 0]])"
        ));
        assert_close(general, decay(&format!("onoff(1 bit/s, {on}, 2 s)")), 1e-6);
    }
}

#[test]
fn a_short_window_with_heavy_tails_tells_what_an_instant_does() {
    let model = "link l { capacity: 66 bit/s }\nroute r = 100 * onoff(1 bit/s, boxma_cohen(1 s), 1.5 s) via l\n";
    let [instant, window] = ["active: 45", "volume: 0.045 bit, window: 1 ms"].map(|measured| {
        value(&by(model, &format!("surge(l, {measured}, at: 0.5 s)"), "large_deviations"))
    });
    assert_close(window, instant, 0.05);
}

#[test]
fn the_thesis_tables_are_within_their_printed_precision() {
    let found = |name: &str| {
        let report = report_at(
            &std::fs::read_to_string(format!("tests/models/tables/{name}.net")).unwrap(),
            0.15,
            1,
        );
        Vec::from_iter(report["results"].as_array().unwrap().iter().map(value))
    };
    let losses =
        [8.39e-3, 2.66e-3, 1.17e-3, 4.91e-4, 2.25e-4, 8.91e-5, 3.88e-5, 1.62e-5, 6.43e-6, 3.01e-6];
    let capacities = [1.475, 1.285, 1.150, 1.070, 0.995, 0.961, 0.935, 0.917];
    let own = found("tandem_table");
    assert_eq!(own.len(), losses.len());
    own.into_iter().zip(losses).for_each(|(own, printed)| assert_close(own, printed, 0.3));
    let own = Vec::from_iter(found("second_capacity").into_iter().filter(|&value| value > 0.5));
    assert_eq!(own.len(), capacities.len());
    own.into_iter().zip(capacities).for_each(|(own, printed)| assert_close(own, printed, 0.03));
}
