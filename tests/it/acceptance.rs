//! Models whose answers were computed independently. A comment `#= value`, `#= value ~slack%`, `#= low..high`,
//! `#= met`, `#= violated` or `#= error` says what its line must give.

use crate::support::*;

#[test]
fn fluid_models_give_their_known_answers() {
    check("tests/models/fluid");
}

#[test]
fn call_models_give_their_known_answers() {
    check("tests/models/calls");
}

#[test]
fn network_models_give_their_known_answers() {
    check("tests/models/networks");
}

#[test]
fn packet_models_give_their_known_answers() {
    check("tests/models/packets");
}

#[test]
fn admission_models_give_their_known_answers() {
    check("tests/models/admission");
}

#[test]
fn class_models_give_their_known_answers() {
    check("tests/models/classes");
}

#[test]
fn backbone_models_give_their_known_answers() {
    check("tests/models/backbones");
}

#[test]
fn telephone_models_give_their_known_answers() {
    check("tests/models/telephony");
}

#[test]
fn worst_case_models_give_their_known_answers() {
    check("tests/models/worst_case");
}

fn check(folder: &str) {
    for (path, model) in files(folder, "net") {
        assert!(model.contains("#= "), "{path} expects nothing");
        let report = report_at(&model, 0.02, 1);
        for (number, line) in (1..).zip(model.lines()) {
            let Some((code, mark)) = line.split_once("#= ") else { continue };
            let on_line = |list: &str| {
                report[list].as_array().unwrap().iter().find(|entry| entry["line"] == number)
            };
            let place = format!("{path}:{number}");
            match mark.split_once(" ~").unwrap_or((mark, "0.001%")) {
                ("error", _) => {
                    assert_eq!(on_line("diagnostics").expect(&place)["severity"], "error")
                }
                (verdict @ ("met" | "violated"), _) => {
                    assert_eq!(on_line("results").expect(&place)["verdict"], verdict, "{place}");
                }
                (range, _) if range.contains("..") => {
                    let (result, (low, high)) =
                        (on_line("results").expect(&place), range.split_once("..").unwrap());
                    assert!(result["kind"] == "exact" || result["kind"] == "bound", "{place}");
                    assert!(
                        (low.parse().unwrap()..=high.parse().unwrap()).contains(&value(result)),
                        "{place}: {result}"
                    );
                }
                (expected, slack) => {
                    let (result, expected) =
                        (on_line("results").expect(&place), expected.parse::<f64>().unwrap());
                    let mut allowed = expected.abs()
                        * slack.trim_end_matches('%').parse::<f64>().unwrap()
                        / 100.0;
                    let is_narrow_bound = result["kind"] == "bound" && !code.contains("using ");
                    if result["kind"] == "estimate" || is_narrow_bound {
                        let (low, high) = interval(result);
                        assert!(
                            low < high && high - low <= 0.0401 * value(result),
                            "{place}: {result}"
                        );
                        allowed += high - low;
                    }
                    match code.split_once("using ") {
                        Some((_, method)) => assert_eq!(result["method"], method.trim(), "{place}"),
                        None => assert_ne!(result["kind"], "approximation", "{place}"),
                    }
                    assert!((value(result) - expected).abs() <= allowed, "{place}: {result}");
                }
            }
        }
    }
}
