//! Named results, typed results, JUnit and Markdown.

use crate::support::*;

const MODEL: &str = "
    link l { capacity: 5 ch }
    route r = calls(2 Erl, 1 ch) via l
    target blocking(r) <= 10% as loose
    target blocking(r) <= 1% as \"<b>tight</b> | [x](y) & \u{1}\"
    target blocking(r) <= 3% using link_bound as unsure
    show load(l) as busy";

#[test]
fn a_name_labels_a_result_in_loops_and_plans() {
    let model = "for i in 1..2, j in [7] { show i * j as product }\nlet as = 3\nshow as as as";
    let plan = netdim(&["plan", "-"], model).out;
    for text in [model, &plan] {
        let labels = Vec::from_iter(results(text).iter().map(|result| result["text"].clone()));
        assert_eq!(labels, ["product[1, 7]", "product[2, 7]", "as"]);
    }
    assert_eq!(codes(&report("show 1 as x\nshow 2 as x"), "error"), ["duplicate-name"]);
    assert_eq!(codes(&report("show 1 as \" \""), "error"), ["invalid-value"]);
}

#[test]
fn typed_results_say_what_the_json_does() {
    let report = netdim::run(MODEL, &netdim::Options::default());
    let verdicts = Vec::from_iter(report.results().iter().map(|result| result.verdict));
    use netdim::Verdict::*;
    assert_eq!(verdicts, [Some(Met), Some(Violated), Some(Undecided), None]);
    let unsure = report.result("unsure").unwrap();
    assert_eq!(unsure.kind, netdim::Kind::Bound { low: 0.0, high: values(MODEL)[2] });
    let broken = netdim::run("\nshow x", &netdim::Options::default()).messages().remove(0);
    assert_eq!((broken.code, broken.place), ("unknown-name", Some(("<model>".into(), 2, 6))));
}

#[test]
fn junit_has_a_test_for_each_target_and_error() {
    let outcomes = |arguments: &[&str], model: &str| {
        let output = netdim(&[arguments, &["-", "--format", "junit"]].concat(), model);
        let document = roxmltree::Document::parse(&output.out).unwrap();
        let cases = document.descendants().filter(|node| node.has_tag_name("testcase"));
        let outcome = |case: roxmltree::Node| {
            case.first_element_child()
                .map_or("met", |fault| fault.attribute("type").unwrap())
                .to_string()
        };
        (output.status, Vec::from_iter(cases.map(outcome)).join(" "))
    };
    assert_eq!(outcomes(&["run"], MODEL), (1, "met violated undecided".into()));
    assert_eq!(outcomes(&["check"], "show x"), (2, "unknown-name".into()));
    assert_eq!(
        outcomes(&["sweep", "--vary", "x=1,3"], "let x = 0\ntarget x <= 2"),
        (1, "met violated".into())
    );
}

#[test]
fn markdown_keeps_a_label_as_text() {
    let page = netdim(&["run", "-", "--format", "markdown"], MODEL).out;
    assert!(page.contains("| Quantity | Value | Kind | Target | Verdict |\n|---|---|---|---|---|\n| loose | 0.0367 | exact |"), "{page}");
    assert!(page.contains(r"| \<b\>tight\</b\> \| \[x\](y) \& ? |"), "{page}");
}

#[test]
fn a_note_that_many_results_share_stands_once() {
    let model = "link l { capacity: 5 ch }\nroute r = calls(2 Erl, 1 ch) via l
        for i in 1..6 { target blocking(r) <= 3% using link_bound as t }";
    let text = netdim(&["run", "-"], model).out;
    assert!(
        text.contains("\nt[1], t[2], t[3] and 3 more: ")
            && text.matches("cannot decide").count() == 1,
        "{text}"
    );
}

#[test]
fn a_source_can_be_set() {
    let output = netdim(
        &["run", "-", "--set", "s=constant(2 bit/s)", "--format", "json"],
        "source s = constant(0)\nshow mean(s)",
    );
    assert_eq!(value(&output.json()["results"][0]), 2.0);
}
