//! The network as SVG: each node a box with its load, and arrows where routes go on.

use super::page::escaped;
use crate::base::{percent, roughly};
use crate::eval::{ClassFacts, NodeFacts};
use crate::model::{Model, NodeKind};
use std::collections::BTreeSet;

const BOX: (usize, usize) = (180, 58);
const PITCH: (usize, usize) = (225, 74);
/// Of nodes that no route leads between.
const COLUMNS: usize = 5;
const MAX_NODES: usize = 400;

pub fn network(model: &Model, nodes: &[Option<NodeFacts>]) -> String {
    let count = model.nodes.len().min(MAX_NODES);
    let paths = || {
        model.routes.iter().flat_map(|route| {
            route.alternatives.iter().map(|other| &other.path).chain([&route.path])
        })
    };
    let hops = paths().flat_map(|path| path.windows(2)).map(|two| (two[0], two[1]));
    let hops: BTreeSet<(usize, usize)> = hops.filter(|hop| hop.0.max(hop.1) < count).collect();
    // A node stands as far right as it comes in any route.
    let mut columns: Vec<usize> = (0..model.nodes.len())
        .map(|node| if hops.is_empty() { node % COLUMNS } else { 0 })
        .collect();
    for (position, &node) in paths().flat_map(|path| path.iter().enumerate()) {
        columns[node] = columns[node].max(position);
    }
    let mut heights = vec![0; columns[..count].iter().max().map_or(0, |last| last + 1)];
    let rows: Vec<usize> = columns[..count]
        .iter()
        .map(|&column| {
            heights[column] += 1;
            heights[column] - 1
        })
        .collect();
    let tallest = heights.iter().copied().max().unwrap_or(0);
    let corner = |node: usize| {
        let drop =
            if hops.is_empty() { 0 } else { (tallest - heights[columns[node]]) * PITCH.1 / 2 };
        (2 + columns[node] * PITCH.0, 2 + rows[node] * PITCH.1 + drop)
    };
    let arrow = |&(from, to): &(usize, usize)| {
        let ((x, y), (end_x, end_y)) = (corner(from), corner(to));
        let (x, y, end_y) = (x + BOX.0, y + BOX.1 / 2, end_y + BOX.1 / 2);
        let (end_x, bend) =
            if end_x > x { (end_x, end_x - 25) } else { (end_x + BOX.0, end_x + BOX.0 + 30) };
        format!(r#"<path class="hop" d="M{x} {y}C{} {y} {bend} {end_y} {end_x} {end_y}"/>"#, x + 25)
    };
    let node = |id: usize| {
        let (node, (x, y)) = (&model.nodes[id], corner(id));
        let facts = nodes[id].as_ref();
        let load = facts.map_or(0.0, |facts| {
            if facts.mean > 0.0 { (facts.mean / facts.capacity).min(99.0) } else { 0.0 }
        });
        let figures = facts.map_or("unknown".into(), |facts| {
            format!("{} of {}", percent(load, 3), roughly(facts.capacity, node.unit()))
        });
        format!(
            r#"<g class="node{}" transform="translate({x} {y})"><title>{}</title><rect width="{}" height="{}" rx="{}"/><text x="10" y="19" font-weight="600">{}</text><text x="10" y="37">{figures}</text><rect class="track" x="10" y="44" width="160" height="6"/><rect class="load" x="10" y="44" width="{:.0}" height="6"/>{}</g>"#,
            if load >= 1.0 { " full" } else { "" },
            escaped(&node.name),
            BOX.0,
            BOX.1,
            if node.kind == NodeKind::Buffer { 10 } else { 0 },
            escaped(&node.name.chars().take(22).collect::<String>()),
            160.0 * load.min(1.0),
            facts.map(|facts| class_bars(model, facts)).unwrap_or_default(),
        )
    };
    let rest = if count < model.nodes.len() {
        format!("<p>These are the first {count} of {} nodes.</p>", model.nodes.len())
    } else {
        String::new()
    };
    format!(
        r#"<svg class="network" role="img" aria-label="The network and its loads" width="{0}" viewBox="0 0 {0} {1}"><marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto"><path d="M0 0L8 4L0 8z" fill="gray"/></marker>{2}{3}</svg>{rest}"#,
        heights.len() * PITCH.0,
        tallest * PITCH.1,
        hops.iter().map(arrow).collect::<String>(),
        (0..count).map(node).collect::<String>(),
    )
}

/// Colours each class's part of the bar of the load, in their order of service.
fn class_bars(model: &Model, node: &NodeFacts) -> String {
    let mut end = 0.0f64;
    let bar = |class: &ClassFacts| {
        let start = end;
        end = (end + 160.0 * class.mean / node.capacity).min(160.0);
        format!(
            r#"<rect style="fill:{};stroke:none" x="{:.1}" y="44" width="{:.1}" height="6"><title>{}</title></rect>"#,
            colour(class.class),
            10.0 + start,
            end - start,
            escaped(model.class_name(class.class))
        )
    };
    node.classes.iter().filter(|_| node.capacity > 0.0).map(bar).collect()
}

/// These are told apart with any kind of colour vision (Okabe and Ito 2008).
pub fn colour(class: Option<usize>) -> &'static str {
    const COLOURS: [&str; 7] =
        ["#009e73", "#e69f00", "#0072b2", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"];
    class.map_or("#777", |class| COLOURS[class % COLOURS.len()])
}
