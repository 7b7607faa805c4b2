//! Finds the models that may use a name, open or not.

use super::inputs::Overlay;
use super::snapshot::Snapshot;
use crate::api::Disk;
use crate::lang::check::Reader;
use std::collections::{BTreeSet, HashSet, VecDeque};
use std::path::{Path, PathBuf};

/// How many entries of folders are looked at.
const MAX_ENTRIES: usize = 50_000;

/// The models in the workspace's folders, and around the files in use. With a warning if there are too many to list.
pub fn models(
    snapshot: &Snapshot,
    open: &Overlay,
    roots: &[PathBuf],
) -> (BTreeSet<PathBuf>, Option<String>) {
    let mut models: BTreeSet<PathBuf> = open.keys().cloned().collect();
    let roots: Vec<PathBuf> = roots.iter().map(|root| Disk.identity(root)).collect();
    let used = (0..snapshot.files.len()).map(|file| snapshot.identity(file));
    let files: Vec<PathBuf> = used.filter(|file| file.is_file()).chain(models.clone()).collect();
    // Each folder comes with whether to descend. The nearest are first, in case the search is cut short.
    let mut folders: VecDeque<(PathBuf, bool)> = VecDeque::new();
    for folder in files.iter().filter_map(|file| file.parent()) {
        folders.push_back((folder.into(), true));
        folders.extend(folder.ancestors().map(|above| (above.into(), false)));
        if !roots.iter().any(|root| folder.starts_with(root)) {
            folders.extend(project(folder).map(|project| (project, true)));
        }
    }
    folders.extend(roots.into_iter().map(|root| (root, true)));
    let (mut seen, mut entries) = (HashSet::new(), 0);
    while let Some((folder, descends)) = folders.pop_front() {
        if !seen.insert((Disk.identity(&folder), descends)) {
            continue;
        }
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            entries += 1;
            if entries > MAX_ENTRIES {
                let warning = format!(
                    "netdim stopped looking for models after {MAX_ENTRIES} files, in {}, and may \
                     have missed uses of this name. Keep the models in a smaller folder.",
                    folder.display()
                );
                return (models, Some(warning));
            }
            let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
            let is_skipped = name.starts_with('.') || name == "node_modules" || name == "target";
            if descends && !is_skipped && path.is_dir() {
                folders.push_back((path, true));
            } else if name.ends_with(".net") {
                models.insert(Disk.identity(&path));
            }
        }
    }
    (models, None)
}

/// For a folder outside the workspace: its repository, or else where the editor was started, if that holds it.
fn project(folder: &Path) -> Option<PathBuf> {
    let home = std::env::home_dir().unwrap_or_default();
    let mut above = folder.ancestors().filter(|above| !home.starts_with(above));
    let repository = above.clone().find(|above| above.join(".git").exists());
    let start = Disk.identity(Path::new("."));
    repository.or_else(|| above.find(|above| *above == start)).map(PathBuf::from)
}
