use crate::support::*;

fn office(rest: &str) -> String {
    format!(
        "{PHONE}let c = 9 Mbps\nbuffer q {{ capacity: c, size: 200 kbit }}\nroute r = 300 * phone via q\n{rest}\n"
    )
}

const HOPELESS: &str = "show overflow(q, above: 5 Mbit) using direct";

#[test]
fn the_exit_status_tells_the_worst_outcome() {
    let (met, violated) = ("target loss(q) <= 1e-3\n", "target loss(q) <= 1e-9\n");
    let undecided = "target loss(q) <= 1 using heavy_traffic\n";
    let cases = [
        (met.to_string(), 0),
        ([met, undecided].concat(), 3),
        ([violated, undecided].concat(), 1),
        ([violated, "show x"].concat(), 2),
    ];
    for (targets, status) in cases {
        for command in ["run", "check"] {
            assert_eq!(
                netdim(&[command, "-"], office(&targets)).status,
                status,
                "{command} {targets}"
            );
        }
    }
}

#[test]
fn text_json_and_csv_look_like_this() {
    let model = office(
        "link l { capacity: ? }\nroute s = 20 * phone via l\ntarget loss(l) < 1e-4\ntarget loss(q) <= 1e-9\nshow -load(q)\nshow overflow(q) using chernoff",
    );
    insta::assert_snapshot!("text", netdim(&["run", "-"], &model).out);
    // Round numbers, since the last digits of the others may differ between maths libraries.
    let model = "link l { capacity: ? }\nroute r = constant(1 kbps) via l\ntarget load(l) <= 50%\nshow -min(1 s, 2 s)\nlet spare = 1";
    insta::assert_snapshot!("json", netdim(&["run", "-", "--format", "json"], model).out);
    insta::assert_snapshot!("csv", netdim(&["run", "-", "--format", "csv"], model).out);
}

#[test]
fn a_seed_gives_the_same_numbers_on_any_number_of_threads() {
    let model = office("show loss(q) using importance\nshow busy_overflow(q) using importance");
    let run = |seed, threads| {
        netdim(&["run", "-", "--format", "json", "--seed", seed, "--threads", threads], &model).out
    };
    assert_eq!(run("7", "1"), run("7", "5"));
    assert_ne!(run("7", "1"), run("8", "1"));
}

#[test]
fn set_replaces_a_let() {
    let run =
        |set| netdim(&["run", "-", "--format", "json", "--set", set], office("show q.capacity"));
    assert_eq!(value(&run("c=2 * 5Mbps").json()["results"][0]), 1e7);
    for (set, code) in
        [("c=5 s", "unit-mismatch"), ("c=5 +", "syntax"), ("cc=1", "usage"), ("c", "usage")]
    {
        let output = run(set);
        assert_eq!((output.status, codes(&output.json(), "error")), (2, vec![code]), "{set}");
    }
}

const INDEXED: &str = "let rates = [[1, 2], [3, 4]] bps
for i in 1..2 {
  let share[i, 1] = i
  buffer up[i] { capacity: rates[i][2], size: 1 bit }
}
buffer up[3] { capacity: 9 bps }
route r = constant(1 bps) via up[1]
target load(up[1]) <= 0.8
for i in 1..3 { show up[i].capacity }
for i in 1..2 { show share[i, 1] }";

#[test]
fn set_and_vary_reach_members_and_items() {
    let run = |settings: &[&str]| {
        let settings = settings.iter().flat_map(|&setting| ["--set", setting]);
        netdim(
            &["run", "-", "--format", "json"].into_iter().chain(settings).collect::<Vec<_>>(),
            INDEXED,
        )
        .json()
    };
    let shown = |report: &serde_json::Value| -> Vec<f64> {
        let results = report["results"].as_array().unwrap().iter();
        results.filter(|result| result["role"] == "show").map(value).collect()
    };
    for (settings, expected) in [
        (&["up[1].capacity=7bps"][..], [7, 4, 9, 1, 2]),
        (&["up[3].capacity=2 * up[2].capacity"], [2, 4, 8, 1, 2]),
        (&["up.capacity=5bps", "up[2].capacity=6bps"], [5, 6, 5, 1, 2]),
        (&["share[2, 1]=8", "share[1,1]=3", "share[1,1]=5"], [2, 4, 9, 5, 8]),
        (&["share=3", "rates[2][2]=1kbps"], [2, 1000, 9, 3, 3]),
    ] {
        assert_eq!(shown(&run(settings)), expected.map(f64::from), "{settings:?}");
    }
    let found = run(&["up[1].capacity=?"]);
    assert_close(shown(&found)[0], 1.25, 1e-3);
    assert!(
        found["results"]
            .as_array()
            .unwrap()
            .iter()
            .any(|result| result["role"] == "hole" && result["text"] == "up[1].capacity")
    );
    for (setting, code) in [
        ("up[4].capacity=1bps", "usage"),
        ("up[1, 1].capacity=1bps", "usage"),
        ("up[1]=1bps", "usage"),
        ("up[=1bps", "usage"),
        ("rates[3][1]=1bps", "usage"),
        ("up[1].speed=1bps", "unknown-field"),
        ("up[1].capacity=1s", "unit-mismatch"),
        ("share[1,1]=1s", "unit-mismatch"),
        ("share[1,1]=i", "unknown-name"),
    ] {
        assert_eq!(codes(&run(&[setting]), "error"), [code], "{setting}");
    }
    let arguments = ["sweep", "-", "--vary", "up[2].capacity=5bps,6bps", "--format", "json"];
    assert_eq!(shown(&netdim(&arguments, INDEXED).json()["points"][1]), [2.0, 6.0, 9.0, 1.0, 2.0]);
}

