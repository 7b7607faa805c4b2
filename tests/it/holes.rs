use crate::support::*;

fn office(capacity: &str, size: &str, count: &str, rest: &str) -> String {
    format!(
        "{PHONE}buffer q {{ capacity: {capacity}, size: {size} }}\nroute r = {count} * phone via q\n{rest}"
    )
}

#[test]
fn a_simulated_hole_is_on_the_safe_side_of_the_exact_one() {
    for (capacity, size, count) in
        [("?", "100 kbit", "60"), ("2.2 Mbps", "?", "60"), ("9 Mbps", "1 Mbit", "?")]
    {
        let solve = |method: &str| {
            results(&office(
                capacity,
                size,
                count,
                &format!("target loss(q) <= 1e-6 using {method}"),
            ))
        };
        let (exact, simulated) = (value(&solve("exact")[0]), solve("importance"));
        let (low, high) = interval(&simulated[0]);
        assert!(
            low <= exact && exact <= high && high - low <= 0.1 * exact,
            "{exact} and {}",
            simulated[0]
        );
        assert_eq!(value(&simulated[0]), if count == "?" { low } else { high });
        assert_eq!(simulated[1]["verdict"], "met");
    }
}

#[test]
fn the_tightest_of_several_targets_decides() {
    let found = results(&office(
        "?",
        "200 kbit",
        "400",
        "target loss(q) <= 1e-6\ntarget delay(r) <= 10 ms",
    ));
    assert_eq!((value(&found[0]), &found[0]["unit"]), (2e7, &"bit/s".into()));
    assert!(found[1..].iter().all(|target| target["verdict"] == "met"));
}

#[test]
fn a_hole_takes_its_unit_and_direction_from_its_use() {
    let direct = values(&office("?", "200 kbit", "300", "target loss(q) <= 1e-6"))[0];
    let cases = [
        ("2 * x", direct / 2.0, "bit/s"),
        ("200 kbit / x", 2e5 / direct, "s"),
        ("50 Mbps - x", 5e7 - direct, "bit/s"),
    ];
    for (capacity, expected, unit) in cases {
        let found =
            results(&office(capacity, "200 kbit", "300", "let x = ?\ntarget loss(q) <= 1e-6"));
        assert_close(value(&found[0]), expected, 1e-7);
        assert_eq!(found[0]["unit"], unit);
    }
}

#[test]
fn holes_are_solved_upstream_first_and_reported_in_source_order() {
    let second = "buffer p { capacity: 2 * q.capacity, size: ? }\nroute s = 700 * phone via p\ntarget loss(p) <= 1e-6\n";
    let found =
        results(&format!("{second}{}", office("?", "200 kbit", "300", "target loss(q) <= 1e-6")));
    let labels: Vec<_> = found.iter().map(|result| result["text"].as_str().unwrap()).collect();
    assert_eq!(labels, ["p.size", "loss(p)", "q.capacity", "loss(q)"]);
    [1, 3].into_iter().for_each(|target| assert_close(value(&found[target]), 1e-6, 1e-6));
}

#[test]
fn a_link_needs_a_whole_number_of_peak_rates() {
    let model = format!(
        "{PHONE}link l {{ capacity: ? }}\nroute r = 10 * phone via l\ntarget overflow(l) <= 2e-3"
    );
    // P(more than 8 of 10 on) is 1.7e-3.
    assert_eq!(values(&model)[0], 8.0 * 64e3);
}

#[test]
fn no_buffer_is_the_smallest_size_if_that_is_enough() {
    assert_eq!(
        values(&office("12 Mbps", "?", "300", "target loss(q) <= 1e-6\ntarget delay(r) <= 1 s"))[0],
        0.0
    );
}

#[test]
fn a_hole_found_by_an_approximation_says_so_and_decides_nothing() {
    let found = results(&office(
        "?",
        "200 kbit",
        "300",
        "target overflow(q) <= 1e-6 using effective_bandwidth\nshow bandwidth(r, decay: ln(1e6) / 200 kbit)",
    ));
    assert_close(value(&found[0]), value(&found[2]), 1e-7);
    assert_eq!(
        (&found[0]["kind"], &found[1]["verdict"]),
        (&"approximation".into(), &"undecided".into())
    );
}

