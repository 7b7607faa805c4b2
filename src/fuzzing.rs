//! What the fuzzers in `fuzz/` drive. Each panics if a reader breaks its promise.

use crate::check::load::Reader;
use crate::diagnostic::Diagnostic;
use crate::input::trace::{self, Column, Layout};
use crate::numeric::series::Series;
use crate::report::Report;
use crate::text::File;
use crate::{files, plan, syntax};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A fuzzer's model must not read whatever files it happens to name.
struct NoFiles;

impl Reader for NoFiles {
    fn read(&self, _: &Path) -> Result<String, String> {
        Err("there are no files".into())
    }

    fn trace(&self, _: &Path, _: &Layout) -> Result<Arc<Series>, String> {
        Ok(Arc::new(Series::from(vec![3.0, 0.0, 1.0, 4.0])))
    }

    fn identity(&self, path: &Path) -> PathBuf {
        path.into()
    }
}

fn compile(text: &str) -> (plan::Plan, Vec<Diagnostic>) {
    plan::compile(File::new("model.net", text), &NoFiles, &[])
}

/// Errors can be printed, formatting settles, and a plan opens again.
pub fn model(bytes: &[u8]) {
    let Ok(saved) = files::read_from(bytes) else { return };
    if let Ok(formatted) = syntax::format(&saved.text) {
        assert_eq!(syntax::format(&formatted).as_ref(), Ok(&formatted));
    }
    let (plan, mut diagnostics) = compile(&saved.text);
    plan::Runner::new(&plan.model, &mut diagnostics);
    let report = Report::of(plan.files.clone(), Vec::new(), diagnostics);
    std::hint::black_box((report.to_text(), report.to_json()));
    if !report.has_errors() {
        let stored = plan::save(&plan);
        assert_eq!(plan::open(&File::new("plan.json", stored)).err(), None);
    }
}

/// Whatever is imported is a model without errors.
pub fn topology(bytes: &[u8]) {
    let Ok(saved) = files::read_from(bytes) else { return };
    let Ok(model) = crate::import::import("topology", &saved.text) else { return };
    let error = compile(&model).1.into_iter().find(Diagnostic::is_error);
    assert_eq!(error, None, "{model}");
}

/// The first byte picks a layout. Whatever is read is a series of volumes.
pub fn trace(bytes: &[u8]) {
    let [choice, bytes @ ..] = bytes else { return };
    let columns = [None, Some(Column::Number(2)), Some(Column::Heading("bytes".into()))];
    let layout = Layout {
        // Long, so that no time asks for hundreds of megabytes of intervals.
        interval: 1e6,
        unit: Some(8.0),
        column: columns[usize::from(choice % 3)].clone(),
        time: (choice & 4 == 4).then_some((Column::Number(1), 1.0)),
    };
    if let Ok(volumes) = trace::read(bytes, &layout) {
        assert!(volumes.iter().all(|volume| volume.is_finite() && *volume >= 0.0));
    }
}
