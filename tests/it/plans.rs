use crate::support::*;
use serde_json::{Value, json};

fn run(file: &str, input: &str) -> Value {
    netdim(&["run", file, "--format", "json"], input).json()["results"].take()
}

#[test]
fn a_saved_plan_runs_to_the_same_result_as_its_model() {
    let models =
        [files("examples", "net"), files("tests/models/fluid", "net"), files("tests/plans", "net")]
            .concat();
    for (path, _) in models.iter().filter(|(path, _)| !path.ends_with("mistakes.net")) {
        let plan = netdim(&["plan", path], "");
        assert_eq!(plan.status, 0, "{path}: {}", plan.err);
        let results = run(path, "");
        assert!(results[0]["value"].is_number(), "{path}");
        assert_eq!(run("-", &plan.out), results, "{path}");
    }
}

/// The plans and their `results` were written by released versions. Never write them again: they
/// stand for what users have stored.
#[test]
fn stored_plans_give_the_results_that_they_gave() {
    for (path, _) in files("tests/plans", "json") {
        let recorded = std::fs::read_to_string(path.replace("plans", "plans/results")).unwrap();
        let recorded: Value = serde_json::from_str(&recorded).unwrap();
        let (found, recorded) = (run(&path, ""), recorded["results"].as_array().unwrap());
        assert_eq!(found.as_array().unwrap().len(), recorded.len(), "{path}");
        for (new, old) in found.as_array().unwrap().iter().zip(recorded) {
            for field in ["file", "line", "text", "unit", "kind", "verdict"] {
                assert_eq!(new[field], old[field], "{path}: {new}");
            }
            match old["kind"] == "estimate" {
                true => assert_agree(new, old, &path),
                // A search for a `?` may end anywhere within its tolerance.
                false => assert_close(value(new), value(old), 1e-6),
            }
        }
    }
}

#[test]
fn a_plan_names_the_method_the_decay_rate_and_the_conjugate_sources() {
    let model = "buffer q { capacity: 1 bps, size: 9 bit }\nroute r = onoff(2 bps, 1 s, 3 s) via q\nshow loss(q) using importance";
    let computation = &netdim(&["plan", "-"], model).json()["steps"][0]["computations"][0];
    assert_eq!(computation["method"], "importance");
    assert_close(computation["decay"].as_f64().unwrap(), 2.0 / 3.0, 1e-12);
    // Where the buffer fills as fast as it drains, the conjugate swaps the on and off periods.
    let jumps = &computation["classes"][0]["twisted"]["jumps"];
    assert_close(jumps[0][1].as_f64().unwrap(), 1.0, 1e-12);
    assert_close(jumps[1][0].as_f64().unwrap(), 1.0 / 3.0, 1e-12);
}

#[test]
fn a_model_with_errors_has_no_plan() {
    let output = netdim(&["plan", "-"], "show x");
    assert_eq!((output.status, output.out.as_str()), (2, ""));
}

#[test]
fn a_damaged_plan_never_panics() {
    fn leaves(value: &Value, path: String, found: &mut Vec<String>) {
        match value {
            Value::Object(fields) => {
                fields.iter().for_each(|(key, v)| leaves(v, format!("{path}/{key}"), found))
            }
            Value::Array(items) => {
                items.iter().enumerate().for_each(|(i, v)| leaves(v, format!("{path}/{i}"), found))
            }
            _ => {}
        }
        if value.is_number() || value.is_array() {
            found.push(path);
        }
    }
    let plan: Value = serde_json::from_str(include_str!("../plans/version-1.json")).unwrap();
    let mut places = Vec::new();
    leaves(&plan["model"], "/model".into(), &mut places);
    let mut options = netdim::Options::default();
    options.time_limit = std::time::Duration::from_millis(1);
    let mut refused = 0;
    for place in &places {
        for damage in [json!(0), json!(-1), json!(1_000_000), json!([])] {
            let mut damaged = plan.clone();
            *damaged.pointer_mut(place).unwrap() = damage;
            let report = netdim::run(&damaged.to_string(), &options);
            refused += usize::from(report.to_text().contains("[invalid-plan]"));
        }
    }
    assert!(refused > places.len(), "{refused} refused");
}

#[test]
fn an_unknown_field_is_refused() {
    let plan: Value = serde_json::from_str(include_str!("../plans/version-1.json")).unwrap();
    for place in [
        "",
        "/model",
        "/model/nodes/0",
        "/model/routes/0/flows/0",
        "/model/items/0/span",
        "/files/0",
    ] {
        let mut later = plan.clone();
        later.pointer_mut(place).unwrap()["scheduler"] = json!("priority");
        let output = netdim(&["run", "-"], later.to_string());
        assert!(
            output.status == 2 && output.err.contains("unknown field `scheduler`"),
            "{place}: {}",
            output.err
        );
    }
}

#[test]
fn a_plan_is_written_as_version_1_wrote_it() {
    for (path, text) in files("tests/plans", "json") {
        let (stored, written): (Value, _) =
            (serde_json::from_str(&text).unwrap(), netdim(&["plan", &path], "").json());
        assert_eq!(
            (&written["model"], &written["files"]),
            (&stored["model"], &stored["files"]),
            "{path}"
        );
    }
}