#[test]
fn no_size_makes_up_for_overload() {
    let report = report(&office("7 Mbps", "?", "300", "target loss(q) <= 1e-6"));
    assert_eq!(codes(&report, "error"), ["unsatisfiable-hole"]);
}

#[test]
fn each_remedy_of_a_violated_target_meets_it() {
    let target = "target loss(q) <= 1e-9";
    let violated = &results(&office("9 Mbps", "200 kbit", "300", target))[0];
    let (capacity, size) = (value(&violated["remedies"][0]), value(&violated["remedies"][1]));
    for (capacity, size) in [(capacity, 2e5), (9e6, size)] {
        let mended =
            &results(&office(&format!("{capacity} bps"), &format!("{size} bit"), "300", target))[0];
        assert_eq!(mended["verdict"], "met");
        assert_close(value(mended), 1e-9, 1e-6);
    }
}

const RICH: &str = "source phone = onoff(64 kbps, 1 s, 1.5 s)
    let others = 20 * onoff(2 Mbps, 0.1 s, 0.9 s) + 30 * onoff(500 kbps, 0.3 s, 2 s)\n";

#[test]
fn a_bound_too_loose_to_meet_the_target_does_not_make_a_hole_unsatisfiable() {
    let model = format!(
        "{RICH}buffer q {{ capacity: 20 Mbps, size: 500 kbit }}\nroute r = ? * phone + others via q\ntarget loss(q) <= 1e-6"
    );
    let found = results(&model);
    assert!(
        (150.0..170.0).contains(&value(&found[0])) && found[1]["verdict"] == "met",
        "{found:?}"
    );
    assert_eq!(netdim(&["check", "-"], &model).status, 3);
    // At a load of 1 the bound does not fall with the size at all.
    assert_close(values(&office("768 kbps", "?", "30", "target loss(q) <= 1e-3"))[1], 1e-3, 1e-6);
}

#[test]
fn a_turn_near_the_end_of_the_valid_values_is_found() {
    let count = values(&office("1.5 Mbps", "100 kbit", "?", "target loss(q) <= 1e-6"))[0];
    for (written, expected) in [
        ("(60 - n)", 60.0 - count),
        ("(n - 20)", count + 20.0),
        ("floor(n / 2)", 2.0 * count + 1.0),
    ] {
        assert_eq!(
            values(&office("1.5 Mbps", "100 kbit", written, "let n = ?\ntarget loss(q) <= 1e-6"))
                [0],
            expected
        );
    }
    assert_close(
        values(&office("?", "1 bit", "300", "target decay(q) >= 1 / 10 kbit"))[1],
        1e-4,
        1e-6,
    );
    let halves =
        report(&office("1.5 Mbps", "100 kbit", "(n * 30%)", "let n = ?\ntarget loss(q) <= 1e-6"));
    assert_eq!(codes(&halves, "error"), ["invalid-value"]);
}

#[test]
fn a_stand_in_for_a_hole_violates_nothing() {
    let model = format!(
        "{RICH}buffer q {{ capacity: 19 Mbps, size: ? }}\nroute r = 100 * phone + others via q\ntarget loss(q) <= 1e-6\ntarget delay(r) <= 50 ms"
    );
    assert_eq!(
        (netdim(&["check", "-"], &model).status, netdim(&["run", "-"], &model).status),
        (3, 0)
    );
}

#[test]
fn a_remedy_moves_the_fields_tied_to_it() {
    // With packets, the buffer can fill at any capacity.
    let count = "packets(1/s, 1 kbit) + 30";
    let found =
        results(&office("2 Mbps", "q.capacity * 100 ms", count, "target delay(r) <= 50 ms"));
    let remedies = found[0]["remedies"].as_array().unwrap();
    assert_eq!(
        (remedies.len(), &remedies[0]["text"], value(&remedies[0])),
        (1, &"q.size".into(), 1e5)
    );
}

#[test]
fn a_capacity_for_busy_overflow_meets_its_target_but_is_not_called_exact() {
    let target = "target busy_overflow(q) <= 0.02";
    let remedy = &results(&office("1088 kbps", "100 kbit", "30", target))[0]["remedies"][0];
    assert!(value(remedy) > 1088e3 && remedy["kind"] == "bound", "{remedy}");
    let found = results(&office("?", "100 kbit", "30", target));
    assert_eq!((&found[0]["kind"], &found[1]["verdict"]), (&"bound".into(), &"met".into()));
}
