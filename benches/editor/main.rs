//! The time from an edit to its hints, through the real server, and the server's memory.

mod client;

use client::Client;
use serde_json::{Value, json};
use std::process::ExitCode;
use std::time::{Duration, Instant};

const URI: &str = "untitled:model";
const EDITS: usize = 100;
const SCREEN: usize = 60;
/// A fast typist's. It lets each edit's background work begin, so that the next has to cancel it.
const BETWEEN_KEYS: Duration = Duration::from_millis(30);

/// A model in which each edit changes the number after `mark`, so that no answer that depends on
/// it can come from the cache.
struct Case {
    name: String,
    /// An example reads its data from beside its file.
    uri: String,
    text: String,
    mark: &'static str,
    budget_ms: f64,
}

/// Any arguments are parts of the names of the rows to run.
fn main() -> ExitCode {
    let mut paths: Vec<_> =
        std::fs::read_dir("examples").unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "net"));
    paths.sort();
    let example = |path: &std::path::PathBuf| Case {
        name: format!("`{}`", path.file_name().unwrap().display()),
        uri: format!("file://{}", path.canonicalize().unwrap().display()),
        text: std::fs::read_to_string(path).unwrap(),
        mark: "capacity: ",
        budget_ms: 50.0,
    };
    let large = |name: &str, mark| Case {
        name: format!("2,000 lines, {name}"),
        uri: URI.into(),
        text: large_model(),
        mark,
        budget_ms: 200.0,
    };
    let large = [
        large("one buffer edited", "q333 { capacity: "),
        large("the source of all edited", "peak: "),
    ];
    let tree = Case {
        name: "A tree of 200 buffers".into(),
        uri: URI.into(),
        text: tree(),
        mark: "peak: ",
        budget_ms: 200.0,
    };
    let mesh = Case {
        name: "An imported mesh of 88 links".into(),
        uri: URI.into(),
        text: mesh(),
        mark: "user_on = ",
        budget_ms: 200.0,
    };
    let wanted = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-')));
    let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|word| name.contains(word));
    println!("| Model | Idle | While simulating | Ratio | Budgets |\n|---|---|---|---|---|");
    let mut met: Vec<bool> = paths
        .iter()
        .map(example)
        .chain(large)
        .chain([tree, mesh])
        .filter(|case| is_wanted(&case.name))
        .map(|case| latency(&case))
        .collect();
    met.extend(is_wanted("memory").then(memory));
    if met.contains(&false) { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}

/// 666 buffers, each with a route and a target, and every other one with a hole.
fn large_model() -> String {
    let site = |i: usize| {
        let (phones, capacity) = (
            20 + i,
            if i.is_multiple_of(2) { "?".into() } else { format!("{} kbit/s", 800 + 30 * i) },
        );
        format!(
            "buffer q{i} {{ capacity: {capacity}, size: 200 kbit }}\nroute r{i} = {phones} * phone via q{i}\ntarget loss(q{i}) <= 1e-6\n"
        )
    };
    format!(
        "source phone = onoff(peak: 64 kbit/s, on: 1 s, off: 1.5 s)\n\n{}",
        (0..666).map(site).collect::<String>()
    )
}

/// A root, 9 hubs and 190 leaves, each with a target. The root comes first, so it is on the screen.
fn tree() -> String {
    let node = |name: &str, capacity: usize| {
        format!(
            "buffer {name} {{ capacity: {capacity} kbit/s, size: 500 kbit }}\ntarget loss({name}) <= 1e-6\n"
        )
    };
    let hubs = (0..9).map(|hub| node(&format!("hub{hub}"), 20_000));
    let leaves = (0..190).map(|leaf| {
        let route = format!(
            "route r{leaf} = {} * phone via leaf{leaf} -> hub{} -> root\n",
            25 + leaf % 10,
            leaf % 9
        );
        route + &node(&format!("leaf{leaf}"), 1300)
    });
    let source = "source phone = onoff(peak: 64 kbit/s, on: 1 s, off: 1.5 s)\n".to_string();
    [source, node("root", 155_000)].into_iter().chain(hubs).chain(leaves).collect()
}

