//! Classes in the language, and with the rest of the product.

use crate::support::*;
use proptest::prelude::*;

const PORT: &str = "source s = onoff(1 bps, 1 s, 3 s)
class voice { priority: 1, size: 1 bit }
class gold { weight: 3 }
buffer q { capacity: 4.5 bps, size: 3 bit }
route a = 5 * s via q as voice
route b = 4 * s via q as gold
route c = 3 * s via q
";

#[test]
fn the_new_words_are_still_names() {
    let model = "let class = 2\nlet as = 3\nlet at = 4\nlet by_class = 1 bps
        buffer fifo { capacity: (class + as + at) * by_class }
        route r = class * constant(1 bps) via fifo
        show load(fifo)";
    assert_close(values(model)[0], 2.0 / 9.0, 1e-12);
}

#[test]
fn each_mistake_is_named_and_leaves_no_number() {
    let cases = [
        ("class gold at q { weight: 0 }\nshow loss(b)", "must be above 0"),
        ("class gold at q { priority: ? }\nshow loss(b)", "a priority must be known"),
        ("class gold at q { weight: 1\nshow loss(b)", "expected"),
        (
            "class gold at q { weight: 1 }\nclass gold at q { size: 1 bit }\nshow loss(b)",
            "declared twice",
        ),
        ("route d = s via q as silver\nshow loss(b)", "unknown name `silver`"),
        ("class idle {}\nshow loss(q, class: idle)", "no route of class `idle` crosses `q`"),
        ("show loss(b, class: gold)", "a route has only one class"),
        ("show full(q)", "a queue for each class"),
        ("show delay(b)", "any length of time"),
        (
            "route d = packets(1/s, 0.1 bit) via q as gold\nshow loss(b)",
            "between fluid and packets",
        ),
        ("route d = onoff(1 bps, pareto(1 s, 1.5), 3 s) via q\nshow loss(b)", "general periods"),
        (
            "link l { capacity: 1 bps }\nroute d = calls(1 Erl, 1 bps) via l as gold",
            "calls have no class",
        ),
    ];
    for (lines, message) in cases {
        let report = report(&format!("{PORT}{lines}"));
        assert!(report["diagnostics"].to_string().contains(message), "{lines}\n{report:#}");
        assert_eq!(report["results"].as_array().unwrap().len(), 0, "{lines}\n{report:#}");
    }
}

#[test]
fn a_starved_class_is_warned_of_with_the_load_above_it_and_loses_all() {
    let report = report(
        "class first { priority: 1 }
        buffer q { capacity: 4 bps, size: 3 bit }
        route a = constant(5 bps) via q as first
        route b = onoff(1 bps, 1 s, 1 s) via q
        show loss(b)
        show mean_delay(b)",
    );
    let said = report["diagnostics"].to_string();
    assert!(
        said.contains("is starved")
            && said.contains("a load of 125%")
            && said.contains("without end"),
        "{said}"
    );
    assert_eq!(
        (value(&report["results"][0]), &report["results"][0]["kind"]),
        (1.0, &"exact".into())
    );
}

#[test]
fn a_fifo_node_shares_its_loss_out_among_the_classes() {
    let model = PORT
        .replace("size: 3 bit", "size: 3 bit, scheduler: fifo")
        .replace("4 * s", "onoff(4 bps, 1 s, 5 s)");
    let found = values(
        &(model
            + "show loss(q, class: gold)\nshow loss(b)\nshow loss(q)\nshow overflow(q, class: gold)\nshow overflow(q)"),
    );
    assert_close(found[0], found[1], 1e-9);
    assert!(found[0] > 1.2 * found[2] && found[3] == found[4], "{found:?}");
}

