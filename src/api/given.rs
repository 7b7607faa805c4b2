//! Files that a calling program hands over in memory. They hide those of the same name, for one thread.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

thread_local! {
    pub static GIVEN: RefCell<HashMap<String, Arc<[u8]>>> = RefCell::default();
}

/// The folder does not count, since a model looks for its files beside itself.
pub fn given(path: &Path) -> Option<Arc<[u8]>> {
    GIVEN.with_borrow(|files| files.get(path.file_name()?.to_str()?).cloned())
}
