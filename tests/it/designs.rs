//! Holes on links with calls, and `minimize`.

use crate::support::*;

fn all_met(model: &str) -> bool {
    results(model).iter().all(|result| result["verdict"] != "violated")
}

#[test]
fn a_capacity_for_mixed_calls_is_the_least_of_all_that_meet_the_targets() {
    for targets in [
        "target blocking(a) <= 1%",
        "target blocking(a) <= 0.1%\ntarget blocking(b) <= 5%",
        "target blocking([a, b]) <= 2%",
    ] {
        let model = format!(
            "link l {{ capacity: ? }}\nroute a = calls(20 Erl, 1 ch) via l\nroute b = calls(3 Erl, 30 ch) via l\n{targets}"
        );
        let least =
            (1..400).find(|circuits| all_met(&model.replace('?', &format!("{circuits} ch"))));
        let found = &results(&model)[0];
        assert_eq!(
            (value(found), &found["kind"]),
            (f64::from(least.unwrap()), &"exact".into()),
            "{targets}"
        );
    }
}

#[test]
fn a_capacity_in_bit_rates_holds_whole_calls_unless_another_target_decides() {
    let model = "link l { capacity: ? }\nroute r = calls(143 Erl, 64 kbit/s) via l\ntarget blocking(r) <= 1%\n";
    assert_eq!(values(model)[0], 162.0 * 64e3);
    assert_close(values(&format!("{model}target load(l) <= 70%"))[0], 143.0 * 64e3 / 0.7, 1e-9);
}

#[test]
fn a_violated_blocking_target_gets_the_circuits_that_meet_it() {
    let model = "link l { capacity: 150 ch }\nroute r = calls(143 Erl, 1 ch) via l\ntarget blocking(r) <= 1%";
    let remedy = &results(model)[0]["remedies"][0];
    assert_eq!((value(remedy), &remedy["unit"]), (162.0, &"ch".into()));
}

#[test]
fn a_design_of_two_links_is_the_cheapest_of_all() {
    let model = "link a { capacity: ? }
        link b { capacity: ? }
        route both = calls(8 Erl, 1 ch) via a -> b
        route wide = calls(2 Erl, 2 ch) via b
        route own = calls(5 Erl, 1 ch) via a
        target blocking(both) <= 1%
        target blocking(wide) <= 3%
        target blocking(own) <= 2%\n";
    let with = |(a, b): (u32, u32)| {
        model.replacen('?', &format!("{a} ch"), 1).replacen('?', &format!("{b} ch"), 1)
    };
    let designs = (18..30).flat_map(|a| (18..34).map(move |b| (a, b)));
    let feasible: Vec<(u32, u32)> = designs.filter(|&design| all_met(&with(design))).collect();
    for price in [1, 5] {
        let found = results(&format!("{model}minimize {price} * a.capacity + b.capacity"));
        let cheapest = feasible.iter().map(|(a, b)| price * a + b).min().unwrap();
        assert_eq!(f64::from(price) * value(&found[0]) + value(&found[1]), f64::from(cheapest));
        assert_eq!(found[0]["kind"], "approximation");
        assert!(found[0]["notes"][0].as_str().unwrap().contains("not proven optimal"));
        assert!(found[2..].iter().all(|target| target["verdict"] == "met"));
    }
}

#[test]
fn a_design_that_needs_simulation_meets_its_targets_with_little_to_spare() {
    let model = "for j in 1..6 { link l[j] { capacity: ? } }
        for i in 1..6, j in i + 1..6 {
          route r[i, j] = calls(i * 4 Erl, 1 ch) via l[i] -> l[j]
          target blocking(r[i, j]) <= 1e-4
        }
        minimize sum([l[j].capacity for j in 1..6])";
    let targets = &results(model)[6..];
    assert!(
        targets.iter().all(|target| target["verdict"] == "met" && target["kind"] == "estimate")
    );
    assert!(targets.iter().all(|target| value(target) > 3e-5));
}

#[test]
fn a_capacity_and_a_size_are_chosen_together() {
    let queue = |size: &str| {
        format!(
            "{PHONE}buffer q {{ capacity: ?, size: {size} }}\nroute r = 100 * phone via q\ntarget loss(q) <= 1e-6\n"
        )
    };
    let together = values(&(queue("?") + "target delay(r) <= 20 ms\nminimize q.capacity"));
    assert_close(together[0], values(&queue("q.capacity * 20 ms"))[0], 1e-3);
    let priced = values(&(queue("?") + "minimize q.capacity + q.size / 5 s"));
    for size in [2e5, 4e5, 6e5, 8e5] {
        assert!(
            priced[0] + priced[1] / 5.0
                <= 1.002 * (values(&queue(&format!("{size} bit")))[0] + size / 5.0),
            "{priced:?}"
        );
    }
}

#[test]
fn a_minimize_that_cannot_work_says_why() {
    let links = "link a { capacity: ? }\nlink b { capacity: ? }\nroute r = calls(8 Erl, 1 ch) via a -> b\ntarget blocking(r) <= 1%\n";
    let cases = [
        ("coupled-holes", ""),
        ("unconstrained-hole", "minimize a.capacity + b.capacity\nminimize 1"),
        ("unconstrained-hole", "minimize a.capacity - b.capacity"),
        ("coupled-holes", "minimize a.capacity\nminimize b.capacity"),
        ("unsatisfiable-hole", "target a.capacity <= 9 ch\nminimize a.capacity + b.capacity"),
    ];
    for (code, rest) in cases {
        assert_eq!(
            codes(&report(&format!("{links}{rest}")), "error").first(),
            Some(&code),
            "{rest}"
        );
    }
}

