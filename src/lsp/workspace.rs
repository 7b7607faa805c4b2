//! The open documents, each with the analysis of its latest text.

use super::analysis::{Analysis, Input, Shared};
use super::connection::Event;
use super::inputs::Overlay;
use super::positions;
use super::publish::Shown;
use super::settings::Settings;
use crate::api::Disk;
use crate::base::File;
use crate::lang::check::Reader;
use lsp_types::{TextDocumentContentChangeEvent, Url};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::Sender;

/// Lines on either side of an edit that are answered first: more than a screen shows.
const FOCUS: usize = 60;

pub struct Workspace {
    pub roots: Vec<PathBuf>,
    pub documents: HashMap<Url, Document>,
    settings: Settings,
    events: Sender<Event>,
}

#[derive(Default)]
pub struct Document {
    pub version: i32,
    pub analysis: Arc<Analysis>,
    pub shown: Shown,
    /// Whether something other than an edit has changed its meaning.
    pub is_reloaded: bool,
    /// None unless it is a file.
    identity: Option<PathBuf>,
    last_edited_line: usize,
    shared: Arc<Shared>,
}

pub fn path_of(uri: &Url) -> Option<PathBuf> {
    uri.to_file_path().ok().filter(|_| uri.scheme() == "file")
}

impl Workspace {
    pub fn new(roots: Vec<PathBuf>, events: Sender<Event>) -> Workspace {
        Workspace { roots, documents: HashMap::new(), settings: Settings::default(), events }
    }

    pub fn open(&mut self, uri: Url, text: String, version: i32) {
        let identity = path_of(&uri).map(|path| Disk.identity(&path));
        let document = Document { version, identity, ..Default::default() };
        self.documents.insert(uri.clone(), document).inspect(|old| old.analysis.cancel());
        self.analyse(&uri, self.file(&uri, text));
        self.reload(Some(&uri));
    }

    pub fn edit(&mut self, uri: &Url, changes: Vec<TextDocumentContentChangeEvent>, version: i32) {
        let Some(document) = self.documents.get_mut(uri) else { return };
        let mut file = document.analysis.file.clone();
        for change in changes {
            let text = match change.range {
                Some(range) => positions::replaced(&file, range, &change.text),
                None => change.text,
            };
            let unchanged = file.text.bytes().zip(text.bytes()).take_while(|(a, b)| a == b).count();
            document.last_edited_line = positions::position(&file, unchanged).line as usize;
            file = Arc::new(File::new(file.name.clone(), text));
        }
        document.version = version;
        self.analyse(uri, file);
        self.reload(Some(uri));
    }

    pub fn close(&mut self, uri: &Url) {
        self.documents.remove(uri).inspect(|old| old.analysis.cancel());
        self.reload(Some(uri));
    }

    pub fn configure(&mut self, settings: Settings) {
        if std::mem::replace(&mut self.settings, settings) != self.settings {
            self.documents.values_mut().for_each(|document| document.shared = Arc::default());
            self.restart(|_, _| true);
        }
    }

    pub fn change_roots(&mut self, added: Vec<PathBuf>, removed: &[PathBuf]) {
        self.roots.retain(|root| !removed.contains(root));
        self.roots.extend(added);
        self.restart(|_, document| document.identity.is_none());
    }

    /// Starts afresh wherever a used file or a trace has changed, on disk or as the `edited` document.
    pub fn reload(&mut self, edited: Option<&Url>) {
        let overlay = self.overlay();
        self.restart(|uri, Document { analysis, .. }| match analysis.snapshot.get() {
            _ if edited == Some(uri) => false,
            Some(snapshot) => snapshot.inputs.have_changed(&overlay),
            // What it reads is not known yet.
            None => edited.is_some() && analysis.file.text.contains('"'),
        });
    }

    fn restart(&mut self, is_affected: impl Fn(&Url, &Document) -> bool) {
        let mut affected = Vec::new();
        for (uri, document) in &mut self.documents {
            if is_affected(uri, document) {
                document.is_reloaded = true;
                affected.push((uri.clone(), document.analysis.file.clone()));
            }
        }
        for (uri, file) in affected {
            // A file keeps its `Arc`, by which the models that use it know that it is unchanged.
            let file =
                if path_of(&uri).is_some() { file } else { self.file(&uri, file.text.clone()) };
            self.analyse(&uri, file);
        }
    }

    /// An untitled document's `use "…"` is relative to the workspace.
    fn file(&self, uri: &Url, text: String) -> Arc<File> {
        let root = self.roots.first().map_or(Path::new(""), PathBuf::as_path);
        let path = path_of(uri).unwrap_or_else(|| root.join("<untitled>"));
        Arc::new(File::new(path.to_string_lossy(), text))
    }

    fn analyse(&mut self, uri: &Url, file: Arc<File>) {
        let mut overlay = self.overlay();
        let Some(document) = self.documents.get_mut(uri) else { return };
        overlay.extend(document.identity.clone().map(|path| (path, (uri.clone(), file.clone()))));
        let line = document.last_edited_line;
        let (focus, shared) = (line.saturating_sub(FOCUS)..line + FOCUS, document.shared.clone());
        let input = Input { uri: uri.clone(), overlay, focus, shared, events: self.events.clone() };
        document.analysis.cancel();
        document.analysis = Analysis::start(file, self.settings.clone(), input);
        document.shown = Shown::default();
    }

    pub fn overlay(&self) -> Overlay {
        let entry = |(uri, document): (&Url, &Document)| {
            Some((document.identity.clone()?, (uri.clone(), document.analysis.file.clone())))
        };
        self.documents.iter().filter_map(entry).collect()
    }
}
