//! Loss networks, against a plain sum over every state.

use crate::support::*;
use proptest::prelude::*;

/// Each class is a load and what a call adds to the state; `fits` says which states are allowed.
fn by_every_state(
    classes: &[(f64, Vec<f64>)],
    fits: &dyn Fn(&[f64]) -> bool,
    to: usize,
    from: Option<usize>,
) -> f64 {
    let with = |state: &[f64], class: usize| -> Vec<f64> {
        state.iter().zip(&classes[class].1).map(|(a, b)| a + b).collect()
    };
    let mut states = vec![(vec![0.0; classes[0].1.len()], 1.0)];
    for (class, (load, _)) in classes.iter().enumerate() {
        let column = |first: (Vec<f64>, f64)| {
            let more = |((state, weight), calls): &((Vec<f64>, f64), f64)| {
                Some(((with(state, class), weight * load / calls), calls + 1.0))
            };
            std::iter::successors(Some((first, 1.0)), more)
                .map(|step| step.0)
                .take_while(|(state, _)| fits(state))
        };
        states = states.into_iter().flat_map(column).collect();
    }
    states.retain(|(state, _)| from.is_none_or(|from| fits(&with(state, from))));
    let refusing = states.iter().filter(|(state, _)| !fits(&with(state, to)));
    refusing.map(|state| state.1).sum::<f64>() / states.iter().map(|state| state.1).sum::<f64>()
}

fn network(capacities: &[f64], classes: &[(f64, Vec<f64>)]) -> String {
    let link = |(j, capacity)| format!("link l[{j}] {{ capacity: {capacity} ch }}\n");
    let route = |(k, (load, needs)): (usize, &(f64, Vec<f64>))| {
        let path: Vec<String> =
            needs.iter().enumerate().map(|(j, need)| format!("{need} * l[{j}]")).collect();
        format!("route r[{k}] = calls({load} Erl, 1 ch) via {}\n", path.join(" -> "))
    };
    capacities.iter().enumerate().map(link).chain(classes.iter().enumerate().map(route)).collect()
}

fn asked(query: &str, methods: &[&str]) -> String {
    methods.iter().map(|method| format!("show {query} using {method}\n")).collect()
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn exact_values_bounds_and_estimates_agree_with_the_sum_in_any_load(
        capacities in prop::array::uniform3(6u32..20),
        raw in prop::collection::vec((-2.0..1.0f64, 1u32..4, -2i32..5, -2i32..5), 2..5),
        log_load in -6.0..3.0f64,
        is_handover: bool,
    ) {
        let capacities = capacities.map(f64::from);
        let class = |(k, &(log, own, b, c)): (usize, &(f64, u32, i32, i32))| {
            let mut needs = vec![f64::from(own), f64::from(b.max(0)), f64::from(c.max(0)) / 2.0];
            needs.rotate_right(k % 3);
            ((log + log_load).exp(), needs)
        };
        let classes: Vec<_> = raw.iter().enumerate().map(class).collect();
        let fits = |state: &[f64]| state.iter().zip(capacities).all(|(used, capacity)| *used <= capacity);
        let truth = by_every_state(&classes, &fits, 0, is_handover.then_some(1));
        prop_assume!(truth > 0.0 && truth < 1.0);
        let query = if is_handover { "handover(r[1], r[0])" } else { "blocking(r[0])" };
        let found = results(&(network(&capacities, &classes) + &asked(query, &["exact", "link_bound", "importance"])));
        assert_close(value(&found[0]), truth, 1e-11);
        prop_assert!(value(&found[1]) >= truth * (1.0 - 1e-12));
        assert_estimates(&found[2], truth);
    }
}

#[test]
fn every_estimator_finds_blocking_and_handovers() {
    let methods = [
        "importance",
        "direct",
        "single_shift",
        "composite",
        "gibbs",
        "conditional",
        "jump_chain",
        "regenerative",
    ];
    let classes =
        [(6.0, vec![1.0, 1.0, 0.0]), (1.5, vec![3.0, 0.0, 2.0]), (4.0, vec![0.0, 2.0, 1.0])];
    let fits = |state: &[f64]| state[0] <= 16.0 && state[1] <= 19.0 && state[2] <= 11.0;
    for (query, to, from) in [("blocking(r[0])", 0, None), ("handover(r[2], r[1])", 1, Some(2))] {
        let found = results(&(network(&[16.0, 19.0, 11.0], &classes) + &asked(query, &methods)));
        for (result, method) in found.iter().zip(methods) {
            assert_eq!(result["method"], method);
            assert_estimates(result, by_every_state(&classes, &fits, to, from));
        }
    }
}

