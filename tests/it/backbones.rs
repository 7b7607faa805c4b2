//! Sites, routing, failures and catalogues.

use crate::support::*;
use proptest::prelude::*;

/// Two tied ways lead from `a` to `c`, and one goes on to `d`.
fn kite(kind: &str, fields: [&str; 4], rest: &str) -> String {
    let [ab, bc, ac, cd] = fields;
    format!(
        "site a {{ at: [52.5, 13.4] }}\nsite b\nsite c\nsite d\nsource s = onoff(1 bps, 1 s, 2 s)
        {kind} ab between a and b {{ capacity: {ab} }}\n{kind} bc between b and c {{ capacity: {bc} }}
        {kind} ac between a and c {{ capacity: {ac}, metric: 2 }}\n{kind} cd from c to d {{ capacity: {cd} }}\n{rest}"
    )
}

#[test]
fn constant_rates_split_evenly_in_each_direction_and_move_round_a_failure() {
    let shown = "route r = constant(4 bps) from a to d\nroute back = constant(6 bps) from c to a\nroute fixed = constant(1 bps) via bc -> ab
        show load(ab, from: a)\nshow load(ab)\nshow load(ac) failing each_link\nshow load(ac) failing [b, [c]]
        show loss(r) failing each_link\nshow loss(r) failing [d]\nshow loss(fixed) failing [b]";
    let model = kite("link", ["10 bps"; 4], shown);
    let found = report(&model);
    let results = found["results"].as_array().unwrap();
    assert_eq!(Vec::from_iter(results.iter().map(value)), [0.2, 0.4, 0.6, 0.6, 1.0, 0.0, 1.0]);
    assert_eq!(
        [&results[2]["failure"], &results[4]["failure"]],
        [&serde_json::json!(["ab"]), &serde_json::json!(["cd"])]
    );
    assert!(codes(&found, "warning").contains(&"cut-off"));
    let plan = netdim(&["plan", "-", "--fail", "ac"], &model).out;
    assert_eq!(value(&report(&plan)["results"][1]), 0.7);
    assert!(netdim(&["run", "-", "--fail", "ca"], &model).err.contains("names no link"));
}

#[test]
fn hashed_sources_behind_lossy_links_agree_with_a_sum_over_every_state() {
    let shown = "route r = 6 * s from a to d\nroute near = 2 * s from b to d\nshow loss(cd)\nshow overflow(cd)\nshow loss(r)\nshow loss(ac)";
    let found =
        report_at(&kite("link", ["1.5 bps", "2.5 bps", "1.8 bps", "3.2 bps"], shown), 0.02, 1);
    let mut expected = [0.0; 4];
    for state in 0..3u32.pow(6) * 4 {
        // Each of the six is off, on by `b`, or on directly.
        let count = |way: u32| {
            (0..6).filter(|&source| state / 4 / 3u32.pow(source) % 3 == way).count() as i32
        };
        let (by_b, direct, near) =
            (f64::from(count(1)), f64::from(count(2)), (state % 4).count_ones() as i32);
        let chance =
            (2.0f64 / 3.0).powi(count(0) + 2 - near) / 6f64.powi(6 - count(0)) / 3f64.powi(near);
        let at_bc = by_b.min(1.5) + f64::from(near);
        let at_cd = at_bc.min(2.5) + direct.min(1.8);
        let delivered =
            (by_b.min(1.5) * (2.5 / at_bc).min(1.0) + direct.min(1.8)) * (3.2 / at_cd).min(1.0);
        let counted = [
            (at_cd - 3.2).max(0.0) / (8.0 / 3.0),
            f64::from(at_cd > 3.2),
            (by_b + direct - delivered) / 2.0,
            (direct - 1.8).max(0.0),
        ];
        expected.iter_mut().zip(counted).for_each(|(sum, counted)| *sum += chance * counted);
    }
    (0..3).for_each(|place| assert_estimates(&found["results"][place], expected[place]));
    assert_close(value(&found["results"][3]), expected[3], 1e-9);
}

