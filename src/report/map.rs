//! A backbone as a map, with each link coloured by its worst load, and as a table.

use super::page::{each, escaped};
use crate::base::{Sort, percent, roughly};
use crate::eval::TrunkFacts;
use crate::model::{Backbone, Model};
use crate::numeric::{largest, smallest};

const SIZE: [f64; 2] = [1100.0, 760.0];
const MARGIN: [f64; 2] = [70.0, 24.0];
/// More sites than this go without their names.
const MAX_NAMED: usize = 120;
const MAX_ROWS: usize = 200;
const STEPS: usize = 200;
/// Each colour is for loads below its number. They grow darker, and the last is apart in any colour vision.
const BANDS: [(f64, &str, &str); 4] = [
    (0.5, "#9ecae1", "under 50%"),
    (0.8, "#3182bd", "to 80%"),
    (1.0, "#08306b", "to 100%"),
    (f64::INFINITY, "#d55e00", "overloaded"),
];

/// Sites with coordinates keep them. The others are pushed apart, and pulled along their links (Fruchterman and Reingold 1991).
fn places(Backbone { sites, trunks, .. }: &Backbone) -> Vec<[f64; 2]> {
    let known = || sites.iter().filter_map(|site| site.at);
    let middle =
        [0, 1].map(|axis| known().map(|at| at[axis]).sum::<f64>() / known().count().max(1) as f64);
    let squeeze =
        if known().all(|at| at[0].abs() <= 90.0) { middle[0].to_radians().cos() } else { 1.0 };
    let reach = largest(known().map(|at| (at[0] - middle[0]).abs().max((at[1] - middle[1]).abs())))
        .max(1e-9);
    let start = |(place, site): (usize, &crate::model::Site)| match site.at {
        Some(at) => [(at[1] - middle[1]) * squeeze / reach, (middle[0] - at[0]) / reach],
        None => {
            <[f64; 2]>::from((std::f64::consts::TAU * place as f64 / sites.len() as f64).sin_cos())
        }
    };
    let (mut places, free) = (
        Vec::from_iter(sites.iter().enumerate().map(start)),
        Vec::from_iter((0..sites.len()).filter(|&site| sites[site].at.is_none())),
    );
    let ideal = if free.len() < sites.len() { 0.5 } else { 2.0 } / (sites.len() as f64).sqrt();
    let steps = STEPS.min(200_000_000 / (free.len() * sites.len()).max(1));
    for step in 0..steps {
        let mut pushes = vec![[0.0; 2]; sites.len()];
        let mut push = |site: usize, other: usize, strength: &dyn Fn(f64) -> f64| {
            let away = [0, 1].map(|axis| places[site][axis] - places[other][axis]);
            let distance = (away[0] * away[0] + away[1] * away[1]).sqrt().max(1e-6);
            (0..2)
                .for_each(|axis| pushes[site][axis] += away[axis] / distance * strength(distance));
        };
        for &site in &free {
            (0..sites.len()).for_each(|other| {
                push(site, other, &|distance| {
                    if distance < 8.0 * ideal { ideal * ideal / distance } else { 0.0 }
                })
            });
        }
        for [one, other] in
            trunks.iter().flat_map(|trunk| [trunk.ends, [trunk.ends[1], trunk.ends[0]]])
        {
            push(one, other, &|distance| -distance * distance / ideal);
        }
        for &site in &free {
            let length = pushes[site][0].hypot(pushes[site][1]).max(1e-12);
            let moved = length.min(0.2 * (1.0 - step as f64 / steps as f64));
            (0..2).for_each(|axis| places[site][axis] += pushes[site][axis] / length * moved);
        }
    }
    let (low, high) = (
        [0, 1].map(|axis| smallest(places.iter().map(|place| place[axis]))),
        [0, 1].map(|axis| largest(places.iter().map(|place| place[axis]))),
    );
    let scale = smallest(
        (0..2).map(|axis| (SIZE[axis] - 2.0 * MARGIN[axis]) / (high[axis] - low[axis]).max(1e-9)),
    );
    places
        .iter()
        .map(|place| {
            [0, 1].map(|axis| {
                SIZE[axis] / 2.0 + (place[axis] - (low[axis] + high[axis]) / 2.0) * scale
            })
        })
        .collect()
}

