//! The results of a sweep, one report for each point.

use super::records::{HEADER, inert, rows, write_csv};
use super::table::{self, aligned, finding_value};
use super::{Report, chart, printable};
use crate::analysis::{Axis, Curve, Parameter, Picture};
use crate::base::{Sort, show};
use crate::eval::Verdict;
use crate::numeric::{largest, smallest};
use crate::problem::Kind;
use crate::run::{Finding, Purpose};
use serde_json::{Value, json};

const MAX_PICTURES: usize = 6;

pub struct Sweep<'a> {
    pub parameters: &'a [Parameter],
    /// The first parameter changes fastest.
    pub reports: &'a [Report],
}

impl<'a> Sweep<'a> {
    fn points(&self) -> impl Iterator<Item = (Vec<f64>, &'a Report)> {
        let at = |mut place: usize| {
            let value = |parameter: &Parameter| {
                let value = parameter.values[place % parameter.values.len()];
                place /= parameter.values.len();
                value
            };
            self.parameters.iter().map(value).collect()
        };
        (0..).map(at).zip(self.reports)
    }

    /// Each report with its point in words.
    pub fn titled(&self) -> impl Iterator<Item = (String, &'a Report)> {
        let setting = |(value, parameter): (f64, &Parameter)| {
            format!("{} = {}", parameter.name, show(value, &parameter.unit))
        };
        self.points().map(move |(values, report)| {
            (
                Vec::from_iter(values.into_iter().zip(self.parameters).map(setting)).join(", "),
                report,
            )
        })
    }

    /// The first finding of each quantity, in the order of the model.
    fn quantities(&self) -> Vec<&'a Finding> {
        let mut seen = std::collections::HashSet::new();
        let mut all: Vec<&Finding> = self
            .reports
            .iter()
            .flat_map(|report| &report.findings)
            .filter(|finding| seen.insert((finding.span.start, &finding.text)))
            .collect();
        all.sort_on(|finding| finding.span);
        all
    }

    pub fn text(&self) -> String {
        let (quantities, mut notes) = (self.quantities(), Vec::new());
        let names = self.parameters.iter().map(|parameter| parameter.name.clone());
        let mut rows = vec![
            names
                .chain(quantities.iter().map(|quantity| table::label(quantity)))
                .collect::<Vec<_>>(),
        ];
        for (values, report) in self.points() {
            let cell = |finding: &Finding| {
                let kind = if finding.answer.stopped.is_some() { ", unfinished" } else { "" };
                let verdict = finding.verdict().map_or(String::new(), |verdict| {
                    format!(
                        " {}",
                        if verdict == Verdict::Violated { "VIOLATED" } else { verdict.name() }
                    )
                });
                format!("{}{kind}{verdict}", finding_value(finding))
            };
            let values = values
                .iter()
                .zip(self.parameters)
                .map(|(&value, parameter)| show(value, &parameter.unit));
            rows.push(
                values
                    .chain(
                        quantities
                            .iter()
                            .map(|like| find(report, like).map_or("error".into(), cell)),
                    )
                    .collect(),
            );
            for note in report.findings.iter().flat_map(|finding| {
                finding
                    .answer
                    .notes
                    .iter()
                    .map(|note| format!("{}: {note}.\n", table::label(finding)))
            }) {
                notes.extend((!notes.contains(&note)).then_some(note));
            }
        }
        let is_exact = self
            .reports
            .iter()
            .flat_map(|report| &report.findings)
            .all(|finding| finding.answer.kind == Kind::Exact);
        let key = if is_exact {
            "All values are exact."
        } else {
            "An estimate has its interval, `<=` or `>=` marks a bound, and `~` an approximation. The rest are exact."
        };
        printable(&format!("{}\n{key}\n{}", aligned(&rows, ""), notes.concat()))
    }

    pub fn csv(&self) -> String {
        let header = self
            .parameters
            .iter()
            .map(|parameter| inert(&parameter.name))
            .chain(HEADER.map(String::from))
            .collect();
        let lines = self.points().flat_map(|(values, report)| {
            rows(std::slice::from_ref(report))
                .map(move |row| values.iter().map(f64::to_string).chain(row).collect())
        });
        write_csv(std::iter::once(header).chain(lines))
    }

    pub fn json(&self) -> String {
        let point = |(values, report): (Vec<f64>, &Report)| {
            let fields: Value = serde_json::from_str(&report.to_json()).unwrap_or_default();
            json!({ "values": values, "results": fields["results"], "diagnostics": fields["diagnostics"] })
        };
        let parameters: Vec<Value> = self
            .parameters
            .iter()
            .map(|parameter| json!({ "name": parameter.name, "unit": parameter.unit }))
            .collect();
        format!(
            "{:#}\n",
            json!({ "schema": 1, "parameters": parameters, "points": self.points().map(point).collect::<Vec<_>>() })
        )
    }

    /// Each quantity against the first parameter, with a curve for each value of the second. A
    /// quantity that stays the same, as a target does that decides a hole, comes only if all do.
    pub fn svg(&self) -> String {
        let (first, second) = (&self.parameters[0], self.parameters.get(1));
        let picture = |like: &Finding| {
            let curve = |(id, reports): (usize, &[Report])| Curve {
                name: second.map_or(String::new(), |parameter| {
                    format!("{} = {}", parameter.name, show(parameter.values[id], &parameter.unit))
                }),
                points: first
                    .values
                    .iter()
                    .zip(reports)
                    .filter_map(|(&x, report)| Some((x, find(report, like)?.answer.clone())))
                    .collect(),
            };
            let curves: Vec<Curve> =
                self.reports.chunks(first.values.len()).enumerate().map(curve).collect();
            let values = || {
                curves
                    .iter()
                    .flat_map(|curve| &curve.points)
                    .map(|point| point.1.value)
                    .filter(|&value| value > 0.0)
            };
            let spread = largest(values()) / smallest(values());
            let axes = [
                Axis { name: first.name.clone(), unit: first.unit.clone(), is_log: first.is_log },
                Axis { name: like.text.clone(), unit: like.unit.clone(), is_log: spread > 20.0 },
            ];
            let bound =
                if let Purpose::Target { bound, .. } = like.purpose { Some(bound) } else { None };
            (spread > 1.001, Picture { title: like.text.clone(), axes, curves, bound, now: None })
        };
        let mut pictures: Vec<(bool, Picture)> =
            self.quantities().into_iter().map(picture).collect();
        let any_varies = pictures.iter().any(|picture| picture.0);
        pictures.retain(|picture| picture.0 || !any_varies);
        chart::svg(
            &pictures.into_iter().map(|picture| picture.1).take(MAX_PICTURES).collect::<Vec<_>>(),
        )
    }
}

fn find<'a>(report: &'a Report, like: &Finding) -> Option<&'a Finding> {
    report
        .findings
        .iter()
        .find(|finding| finding.span.start == like.span.start && finding.text == like.text)
}