#[test]
fn buffers_classes_and_calls_are_as_on_the_paths_written_out() {
    let twins = [
        (
            "buffer",
            ["9 bps, size: 1 bit", "9 bps", "2.5 bps, size: 2 bit", "9 bps"],
            "route r = 4 * s WAY",
            "loss(r)",
            "ac -> cd",
        ),
        (
            "buffer",
            ["9 bps", "9 bps", "2.5 bps, size: 2 bit", "9 bps"],
            "route r = 4 * s WAY",
            "delay(r, quantile: 99%)",
            "ac -> cd",
        ),
        (
            "link",
            ["9 bps", "9 bps", "2.5 bps", "9 bps"],
            "class top { priority: 1 }\nroute t = 2 * s WAY as top\nroute r = 4 * s WAY",
            "loss(r)",
            "ac -> cd",
        ),
        (
            "link",
            ["9 ch", "9 ch", "5 ch", "6 ch"],
            "route r = calls(3 Erl, 1 ch) WAY",
            "blocking(r)",
            "ac -> cd",
        ),
    ];
    for (kind, fields, routes, metric, path) in twins {
        let routed =
            kite(kind, fields, &format!("{}\nshow {metric}", routes.replace("WAY", "from a to d")));
        let routed = netdim(&["run", "-", "--fail", "b", "--format", "json"], routed).json();
        let nodes = format!(
            "{kind} ac {{ capacity: {} }}\n{kind} cd {{ capacity: {} }}",
            fields[2], fields[3]
        );
        let fixed = results(&format!(
            "source s = onoff(1 bps, 1 s, 2 s)\n{nodes}\n{}\nshow {metric}",
            routes.replace("WAY", &format!("via {path}"))
        ));
        assert_close(value(&routed["results"][0]), value(&fixed[0]), 1e-9);
    }
    let pooled = kite(
        "link",
        ["4 ch", "40 ch", "3 ch", "40 ch"],
        "route r = calls(2 Erl, 1 ch) from a to c\nroute t = calls(2 Erl, 1 ch) from c to a\nshow blocking(r)",
    );
    assert_close(values(&pooled)[0], (2.0 / 21.0 + 4.0 / 19.0) / 2.0, 1e-9);
}

#[test]
fn a_catalogue_gives_the_least_item_that_survives_and_minimize_the_cheapest_design() {
    let needs = "route r = 40 * s from a to c\ntarget loss(ac) <= 1e-6 failing each_link";
    let needed = values(&kite("link", ["99 bps", "99 bps", "?", "1 bps"], needs))[0];
    assert_eq!(
        values(&kite("link", ["99 bps", "99 bps", "(? in 1..99) * 1 bps", "1 bps"], needs))[0],
        needed.ceil()
    );
    let short = report(&kite("link", ["99 bps", "99 bps", "? in [5, 10] bps", "1 bps"], needs));
    assert!(
        short["diagnostics"].to_string().contains("the last is 10 bit/s; it needs 2"),
        "{short}"
    );
    let tied = "let x = ? in 1..9\nlet y = ? in 1..9\ntarget x * y >= 20\nminimize 3 * x + 7 * y";
    assert_eq!(values(tied)[..2], [7.0, 3.0]);
    assert_eq!(
        values(
            "link l { capacity: 9.5 bps }\nroute r = (? in [2, 8, 16]) * constant(1 bps) via l\ntarget loss(l) <= 1e-3"
        )[0],
        8.0
    );
}

#[test]
fn mistakes_name_their_cause_and_the_new_words_stay_names() {
    let cases = [
        ("route r = s from a to e", "unknown name `e`"),
        ("route r = s from a to a", "both ends are `a`"),
        ("link l between a and d { capacity: 1 bps, metric: 0 }", "a metric must be above 0"),
        ("link l { capacity: 1 bps, metric: 2 }", "only a link between sites"),
        ("link l between a and d { capacity: ? in [] }", "catalogue is empty"),
        ("show load(cd, from: d)", "does not leave `d`"),
        ("show load(ab) failing [s]", "what follows `failing`"),
        ("target load(ab) <= load(ac) failing each_link", "only the left side"),
        ("route r = s from a to d\nshow delay(r) failing [cd]", "no path left with `cd` down"),
    ];
    for (rest, cause) in cases {
        let found = report(&kite("link", ["1 bps"; 4], rest));
        assert!(
            !codes(&found, "error").is_empty() && found["diagnostics"].to_string().contains(cause),
            "{rest}\n{found}"
        );
    }
    assert_eq!(
        values(
            "let site = 1\nlet from = 2\nlet failing = site + from\nlet each_link = 2 * failing\nshow each_link"
        ),
        [6.0]
    );
}