/// Hardly any independent state fits on 40 busy links, so this goes by the chain.
#[test]
fn importance_sampling_works_on_a_long_busy_line() {
    let model = "for j in 1..40 {
          link l[j] { capacity: if j == 20 then 60 ch else 30 ch }
          route own[j] = calls(4 Erl, 3 ch) via l[j]
        }
        for j in 1..39 { route two[j] = calls(9 Erl, 1 ch) via l[j] -> l[j + 1] }\n";
    for query in ["blocking(own[20])", "blocking(two[7])", "handover(two[18], two[19])"] {
        let found = results(&(model.to_string() + &asked(query, &["exact", "importance"])));
        assert_estimates(&found[1], value(&found[0]));
    }
}

#[test]
fn rates_with_no_common_unit_are_summed_and_sampled() {
    let model = "link l { capacity: 30 Mbit/s }
        route a = calls(5 Erl, 1 Mbit/s) via l
        route b = calls(1 Erl, pi * 1 Mbit/s) via l
        route c = calls(2 Erl, sqrt(2) * 1 Mbit/s) via l\n";
    let classes = [(5.0, vec![1.0]), (1.0, vec![std::f64::consts::PI]), (2.0, vec![2f64.sqrt()])];
    let truth = by_every_state(&classes, &|state| state[0] <= 30.0, 0, None);
    let found = results(&(model.to_string() + &asked("blocking(a)", &["exact", "importance"])));
    assert_close(value(&found[0]), truth, 1e-11);
    assert_estimates(&found[1], truth);
}

#[test]
fn a_link_of_a_million_circuits_is_exact_and_near_its_asymptote() {
    for load in [9.8e5, 9.86e5, 1.2e6] {
        let model = format!(
            "link l {{ capacity: 1e6 ch }}\nroute a = calls({load} Erl, 1 ch) via l\nroute b = calls(2000 Erl, 7 ch) via l\n"
        );
        let found = results(&(model + &asked("blocking(b)", &["exact", "uniform_asymptotic"])));
        assert_eq!(found[0]["kind"], "exact");
        assert_close(value(&found[1]), value(&found[0]), 1e-4);
    }
}

#[test]
fn the_fixed_points_solve_their_equations() {
    // On one link with calls of one circuit, each is Erlang's formula.
    let single = "link l { capacity: 162 ch }\nroute r = calls(143 Erl, 1 ch) via l\n".to_string();
    let found = values(
        &(single + &asked("blocking(r)", &["exact", "erlang_fixed_point", "knapsack", "pascal"])),
    );
    found.iter().for_each(|&value| assert_close(value, found[0], 1e-9));
    // Two links of one circuit in a row: E = ρ / (1 + ρ) with ρ = 2 (1 − E), so E is 1/2.
    let pair = network(&[1.0, 1.0], &[(2.0, vec![1.0, 1.0])]);
    for value in
        values(&(pair + &asked("blocking(r[0])", &["erlang_fixed_point", "knapsack", "pascal"])))
    {
        assert_close(value, 0.75, 1e-8);
    }
    // Calls of 2 circuits on 2: ρ = 2 × 4 (1 − E).
    let wide = values(
        &(network(&[2.0], &[(4.0, vec![2.0])])
            + &asked("blocking(r[0])", &["erlang_fixed_point", "pascal"])),
    );
    let circuit = 1.0 - (1.0 - wide[0]).sqrt();
    let offered = 8.0 * (1.0 - circuit);
    assert_close(
        circuit,
        offered * offered / 2.0 / (1.0 + offered + offered * offered / 2.0),
        1e-8,
    );
    // Mean 8 and variance 16 give the births 4 and 4.5, so the weights are 1, 4 and 9.
    assert_close(wide[1], 13.0 / 14.0, 1e-12);
}

