//! The language server: editor messages into calls on the compiler and the planner.
//!
//! One thread owns the documents and takes the editor's messages in order. Each request is answered
//! on a thread of its own from an `Analysis`, which another fills in stages. Each feature is a plain
//! function of a `Snapshot`.

mod actions;
mod analysis;
mod capabilities;
mod completion;
mod connection;
mod cursor;
mod diagnostics;
mod hints;
mod hover;
mod index;
mod inputs;
mod lens;
mod navigation;
mod positions;
mod publish;
mod requests;
mod search;
mod server;
mod settings;
mod snapshot;
mod tokens;
mod wording;
mod workspace;

pub use server::serve;
