//! What stands in for the terminal while a command runs inside another program.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

thread_local! {
    pub static CAPTURE: RefCell<Option<Capture>> = const { RefCell::new(None) };
}

#[derive(Default)]
pub struct Capture {
    pub interrupt: Arc<AtomicBool>,
    pub output: Vec<u8>,
    /// Each is a JSON document, with the diagnostics that would have gone to standard error.
    pub complaints: Vec<String>,
}

/// Gives `None` if the command has a real terminal.
pub fn captured<T>(work: impl FnOnce(&mut Capture) -> T) -> Option<T> {
    CAPTURE.with_borrow_mut(|capture| capture.as_mut().map(work))
}
