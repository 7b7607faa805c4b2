//! Node-link JSON as NetworkX, D3 and Cytoscape write it, and netdim's own account of a topology.

use super::{Amount, Edge, Topology, USUAL_UNIT, Way, speeds};
use serde_json::{Value, json};

fn text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        Value::Object(node) => text(node.get("id")?),
        other => Some(other.to_string()),
    }
}

/// The items of the first of some lists that is there. Cytoscape wraps each in `data`.
fn items<'a>(graph: &'a Value, names: &[&str]) -> impl Iterator<Item = &'a Value> + use<'a> {
    let list = names.iter().find_map(|name| graph[name].as_array());
    list.into_iter()
        .flatten()
        .map(|item| item.get("data").filter(|data| data.is_object()).unwrap_or(item))
}

fn field(item: &Value, names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| text(&item[name]))
}

pub fn read(source: &str) -> Result<Topology, String> {
    let document: Value =
        serde_json::from_str(source).map_err(|error| format!("it is not valid JSON: {error}"))?;
    let (graph, mut topology) =
        (document.get("elements").unwrap_or(&document), Topology::default());
    let nodes = Vec::from_iter(items(graph, &["nodes", "sites"]));
    let ids = Vec::from_iter(nodes.iter().enumerate().map(|(place, node)| {
        field(node, &["id", "name"]).or(text(node)).unwrap_or(place.to_string())
    }));
    for (node, id) in nodes.iter().zip(&ids) {
        let site = topology.label(id, field(node, &["label", "name"]).as_deref());
        let latitude = field(node, &["Latitude", "latitude", "lat"]).or(text(&node["pos"][1]));
        let longitude = field(node, &["Longitude", "longitude", "lon"]).or(text(&node["pos"][0]));
        topology.locate(site, latitude.as_deref(), longitude.as_deref());
    }
    // What netdim has printed is in base units.
    let unit = graph.get("sites").map(|_| 1.0);
    for (is_link, names) in [(true, &["links", "edges"][..]), (false, &["demands"])] {
        for (place, item) in items(graph, names).enumerate() {
            let refuse = |why: String| {
                format!("{} {}: {why}", if is_link { "link" } else { "demand" }, place + 1)
            };
            // D3 refers to a node by its place.
            let end = |names: &[&str]| {
                let by_place = |id: &String| {
                    ids.get(id.parse::<usize>().ok()?)
                        .filter(|_| !topology.places.contains_key(id))
                        .cloned()
                };
                field(item, names).map(|id| by_place(&id).unwrap_or(id))
            };
            let (from, to) = end(&["source", "from"])
                .zip(end(&["target", "to"]))
                .ok_or_else(|| refuse("it needs a `source` and a `target`".into()))?;
            let attributes = Vec::from_iter(
                item.as_object()
                    .into_iter()
                    .flatten()
                    .filter_map(|(key, value)| Some((key.clone(), text(value)?))),
            );
            let amount = match is_link {
                true => speeds::capacity(&attributes),
                false => field(item, &["rate", "demand", "traffic", "value"])
                    .map_or(Err("it needs a `rate`".into()), |rate| speeds::written(&rate, None)),
            };
            let amount = amount.map_err(refuse)?.map(|amount| {
                unit.map_or(amount, |unit| Amount::BitsPerSecond(amount.in_bits(unit)))
            });
            let way = if document["directed"] == true || item["duplex"] == false {
                Way::Forward
            } else {
                Way::Undirected
            };
            let edge = topology.edge(field(item, &["name"]).as_deref(), [&from, &to], amount, way);
            if is_link { &mut topology.links } else { &mut topology.demands }
                .push(edge.with_metric(field(item, &["metric"]).as_deref()));
        }
    }
    // TopoHub keeps a matrix among the graph's attributes.
    for (from, row) in document["graph"]["demands"].as_object().into_iter().flatten() {
        for (to, rate) in row.as_object().into_iter().flatten() {
            let demand = topology.edge(
                None,
                [from, to],
                speeds::written(&text(rate).unwrap_or_default(), None)?,
                Way::Forward,
            );
            topology.demands.push(demand);
        }
    }
    Ok(topology)
}

pub fn write(topology: &Topology) -> String {
    let Topology { labels, links, demands, warnings, unit, .. } = topology;
    let ends = |edge: &Edge| edge.ends.map(|end| &labels[end]);
    let link = |link: &Edge| {
        let [from, to] = ends(link);
        let name = link.name.clone().unwrap_or_else(|| format!("{from} - {to}"));
        json!({ "name": name, "from": from, "to": to, "capacity": topology.bits(link), "duplex": link.way != Way::Forward })
    };
    let demand = |demand: &Edge| json!({ "name": demand.name, "from": ends(demand)[0], "to": ends(demand)[1], "rate": topology.bits(demand) });
    let is_assumed = unit.is_none()
        && links.iter().chain(demands).any(|edge| matches!(edge.amount, Some(Amount::Plain(_))));
    let document = json!({
        "schema": 1,
        "sites": Vec::from_iter(labels.iter().map(|name| json!({ "name": name }))),
        "links": Vec::from_iter(links.iter().map(link)),
        "demands": Vec::from_iter(demands.iter().map(demand)),
        "assumed_unit": is_assumed.then_some(USUAL_UNIT),
        "warnings": warnings,
    });
    serde_json::to_string_pretty(&document).unwrap_or_default() + "\n"
}
