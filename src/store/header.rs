//! The two fields by which every stored file says what it is.

use serde::Deserialize;

#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

pub enum Unreadable {
    Damaged(String),
    Unmarked,
    Newer(String),
}

pub fn check_version(text: &str, format: &str, latest: u64) -> Result<u64, Unreadable> {
    let header: Header =
        serde_json::from_str(text).map_err(|error| Unreadable::Damaged(error.to_string()))?;
    match header.version {
        _ if header.format.as_deref() != Some(format) => Err(Unreadable::Unmarked),
        None | Some(0) => Err(Unreadable::Unmarked),
        Some(version) if version <= latest => Ok(version),
        Some(version) => Err(Unreadable::Newer(format!(
            "its version is {version}, and {latest} is the latest known"
        ))),
    }
}
