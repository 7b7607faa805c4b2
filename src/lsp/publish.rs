//! Tells the editor of results as they land.

use super::analysis::Stage;
use super::capabilities::Capabilities;
use super::connection::Connection;
use super::diagnostics;
use super::workspace::Document;
use crate::base::lock;
use lsp_types::{Diagnostic, PublishDiagnosticsParams, Url};
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::{Duration, Instant};

/// How long results may pile up before they are shown.
pub const INTERVAL: Duration = Duration::from_millis(100);

/// What the editor has been told of one analysis.
#[derive(Default)]
pub struct Shown {
    pub stage: Stage,
    since: Option<Instant>,
    revision: Option<u64>,
    diagnostics: Option<Vec<Diagnostic>>,
}

/// Makes the editor ask for a feature again, if it can be made to.
pub struct Refresh(SyncSender<()>);

impl Refresh {
    fn new(connection: &Arc<Connection>, capabilities: &Capabilities, feature: &str) -> Refresh {
        let (sender, changes) = sync_channel(1);
        if capabilities.has(&format!("/workspace/{feature}/refreshSupport")) {
            let (connection, method) = (connection.clone(), format!("workspace/{feature}/refresh"));
            // One request at a time, however many changes there are meanwhile.
            std::thread::spawn(move || {
                changes.iter().for_each(|()| _ = connection.request(&method, None))
            });
        }
        Refresh(sender)
    }

    pub fn ask(&self) {
        let _ = self.0.try_send(());
    }
}

/// The client at the other end of the connection.
pub struct Editor {
    pub connection: Arc<Connection>,
    pub capabilities: Capabilities,
    pub hints: Refresh,
    /// Of the features that an editor asks for again by itself only after an edit.
    others: [Refresh; 2],
}

impl Editor {
    pub fn new(connection: Arc<Connection>, capabilities: Capabilities) -> Editor {
        let [hints, lenses, tokens] = ["inlayHint", "codeLens", "semanticTokens"]
            .map(|feature| Refresh::new(&connection, &capabilities, feature));
        Editor { connection, capabilities, hints, others: [lenses, tokens] }
    }

    pub fn publish(&self, uri: &Url, document: &mut Document) {
        let Document { analysis, shown, version, is_reloaded, .. } = document;
        let stage = analysis.stage();
        // Waiting for the quick answers first keeps diagnostics from flickering at each keystroke.
        let is_due = (stage >= Stage::Quick && stage > shown.stage)
            || shown.since.get_or_insert_with(Instant::now).elapsed() >= INTERVAL;
        if !is_due || stage == Stage::Begun || shown.stage == Stage::Done {
            return;
        }
        (shown.stage, shown.since) = (stage, Some(Instant::now()));
        let Some(snapshot) = analysis.snapshot.get() else { return };
        if std::mem::take(is_reloaded) {
            self.others.iter().for_each(Refresh::ask);
        }
        let revision = lock(&snapshot.results).revision;
        if shown.revision.replace(revision) != Some(revision) {
            self.hints.ask();
            let structural = analysis.structural.get().map_or(&[][..], Vec::as_slice);
            let current = diagnostics::all(snapshot, structural, &self.capabilities);
            if shown.diagnostics.replace(current.clone()).as_ref() != Some(&current) {
                self.diagnose(uri, current, Some(*version));
            }
        }
    }

    pub fn diagnose(&self, uri: &Url, diagnostics: Vec<Diagnostic>, version: Option<i32>) {
        let params = PublishDiagnosticsParams::new(uri.clone(), diagnostics, version);
        self.connection.notify("textDocument/publishDiagnostics", params);
    }
}
