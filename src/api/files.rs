//! The one place that reads and writes users' files.

use super::given::given;
use super::inputs::{followed, names_descriptor, note_input};
use crate::base::lock;
use crate::data::{trace, unmarked_utf16};
use crate::lang::check::{Layout, Reader, Reading};
use crate::model::Recording;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::{ErrorKind, Read, Write};
#[cfg(unix)]
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

const MAX_BYTES: u64 = 64 << 20;
/// Traces with so many intervals in all are kept, so that an edit or a sweep need not read them again.
const MAX_KEPT_INTERVALS: usize = 20_000_000;

type Kept = (Stamp, Layout, Arc<Recording>);
static TRACES: Mutex<Vec<Kept>> = Mutex::new(Vec::new());
/// A file's identity, and if it is there, what changes when it is written.
pub type Stamp = (PathBuf, Option<(Option<SystemTime>, u64, [i64; 2])>);

pub fn stamp(path: &Path) -> Stamp {
    let state = path.metadata().map(|file| {
        // Copying and unpacking can keep the time of modification, but not this one.
        #[cfg(unix)]
        let changed = [file.ctime(), file.ctime_nsec()];
        #[cfg(not(unix))]
        let changed = [0; 2];
        (file.modified().ok(), file.len(), changed)
    });
    (Disk.identity(path), state.ok())
}

/// A file's text, and how it was saved.
pub struct Saved {
    pub text: String,
    encoding: &'static Encoding,
    has_mark: bool,
    /// Some bytes had no meaning in the encoding, so writing the text back would lose them.
    damaged: bool,
}

impl Saved {
    /// Follows the byte-order mark, and else tries UTF-16, UTF-8 and Windows-1252.
    ///
    /// Guessing the code page cannot change a number: outside comments and names, its only
    /// characters beyond ASCII that mean anything are `µ`, `×` and the no-break space.
    fn decode(bytes: &[u8]) -> Saved {
        let narrow = || if std::str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
        let guess = unmarked_utf16(bytes).unwrap_or_else(narrow);
        let (text, encoding, damaged) = guess.decode(bytes);
        Saved {
            text: text.into_owned(),
            encoding,
            has_mark: Encoding::for_bom(bytes).is_some(),
            damaged,
        }
    }

    fn encode(&self, text: &str) -> Vec<u8> {
        let text = format!("{}{text}", if self.has_mark { "\u{feff}" } else { "" });
        if self.encoding == UTF_16LE {
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else if self.encoding == UTF_16BE {
            text.encode_utf16().flat_map(u16::to_be_bytes).collect()
        } else {
            self.encoding.encode(&text).0.into_owned()
        }
    }
}

pub struct Disk;

impl Reader for Disk {
    /// Only a regular file will do: a pipe or device could block for ever.
    fn read(&self, path: &Path) -> Result<String, String> {
        match std::fs::metadata(path).map_err(reason)? {
            kind if kind.is_file() || kind.is_dir() => Ok(read(path)?.text),
            _ => Err("it is not a regular file".into()),
        }
    }

    fn traces(&self, path: &Path, layouts: &[Layout]) -> Vec<Reading> {
        if let Some(bytes) = given(path) {
            let open = || Ok(Box::new(std::io::Cursor::new(bytes.clone())) as Box<dyn Read>);
            return trace::read(&open, layouts)
                .into_iter()
                .map(|read| read.map(Arc::new))
                .collect();
        }
        note_input(path);
        let open = || match path.metadata().map_err(reason)?.is_file() {
            true => Ok(Box::new(std::fs::File::open(path).map_err(reason)?) as Box<dyn Read>),
            false => Err("it is not a regular file".to_string()),
        };
        let (stamp, mut kept) = (stamp(path), lock(&TRACES));
        let find = |kept: &[Kept], layout: &Layout| {
            kept.iter().position(|entry| entry.1 == *layout && entry.0 == stamp)
        };
        let missing =
            Vec::from_iter(layouts.iter().filter(|layout| find(&kept, layout).is_none()).cloned());
        // What some model still uses takes no memory of its own here.
        let is_idle = |entry: &Kept| {
            Arc::strong_count(&entry.2.volumes) == 1
                && (entry.0 != stamp || !layouts.contains(&entry.1))
        };
        if kept
            .iter()
            .filter(|entry| is_idle(entry))
            .map(|entry| entry.2.volumes.values.len() + 10_000)
            .sum::<usize>()
            > MAX_KEPT_INTERVALS
        {
            kept.retain(|entry| !is_idle(entry));
        }
        let mut fresh = trace::read(&open, &missing).into_iter().map(|read| read.map(Arc::new));
        let mut reading = |layout: &Layout| {
            find(&kept, layout).map(|place| Ok(kept[place].2.clone())).or_else(|| fresh.next())
        };
        let readings = Vec::from_iter(layouts.iter().filter_map(&mut reading));
        let read = layouts.iter().zip(&readings).filter(|(layout, _)| missing.contains(layout));
        kept.extend(read.filter_map(|(layout, reading)| {
            Some((stamp.clone(), layout.clone(), reading.clone().ok()?))
        }));
        readings
    }

