//! Hints, diagnostics, quick fixes and hovers.

use super::*;
use crate::support::results;

fn listed(hints: &[(u64, String)]) -> String {
    hints.iter().map(|(line, label)| format!("{line}: {label}\n")).collect()
}

#[test]
fn every_kind_of_line_has_its_hint() {
    insta::assert_snapshot!("office_hints", listed(&settled_hints(&mut opened(OFFICE), 7)));
}

#[test]
fn a_loop_has_one_hint_with_the_range_and_the_worst_instance() {
    let model = "source phone = onoff(64 kbps, 1 s, 1.5 s)
        for i in 1..3 {
          buffer q[i] { capacity: 1 Mbps, size: 50 kbit }
          route r[i] = 10 * i * phone via q[i]
          target loss(q[i]) <= 1e-6
        }";
    let hints = opened(model)
        .hints_once(URI, |hints| hints.len() == 4 && has(hints, "needs") && !has(hints, " · for "));
    insta::assert_snapshot!("loop_hints", listed(&hints));
}

#[test]
fn a_need_below_the_load_says_so() {
    let model = "buffer q { capacity: 10 bps, size: 5 bit }
        route r = 12 * onoff(1 bps, 1 s, 2 s) via q
        target delay(r) <= LIMIT";
    for (limit, is_below) in [("5 s", true), ("1 s", false)] {
        let hints =
            opened(&model.replace("LIMIT", limit)).hints_once(URI, |hints| has(hints, "needs"));
        assert_eq!(has(&hints, "less than its load"), is_below, "{hints:?}");
    }
}

#[test]
fn an_approximation_comes_first_and_a_simulation_follows_and_an_unrelated_edit_keeps_it() {
    let model = include_str!("../../../examples/cameras.net");
    let mut client = Client::start(json!({ "initializationOptions": { "simulate": false } }));
    client.open(URI, model);
    let quick = client.hints_once(URI, |hints| hints.len() == 7 && !has(hints, "Mbit (bound)"));
    assert!(
        has(&quick, "Mbit (approximation)")
            && has(&quick, "ms (approximation)")
            && !has(&quick, "estimate"),
        "{quick:?}"
    );

    client.notify(
        "workspace/didChangeConfiguration",
        json!({ "settings": { "netdim": { "simulate": true } } }),
    );
    let simulated = settled_hints(&mut client, 7);
    assert!(has(&simulated, "Mbit (estimate)"), "{simulated:?}");

    assert!(has(&simulated, "needs 200 Mbit/s") || has(&simulated, "needs 199."), "{simulated:?}");

    // No simulation starts within a pause after an edit, so these can only be the earlier ones.
    client.edit(URI, Value::Null, &format!("{}show 1", model.replace("site", "campus")));
    let first = client.hints_once(URI, |hints| hints.len() == 8 && has(hints, "needs"));
    assert_eq!(first[..7], simulated);
}

/// Whatever an edit changes, the hints must come to those of a fresh start.
#[test]
fn no_edit_leaves_a_stale_answer() {
    let mut model =
        "source a = onoff(2 bps, erlang(2, 1 s), hyperexponential([0.5, 0.5], [2, 6] s))
        source b = markov([0, 3] bps, [[0, 1], [4, 0]]/s)
        buffer p { capacity: ?, size: 3 bit }
        buffer q { capacity: 2 * p.capacity, size: 1 bit }
        route r = a + b via p
        route s = 5 * b via q
        target loss(p) <= 1e-3
        target overflow(q) <= 1e-9
        show loss(p) - loss(q) + delay(r) / 1 s"
            .to_string();
    let edits = [
        ("erlang(2", "erlang(3"),
        ("0.5, 0.5", "0.25, 0.75"),
        ("[4, 0]", "[5, 0]"),
        ("3 bit", "4 bit"),
        ("2 * p", "1.5 * p"),
        ("5 * b", "6 * b"),
        ("1e-3", "1e-4"),
        ("overflow(q)", "loss(q)"),
        ("<= 1e-9", ">= 1e-9"),
        (" - ", " + "),
        ("delay(r)", "delay(s)"),
        ("a + b via p", "a via p"),
    ];
    let mut client = opened(&model);
    for (old, new) in edits {
        client.edit(URI, range(&model, old), new);
        model = model.replacen(old, new, 1);
        let expected = results(&model);
        let shown = netdim::run(&model, &Default::default()).to_text();
        let hints = settled_hints(&mut client, 10);
        for (result, row) in expected
            .iter()
            .zip(shown.lines().skip_while(|line| !line.starts_with("Quantity")).skip(1))
        {
            let value = row.split("  ").filter(|cell| !cell.is_empty()).nth(1).unwrap().trim();
            let on_line = |hint: &&(u64, String)| result["line"] == hint.0 + 1;
            assert!(
                hints.iter().filter(on_line).any(|hint| hint.1.contains(value)),
                "after {new}: {value} in {hints:?}"
            );
        }
    }
}

