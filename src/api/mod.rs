//! What the library, the command and the language server share: files, options and whole runs.

pub mod files;
pub mod given;
pub mod inputs;
pub mod job;

pub use files::{Disk, Saved, Stamp, read, stamp, write_whole};
pub use inputs::Place;
pub use job::{Options, run};