    /// An editor may hold a file that is not on disk yet, so its folder is tried too.
    fn identity(&self, path: &Path) -> PathBuf {
        let in_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
    }
}

pub fn read(path: &Path) -> Result<Saved, String> {
    if let Some(bytes) = given(path) {
        return read_from(&bytes[..]);
    }
    note_input(path);
    read_from(std::fs::File::open(path).map_err(reason)?)
}

pub fn read_from(input: impl Read) -> Result<Saved, String> {
    let mut bytes = Vec::new();
    input.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(reason)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(format!("it is larger than {} MiB", MAX_BYTES >> 20));
    }
    let saved = Saved::decode(&bytes);
    if saved.text.contains('\0') {
        Err("it holds a zero byte, so it is not text".into())
    } else {
        Ok(saved)
    }
}

/// Replaces a file's text all at once or not at all, keeping its encoding and permissions.
pub fn replace(path: &Path, old: &Saved, text: &str) -> Result<(), String> {
    let path = path.canonicalize().map_err(reason)?;
    let metadata = path.metadata().map_err(reason)?;
    if old.damaged {
        return Err(format!("it holds bytes that are not valid {}", old.encoding.name()));
    } else if !metadata.is_file() || metadata.permissions().readonly() {
        return Err("it is read-only".into());
    }
    write_whole(&path, &old.encode(text), Some(metadata.permissions())).map_err(reason)
}

/// Refuses what `save` is sure to fail on, so that a long run is not done in vain.
pub fn check_writable(path: &Path) -> Result<(), String> {
    let path = followed(path);
    match path.metadata() {
        Ok(old) if old.is_dir() => Err("it is a folder".into()),
        Ok(old) if !old.is_file() || names_descriptor(&path) => Ok(()),
        Ok(old) if old.permissions().readonly() => Err("it is read-only".into()),
        _ if !path.parent().is_some_and(Path::is_dir) => Err("there is no such folder".into()),
        _ => tempfile::tempfile_in(path.with_file_name("")).map(drop).map_err(reason),
    }
}

/// Writes a new file, or replaces one, all at once or not at all. A device, a pipe or an open
/// descriptor is only added to.
pub fn save(path: &Path, bytes: &[u8]) -> Result<(), String> {
    check_writable(path)?;
    let path = followed(path);
    match path.metadata().ok() {
        Some(old) if !old.is_file() || names_descriptor(&path) => {
            let stream = std::fs::OpenOptions::new().append(true).open(&path);
            stream.and_then(|mut stream| stream.write_all(bytes))
        }
        old => write_whole(&path, bytes, old.map(|old| old.permissions())),
    }
    .map_err(reason)
}

pub fn write_whole(
    path: &Path,
    bytes: &[u8],
    permissions: Option<std::fs::Permissions>,
) -> std::io::Result<()> {
    // Made as any new file is, and not private as a temporary one.
    let create = |path: &Path| std::fs::File::create_new(path);
    let mut draft =
        tempfile::Builder::new().make_in(path.parent().unwrap_or(Path::new(".")), create)?;
    draft.write_all(bytes)?;
    permissions.map_or(Ok(()), |permissions| draft.as_file().set_permissions(permissions))?;
    draft.as_file().sync_all()?;
    draft.persist(path).map(drop).map_err(|failure| failure.error)
}

fn reason(error: std::io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => "there is no such file".into(),
        ErrorKind::IsADirectory => "it is a folder".into(),
        ErrorKind::PermissionDenied => "permission denied".into(),
        _ => error.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn saved_forms_decode_alike_and_encode_as_they_were() {
        let utf16: Vec<u8> = "5 µs".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let marked = [&[0xff, 0xfe], &utf16[..]].concat();
        for bytes in [&b"5 \xb5s"[..], "\u{feff}5 µs".as_bytes(), &utf16, &marked] {
            let saved = Saved::decode(bytes);
            assert_eq!((saved.text.as_str(), &saved.encode("5 µs")[..]), ("5 µs", bytes));
        }
    }
}