#[test]
fn a_violated_target_says_what_is_missing_and_each_fix_mends_it() {
    let model = OFFICE.replace('?', "8.5 Mbit/s");
    let mut client = opened(&model);
    let diagnostic = &client.diagnostics_once(URI, |found| says(found, "missing"))[0];
    assert_eq!(
        (&diagnostic["code"], &diagnostic["range"]),
        (&"violated-target".into(), &range(&model, "loss(edge) <= 1e-6"))
    );
    assert_eq!(diagnostic["relatedInformation"][0]["location"]["range"], range(&model, "edge"));
    insta::assert_snapshot!("violation", diagnostic["message"].as_str().unwrap());

    let fixes = client.fixes(&model, "loss(edge)");
    insta::assert_snapshot!(
        "fixes",
        fixes.iter().map(|fix| fix.0.as_str()).collect::<Vec<_>>().join("\n")
    );
    assert_eq!(client.fixes(&model, "8.5 Mbit/s,"), fixes);
    fixes.iter().for_each(|(_, mended)| assert_eq!(results(mended)[0]["verdict"], "met"));
    client.edit(URI, Value::Null, &fixes[0].1);
    client.diagnostics_once(URI, <[Value]>::is_empty);
}

#[test]
fn overload_is_marked_at_the_buffer() {
    let model = OFFICE.replace('?', "7 Mbit/s");
    let found = opened(&model).diagnostics_once(URI, |found| says(found, "680 kbit/s is missing"));
    let overload = found.iter().find(|diagnostic| diagnostic["code"] == "overloaded").unwrap();
    assert_eq!(overload["range"], range(&model, "edge"));
}

#[test]
fn a_fix_in_a_loop_takes_the_worst_instance_and_never_flattens_an_expression() {
    let model = "for i in 1..3 {
          buffer q[i] { capacity: 5 bps, size: i * 1 bit }
          route r[i] = 4 * i * onoff(1 bps, 1 s, 2 s) via q[i]
          target loss(q[i]) <= 1e-6
        }";
    let mut client = opened(model);
    client.diagnostics_once(URI, |found| says(found, "missing"));
    let fixes = client.fixes(model, "loss");
    assert_eq!(fixes.len(), 1, "{fixes:?}");
    assert!(results(&fixes[0].1).iter().all(|target| target["verdict"] == "met"));
}

#[test]
fn holes_names_and_units_have_fixes() {
    let cases = [
        (OFFICE, "?,", "capacity: 9.277 Mbit/s,"),
        ("# größe 😀\r\nlet größe = 1\r\nshow 2 * grüße", "grüße", "show 2 * größe"),
        ("show 10 mbps", "mbps", "show 10 Mbps"),
        ("# Voice\n\nshow peak(g711)", "g711", "# Voice\nuse std.voice\n\nshow"),
    ];
    for (model, needle, expected) in cases {
        let mut client = opened(model);
        client.hints_once(URI, |hints| model != OFFICE || has(hints, "= 9.277"));
        let fixes = client.fixes(model, needle);
        assert!(fixes[0].1.contains(expected), "{fixes:?}");
    }
}

#[test]
fn half_typed_code_keeps_the_hints_that_still_make_sense() {
    let rest = "link other { capacity: 1 Mbps }\nroute more = 3 * phone via other\nshow 1 +\nroute extra = 5 * pho via other\n";
    let hints = settled_hints(&mut opened(&format!("{OFFICE}{rest}")), 8);
    assert!(has(&hints, "= 9.277 Mbit/s"), "{hints:?}");
    // A route to `other` is broken, so its load is not known.
    assert_eq!(hints.iter().filter(|hint| hint.1.starts_with("load")).count(), 1);
}

#[test]
fn hovers_give_docs_values_method_and_decay_rate() {
    let model = format!(
        "{OFFICE}use std.links\n# Not <b>bold</b>, but `a_b`.\nlet spare = e1 / 2\nshow overflow(edge) using chernoff"
    );
    let mut client = opened(&model);
    client.hints_once(URI, |hints| {
        has(hints, "= 9.277")
            && has(hints, "≤")
            && has(hints, "no margin")
            && !has(hints, "(approximation")
    });
    let hovers = ["phone =", "?,", "edge {", "loss(", "200 kbit", "e1 /", "spare", "chernoff"].map(
        |needle| {
            let hover = client.request("textDocument/hover", at(URI, &model, needle)).unwrap();
            format!("== {needle}\n{}\n", hover["contents"]["value"].as_str().unwrap())
        },
    );
    insta::assert_snapshot!("hovers", hovers.concat());
}

#[test]
fn a_hole_is_not_sure_while_a_target_is_broken() {
    let hints = opened(&format!("{OFFICE}target loss(edge) <= eps"))
        .hints_once(URI, |hints| has(hints, "9.28 Mbit/s"));
    assert!(has(&hints, "≈ 9.28 Mbit/s (approximation)"), "{hints:?}");
}

