//! GraphML, and SNDlib's XML format.

use super::{Topology, Way, sndlib, speeds};
use roxmltree::{Document, Node, ParsingOptions};
use std::collections::HashMap;

/// What a document declares for all its edges.
struct Declared<'a> {
    /// Each key has its attribute's name.
    keys: HashMap<&'a str, &'a str>,
    defaults: Vec<(String, String)>,
    unit: Option<f64>,
}

pub fn read(text: &str) -> Result<Topology, String> {
    // The parser never fetches a DTD, and bounds how far entities expand.
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options)
        .map_err(|error| format!("it is not valid XML: {error}"))?;
    let (mut topology, keys) =
        (Topology::default(), || document.descendants().filter(|element| is(element, "key")));
    let default = |key: Node| {
        let name = key
            .attribute("attr.name")
            .or(key.attribute("id"))
            .filter(|_| matches!(key.attribute("for"), None | Some("edge" | "all")));
        Some((name?.into(), child(key, "default")?.text()?.into()))
    };
    let unit = child(document.root_element(), "meta").and_then(|meta| child(meta, "unit")?.text());
    let declared = Declared {
        keys: keys()
            .filter_map(|key| key.attribute("id").zip(key.attribute("attr.name")))
            .collect(),
        defaults: keys().filter_map(default).collect(),
        unit: unit.and_then(|unit| sndlib::unit(unit, &mut topology)),
    };
    for element in document.descendants() {
        add(&mut topology, element, &declared).map_err(|why| {
            format!("line {}: {why}", document.text_pos_at(element.range().start).row)
        })?;
    }
    Ok(topology)
}

fn is(element: &Node, name: &str) -> bool {
    element.tag_name().name() == name
}

fn child<'a>(element: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    element.children().find(|child| is(child, name))
}

/// Finds a part of what yEd draws for an element.
fn drawn<'a>(element: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    element
        .children()
        .filter(|child| is(child, "data"))
        .flat_map(|data| data.descendants())
        .find(|part| is(part, name))
}

fn attributes(element: Node, declared: &Declared) -> Vec<(String, String)> {
    let data = |data: Node| {
        let key = data.attribute("key")?;
        Some((
            declared.keys.get(key).unwrap_or(&key).to_string(),
            data.text().filter(|text| !text.trim().is_empty())?.into(),
        ))
    };
    let label = drawn(element, if is(&element, "node") { "NodeLabel" } else { "EdgeLabel" })
        .and_then(|label| label.text());
    element
        .children()
        .filter_map(data)
        .chain(label.map(|label| ("label".into(), label.into())))
        .collect()
}

/// yEd calls every edge directed, and tells by its arrows.
fn way(edge: Node) -> Way {
    let graph = edge.ancestors().find_map(|graph| graph.attribute("edgedefault"));
    let is_directed = match drawn(edge, "Arrows") {
        Some(arrows) => {
            (arrows.attribute("source") == Some("none"))
                != (arrows.attribute("target") == Some("none"))
        }
        None => edge
            .attribute("directed")
            .map_or(graph == Some("directed"), |own| own == "true" || own == "1"),
    };
    if is_directed { Way::Forward } else { Way::Undirected }
}

fn add<'a>(
    topology: &mut Topology,
    element: Node<'a, 'a>,
    declared: &Declared,
) -> Result<(), String> {
    let text = |element: Node<'a, 'a>, name: &str| {
        element.attribute(name).or_else(|| child(element, name)?.text()).map(str::trim)
    };
    let amount =
        |text: Option<&str>| text.map_or(Ok(None), |text| speeds::written(text, declared.unit));
    let amount = match element.tag_name().name() {
        // A node that holds a graph only groups others.
        "node" if child(element, "graph").is_none() => {
            let attributes = attributes(element, declared);
            let named = |name: &str| {
                attributes
                    .iter()
                    .find(|attribute| attribute.0.eq_ignore_ascii_case(name))
                    .map(|attribute| &attribute.1[..])
            };
            let label = named("label").or(named("name")).or(element.attribute("label"));
            let site =
                topology.label(element.attribute("id").ok_or("this node has no `id`")?, label);
            let coordinate = |name: &str| text(child(element, "coordinates")?, name);
            topology.locate(
                site,
                named("latitude").or(coordinate("y")),
                named("longitude").or(coordinate("x")),
            );
            return Ok(());
        }
        "hyperedge" => return Err("a link has two ends; write this `hyperedge` as edges".into()),
        "edge" => match speeds::capacity(&attributes(element, declared))? {
            None => speeds::capacity(
                &[attributes(element, declared), declared.defaults.clone()].concat(),
            )?,
            Some(_) => {
                let units = declared
                    .defaults
                    .iter()
                    .filter(|default| default.0.eq_ignore_ascii_case("linkspeedunits"));
                speeds::capacity(
                    &[attributes(element, declared), units.cloned().collect()].concat(),
                )?
            }
        },
        "link" => amount(
            child(element, "preInstalledModule").and_then(|module| text(module, "capacity")),
        )?,
        "demand" if element.parent().is_some_and(|parent| is(&parent, "demands")) => {
            amount(text(element, "demandValue"))?
        }
        _ => return Ok(()),
    };
    let ends = text(element, "source")
        .zip(text(element, "target"))
        .ok_or("this needs a `source` and a `target`")?;
    let is_reversed = drawn(element, "Arrows")
        .is_some_and(|arrows| arrows.attribute("target") == Some("none"))
        && way(element) == Way::Forward;
    let ends = if is_reversed { [ends.1, ends.0] } else { ends.into() };
    let edge = topology.edge(
        element.attribute("id").filter(|_| !is(&element, "edge")),
        ends,
        amount,
        way(element),
    );
    let modules = element.descendants().filter(|module| is(module, "addModule"));
    let edge = edge.with_modules(
        modules.filter_map(|module| Some([text(module, "capacity")?, text(module, "cost")?])),
        declared.unit,
    );
    if is(&element, "demand") { &mut topology.demands } else { &mut topology.links }.push(edge);
    Ok(())
}
