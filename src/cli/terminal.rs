//! Standard streams, the progress bar and signals.

use super::capture::captured;
use crate::api::{Saved, files, inputs};
use crate::report::{Report, printable};
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::SIGINT;
use signal_hook::flag;
use std::io::{ErrorKind, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

const BAR_STEPS: u64 = 1000;

/// While it waits for standard input, a run has nothing to print.
static READING: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// The first Ctrl-C, SIGTERM or SIGHUP asks the run to print what it has; a second ends the process.
pub fn catch_interrupt() -> Arc<AtomicBool> {
    static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        let interrupted = Arc::<AtomicBool>::default();
        // Without its handler, a signal just ends the process.
        let _ = flag::register_conditional_shutdown(SIGINT, 130, READING.clone());
        let _ = flag::register_conditional_shutdown(SIGINT, 130, interrupted.clone());
        let _ = flag::register(SIGINT, interrupted.clone());
        #[cfg(unix)]
        let _ = catch_termination(interrupted.clone());
        interrupted
    });
    captured(|capture| capture.interrupt.clone()).unwrap_or_else(|| INTERRUPTED.clone())
}

#[cfg(unix)]
fn catch_termination(interrupted: Arc<AtomicBool>) -> std::io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGTERM};
    /// `timeout`, GNU parallel and a closing terminal each send their signal more than once.
    const ECHO_SECONDS: f64 = 2.0;
    // `nohup` has SIGHUP ignored, which a handler would undo. Only Linux tells whether it is.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = ignored.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    let hangup = ignored.is_some_and(|mask| mask & (1 << (SIGHUP - 1)) == 0).then_some(SIGHUP);
    let mut signals = signal_hook::iterator::Signals::new(hangup.into_iter().chain([SIGTERM]))?;
    let listen = move || {
        let mut first = None;
        for signal in &mut signals {
            let since = first.get_or_insert_with(std::time::Instant::now).elapsed();
            if since.as_secs_f64() > ECHO_SECONDS || READING.load(Ordering::Relaxed) {
                std::process::exit(128 + signal);
            }
            interrupted.store(true, Ordering::Relaxed);
        }
    };
    std::thread::Builder::new().spawn(listen).map(drop)
}

pub fn read_input() -> Result<Saved, String> {
    inputs::note_input("/dev/stdin".as_ref());
    READING.store(true, Ordering::Relaxed);
    let text = files::read_from(std::io::stdin().lock());
    READING.store(false, Ordering::Relaxed);
    text
}

/// Drawn on standard error, and only if that is a terminal that is not dumb.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> Bar {
        if captured(|_| ()).is_some() {
            return Bar(ProgressBar::hidden());
        }
        let style = ProgressStyle::with_template("{bar:24} {percent:>3}% {elapsed:>3}  {wide_msg}");
        Bar(ProgressBar::new(BAR_STEPS)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
    }

    pub fn announce(&self, text: &str) {
        self.0.set_position(0);
        self.0.set_message(printable(text));
    }

    pub fn advance(&self, share: f64) {
        self.0.set_position((share * BAR_STEPS as f64) as u64);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

pub fn allows_colour() -> bool {
    let setting = |name| std::env::var_os(name).unwrap_or_default();
    setting("NO_COLOR").is_empty() && setting("TERM") != "dumb"
}

pub fn complain(report: &Report) {
    if captured(|capture| capture.complaints.push(report.to_json())).is_some() {
        return;
    }
    let mut stderr = std::io::stderr();
    let colour = stderr.is_terminal() && allows_colour();
    // There is nowhere left to report a failure to write here.
    let _ = stderr.write_all(report.diagnostics_text(colour).as_bytes());
}

pub fn remark(text: &str) {
    let _ = writeln!(std::io::stderr(), "netdim: {text}");
}

/// Gives `status`, unless the output is lost. A reader that has seen enough, as `head` has, is no loss.
pub fn write(bytes: impl AsRef<[u8]>, status: u8) -> ExitCode {
    if captured(|capture| capture.output.extend(bytes.as_ref())).is_some() {
        return ExitCode::from(status);
    }
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            remark(&format!("cannot write the output: {error}"));
            ExitCode::from(2)
        }
        _ => ExitCode::from(status),
    }
}
