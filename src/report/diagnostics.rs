//! Diagnostics with the lines that they point at.

use super::printable;
use crate::base::{Diagnostic, File, Sort, Span};
use ariadne::{Color, Config, IndexType, Label, ReportKind};

/// Beyond this many, a screen of errors helps no one. JSON holds them all.
const MAX_SHOWN: usize = 100;
/// A longer line is not quoted.
const MAX_LINE: usize = 500;

pub fn render(diagnostics: &[Diagnostic], files: &[File], colour: bool) -> String {
    let mut sources =
        ariadne::sources(files.iter().map(|file| (printable(&file.name), printable(&file.text))));
    let mut shown: Vec<&Diagnostic> = diagnostics.iter().collect();
    if shown.len() > MAX_SHOWN {
        shown.sort_on(|diagnostic| !diagnostic.is_error());
        shown.truncate(MAX_SHOWN);
    }
    let mut text = String::new();
    for diagnostic in shown {
        let mut bytes = Vec::new();
        match excerpt(diagnostic, files, colour)
            .map(|report| report.write(&mut sources, &mut bytes))
        {
            Some(Ok(())) => String::from_utf8_lossy(&bytes)
                .lines()
                .for_each(|line| text.extend([line.trim_end(), "\n"])),
            _ => text += &plain(diagnostic, files),
        }
    }
    if diagnostics.len() > MAX_SHOWN {
        text += &format!(
            "and {} more; `--format json` lists them all\n",
            diagnostics.len() - MAX_SHOWN
        );
    }
    text
}

type Place = (String, std::ops::Range<usize>);

fn excerpt<'a>(
    diagnostic: &Diagnostic,
    files: &[File],
    colour: bool,
) -> Option<ariadne::Report<'a, Place>> {
    let place = |span: Span| -> Option<Place> {
        let file = &files[span.file];
        let (starts, (line, _)) = (file.line_starts(), file.position(span.start));
        let line_end = starts.get(line).copied().unwrap_or(file.text.len());
        // Marking only the first line keeps a long statement from filling the screen.
        let end = span.end.min(span.start + file.text[span.start..line_end].trim_end().len());
        (line_end - starts[line - 1] <= MAX_LINE).then(|| (printable(&file.name), span.start..end))
    };
    let (kind, tint) = if diagnostic.is_error() {
        (ReportKind::Error, Color::Red)
    } else {
        (ReportKind::Warning, Color::Yellow)
    };
    let primary = place(diagnostic.span?)?;
    let label = Label::new(primary.clone()).with_color(tint);
    let mut report = ariadne::Report::build(kind, primary)
        .with_config(Config::new().with_color(colour).with_index_type(IndexType::Byte))
        .with_code(diagnostic.code.name())
        .with_message(printable(&diagnostic.message))
        .with_label(label.with_message(printable(diagnostic.hint.as_deref().unwrap_or("here"))));
    if let Some((span, message)) = &diagnostic.related
        && let Some(related) = place(*span)
    {
        report.add_label(
            Label::new(related).with_color(Color::Blue).with_message(printable(message)),
        );
    }
    Some(report.finish())
}

fn plain(diagnostic: &Diagnostic, files: &[File]) -> String {
    let kind = if diagnostic.is_error() { "Error" } else { "Warning" };
    let mut text = format!("[{}] {kind}: {}\n", diagnostic.code.name(), diagnostic.message);
    if let Some(span) = diagnostic.span {
        let (line, column) = files[span.file].position(span.start);
        text += &format!("  at {}:{line}:{column}\n", files[span.file].name);
    }
    if let Some(hint) = &diagnostic.hint {
        text += &format!("  {hint}\n");
    }
    printable(&text)
}
