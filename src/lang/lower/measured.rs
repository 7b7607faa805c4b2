//! Evaluates `trace`, and has its file read.

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Span};
use crate::lang::check::{Column, Layout, Mark, Measure, Reader, Reading};
use crate::lang::syntax::Expr;
use crate::model::{Recording, Rule, Source};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The traces of a model, by file. A first lowering only lists them, so that each file is read once for all of them.
#[derive(Default)]
pub struct Traces {
    files: BTreeMap<PathBuf, (Vec<Layout>, Vec<Reading>)>,
    are_read: bool,
}

impl Traces {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    pub fn read_all(mut self, reader: &dyn Reader) -> Traces {
        self.files
            .iter_mut()
            .for_each(|(path, (layouts, readings))| *readings = reader.traces(path, layouts));
        Traces { are_read: true, ..self }
    }

    fn get(&mut self, path: &Path, layout: Layout, reader: &dyn Reader) -> Reading {
        let (layouts, readings) = self.files.entry(path.into()).or_default();
        let place = layouts.iter().position(|other| *other == layout).unwrap_or(layouts.len());
        layouts.extend((place == layouts.len()).then_some(layout));
        if !self.are_read {
            let (timeline, facts, warnings) = Default::default();
            return Ok(Arc::new(Recording {
                volumes: Arc::new(vec![1.0].into()),
                interval: 1.0,
                timeline,
                facts,
                warnings,
            }));
        } else if place == readings.len() {
            readings.extend(reader.traces(path, &layouts[place..]));
        }
        readings[place].clone()
    }
}

impl<'a> Lowering<'a, '_> {
    pub fn trace(
        &mut self,
        bound: &[Option<&'a Expr>],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Source> {
        let &[Some(file), ..] = bound else { return Err(Failed) };
        let Value::Text(written) = self.evaluate(file, scope)? else {
            return Err(self.misfit(span));
        };
        let layout = self.layout(bound, scope)?;
        let folder = Path::new(&self.checked.program.files[written.file].name).parent();
        let path = folder.unwrap_or(Path::new("")).join(self.unquoted(written));
        self.spend(self.traces.files.get(&path).map_or(0, |file| file.0.len() / 20), span)?;
        let recording = self.traces.get(&path, layout, self.reader).map_err(|why| {
            let error = Diagnostic::new(
                Code::Data,
                file.span,
                format!("cannot read `{}`: {why}", path.display()),
            );
            self.fail(if why.contains("no such file") {
                error.hint("the path is relative to the file that names it")
            } else {
                error
            })
        })?;
        for warning in &recording.warnings {
            self.fail(Diagnostic::new(
                Code::DoubtfulData,
                file.span,
                format!("in `{}`: {warning}", path.display()),
            ));
        }
        let Recording { volumes, interval, timeline, .. } = &*recording;
        let source = Source::Trace {
            volumes: volumes.clone(),
            interval: *interval,
            timeline: timeline.clone(),
        };
        self.model.recordings.push((span, recording));
        Ok(source)
    }

    fn layout(&mut self, bound: &[Option<&'a Expr>], scope: &Scope) -> Outcome<Layout> {
        let &[_, interval, unit, column, time, time_unit, counter, series, gaps, decimal, dates] =
            bound
        else {
            return Err(Failed);
        };
        let [interval, bits, time_unit] = [interval, unit, time_unit].map(|expr| {
            let positive = |expr: &'a Expr| {
                let number = self.ruled(Rule::Grain, expr, scope)?;
                self.known(number, expr.span, "how a trace is read")
            };
            expr.map(positive).transpose()
        });
        let is_rate = unit.is_some_and(|unit| self.unit_at(unit.span) == "bit/s");
        let [column, time] =
            [column, time].map(|expr| expr.map(|expr| self.column(expr, scope)).transpose());
        let mut layout = Layout {
            interval: interval?,
            unit: bits?.map(|bits| Measure { bits, is_rate }),
            column: column?,
            time: time?,
            time_unit: time_unit?,
            ..Layout::default()
        };
        if let Some(counter) = counter {
            let truth = self.number(counter, scope)?;
            layout.counter = Some(self.known(truth, counter.span, "how a trace is read")? != 0.0);
        }
        if let Some(series) = series {
            layout.series = Some(match self.evaluate(series, scope)? {
                Value::Text(name) => self.unquoted(name).into(),
                _ => self.whole(series, scope, "a series")?.to_string(),
            });
        }
        for expr in [gaps, decimal, dates].into_iter().flatten() {
            match self.evaluate(expr, scope)? {
                Value::Gaps(gaps) => layout.gaps = Some(gaps),
                Value::DateOrder(order) => layout.dates = Some(order),
                Value::Text(mark) if self.unquoted(mark) == "." => {
                    layout.decimal = Some(Mark::Point)
                }
                Value::Text(mark) if self.unquoted(mark) == "," => {
                    layout.decimal = Some(Mark::Comma)
                }
                _ => return Err(self.invalid(expr.span, "a decimal mark is \".\" or \",\"")),
            }
        }
        Ok(layout)
    }

    fn unquoted(&self, text: Span) -> &'a str {
        self.checked.program.files[text.file].slice(text).trim_matches('"')
    }

    fn column(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<Column> {
        if let Value::Text(heading) = self.evaluate(expr, scope)? {
            return Ok(Column::Heading(self.unquoted(heading).into()));
        }
        match self.whole(expr, scope, "a column")? {
            ..=0 => Err(self.invalid(expr.span, "columns count from 1")),
            number => Ok(Column::Number(number as usize)),
        }
    }
}