#[test]
fn a_hole_may_be_a_weight_a_size_or_a_count() {
    let link =
        PORT.replace("buffer q { capacity: 4.5 bps, size: 3 bit }", "link q { capacity: 6.5 bps }");
    let limit = values(&(link.clone() + "show loss(b)"))[0] * (1.0 + 1e-9);
    let target = format!("target loss(b) <= {limit:e}");
    let weight = values(&(link.replace("weight: 3", "weight: ?") + "target loss(b) <= 2e-3"))[0];
    assert_close(
        values(&(link.replace("weight: 3", &format!("weight: {weight}")) + "show loss(b)"))[0],
        2e-3,
        1e-3,
    );
    assert_eq!(values(&(link.replace("4 * s", "? * s") + &target))[0], 4.0);
    let size = values(&(PORT.replace("size: 1 bit", "size: ?") + "target loss(a) <= 1e-9"))[0];
    let alone = "buffer q { capacity: 4.5 bps, size: ? }\nroute a = 5 * onoff(1 bps, 1 s, 3 s) via q\ntarget loss(a) <= 1e-9";
    assert_close(size, values(alone)[0], 1e-6);
}

#[test]
fn a_design_chooses_a_weight_that_saves_capacity() {
    let model = "class gold { weight: WEIGHT }
        link q { capacity: ? }
        route b = 40 * onoff(1 bps, 1 s, 3 s) via q as gold
        route c = 30 * onoff(1 bps, 1 s, 3 s) via q
        target loss(b) <= 1e-9
        target loss(c) <= 1e-3\n";
    let chosen = results(&(model.replace("WEIGHT", "?") + "minimize q.capacity"));
    assert!(chosen[2..].iter().all(|target| target["verdict"] == "met"));
    assert!(value(&chosen[1]) < 0.9 * values(&model.replace("WEIGHT", "1"))[0]);
}

#[test]
fn a_size_may_be_a_time_and_an_override_may_be_set() {
    let model = format!(
        "{PORT}class voice at q {{ size: 2 s }}\nshow backlog(q, class: voice)\nshow delay(a)"
    );
    assert_eq!(values(&model), [9.0, 2.0]);
    let set =
        netdim(&["run", "-", "--format", "json", "--set", "voice at q.size=4 s"], model).json();
    assert_eq!(value(&set["results"][1]), 4.0);
}

#[test]
fn paced_packets_with_priority_have_a_worst_case_that_counts_one_lower_packet() {
    let found = results(
        "class voice { priority: 1, size: 8 kB }
        buffer q { capacity: 8 Mbit/s, size: 100 kB }
        route a = 20 * packets(every: 20 ms, size: 200 B) via q as voice
        route b = packets(300/s, 1500 B) via q
        show loss(a)
        show delay(a)",
    );
    assert_eq!(
        (value(&found[0]), &found[0]["kind"], &found[1]["kind"]),
        (0.0, &"exact".into(), &"bound".into())
    );
    assert!((5.3e-3..6e-3).contains(&value(&found[1])), "{}", found[1]);
}

#[test]
fn the_decay_rate_of_a_class_is_the_slope_of_its_tail() {
    let model = "class gold { weight: 1.5 }
        buffer q { capacity: 3.3 bps }
        route b = 3 * onoff(1 bps, 1 s, 2 s) via q as gold
        route c = 4 * onoff(1 bps, 1 s, 3 s) via q
        show decay(q, class: gold)
        show ln(overflow(q, above: 6 bit, class: gold) / overflow(q, above: 12 bit, class: gold)) / 6 bit";
    let found = report_at(model, 0.1, 1)["results"].take();
    assert_eq!(found[0]["kind"], "exact");
    assert_close(value(&found[1]), value(&found[0]), 0.06);
}

#[test]
fn a_bound_decides_a_target_on_a_path_at_once() {
    let output = netdim(&["check", "examples/fiveg_backhaul.net"], "");
    assert!(output.status == 0 && output.out.contains("bound (chernoff)"), "{}", output.out);
}

