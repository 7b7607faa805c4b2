//! What the fuzzers in `fuzz/` drive. Each panics if a reader breaks its promise.

use crate::api::files;
use crate::base::{Diagnostic, File};
use crate::data::{import, trace};
use crate::lang::check::{Column, Layout, Measure, Reader, Reading};
use crate::report::Report;
use crate::{lang, model, run, store};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A fuzzer's model must not read whatever files it happens to name.
struct NoFiles;

impl Reader for NoFiles {
    fn read(&self, _: &Path) -> Result<String, String> {
        Err("there are no files".into())
    }

    fn traces(&self, _: &Path, layouts: &[Layout]) -> Vec<Reading> {
        let table = b"time,bytes\n2024-01-01 00:00,3\n2024-01-01 00:30,0\n2024-01-01 01:00,4\n";
        let layouts = vec![Layout::default(); layouts.len()];
        trace::read(&|| Ok(Box::new(&table[..])), &layouts)
            .into_iter()
            .map(|read| read.map(Arc::new))
            .collect()
    }

    fn identity(&self, path: &Path) -> PathBuf {
        path.into()
    }
}

fn compile(text: &str) -> (model::Plan, Vec<Diagnostic>) {
    lang::compile(File::new("model.net", text), &NoFiles, &[])
}

/// Errors can be printed, formatting settles, and a plan opens again.
pub fn model(bytes: &[u8]) {
    let Ok(saved) = files::read_from(bytes) else { return };
    if let Ok(formatted) = lang::format(&saved.text) {
        assert_eq!(lang::format(&formatted).as_ref(), Ok(&formatted));
    }
    let (plan, mut diagnostics) = compile(&saved.text);
    run::Runner::new(&plan.model, &mut diagnostics);
    let report = Report::of(plan.files.clone(), Vec::new(), diagnostics);
    std::hint::black_box((report.to_text(), report.to_json()));
    if !report.has_errors() {
        let stored = store::save(&plan);
        assert_eq!(store::open(&File::new("plan.json", stored)).err(), None);
    }
}

/// Whatever is imported is a model without errors.
pub fn topology(bytes: &[u8]) {
    let Ok(saved) = files::read_from(bytes) else { return };
    let Ok(topology) = import::read(&saved.text, None, None) else { return };
    std::hint::black_box(topology.to_json());
    let Ok(model) = topology.to_model("topology") else { return };
    let error = compile(&model).1.into_iter().find(Diagnostic::is_error);
    assert_eq!(error, None, "{model}");
}

/// The first byte picks a layout. Whatever is read is a series of volumes.
pub fn trace(bytes: &[u8]) {
    let [choice, bytes @ ..] = bytes else { return };
    let columns = [None, Some(Column::Number(2)), Some(Column::Heading("bytes".into()))];
    let layout = Layout {
        // Long, so that no time asks for hundreds of megabytes of intervals.
        interval: (choice & 8 == 8).then_some(1e6),
        unit: (choice & 16 == 16).then_some(Measure { bits: 8.0, is_rate: choice & 32 == 32 }),
        column: columns[usize::from(choice % 4) % 3].clone(),
        time: (choice & 4 == 4).then_some(Column::Number(1)),
        counter: (choice & 64 == 64).then_some(true),
        series: (choice & 128 == 128).then(|| "eth0".into()),
        ..Layout::default()
    };
    for recording in trace::read(&|| Ok(Box::new(bytes)), &[layout]).into_iter().flatten() {
        let volumes = &recording.volumes.values;
        assert!(
            !volumes.is_empty()
                && volumes.iter().all(|volume| volume.is_finite() && *volume >= 0.0)
        );
        assert!(recording.timeline.is_none_or(|timeline| timeline.length() == volumes.len()));
    }
}