#[test]
fn the_report_draws_a_map_and_names_each_worst_failure() {
    let page = netdim(
        &["report", "-"],
        kite(
            "link",
            ["10 bps"; 4],
            "route r = constant(4 bps) from a to c\nshow load(ab) failing each_link",
        ),
    )
    .out;
    assert!(
        page.contains("<title>ab: 40%</title>")
            && page.contains("<td>20%</td><td>40%</td><td>ac</td>"),
        "{page}"
    );
}

proptest! {
    #![proptest_config(crate::seeded::seeded(32))]

    /// Whatever the ties, the rates on the links times their metrics add up to the rate times the distance.
    #[test]
    fn traffic_takes_only_shortest_paths(chords in prop::collection::vec((0usize..7, 1usize..7, 1u32..4), 0..9)) {
        let links = Vec::from_iter((0..7).map(|site| (site, 1, 2)).chain(chords).map(|(from, ahead, metric)| (from, (from + ahead) % 7, f64::from(metric))));
        let mut distances = [99.0f64; 7];
        distances[0] = 0.0;
        for &(from, to, metric) in links.iter().cycle().take(7 * links.len()) {
            (distances[from], distances[to]) = (distances[from].min(distances[to] + metric), distances[to].min(distances[from] + metric));
        }
        let link = |(id, (from, to, metric))| format!("link l{id} between p[{from}] and p[{to}] {{ capacity: 1 bps, metric: {metric} }}\nshow {metric} * load(l{id})\n");
        let model = format!("for i in 0..6 {{ site p[i] }}\nroute r = constant(0.5 bps) from p[0] to p[3]\n{}", String::from_iter(links.iter().copied().enumerate().map(link)));
        assert_close(values(&model).iter().sum(), 0.5 * distances[3], 1e-12);
    }
}

#[test]
fn the_worst_delay_allows_for_all_sources_on_one_tied_path() {
    let fields =
        ["7 bps, size: 7 bit", "99 bps, size: 1 bit", "7 bps, size: 7 bit", "99 bps, size: 1 bit"];
    let found = report(&kite("buffer", fields, "route r = 10 * s from a to d\nshow delay(r)"));
    assert_eq!(value(&found["results"][0]), 1.0);
    assert_eq!(found["results"][0]["kind"], "bound");
}

#[test]
fn links_between_sites_are_counted_as_the_demands_are() {
    let calls = "route r = calls(3 Erl, 1 ch) from c to d\ntarget blocking(r) <= 1%";
    let found = &results(&kite("link", ["9 ch", "9 ch", "9 ch", "?"], calls))[0];
    assert_eq!((value(found), &found["unit"]), (8.0, &"ch".into()));
    assert_eq!(codes(&report(&kite("link", ["9 bps"; 4], calls)), "error"), ["unit-mismatch"]);
}

/// Each of 24 sources is hashed to `ac` with the chance 1/2.
#[test]
fn a_buffer_with_hashing_has_the_mean_over_the_numbers_of_sources() {
    let fields = ["99 bps", "99 bps", "11 bps, size: 2 bit", "99 bps"];
    let found = &results(&kite("buffer", fields, "route r = 24 * s from a to c\nshow loss(ac)"))[0];
    let (mut chance, mut lost) = (0.5f64.powi(24), 0.0);
    for count in 1..=24 {
        chance *= f64::from(25 - count) / f64::from(count);
        let alone = format!(
            "buffer q {{ capacity: {} }}\nroute r = {count} * onoff(1 bps, 1 s, 2 s) via q\nshow loss(q)",
            fields[2]
        );
        lost += chance * f64::from(count) * values(&alone)[0];
    }
    assert_close(value(found), lost / 12.0, 1e-6);
}

#[test]
fn explain_names_the_failure_and_the_demands_that_it_moves() {
    let rest = "route r = 8 * s from a to c\ntarget loss(ab) <= 1e-3 failing each_link";
    let text = netdim(&["explain", "-"], kite("link", ["5 bps"; 4], rest)).out;
    assert!(text.contains("With `ac` down, `ab` from `a` is the fullest"), "{text}");
}
