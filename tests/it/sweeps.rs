//! `sweep`, `report`, and runs in shards.

use crate::support::*;
use serde_json::Value;

const MODEL: &str = "let n = 8\nbuffer q { capacity: 5 bps, size: 9 bit }\nroute r = n * onoff(1 bps, 1 s, 2 s) via q\n";

fn simulated() -> String {
    format!("{MODEL}show loss(q) using importance")
}

#[test]
fn each_point_of_a_sweep_is_a_run() {
    let model = format!("{MODEL}target loss(q) <= 1e-6");
    let (_folder, plot) = scratch("plot.svg", "old");
    let arguments = [
        "sweep",
        "-",
        "--vary",
        "size=1bit..100bit:3",
        "--vary",
        "n=7,12",
        "--plot",
        &plot,
        "--format",
    ];
    let [json, csv, text] =
        ["json", "csv", "text"].map(|format| netdim(&[&arguments[..], &[format]].concat(), &model));
    assert_eq!((json.status, csv.out.lines().count()), (1, 7));
    for (point, (size, n)) in json.json()["points"]
        .as_array()
        .unwrap()
        .iter()
        .zip([7, 12].iter().flat_map(|n| [1, 10, 100].map(|size| (size, n))))
    {
        let own = model.replace("9 bit", &format!("{size} bit")).replace("= 8", &format!("= {n}"));
        assert_eq!(value(&point["results"][0]), values(&own)[0]);
    }
    assert!(csv.out.starts_with("size,n,file,") && text.out.contains("VIOLATED"));
    let picture = std::fs::read_to_string(plot).unwrap();
    assert!(
        ["n = 12 (exact)", "target", "10 bit", "</svg>"].iter().all(|part| picture.contains(part))
    );
}

#[test]
fn a_plot_has_the_format_that_its_name_says() {
    let (folder, model) = scratch("model.net", format!("{MODEL}show loss(q)"));
    let plot = |name: &str| {
        let path = folder.path().join(name);
        let output =
            netdim(&["sweep", &model, "--vary", "n=7..12", "--plot", path.to_str().unwrap()], "");
        (std::fs::read(path).unwrap(), output.err)
    };
    let (other, remark) = plot("plot.pdf");
    assert!(other.starts_with(b"<svg") && remark.contains("will hold SVG"), "{remark}");
    assert_eq!(plot("plot.svg"), (other, String::new()));
    let mut reader =
        png::Decoder::new(std::io::Cursor::new(plot("plot.PNG").0)).read_info().unwrap();
    assert_eq!(reader.info().size(), (1120, 760));
    let mut bytes = vec![0; 3 * 1120 * 760];
    reader.next_frame(&mut bytes).unwrap();
    let count = |rows: std::ops::Range<usize>, colour: [u8; 3]| {
        bytes
            .chunks(3)
            .take(1120 * rows.end)
            .skip(1120 * rows.start)
            .filter(|pixel| *pixel == colour)
            .count()
    };
    // The title's letters, and the curve.
    assert!(count(0..64, [0; 3]) > 200 && count(64..760, [0, 114, 178]) > 2000);
}

#[test]
fn a_bad_sweep_is_refused() {
    let (_folder, path) = scratch("model.net", simulated());
    let cases = [
        ("n=1..2s", "dimension"),
        ("n=0..9:log", "above 0"),
        ("m=1,2", "names no"),
        ("n=1..x", "not a constant"),
        ("size=1,2", "unit-mismatch"),
    ];
    for (vary, cause) in cases {
        let output = netdim(&["sweep", &path, "--vary", vary], "");
        assert!(output.status == 2 && output.err.contains(cause), "{vary}: {}", output.err);
    }
}

fn merge(partials: &[&String]) -> Output {
    let files: Vec<_> = partials.iter().map(|partial| scratch("part.json", partial)).collect();
    netdim(
        &[vec!["merge", "--format", "json"], files.iter().map(|file| file.1.as_str()).collect()]
            .concat(),
        "",
    )
}

/// The samples drawn for each question.
fn counts(partial: &str) -> Vec<f64> {
    let partial: Value = serde_json::from_str(partial).unwrap();
    let questions = partial["samples"].as_object().unwrap().values();
    questions.map(|own| own["tally"]["numerator"]["count"].as_f64().unwrap()).collect()
}

fn samples(partial: &str) -> f64 {
    counts(partial).iter().sum()
}

