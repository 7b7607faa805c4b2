//! The command among files, streams, signals and terminals.
#![cfg(target_os = "linux")]

use crate::support::*;
use std::io::Write;
use std::path::Path;
use std::process::Command;

const MODEL: &str = "use \"part.net\"\nlet n = 1
route r = n * trace(\"day.csv\", interval: 1 s, unit: 1 bit) via q\nshow load(q)\n";

const ENDLESS: &str = "buffer q { capacity: 5 bps, size: 2 bit }
route r = 8 * onoff(1 bps, 1 s, 2 s) via q\nshow loss(q) using importance";

fn project() -> tempfile::TempDir {
    let (folder, _) = scratch("model.net", MODEL);
    let setup = "echo 'buffer q { capacity: 5 bps, size: 9 bit }' > part.net; seq 99 > day.csv
        echo 'from,to,capacity\na,b,1Gbps' > links.csv; sed 's/1 s,/1 s/' model.net > broken.net
        mkdir sub; ln -s ../day.csv sub/soft; ln day.csv hard; ln -s new.svg dangling; seq 9 > other.csv
        netdim sweep model.net --vary n=1,2 --shard 1/1 -o shard.json";
    assert_eq!(shell(folder.path(), setup).status, 0);
    folder
}

fn shell(folder: &Path, script: &str) -> Output {
    let binaries = Path::new(env!("CARGO_BIN_EXE_netdim")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    let output =
        shell.args(["-ec", script]).env("PATH", path).current_dir(folder).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Output { status: output.status.code().unwrap(), out, err }
}

#[test]
fn no_input_is_written_over_under_any_name() {
    let folder = project();
    let contents = || shell(folder.path(), "ls; cksum *.* hard").out;
    let before = contents();
    for call in [
        "run model.net -o model.net",
        "run model.net -o model.net/",
        "run model.net -o part.net",
        "run model.net -o sub/../day.csv",
        "run model.net -o sub/soft",
        "run model.net --shard 1/2 -o hard",
        "run model.net -o /dev/stdout >> day.csv",
        "run broken.net -o day.csv",
        "run - -o model.net < model.net",
        "run /dev/stdin -o part.net < part.net",
        "report model.net -o hard",
        "sweep model.net --vary n=1,2 --plot part.net",
        "run model.net --set 'n=peak(trace(\"other.csv\", 1 s, 1 bit)) / 1 bps' -o other.csv",
        "sweep model.net --vary n=1,2 -o new.svg --plot ./new.svg",
        "sweep model.net --vary n=1,2 -o new.svg --plot dangling",
        "merge shard.json --plot ./shard.json",
        "merge - -o shard.json < shard.json",
        "fit sub/soft -o hard",
        "import links.csv -o ./links.csv",
    ] {
        let output = shell(folder.path(), &format!("netdim {call}"));
        assert!(
            output.status == 2 && output.err.contains("written over"),
            "{call}: {}",
            output.err
        );
        assert_eq!(contents(), before, "{call}");
    }
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_work() {
    for (output, cause) in [("missing/out.txt", "no such folder"), ("tests", "it is a folder")] {
        let arguments = ["sweep", "-", "--vary", "size=1bit,2bit", "--plot", output];
        let output = netdim(&arguments, ENDLESS);
        assert!(output.status == 2 && output.out.is_empty() && output.err.contains(cause));
    }
}

#[test]
fn streams_are_added_to_and_links_are_followed() {
    let folder = project();
    let table = shell(folder.path(), "netdim run part.net --set capacity=1bps --format csv").out;
    for script in [
        "echo a > log; run /dev/stdout >> log; echo z >> log",
        "{ echo a; run /dev/stdout; echo z; } > log",
        "{ echo a; run /dev/stdout; echo z; } | cat > log",
        "{ echo a >&2; run /dev/stderr; echo z >&2; } 2> log",
        "echo a > log; run /dev/fd/3 3>> log; echo z >> log",
        "mkfifo pipe; echo a > log; cat pipe >> log & run pipe; wait; test -p pipe; echo z >> log",
        "run dangling; test -L dangling; { echo a; cat new.svg; echo z; } > log",
    ] {
        let run = "run() { echo | netdim run - --format csv -o $1; }";
        let output = shell(folder.path(), &format!("{run}; {script}; cat log"));
        assert_eq!(output.out, format!("a\n{table}z\n"), "{script}: {}", output.err);
    }
}

/// Starts a shard that would run for an hour, and waits until it has done some of its work.
fn busy_shard(launcher: &str) -> std::process::Child {
    let mut shard = Command::new(launcher);
    shard.args([env!("CARGO_BIN_EXE_netdim"), "run", "-", "--shard", "1/1", "--threads", "1"]);
    shard.args(["--precision", "1e-9", "--time-limit", "1h"]);
    let piped = std::process::Stdio::piped;
    let mut child = shard.stdin(piped()).stdout(piped()).stderr(piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(ENDLESS.as_bytes()).unwrap();
    let ticks = || -> u64 {
        let figures = std::fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap();
        let figures: Vec<&str> = figures.split(' ').collect();
        assert_ne!(figures[2], "Z", "it has ended");
        figures[13].parse().unwrap()
    };
    while ticks() < 30 {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    child
}

fn ignores_hangup(process: &str) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
    u64::from_str_radix(mask.trim(), 16).unwrap() & 1 == 1
}

#[test]
fn a_shard_that_is_told_to_end_keeps_its_samples() {
    for (launcher, signals) in
        [("env", "TERM"), ("env", "HUP TERM"), ("env", "INT"), ("nohup", "TERM")]
    {
        let child = busy_shard(launcher);
        let id = child.id().to_string();
        assert_eq!(ignores_hangup(&id), launcher == "nohup" || ignores_hangup("self"));
        shell(Path::new("."), &format!("for signal in {signals}; do kill -$signal {id}; done"));
        let output = child.wait_with_output().unwrap();
        let partial: serde_json::Value = serde_json::from_slice(&output.stdout).expect(signals);
        let samples = partial["samples"].as_object().unwrap().values().next().unwrap();
        assert!(
            output.status.success() && samples["tally"]["numerator"]["count"].as_f64() > Some(0.0)
        );
    }
}

#[test]
fn a_dumb_terminal_gets_no_escape_codes() {
    let (folder, _) = scratch("model.net", format!("let spare = 1\n{ENDLESS}"));
    for (terminal, has_codes) in [("xterm", true), ("dumb", false), ("dumb CI=true", false)] {
        for call in ["run model.net", "run --help", "run --wrong"] {
            let script =
                format!("unset NO_COLOR CI; TERM={terminal} script -qc 'netdim {call}' /dev/null");
            let shown = shell(folder.path(), &script).out;
            assert!(
                !shown.is_empty() && shown.contains('\u{1b}') == has_codes,
                "{call}: {shown:?}"
            );
        }
    }
}