#[test]
fn a_plan_keeps_the_classes_and_one_that_needs_none_stays_version_1() {
    let model = format!("{PORT}show loss(q, class: gold)\nshow loss(c)");
    let plan = netdim(&["plan", "-"], &model);
    let run =
        |input: &str| netdim(&["run", "-", "--format", "json"], input).json()["results"].take();
    assert_eq!((&plan.json()["version"], run(&plan.out)), (&2.into(), run(&model)));
    let mut damaged = plan.json();
    damaged["model"]["nodes"][0]["queues"].as_array_mut().unwrap().pop();
    assert!(netdim(&["run", "-"], damaged.to_string()).err.contains("damaged"));
    assert_eq!(netdim(&["plan", "-"], "use std.qos\nshow y1541_loss").json()["version"], 1);
}

#[test]
fn explain_and_the_report_name_the_class_that_causes_the_loss() {
    let model = PORT
        .replace("5 * s", "9 * s")
        .replace("3 * s via q\n", "onoff(0.2 bps, 1 s, 1 s) via q\n")
        .replace("4 * s", "0.5 * 2 * constant(0.1 bps)")
        .replace("size: 3 bit", "size: 0.3 bit")
        + "target loss(c) <= 0.5";
    assert!(netdim(&["explain", "-"], &model).out.contains("The main cause is `voice`"));
    let page = netdim(&["report", "-"], &model).out;
    assert!(
        page.contains("<h2>Classes</h2>")
            && page.contains("sources in a (voice)")
            && !page.contains("NaN")
    );
}

#[test]
fn the_ready_classes_go_in_their_order() {
    let found = values(
        "use std.qos
        link l { capacity: 2.5 bps }
        for k in 0..2 {
          route r[k] = constant(2 bps) via l as ieee8021p[k]
          show loss(r[k])
        }",
    );
    assert_eq!(found, [0.75, 1.0, 0.0]);
}

/// Each class has its count, peak, mean off time, priority and weight.
fn classes() -> impl Strategy<Value = Vec<(u32, f64, f64, u32, f64)>> {
    prop::collection::vec((1u32..6, 0.5..3.0, 1.0..6.0, 1u32..3, 0.3..4.0), 2..4)
}

fn port(classes: &[(u32, f64, f64, u32, f64)], node: &str, headroom: f64, more: &str) -> String {
    let class = |(k, (count, peak, off, priority, weight))| {
        format!(
            "class c[{k}] {{ priority: {priority}, weight: {weight} }}\nroute r[{k}] = {count} * onoff({peak} bps, 1 s, {off} s) via q as c[{k}]\n"
        )
    };
    let total = |metric: &str| format!("sum([{metric}(r[k]) for k in 0..{}])", classes.len() - 1);
    let capacity = format!("(1 - {headroom}) * {} + {headroom} * {}", total("mean"), total("peak"));
    classes.iter().copied().enumerate().map(class).collect::<String>()
        + &format!("{node} q {{ capacity: {capacity}{more} }}\n")
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_classes_of_a_link_lose_together_what_one_would(classes in classes(), headroom in -0.1..0.8) {
        let [own, fifo] = ["", ", scheduler: fifo"].map(|more| values(&(port(&classes, "link", headroom, more) + "show loss(q)"))[0]);
        assert_close(own, fifo, 1e-9);
    }

    #[test]
    fn the_estimators_agree_and_stay_below_the_bound(classes in classes(), headroom in 0.05..0.3, size in 0.3..2.0) {
        let model = port(&classes, "buffer", headroom, &format!(", size: {size} bit"));
        let [twisted, split, bound] = ["importance", "splitting", "chernoff"].map(|method| {
            report_at(&format!("{model}show loss(r[0]) using {method}"), 0.1, 1)["results"][0].take()
        });
        assert_agree(&twisted, &split, &model);
        prop_assert!(value(&twisted) <= 1.2 * value(&bound), "{}", model);
    }
}