#[test]
fn shards_add_up_to_the_precision_asked() {
    let shard = |which: &str, model: &str| {
        netdim(&["run", "-", "--precision", "1%", "--shard", which], model).out
    };
    let [a, b, c] = ["1/3", "2/3", "3/3"].map(|which| shard(which, &simulated()));
    let result = merge(&[&c, &a, &b]).json()["results"][0].take();
    assert_estimates(&result, value(&by(MODEL, "loss(q)", "exact")));
    assert!(
        interval(&result).1 <= 1.01 * value(&result)
            && a[a.find("samples").unwrap()..] != b[b.find("samples").unwrap()..]
    );
    assert_eq!(result["samples"].as_f64().unwrap(), samples(&a) + samples(&b) + samples(&c));
    assert_eq!(merge(&[&a, &b, &c]).json()["results"][0], result);

    let other = shard("2/3", &simulated().replace("9 bit", "8 bit"));
    let cut = b[..b.len() / 2].to_string();
    for (second, cause) in [(&a, "count twice"), (&other, "different plans"), (&cut, "not a whole")]
    {
        let output = merge(&[&a, second]);
        assert!(output.status == 2 && output.out.contains(cause), "{}", output.out);
    }
}

/// The results of a merge, or of all its points, and its warnings.
fn merged(partials: &[String]) -> (Vec<Value>, Vec<Value>) {
    let whole = merge(&partials.iter().collect::<Vec<_>>()).json();
    let points = whole["points"].as_array().cloned().unwrap_or(vec![whole]);
    let all = |list| points.iter().flat_map(move |point: &Value| point[list].as_array().unwrap());
    (all("results").cloned().collect(), all("diagnostics").cloned().collect())
}

#[test]
fn shards_of_a_search_judge_the_target_together() {
    let model = MODEL.replace("5 bps", "?") + "target loss(q) <= 1e-6";
    let simulated = format!("{model} using importance");
    let shards = ["1/2", "2/2"]
        .map(|i| netdim(&["run", "-", "--precision", "2%", "--shard", i], &simulated).out);
    let (results, warnings) = merged(&shards);
    assert!(warnings.is_empty(), "{warnings:?}");
    assert!(shards.iter().all(|shard| samples(shard) > 0.0));
    assert_eq!(results[1]["verdict"], "met");
    // The end that is judged gets the most samples.
    let judged = |shard: &String| counts(shard).into_iter().fold(0.0, f64::max);
    assert!(results[1]["samples"].as_f64().unwrap() >= shards.iter().map(judged).sum());
    let exact = netdim(&["run", "-", "--format", "json"], &model).json();
    assert_estimates(&results[0], value(&exact["results"][0]));
}

/// As if another design of the simulation had drawn its samples.
fn disowned(partial: &str) -> String {
    let mut partial: Value = serde_json::from_str(partial).unwrap();
    for samples in partial["samples"].as_object_mut().unwrap().values_mut() {
        samples["log_scale"] = 7.into();
    }
    partial.to_string()
}

/// Never write these files again: they stand for the partial results that users have stored.
#[test]
fn stored_partial_results_of_every_family_count_in_full() {
    let stored = files("tests/partials", "json");
    for shards in stored.chunk_by(|a, b| a.0.split("-shard").next() == b.0.split("-shard").next()) {
        let (path, texts) = (&shards[0].0, shards.iter().map(|shard| shard.1.clone()));
        let (results, warnings) = merged(&texts.clone().collect::<Vec<_>>());
        assert!(warnings.is_empty(), "{path}: {warnings:?}");
        // A stricter stopping rule may add to them.
        let used: f64 = results.iter().filter_map(|result| result["samples"].as_f64()).sum();
        assert!(used >= texts.clone().map(|text| samples(&text)).sum::<f64>(), "{path}");
        let (afresh, _) = merged(&texts.map(|text| disowned(&text)).collect::<Vec<_>>());
        results.iter().zip(&afresh).for_each(|(old, new)| assert_agree(old, new, path));
    }
}

#[test]
fn a_merge_warns_of_samples_that_it_cannot_use() {
    let [a, b] = ["1/2", "2/2"].map(|i| netdim(&["run", "-", "--shard", i], simulated()).out);
    let counts = format!("{} of the shards' {} samples", samples(&b), samples(&a) + samples(&b));
    for foreign in [b.replace("\"importance-0-", "\"importance-9-"), disowned(&b)] {
        let (results, warnings) = merged(&[a.clone(), foreign]);
        assert_eq!((warnings.len(), &warnings[0]["code"]), (1, &"unused-samples".into()));
        assert!(warnings[0]["message"].as_str().unwrap().starts_with(&counts), "{warnings:?}");
        assert_estimates(&results[0], value(&by(MODEL, "loss(q)", "exact")));
    }
}

#[test]
fn a_report_has_the_verdicts_and_the_pictures() {
    let output = netdim(&["report", "-"], format!("# <script>\n{MODEL}target loss(q) <= 1e-30"));
    let parts = [
        "Targets violated: 1 of 1",
        "too high",
        "Against q.capacity",
        "Against q.size",
        "Admission region",
        "likeliest path",
        "# &lt;script&gt;",
    ];
    parts.iter().for_each(|part| assert!(output.out.contains(part), "{part}"));
    assert!(output.status == 1 && !output.out.contains("<script") && !output.out.contains("NaN"));
}
