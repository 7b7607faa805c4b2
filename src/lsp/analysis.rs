//! The work on one version of a document, in stages, on a thread of its own.

use super::connection::Event;
use super::inputs::Overlay;
use super::settings::Settings;
use super::snapshot::Snapshot;
use crate::base::{Diagnostic, File, lock};
use crate::run::{Cache, Job, Runner};
use crate::solve::{Effort, Session};
use lsp_types::Url;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::time::{Duration, Instant};

/// Simulation waits this long for the next keystroke.
const PAUSE: Duration = Duration::from_millis(150);
/// Each stage spends about this long on advice. The rest of it waits for the simulated verdicts.
const FOR_ADVICE: Duration = Duration::from_millis(400);
/// How soon a waiting thread notices that it is cancelled.
const NAP: Duration = Duration::from_millis(15);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    #[default]
    Begun,
    Compiled,
    /// The lines in focus have answers by instant methods, or from earlier versions.
    Answered,
    /// They have their advice too, which takes a search for each node and violated target.
    InFocus,
    /// So have all the others.
    Glanced,
    /// All has been done that `netdim check` would do.
    Quick,
    Done,
}

#[derive(Default)]
pub struct Analysis {
    pub file: Arc<File>,
    pub snapshot: OnceLock<Snapshot>,
    /// The errors in the model's structure.
    pub structural: OnceLock<Vec<Diagnostic>>,
    pub settings: Settings,
    stage: Mutex<Stage>,
    advanced: Condvar,
    cancelled: AtomicBool,
}

/// What the versions of one document share.
#[derive(Default)]
pub struct Shared {
    cache: Mutex<Cache>,
    /// Held while compiling, which cannot be cancelled, so that fast typing piles nothing up.
    compiling: Mutex<()>,
}

pub struct Input {
    pub uri: Url,
    pub overlay: Overlay,
    /// The lines to answer first, counted from 0.
    pub focus: Range<usize>,
    pub shared: Arc<Shared>,
    pub events: Sender<Event>,
}

impl Analysis {
    pub fn start(file: Arc<File>, settings: Settings, input: Input) -> Arc<Analysis> {
        let analysis = Arc::new(Analysis { file, settings, ..Default::default() });
        let finish = Finish(analysis.clone(), input.events.clone());
        // If no thread is to be had, `finish` is dropped and the analysis ends empty.
        let _ = std::thread::Builder::new().spawn(move || finish.0.work(input));
        analysis
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    pub fn stage(&self) -> Stage {
        *lock(&self.stage)
    }

    /// Waits for a stage, or for the analysis to end short of it, but no longer than `limit`.
    pub fn wait(&self, stage: Stage, limit: Duration, cancelled: &AtomicBool) {
        let start = Instant::now();
        while self.stage() < stage && !cancelled.load(Ordering::Relaxed) {
            let Some(left) = limit.checked_sub(start.elapsed()) else { return };
            drop(
                self.advanced
                    .wait_timeout_while(lock(&self.stage), left.min(NAP), |at| *at < stage),
            );
        }
    }

    fn advance(&self, stage: Stage, events: &Sender<Event>) {
        *lock(&self.stage) = stage;
        self.advanced.notify_all();
        let _ = events.send(Event::Progress);
    }

    fn work(&self, Input { uri, overlay, focus, shared, events }: Input) {
        let file = &self.file;
        let turn = lock(&shared.compiling);
        if self.is_cancelled() {
            return;
        }
        let snapshot =
            self.snapshot.get_or_init(|| Snapshot::compile(uri, File::clone(file), overlay));
        drop(turn);
        let (model, mut diagnostics) = (&snapshot.model, snapshot.diagnostics.clone());
        let runner = Runner {
            cache: Some(&shared.cache),
            for_editor: true,
            time_for_advice: if self.settings.simulate { FOR_ADVICE } else { Duration::MAX },
            ..Runner::new(model, &mut diagnostics)
        };
        let _ = self.structural.set(diagnostics.split_off(snapshot.diagnostics.len()));
        self.advance(Stage::Compiled, &events);

        let jobs = Job::all(model);
        lock(&shared.cache).age(jobs.len());
        let line_start = |line: usize| file.line_starts().get(line).copied().unwrap_or(usize::MAX);
        let focus = line_start(focus.start)..line_start(focus.end);
        let is_in_focus = |job: &Job| matches!(job.subject(model).1, span if span.file == 0 && focus.contains(&span.start));
        let run = |runner: &Runner, jobs: &[Job], effort: Effort| {
            let session = self.settings.options().session();
            let session =
                Session { interrupt: &self.cancelled, ends_at_interrupt: true, ..session };
            runner.run(jobs, effort, session, &snapshot.results);
        };
        let (near, far): (Vec<Job>, Vec<Job>) = jobs.iter().partition(|job| is_in_focus(job));
        let all = [&near[..], &far].concat();
        let (answers, advice) = near.split_at(near.partition_point(|job| !job.is_advice()));
        for (jobs, effort, stage) in [
            (answers, Effort::Glance, Stage::Answered),
            (advice, Effort::Glance, Stage::InFocus),
            (&far, Effort::Glance, Stage::Glanced),
            (&all, Effort::Quick, Stage::Quick),
        ] {
            run(&runner, jobs, effort);
            self.advance(stage, &events);
        }
        if !self.settings.simulate {
            return;
        }
        self.wait(Stage::Done, PAUSE, &self.cancelled);
        let runner = Runner { time_for_advice: Duration::MAX, ..runner };
        let (advice, answers): (Vec<Job>, Vec<Job>) = all.iter().partition(|job| job.is_advice());
        if advice.iter().any(|&job| lock(&snapshot.results).outcome(job).is_none()) {
            run(&runner, &answers, Effort::Full);
            run(&runner, &advice, Effort::Quick);
        }
        run(&runner, &all, Effort::Full);
    }
}

/// Releases whoever waits, however the thread ends.
struct Finish(Arc<Analysis>, Sender<Event>);

impl Drop for Finish {
    fn drop(&mut self) {
        self.0.advance(Stage::Done, &self.1);
    }
}