pub fn map(model: &Model, facts: &[Option<TrunkFacts>]) -> String {
    let (backbone, places, mut drawn) =
        (&model.backbone, places(&model.backbone), std::collections::HashMap::new());
    let mut svg = String::new();
    for (trunk, facts) in backbone.trunks.iter().zip(facts) {
        let ends = [trunk.ends[0].min(trunk.ends[1]), trunk.ends[0].max(trunk.ends[1])];
        let ([[x, y], [end_x, end_y]], earlier) =
            (ends.map(|end| places[end]), drawn.entry(ends).or_insert(0));
        // Parallel links bow out to either side in turn.
        let bow = 12.0 * f64::from((*earlier + 1) / 2) * if *earlier % 2 == 0 { 1.0 } else { -1.0 }
            / (end_x - x).hypot(end_y - y).max(1.0);
        *earlier += 1;
        let band = facts.as_ref().and_then(|facts| BANDS.iter().find(|band| facts.worst <= band.0));
        svg += &format!(
            r#"<path d="M{x:.0} {y:.0}Q{:.0} {:.0} {end_x:.0} {end_y:.0}" fill="none" stroke="{}" stroke-width="3"><title>{}: {}</title></path>"#,
            (x + end_x) / 2.0 + bow * (end_y - y),
            (y + end_y) / 2.0 - bow * (end_x - x),
            band.map_or("#bbb", |band| band.1),
            escaped(&model.nodes[trunk.node].name),
            facts.as_ref().map_or("unknown".into(), |facts| percent(facts.worst, 3)),
        );
    }
    for (site, [x, y]) in backbone.sites.iter().zip(&places) {
        let name = escaped(&site.name.chars().take(24).collect::<String>());
        svg += &format!(
            r##"<circle cx="{x:.0}" cy="{y:.0}" r="4" fill="#1c2126"><title>{name}</title></circle>"##
        );
        if backbone.sites.len() <= MAX_NAMED {
            svg += &format!(r#"<text class="site" x="{x:.0}" y="{:.0}">{name}</text>"#, y - 8.0);
        }
    }
    let key = BANDS
        .map(|(_, colour, words)| format!("<span style=\"color:{colour}\">■</span> {words}"))
        .join(" ");
    let what =
        if backbone.failures.is_empty() { "" } else { ", under the worst of the model's failures" };
    format!(
        "<p class=\"quiet\">Mean offered load in the busier direction{what}: {key}</p><svg role=\"img\" aria-label=\"The sites and links\" width=\"{0}\" viewBox=\"0 0 {0} {1}\">{svg}</svg>\n{2}",
        SIZE[0],
        SIZE[1],
        table(model, facts)
    )
}

fn table(model: &Model, facts: &[Option<TrunkFacts>]) -> String {
    let mut known = Vec::from_iter(
        model
            .backbone
            .trunks
            .iter()
            .zip(facts)
            .filter_map(|(trunk, facts)| Some((trunk, facts.as_ref()?))),
    );
    known.sort_falling(|link| link.1.worst);
    let columns = if model.backbone.failures.is_empty() { 5 } else { 7 };
    let row = |&(trunk, facts): &(&crate::model::Trunk, &TrunkFacts)| {
        let (node, [from, to]) = (
            &model.nodes[trunk.node],
            trunk.ends.map(|end| model.backbone.sites[end].name.clone()),
        );
        let cells = [
            node.name.clone(),
            from,
            to,
            roughly(facts.capacity, node.unit()),
            percent(facts.intact, 3),
            percent(facts.worst, 3),
            facts.failure.join(", "),
        ];
        format!("<tr>{}</tr>\n", each("td", &cells[..columns]))
    };
    let rest = if known.len() > MAX_ROWS {
        format!("<p>These are the fullest {MAX_ROWS} of {} links.</p>", known.len())
    } else {
        String::new()
    };
    let headings = each(
        "th",
        &["Link", "From", "To", "Capacity", "Load", "Worst load", "With these down"][..columns],
    );
    format!(
        "<table><tr>{headings}</tr>\n{}</table>{rest}\n",
        String::from_iter(known.iter().take(MAX_ROWS).map(row))
    )
}