/// As many nodes, links and demands as SNDlib's germany50.
fn mesh() -> String {
    let links = (0..88)
        .map(|link| format!("{},{},\n", link % 50, (link + if link < 50 { 1 } else { 7 }) % 50));
    let demands = (0..662).map(|demand| {
        format!("{},{},{}\n", demand % 50, (demand + 1 + demand / 50) % 50, 2 + demand % 7)
    });
    let mut file = tempfile::NamedTempFile::new().unwrap();
    std::io::Write::write_all(
        &mut file,
        format!("from,to,demand\n{}", links.chain(demands).collect::<String>()).as_bytes(),
    )
    .unwrap();
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_netdim"))
        .arg("import")
        .arg(file.path())
        .output();
    String::from_utf8(output.unwrap().stdout).unwrap()
}

impl Case {
    fn edited(&self, edit: usize) -> String {
        self.text.replacen(self.mark, &format!("{}{} * ", self.mark, 1.0 + 1e-6 * edit as f64), 1)
    }

    /// The 95th percentile in ms, for the hints of a screen around the edit. All of them must be there.
    fn measure(&self, client: &mut Client) -> f64 {
        let line = self.text[..self.text.find(self.mark).unwrap()].lines().count();
        let screen = line.saturating_sub(SCREEN / 2)..line.saturating_sub(SCREEN / 2) + SCREEN;
        let is_result = |line: &str| line.contains("target ") || line.contains("show ");
        let results = (0..).zip(self.text.lines()).filter(|line| is_result(line.1));
        let last_line: u64 = results.last().unwrap().0;
        let uri = &self.uri;
        client.open(uri, &self.edited(0));
        client.hints_once(uri, |hints| {
            hints.iter().any(|hint| hint.0 >= last_line && !hint.1.contains(" · for "))
        });
        let expected = client.hints(uri, screen.clone()).len();
        let mut time = |edit: usize| {
            std::thread::sleep(BETWEEN_KEYS);
            let (text, start) = (self.edited(edit), Instant::now());
            client.edit(uri, Value::Null, &text);
            while client.hints(uri, screen.clone()).len() < expected {}
            start.elapsed().as_secs_f64() * 1e3
        };
        let mut times: Vec<f64> = (1..=EDITS).map(&mut time).collect();
        times.sort_by(f64::total_cmp);
        times[EDITS * 95 / 100]
    }
}

fn latency(case: &Case) -> bool {
    let idle = case.measure(&mut Client::start(json!({})));
    let mut busy = Client::start(json!({ "initializationOptions": { "timeLimit": 1e6 } }));
    let endless = "buffer q { capacity: 70 bps, size: 50 bit }\nroute r = 100 * onoff(1 bps, 1 s, 2 s) via q\nshow overflow(q) using direct";
    busy.open("untitled:endless", endless);
    std::thread::sleep(Duration::from_millis(300));
    let (busy, budget) = (case.measure(&mut busy), case.budget_ms);
    let met = idle <= budget && busy <= 2.0 * budget;
    let missed = if met { "" } else { ", MISSED" };
    println!(
        "| {} | {idle:.1} ms | {busy:.1} ms | {:.2} | {budget} and {} ms{missed} |",
        case.name,
        busy / idle,
        2.0 * budget
    );
    met
}

fn memory() -> bool {
    let text = std::fs::read_to_string("examples/office.net").unwrap();
    let case = Case { name: String::new(), uri: URI.into(), text, mark: "size: ", budget_ms: 0.0 };
    let mut client = Client::start(json!({}));
    client.open(URI, &case.text);
    let mut megabytes_after = |edits: std::ops::Range<usize>| {
        for edit in edits {
            client.edit(URI, Value::Null, &case.edited(edit));
            client.hints(URI, 0..SCREEN);
        }
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", client.server.id())).ok()?;
        let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
        Some(resident.trim_end_matches("kB").trim().parse::<f64>().ok()? * 1024.0 / 1e6)
    };
    let (Some(early), Some(late)) = (megabytes_after(0..1000), megabytes_after(1000..10_000))
    else {
        println!("\nMemory is measured only on Linux.");
        return true;
    };
    let is_flat = late <= 1.2 * early;
    let missed = if is_flat { "" } else { " MISSED." };
    println!(
        "\nMemory: {early:.1} MB after 1,000 edits and {late:.1} MB after 10,000, a ratio of {:.2}.{missed}",
        late / early
    );
    is_flat
}
