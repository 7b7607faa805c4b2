//! The module `netdim._core`. `python/netdim` builds its functions on these two, and so on the command.

use super::capture::{CAPTURE, Capture};
use crate::api::given::GIVEN;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use std::collections::HashMap;
use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// Python gets a look at its signals this often.
const PATIENCE: Duration = Duration::from_millis(50);
/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

#[pymodule]
fn _core(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(call, module)?)
}

/// Runs the command on the process's own streams, and gives its exit status.
#[pyfunction]
fn main(python: Python, arguments: Vec<OsString>) -> u8 {
    let status = python.detach(|| super::dispatch(arguments));
    (0..=u8::MAX).find(|&number| ExitCode::from(number) == status).unwrap_or(2)
}

/// Runs the command with some files in memory. Gives its output and its complaints.
#[pyfunction]
fn call(
    python: Python,
    arguments: Vec<OsString>,
    files: HashMap<String, String>,
) -> PyResult<(String, Vec<String>)> {
    let (interrupt, (sender, mut receiver)) = (Arc::<AtomicBool>::default(), channel());
    let capture = Capture { interrupt: interrupt.clone(), ..Capture::default() };
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
        GIVEN.set(files.into_iter().map(|(name, text)| (name, text.into_bytes().into())).collect());
        CAPTURE.set(Some(capture));
        super::dispatch(arguments);
        // After Ctrl-C nobody waits for it.
        let _ = sender.send(CAPTURE.take().unwrap_or_default());
    })?;
    loop {
        let waiting = &mut receiver;
        match python.detach(move || waiting.recv_timeout(PATIENCE)) {
            Ok(Capture { output, complaints, .. }) => {
                return Ok((String::from_utf8_lossy(&output).into(), complaints));
            }
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err(
                    "netdim stopped on a fault of its own; please report the model",
                ));
            }
            Err(RecvTimeoutError::Timeout) => {
                python.check_signals().inspect_err(|_| interrupt.store(true, Ordering::Relaxed))?
            }
        }
    }
}