#[test]
fn a_first_verdict_on_a_bounded_right_side_is_not_final() {
    let model =
        OFFICE.replace('?', "9.5 Mbit/s").replace("loss(edge) <= 1e-6", "1e-6 <= loss(edge)");
    opened(&model).diagnostics_once(URI, |found| says(found, "must be"));
}

#[test]
fn a_loop_gets_no_fix_that_leaves_an_instance_violated_or_changes_another() {
    let model = "let n = [36, 60]
        for i in 1..2 {
          source many[i] = n[i] * onoff(64 kbps, 1 s, 1.5 s)
          buffer q[i] { capacity: 1 Mbps, size: 200 kbit }
          target loss(q[i]) <= 1e-6
        }
        route a = many[1] via q[1]
        route b = many[2] via q[2]";
    let mut client = opened(model);
    client.diagnostics_once(URI, |found| says(found, "`q[2]` is missing"));
    let fixes = client.fixes(model, "loss");
    assert!(fixes.len() == 1 && fixes[0].0.starts_with("Set q[2].capacity"), "{fixes:?}");
}

#[test]
fn calls_get_hints_a_fix_in_circuits_and_an_explanation() {
    let model = "link a { capacity: 150 ch }
link b { capacity: 400 ch }
route r = calls(143 Erl, 1 ch) via a -> b
target blocking(r) <= 1%";
    let mut client = opened(model);
    let hints = client.hints_once(URI, |hints| has(hints, "needs 162 ch"));
    assert!(has(&hints, "offers 143 Erl") && has(&hints, "load 95.3%"), "{hints:?}");
    client.diagnostics_once(URI, |diagnostics| says(diagnostics, "`a` is missing 12 ch"));
    let (_, mended) = &client.fixes(model, "blocking")[0];
    assert_eq!(*mended, model.replace("150 ch", "162 ch"));
    let hover = client.request("textDocument/hover", at(URI, model, "blocking")).unwrap();
    assert!(hover["contents"]["value"].as_str().unwrap().contains("`a` is most worth enlarging"));
}

#[test]
fn an_edit_anywhere_in_a_network_of_calls_changes_its_blocking() {
    let model = "link a { capacity: 5 ch }
link b { capacity: 1 ch }
route r = calls(2 Erl, 1 ch) via a
route other = calls(2 Erl, 1 ch) via a -> b
show blocking(r)";
    let mut client = opened(model);
    for (old, new) in [
        ("1 ch }", "1 ch }"),
        ("1 ch }", "3 ch }"),
        ("via a -> b", "via 2 * a -> b"),
        ("blocking(r)", "blocking(other)"),
    ] {
        let edited = model.replace(old, new);
        client.edit(URI, Value::Null, &edited);
        let expected = format!("{:.3}", crate::support::values(&edited)[0] - 5e-4);
        client.hints_once(URI, |hints| {
            hints.iter().any(|hint| hint.0 == 4 && hint.1.starts_with(&expected))
        });
    }
}

#[test]
fn a_buffer_shows_each_class_and_an_edit_to_a_priority_changes_the_answers() {
    let model = "class voice { priority: 1 }
        link l { capacity: 10 bps }
        route a = constant(8 bps) via l as voice
        route b = constant(4 bps) via l as bulk
        class bulk { priority: 2 }
        show loss(l, class: bulk)";
    let mut client = opened(model);
    let hints = client.hints_once(URI, |hints| hints.len() == 4);
    assert!(
        has(&hints, "voice 80%, 2 bit/s spare · bulk 40%, starved") && has(&hints, "0.5"),
        "{hints:?}"
    );
    client.edit(URI, range(model, "priority: 1"), "priority: 3");
    let hints =
        client.hints_once(URI, |hints| hints.len() == 4 && has(hints, "voice 80%, starved"));
    assert!(!has(&hints, "0.5"), "{hints:?}");
}

#[test]
fn a_hover_on_a_trace_says_what_was_read() {
    let week = std::path::Path::new("examples/week.csv").canonicalize().unwrap();
    let model = format!("show mean(trace(\"{}\", series: \"depot\"))", week.display());
    let mut client = opened(&model);
    client.hints_once(URI, |hints| has(hints, "Mbit/s"));
    let hover = client.request("textDocument/hover", at(URI, &model, "trace(")).unwrap();
    let text = hover["contents"]["value"].as_str().unwrap();
    assert!(text.contains("depot (Mbit/s)") && text.contains("2016 intervals, 7 days"), "{text}");
}

#[test]
fn a_hint_under_failing_names_the_worst_failure() {
    let text = "site a\nsite b\nlink short between a and b { capacity: 4 bps }
link long between a and b { capacity: 4 bps, metric: 2 }\nroute r = constant(1 bps) from a to b
show load(long) failing each_link\ntarget load(long) <= 50% failing each_link\n";
    let named = |hints: &[(u64, String)]| listed(hints).matches(" · with short down").count();
    let hints = opened(text).hints_once(URI, |hints| named(hints) == 2);
    assert!(has(&hints, "met"), "{hints:?}");
}
