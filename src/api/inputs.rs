//! Which files a run has read, under any of their names.

use crate::base::lock;
use std::collections::BTreeSet;
#[cfg(unix)]
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

static INPUTS: Mutex<BTreeSet<Place>> = Mutex::new(BTreeSet::new());

/// The same for every name of a file, hard links included.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    #[cfg(unix)]
    Inode(u64, u64),
    Path(PathBuf),
}

impl Place {
    pub fn of(path: &Path) -> Place {
        let path = followed(path);
        #[cfg(unix)]
        if let Ok(file) = path.metadata() {
            return Place::Inode(file.dev(), file.ino());
        }
        Place::Path(path.canonicalize().unwrap_or(path))
    }
}

/// Notes a file that no output may replace. A terminal may well be both read and written.
pub fn note_input(path: &Path) {
    if path.is_file() {
        lock(&INPUTS).insert(Place::of(path));
    }
}

pub fn is_input(path: &Path) -> bool {
    lock(&INPUTS).contains(&Place::of(path))
}

/// Where symbolic links lead, even if nothing is there yet. They are not followed past an open descriptor.
pub fn followed(path: &Path) -> PathBuf {
    const MAX_LINKS: usize = 40;
    let mut path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    for _ in 0..MAX_LINKS {
        let in_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
        path = in_folder().unwrap_or(path);
        match path.read_link() {
            Ok(target) if !names_descriptor(&path) => path = path.with_file_name("").join(target),
            _ => break,
        }
    }
    path
}

pub fn names_descriptor(path: &Path) -> bool {
    let lists_them = |folder: &Path| folder.starts_with("/proc") || folder == Path::new("/dev/fd");
    path.parent().is_some_and(|folder| folder.ends_with("fd") && lists_them(folder))
}

/// Whether `path` is a name such as `/dev/stdout` for that descriptor of this process.
pub fn is_descriptor(path: &Path, number: u8) -> bool {
    followed(path) == followed(Path::new(&format!("/dev/fd/{number}")))
}