#[test]
fn imix_on_ethernet_is_padded_and_framed() {
    let model = "use std.packets\nshow on_ethernet(40 B) / 1 B\nshow imix_ethernet_mean_size / 1 B
        show mean(imix_ethernet(1 Gbps))\nshow variance(imix_ethernet(1 bps))";
    let (found, sizes) = (values(model), [(7.0, 84.0), (4.0, 614.0), (1.0, 1538.0f64)]);
    let moment = |power| sizes.iter().map(|size| size.0 / 12.0 * size.1.powi(power)).sum::<f64>();
    let expected = [84.0, moment(1), 1e9, 8.0 * moment(2) / moment(1)];
    (0..4).for_each(|place| assert_close(found[place], expected[place], 1e-12));
}

#[test]
fn a_wrong_call_is_an_error_in_the_format_asked() {
    for arguments in [
        ["-", "--precision=0"],
        ["-", "--precision=5"],
        ["-", "--time-limit=soon"],
        ["-", "--threads=0"],
        ["missing.net", "--seed=1"],
        ["tests", "--seed=1"],
    ] {
        let text = netdim(&[&["run"], &arguments[..]].concat(), "");
        assert!(text.status == 2 && text.out.is_empty() && !text.err.is_empty(), "{arguments:?}");
        let json = netdim(&[&["run", "--format", "json"], &arguments[..]].concat(), "");
        assert_eq!((json.status, codes(&json.json(), "error").len()), (2, 1), "{arguments:?}");
    }
}

#[test]
fn used_files_are_found_beside_their_user_and_loaded_once() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    std::fs::create_dir(folder.path().join("parts")).unwrap();
    write("parts/link.net", "link l { capacity: 4 bps }\nroute r = constant(1 bps) via l");
    write("parts/all.net", "use \"../parts/link.net\"");
    write("main.net", "use \"parts/all.net\"\nuse \"parts/link.net\"\nshow load(l)");
    let run = || {
        netdim(&["run", folder.path().join("main.net").to_str().unwrap(), "--format", "json"], "")
            .json()
    };
    assert_eq!(value(&run()["results"][0]), 0.25);
    // From here, one of the two paths to the link leads out of the current folder and back in.
    write("parts/all.net", "use \"link.net\"\nuse \"../parts/link.net\"\nshow load(l)");
    assert!(
        command(&["run", "all.net"])
            .current_dir(folder.path().join("parts"))
            .output()
            .unwrap()
            .status
            .success()
    );
    for (text, code) in
        [("use \"../main.net\"", "cycle"), ("use \"gone.net\"", "import"), ("\nshow 1 +", "syntax")]
    {
        write("parts/all.net", text);
        let report = run();
        assert_eq!(codes(&report, "error"), [code]);
        assert!(report["diagnostics"][0]["file"].as_str().unwrap().ends_with("all.net"));
    }
}

#[test]
fn a_model_reads_the_same_however_it_was_saved() {
    let clean = "# Größe\nlet x = 5 µs\nshow x\n";
    let utf16: Vec<u8> =
        format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    let latin1: Vec<u8> =
        clean.replace(' ', "\u{a0}").chars().map(|character| character as u8).collect();
    let run = |bytes: &[u8]| netdim(&["run", "-", "--format", "json"], bytes).out;
    for saved in [
        utf16,
        latin1,
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        format!("\u{feff}{clean}").into(),
    ] {
        assert_eq!(run(&saved), run(clean.as_bytes()));
    }
}

#[test]
fn a_models_text_cannot_steer_the_terminal() {
    let output = netdim(&["run", "-"], "show x # \u{1b}[2J\nuse \"\u{1b}]0;title\u{7}\"");
    assert!(output.status == 2 && !output.err.contains(['\u{1b}', '\u{7}']), "{:?}", output.err);
}

#[test]
fn check_never_simulates_and_takes_several_files() {
    let output =
        netdim(&["check", "examples/cameras.net", "-", "--format", "json"], office(HOPELESS));
    let report = output.json();
    let kinds: Vec<_> = report["results"]
        .as_array()
        .unwrap()
        .iter()
        .map(|result| result["kind"].as_str().unwrap())
        .collect();
    assert_eq!((output.status, kinds), (0, vec!["bound", "bound", "approximation", "exact"]));
}

#[test]
fn the_time_limit_marks_what_is_unfinished_and_starves_nothing() {
    let output = netdim(
        &["run", "-", "--format", "json", "--time-limit", "2s"],
        office(&format!("{HOPELESS}\nshow loss(q) using importance")),
    );
    let results = &output.json()["results"];
    assert_eq!(
        (&results[0]["stopped"], &results[0]["kind"]),
        (&"time_limit".into(), &"bound".into())
    );
    assert!(value(&results[0]) > 0.0);
    assert_eq!((results[1].get("stopped"), &results[1]["kind"]), (None, &"estimate".into()));
}

#[cfg(unix)]
#[test]
fn ctrl_c_prints_what_there_is() {
    use std::io::Write;
    // Opening a named pipe waits for its reader, by when netdim has set up its handler.
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("model.net");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let child = command(&["run", pipe.to_str().unwrap(), "--format", "json"]).spawn().unwrap();
    let mut writer = std::fs::OpenOptions::new().write(true).open(&pipe).unwrap();
    writer.write_all(office(&format!("{HOPELESS}\nshow load(q)")).as_bytes()).unwrap();
    drop(writer);
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    let report: serde_json::Value =
        serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(
        (&report["results"][0]["stopped"], &report["results"][1]["kind"]),
        (&"interrupted".into(), &"exact".into())
    );
}