#[test]
fn a_fixed_point_that_does_not_converge_says_so() {
    let model = network(&[1e5, 1e5 + 1.0], &[(1e6, vec![1.0, 1.0]), (2.0, vec![0.0, 1.0])]);
    let found = &results(&(model + "show blocking(r[0]) using erlang_fixed_point"))[0];
    assert_eq!(found["method"], "exact");
    assert!(found["notes"][0].as_str().unwrap().contains("did not converge"));
}

/// Mandjes (1996): examples 7.5.1 and 7.5.2, and section 8.4.2.
#[test]
fn large_deviations_give_the_published_limits_and_exponents() {
    let declarations = |model: &str| -> String {
        model
            .lines()
            .filter(|line| !line.starts_with("show") && !line.starts_with("target"))
            .map(|line| format!("{line}\n"))
            .collect()
    };
    let of = |model: &str, route: &str| {
        values(
            &(declarations(model) + &asked(&format!("blocking({route})"), &["large_deviations"])),
        )[0]
    };
    assert_close(of(include_str!("../models/calls/heavy_load.net"), "one"), 1.0 / 3.0, 1e-9);
    assert_close(
        -of(include_str!("../models/calls/star.net"), "thin[1, 2]").ln(),
        63.6 - 59.73,
        2e-3,
    );
    let cells = include_str!("../../examples/reuse_clusters.net");
    assert_close(-of(cells, "site[9]").ln(), 0.5942, 1e-3);
    // The thesis prints 2.4763, but the state in its own table 1 has this exponent.
    assert_close(-of(cells, "site[14]").ln(), 2.4985, 1e-3);
}

const BURSTY: &str = "link l { capacity: 12 bit/s, admission: RULE }
    link onward { capacity: 16 bit/s, admission: peak_rate }
    route small = calls(9 Erl, of: onoff(1 bit/s, 2 s, 3 s)) via l -> onward
    route large = calls(1.5 Erl, of: onoff(4 bit/s, 1 s, 9 s)) via l
    target loss(l) <= 1e-3\n";

fn bursty_loss(small: f64, large: f64) -> f64 {
    let binomial = |n: f64, p: f64| {
        let next = move |&(k, chance): &(f64, f64)| {
            (k < n).then(|| (k + 1.0, chance * (n - k) / (k + 1.0) * p / (1.0 - p)))
        };
        std::iter::successors(Some((0.0, (1.0 - p).powf(n))), next)
    };
    let pairs = binomial(small, 0.4)
        .flat_map(|a| binomial(large, 0.1).map(move |b| (a.0 + 4.0 * b.0, a.1 * b.1)));
    pairs.map(|(rate, chance)| chance * (rate - 12.0).max(0.0)).sum::<f64>()
        / (0.4 * (small + large)).max(0.4)
}

#[test]
fn bursty_calls_are_admitted_by_their_exact_loss() {
    let classes = [(9.0, vec![1.0, 0.0]), (1.5, vec![0.0, 1.0])];
    let fits = |state: &[f64]| state[0] <= 16.0 && bursty_loss(state[0], state[1]) <= 1e-3;
    let methods = ["exact", "link_bound", "importance", "conditional", "composite"];
    for (query, to, from) in [
        ("blocking(small)", 0, None),
        ("blocking(large)", 1, None),
        ("handover(small, large)", 1, Some(0)),
    ] {
        let (found, truth) = (
            results(&(BURSTY.replace("RULE", "exact") + &asked(query, &methods))),
            by_every_state(&classes, &fits, to, from),
        );
        assert_eq!((&found[0]["kind"], &found[0]["verdict"]), (&"bound".into(), &"met".into()));
        assert_close(value(&found[1]), truth, 1e-11);
        assert!(value(&found[2]) >= truth);
        found[3..].iter().for_each(|result| assert_estimates(result, truth));
    }
}

