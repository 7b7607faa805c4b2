//! A report as one page of HTML, with no script and nothing to fetch.

use super::margin::standing;
use super::{Report, chart, drawing, map, printable, table};
use crate::analysis::Survey;
use crate::base::{roughly, show};
use crate::eval::Verdict;
use crate::model::Model;
use crate::run::Finding;

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"#;

pub fn escaped(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

pub fn each(tag: &str, texts: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    texts.into_iter().map(|text| format!("<{tag}>{}</{tag}>", escaped(text.as_ref()))).collect()
}

/// A paragraph, with what stands between backticks as code.
fn prose(text: &str) -> String {
    let part = |(place, part): (usize, &str)| {
        if place % 2 == 1 { each("code", [part]) } else { escaped(part) }
    };
    format!("<p>{}</p>", text.split('`').enumerate().map(part).collect::<String>())
}

/// A table of the queues of each node that has classes.
fn classes(model: &Model, survey: &Survey) -> String {
    let mut rows = String::new();
    for (node, facts) in model
        .nodes
        .iter()
        .zip(&survey.nodes)
        .filter_map(|(node, facts)| Some((node, facts.as_ref()?)))
    {
        for (queue, class) in node.queues.iter().zip(&facts.classes) {
            let size = class
                .size
                .map(|size| roughly(size, if queue.in_packets { "packet" } else { "bit" }));
            let cells = [
                queue.priority.map_or("last".into(), |priority| show(priority, "")),
                roughly(class.weight, ""),
                size.unwrap_or_default(),
                roughly(class.mean, "bit/s"),
                roughly(class.service, "bit/s") + if class.is_starved { ", starved" } else { "" },
            ];
            rows += &format!(
                "<tr>{}<td><span style=\"color:{}\">■</span> {}</td>{}</tr>\n",
                each("td", [&node.name]),
                drawing::colour(class.class),
                escaped(model.class_name(class.class)),
                each("td", cells)
            );
        }
    }
    let headings = each(
        "th",
        ["Node", "Class", "Priority", "Weight", "Size", "Mean offered", "Left for it on average"],
    );
    if rows.is_empty() {
        rows
    } else {
        format!("<h2>Classes</h2><table><tr>{headings}</tr>\n{rows}</table>\n")
    }
}

pub fn page(report: &Report, model: &Model, survey: &Survey) -> String {
    let path = std::path::Path::new(&report.files[0].name);
    let name = escaped(&format!(
        "Capacity report: {}",
        path.file_stem().unwrap_or_default().to_string_lossy().replace('_', " ")
    ));
    let mut page = format!(
        "{HEAD}\n<title>{name}</title><style>{}</style>\n<h1>{name}</h1>\n",
        include_str!("page.css")
    );
    let verdicts: Vec<Verdict> = report.findings.iter().filter_map(Finding::verdict).collect();
    if let Some(worst) = verdicts.iter().max() {
        let alike = verdicts.iter().filter(|&verdict| verdict == worst).count();
        page += &format!(
            "<p class=\"{0}\">Targets {0}: {alike} of {1}.</p>\n",
            worst.name(),
            verdicts.len()
        );
    }
    if !report.diagnostics.is_empty() {
        page += &each("pre", [report.diagnostics_text(false)]);
    }
    if !model.backbone.trunks.is_empty() {
        page += &format!("<h2>Network</h2>{}", map::map(model, &survey.trunks));
    }
    let row = |finding: &Finding| {
        let class = finding.verdict().map_or("", Verdict::name);
        let standing = standing(finding).unwrap_or_default();
        format!(
            "<tr>{}<td class=\"{class}\">{}</td></tr>\n",
            each("td", &table::row(finding)[..4]),
            escaped(&standing)
        )
    };
    page += &format!(
        "<h2>Results</h2><table><tr>{}</tr>\n{}</table>\n",
        each("th", table::HEADINGS),
        report.findings.iter().map(row).collect::<String>()
    );
    page += &format!(
        "<div class=\"quiet\">{}</div>\n",
        table::all_notes(&report.findings).iter().map(|note| prose(note)).collect::<String>()
    );
    if model.backbone.trunks.is_empty() && !model.nodes.is_empty() {
        page += &format!(
            "<h2>Network</h2><p class=\"quiet\">Mean offered load. Buffers have round corners.</p>{}\n",
            drawing::network(model, &survey.nodes)
        );
        page += &classes(model, survey);
    }
    if !survey.traces.is_empty() {
        let pictures: String = survey.traces.iter().map(chart::over_time).collect();
        page += &format!(
            "<section><h2>Measured traffic</h2><p class=\"quiet\">The fullest nodes come first. A point is the highest of the intervals that it covers, and random traffic is not drawn.</p>{pictures}</section>\n"
        );
    }
    for (text, summary, pictures) in &survey.targets {
        let pictures: String = pictures.chunks(1).map(chart::svg).collect();
        page += &format!(
            "<section>{}{}{pictures}</section>\n",
            each("h2", [text]),
            prose(&summary.join(" "))
        );
    }
    if !survey.targets.is_empty() {
        page += "<p class=\"quiet\">Curves are quicker and rougher than the table. Bars are 95% intervals, and rings mark bounds and approximations. The words above them describe the single most likely cause.</p>\n";
    }
    page + "<details><summary>The model</summary>"
        + &each("pre", [&report.files[0].text])
        + "</details>\n</html>\n"
}
