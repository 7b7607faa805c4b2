//! The files that a model reads, and whether they have changed since.

use crate::api::{Disk, Stamp, stamp};
use crate::base::{File, lock};
use crate::lang::check::{Layout, Reader, Reading};
use lsp_types::Url;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

/// The editor's open texts, by their files' identities.
pub type Overlay = HashMap<PathBuf, (Url, Arc<File>)>;

/// The disk, with open texts in place of their files. It notes each file that is asked for, found or not.
#[derive(Default)]
pub struct Inputs {
    pub overlay: Overlay,
    /// By path, and whether it was read as a model.
    stamps: Mutex<HashMap<(PathBuf, bool), Stamp>>,
}

impl Inputs {
    pub fn new(overlay: Overlay) -> Inputs {
        Inputs { overlay, ..Default::default() }
    }

    /// Before the file is read, so that a change meanwhile is not missed.
    fn note(&self, path: &Path, is_model: bool) {
        lock(&self.stamps).entry((path.into(), is_model)).or_insert_with(|| stamp(path));
    }

    pub fn have_changed(&self, overlay: &Overlay) -> bool {
        lock(&self.stamps).iter().any(|((path, is_model), old)| {
            let new = stamp(path);
            match (self.overlay.get(&old.0), overlay.get(&new.0)) {
                (Some(old), Some(new)) if *is_model => !Arc::ptr_eq(&old.1, &new.1),
                (was_open, is_open) => *old != new || was_open.is_some() != is_open.is_some(),
            }
        })
    }

    /// An open file goes by the editor's own name for it.
    pub fn uri(&self, identity: &Path) -> Option<Url> {
        let open = self.overlay.get(identity).map(|open| open.0.clone());
        open.or_else(|| Url::from_file_path(identity).ok())
    }
}

impl Reader for Inputs {
    fn read(&self, path: &Path) -> Result<String, String> {
        self.note(path, true);
        let open = self.overlay.get(&Disk.identity(path));
        open.map_or_else(|| Disk.read(path), |open| Ok(open.1.text.clone()))
    }

    fn traces(&self, path: &Path, layouts: &[Layout]) -> Vec<Reading> {
        self.note(path, false);
        Disk.traces(path, layouts)
    }

    fn identity(&self, path: &Path) -> PathBuf {
        Disk.identity(path)
    }
}