#[test]
fn effective_bandwidths_admit_more_than_peak_rates_and_keep_the_loss() {
    let calls_that_fit = |rule: &str| {
        let model = format!(
            "{PHONE}link l {{ capacity: 10 Mbit/s, admission: {rule} }}
            route r = calls(1e9 Erl, of: phone) via l
            show 1e9 * (1 - blocking(r))
            target loss(l) <= 1e-6"
        );
        values(&model)[0].round()
    };
    let [peak, effective, exact] =
        ["peak_rate", "effective_bandwidth", "exact"].map(calls_that_fit);
    let most = values(&format!(
        "{PHONE}link l {{ capacity: 10 Mbit/s }}\nroute r = ? * phone via l\ntarget loss(l) <= 1e-6"
    ))[0];
    assert_eq!((peak, exact), (156.0, most));
    assert!(0.9 * exact < effective && effective < exact, "{effective} and {exact}");
}

#[test]
fn degenerate_calls_have_plain_answers() {
    let model = "link l { capacity: 4 ch }
        link none { capacity: 0 ch }
        route wide = calls(2 Erl, 5 ch) via l
        route idle = calls(0 Erl, 2 ch) via l
        route two = 2 * calls(0.5 Erl, 2 ch) via l
        route free = calls(3 Erl, 1 ch) via 0 * none
        show blocking(wide) using importance
        show blocking(idle)
        show blocking(free) using knapsack
        show handover(two, idle)
        show blocking([wide, two])
        show load(l)
        show mean(two)";
    assert_eq!(codes(&report(model), "warning"), ["call-too-wide"]);
    for (found, expected) in
        values(model).into_iter().zip([1.0, 0.2, 0.0, 0.0, 2.2 / 3.0, 3.0, 2.0])
    {
        assert_close(found, expected, 1e-12);
    }
}

#[test]
fn the_cellular_module_lays_out_hexagons_and_solves_the_traffic_equations() {
    let model = "use std.cellular
        show sum(hex_cluster(16, 1, 7, 7))
        show len(hex_centres(1, 7, 7))
        show len(hex_cluster(25, 2, 7, 7))
        show len(hex_neighbours(7, 7, 7))
        show sum(hex_interference([1, 0.5, 0.25], 7, 7)[25])
        let moves = [[0, 1], [0, 0]]
        for load in cell_loads([3, 1]/s, 60 s, [30, 60] s, moves) { show load }
        for load in cell_loads_with_overlap([3, 1]/s, 60 s, [30, 60] s, moves, 9 s, 0.5) { show load }
        show sum(cell_loads([1/s for j in 1..9], 60 s, [1e9 s for j in 1..9], hex_moves(3, 3)))";
    // With overlap, a third of those who leave cell 1 get through: 108 Erl inside it, 3.6 leaving a second.
    let expected = [114.0, 25.0, 19.0, 2.0, 7.0, 60.0, 90.0, 108.0 + 43.2, 66.0 + 21.6, 540.0];
    let found = values(model);
    assert_eq!(found.len(), expected.len());
    found
        .into_iter()
        .zip(expected)
        .for_each(|(found, expected)| assert_close(found, expected, 1e-6));
}

/// Six wide calls and a wider one lose too much, but would not with a smooth call beside them.
#[test]
fn a_route_without_load_does_not_change_what_is_admitted() {
    let model = "link l { capacity: 10 Mbit/s }
        route a = calls(1 Erl, of: onoff(6 Mbit/s, 1 s, 99 s)) via l
        route b = calls(1 Erl, of: onoff(9 Mbit/s, 3 s, 97 s)) via l
        show blocking(a)
        target loss(l) <= 1%\n";
    assert_close(
        values(&format!("{model}route c = calls(0 Erl, 1 Mbit/s) via l"))[0],
        values(model)[0],
        1e-12,
    );
}

#[test]
fn an_estimator_that_misses_the_states_that_matter_gives_no_interval() {
    let found = results(
        "link a { capacity: 20 ch }
        route w = calls(1e-8 Erl, 2 ch) via a
        route n = calls(0.01 Erl, 1 ch) via a
        show blocking(w) using conditional",
    );
    assert_eq!(found[0]["kind"], "approximation");
}

#[test]
fn a_single_shift_that_misses_a_link_is_no_estimate() {
    let classes = [(8.0, vec![1.0, 1.0]), (8.0, vec![1.0, 0.0]), (8.0, vec![0.0, 1.0])];
    let result = by(&network(&[60.0, 60.0], &classes), "blocking(r[0])", "single_shift");
    assert_eq!(result["kind"], "approximation");
}
