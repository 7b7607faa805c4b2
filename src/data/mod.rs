//! Traces and topologies into numbers, or into a model's text.

pub mod fit;
pub mod import;
mod stream;
mod table;
pub mod trace;

pub use stream::unmarked_utf16;

/// Quotes a piece of a user's file, cut to a length that fits in a message.
fn excerpt(text: &str) -> String {
    let kept: String = text.chars().take(60).filter(|letter| !letter.is_control()).collect();
    format!("`{kept}{}`", if text.chars().count() > 60 { "…" } else { "" })
}

/// Quotes the first few of some names.
fn some_of<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 12;
    let mut names = Vec::from_iter(names.into_iter().map(|name| excerpt(name.as_ref())));
    if names.len() > SHOWN {
        let more = names.len() - SHOWN;
        names.splice(SHOWN.., [format!("{more} more")]);
    }
    crate::base::list_of(names, "and")
}