#[test]
fn a_capacity_computed_from_a_hole_is_searched_tooth_by_tooth() {
    let model = "let x = ?
        link a { capacity: x + 2 ch }
        route n = calls(2 Erl, 1 ch) via a
        route w = calls(3 Erl, 6 ch) via a
        target blocking(n) <= 1%
        target blocking(w) <= 50%";
    let least = (1..60).find(|circuits| all_met(&model.replace('?', &format!("{circuits} ch"))));
    assert_eq!(values(model)[0], f64::from(least.unwrap()));
}

#[test]
fn a_capacity_for_bursty_calls_meets_all_its_targets_at_once() {
    let found = results(
        "link a { capacity: ? }
        route n = calls(2 Erl, of: onoff(1 Mbit/s, 1 s, 4 s)) via a
        route w = calls(2 Erl, of: onoff(10 Mbit/s, 1 s, 2 s)) via a
        target loss(a) <= 1%
        target blocking(n) <= 1%
        target blocking(w) <= 30%",
    );
    assert!(found[1..].iter().all(|result| result["verdict"] == "met"), "{found:?}");
}

#[test]
fn a_design_is_found_where_each_repair_breaks_another_target() {
    let found = values(
        "link c { capacity: ? }
        link a { capacity: ? }
        link b { capacity: ? }
        route n[1] = calls(5 Erl, 1 ch) via a -> c
        route w[1] = calls(2 Erl, 4 ch) via a -> c
        route n[2] = calls(10 Erl, 1 ch) via b -> c
        route w[2] = calls(0.3 Erl, 4 ch) via b -> c
        for i in 1..2 {
          target blocking(n[i]) <= 2%
          target blocking(w[i]) <= 30%
        }
        minimize a.capacity + b.capacity + 10 * c.capacity",
    );
    // 35, 25 and 21 circuits are the best of all designs.
    assert!(10.0 * found[0] + found[1] + found[2] <= 1.05 * 396.0, "{found:?}");
}

fn floor_of(result: &serde_json::Value) -> f64 {
    let note = result["notes"][0].as_str().unwrap();
    note.split("less than ").nth(1).expect(note).split([' ', ',']).next().unwrap().parse().unwrap()
}

#[test]
fn a_design_from_catalogues_is_the_cheapest_of_all_choices() {
    let model = "link a { capacity: ? }\nlink b { capacity: ? }\nlink c { capacity: ? }
        route far = calls(9 Erl, 1 ch) via a -> b -> c
        route near = calls(4 Erl, 1 ch) via b
        target blocking(far) <= 1%
        target blocking(near) <= 2%\n";
    let items = [14u32, 17, 19, 22, 24, 30];
    let price = |[a, b, c]: [u32; 3]| 5 * a + 2 * b + c;
    let designs =
        items.iter().flat_map(|&a| items.iter().flat_map(move |&b| items.map(|c| [a, b, c])));
    let with = |design: &[u32; 3]| {
        design
            .iter()
            .fold(model.to_string(), |text, item| text.replacen('?', &format!("{item} ch"), 1))
    };
    let cheapest = designs.filter(|design| all_met(&with(design))).map(price).min().unwrap();
    let cost = "minimize 5 * a.capacity + 2 * b.capacity + c.capacity";
    let found = results(&(model.replace('?', &format!("? in {items:?} ch")) + cost));
    assert_eq!(price([0, 1, 2].map(|place| value(&found[place]) as u32)), cheapest);
    assert_eq!(found[0]["kind"], "exact");
    // With one plain `?` among them, there is more to choose from.
    let mixed = results(&(model.replacen('?', &format!("? in {items:?} ch"), 2) + cost));
    let cost = price([0, 1, 2].map(|place| value(&mixed[place]) as u32));
    assert!(cost <= cheapest && floor_of(&mixed[0]) <= f64::from(cost), "{mixed:?}");
}

#[test]
fn a_design_of_many_links_is_near_its_lower_bound() {
    let found = results(
        "for i in 1..36 {
          site p[i]
          link l[i] between p[i] and p[mod(i, 36) + 1] { capacity: ? }
          route r[i] = (100 + 9 * i) * onoff(1 bps, 1 s, 4 s) from p[i] to p[mod(i + 2, 36) + 1]
          target loss(r[i]) <= 1e-9
        }
        minimize sum([l[i].capacity for i in 1..36]) / 1 bps",
    );
    let (holes, targets): (Vec<_>, Vec<_>) =
        found.iter().partition(|result| result["verdict"].is_null());
    assert!(targets.len() == 36 && targets.iter().all(|target| target["verdict"] == "met"));
    let (cost, floor) = (holes.iter().map(|hole| value(hole)).sum::<f64>(), floor_of(holes[0]));
    assert!(floor < cost && cost < 1.02 * floor, "{cost} against {floor}");
}
