//! The graphs and demands of Repetita (Gay, Schaus and Vissicchio 2017).

use super::{Topology, Way, speeds};
use crate::data::excerpt;

const KILOBIT: f64 = 1e3;

pub fn read(text: &str) -> Result<Topology, String> {
    let (mut topology, mut section, mut left, mut nodes) = (Topology::default(), "", 0usize, 0);
    let text = text.replace("\r\n", "\n");
    for (line, row) in (1..).zip(text.split(['\r', '\n'])) {
        let words = Vec::from_iter(row.split_whitespace());
        let mut edge = |name: &str, ends: [&str; 2], rate: &str| {
            if let Some(end) = ends
                .iter()
                .find(|end| !end.parse().is_ok_and(|end: usize| end < nodes || nodes == 0))
            {
                return Err(format!(
                    "line {line}: {} is not the number of a node, counted from 0",
                    excerpt(end)
                ));
            }
            let amount = speeds::written(rate, Some(KILOBIT))
                .map_err(|why| format!("line {line}: {why}"))?;
            Ok(topology.edge(Some(name), ends, amount, Way::Forward))
        };
        match (section, &words[..]) {
            (_, [] | ["label", "x" | "src", ..]) => continue,
            (_, &[name @ ("NODES" | "EDGES" | "DEMANDS"), count]) if left == 0 => {
                (section, left) = (
                    name,
                    count.parse().map_err(|_| {
                        format!("line {line}: write the number of rows after `{name}`")
                    })?,
                );
                continue;
            }
            ("NODES", [label, ..]) if left > 0 && words.len() != 2 => {
                let site = topology.label(&nodes.to_string(), Some(label));
                topology.locate(site, words.get(2).copied(), words.get(1).copied());
                nodes += 1;
            }
            ("EDGES", &[name, from, to, weight, rate, ..]) if left > 0 => {
                let link = edge(name, [from, to], rate)?;
                topology.links.push(link.with_metric(Some(weight)));
            }
            ("DEMANDS", &[name, from, to, rate]) if left > 0 => {
                let demand = edge(name, [from, to], rate)?;
                topology.demands.push(demand);
            }
            _ => {
                return Err(format!(
                    "line {line}: this is not one of the rows that its section counts; mend the row or the count"
                ));
            }
        }
        left -= 1;
    }
    if left == 0 {
        Ok(topology)
    } else {
        Err(format!("it lacks {left} of its `{section}`, so it is cut short"))
    }
}
