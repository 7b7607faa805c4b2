//! The code lens that simulates a target, with progress and a way to cancel.

use super::analysis::Stage;
use super::requests::Request;
use super::snapshot::Snapshot;
use super::wording;
use crate::base::lock;
use crate::report;
use crate::run::{self, Finding};
use crate::solve::Session;
use lsp_types as lsp;
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

pub const COMMAND: &str = "netdim.simulate";
const REPORT_INTERVAL: Duration = Duration::from_millis(200);

fn targets(snapshot: &Snapshot) -> impl Iterator<Item = usize> {
    let items = &snapshot.model.items;
    run::simulable(&snapshot.model)
        .into_iter()
        .filter(|&id| items[id].requirement.is_some() && items[id].span.file == 0)
}

/// The command's arguments are the document and the position of the target.
pub fn lenses(snapshot: &Snapshot) -> Vec<lsp::CodeLens> {
    let spans: BTreeSet<_> = targets(snapshot).map(|id| snapshot.model.items[id].span).collect();
    let lens = |span| {
        let range = snapshot.range(span);
        let command = lsp::Command::new(
            "Simulate".into(),
            COMMAND.into(),
            Some(vec![json!(snapshot.uri), json!(range.start)]),
        );
        lsp::CodeLens { range, command: Some(command), data: None }
    };
    spans.into_iter().map(lens).collect()
}

/// Of the progress of the request with this id.
pub fn token(id: &Value) -> String {
    format!("{COMMAND}/{id}")
}

/// Simulates the target at `position`, and gives the outcome in words.
pub fn run(request: &Request, snapshot: &Snapshot, position: lsp::Position) -> String {
    let (connection, token) = (&request.editor.connection, token(&request.id));
    let shows_progress = request.editor.capabilities.has("/window/workDoneProgress")
        && connection.request("window/workDoneProgress/create", Some(json!({ "token": token })));
    let tell = |value: Value| {
        if shows_progress {
            connection.notify("$/progress", json!({ "token": token, "value": value }));
        }
    };
    tell(json!({ "kind": "begin", "title": "Simulating", "cancellable": true, "percentage": 0 }));
    request.wait(Stage::Quick, Duration::MAX);
    let (percent, (sender, ended)) = (&AtomicU32::new(0), channel());
    let findings = std::thread::scope(|scope| {
        scope.spawn(move || sender.send(simulate(request, snapshot, position, percent)));
        loop {
            if request.is_cancelled() || request.analysis.is_cancelled() {
                request.cancellation.simulation.store(true, Ordering::Relaxed);
            }
            match ended.recv_timeout(REPORT_INTERVAL) {
                Err(RecvTimeoutError::Timeout) => {
                    tell(json!({ "kind": "report", "cancellable": true, "percentage": percent }))
                }
                ended => {
                    tell(json!({ "kind": "end" }));
                    break ended.ok().flatten().unwrap_or_default();
                }
            }
        }
    });
    let outcome = outcome(&findings);
    request.editor.hints.ask();
    connection.show(lsp::MessageType::INFO, &outcome);
    outcome
}

fn outcome(findings: &[Finding]) -> String {
    let Some(worst) = wording::worst(findings.iter()) else {
        return "There is nothing to simulate here: the target has an error, or has moved.".into();
    };
    let among = match findings.len() {
        1 => String::new(),
        count => format!("The worst of {count}: "),
    };
    let standing = report::standing(worst).unwrap_or_default();
    format!("{among}{} is {}: {standing}.", worst.text, wording::value_and_kind(worst))
}

fn simulate(
    request: &Request,
    snapshot: &Snapshot,
    position: lsp::Position,
    percent: &AtomicU32,
) -> Option<Vec<Finding>> {
    let model = &snapshot.model;
    let items: Vec<usize> = targets(snapshot)
        .filter(|&id| snapshot.range(model.items[id].span).start == position)
        .collect();
    let holes = lock(&snapshot.results).holes(model);
    let interrupt = &request.cancellation.simulation;
    let session = Session { interrupt, ..request.analysis.settings.options().session() };
    let mut findings = Vec::new();
    for (done, &id) in items.iter().enumerate() {
        let progress = |share: f64| {
            let overall = (done as f64 + share) / items.len() as f64;
            percent.fetch_max((100.0 * overall) as u32, Ordering::Relaxed);
        };
        let finding = run::simulate(
            model,
            &model.items[id],
            &holes,
            Session { progress: &progress, ..session },
        )?;
        lock(&snapshot.simulated).insert(id, finding.clone());
        findings.push(finding);
    }
    Some(findings)
}
