//! SNDlib's native format.

use super::{Topology, Way, speeds};
use crate::data::excerpt;

/// The bits a second in a unit such as `MBITPERSEC`.
pub fn unit(text: &str, topology: &mut Topology) -> Option<f64> {
    let (text, unit) = (text.trim(), speeds::unit(text.trim()));
    topology.warnings.extend(
        (unit.is_none() && !text.is_empty())
            .then(|| format!("its unit {} is no rate; give `--unit`", excerpt(text))),
    );
    unit
}

pub fn read(text: &str) -> Result<Topology, String> {
    let (mut topology, mut section) = (Topology::default(), String::new());
    let mut usual = None;
    for (line, row) in (1..).zip(text.replace("\r\n", "\n").split(['\r', '\n'])) {
        let row = row.split('#').next().unwrap_or_default().replace('(', " ( ").replace(')', " ) ");
        let words: Vec<&str> = row.split_whitespace().collect();
        let mut edge = |name, ends, amount| {
            let amount =
                speeds::written(amount, usual).map_err(|why| format!("line {line}: {why}"))?;
            Ok::<_, String>(topology.edge(Some(name), ends, amount, Way::Undirected))
        };
        match (section.as_str(), &words[..]) {
            (_, []) => {}
            ("", [name, "("]) => section = name.to_string(),
            (_, [")"]) => section.clear(),
            ("META", ["unit", "=", name]) => usual = unit(name, &mut topology),
            ("NODES", [name, ..]) => {
                let site = topology.label(name, None);
                topology.locate(site, words.get(3).copied(), words.get(2).copied());
            }
            ("LINKS", &[name, "(", from, to, ")", capacity, ref rest @ ..]) => {
                let modules = rest
                    .split(|word| ["(", ")"].contains(word))
                    .nth(1)
                    .unwrap_or_default()
                    .chunks_exact(2);
                let link = edge(name, [from, to], capacity)?;
                topology
                    .links
                    .push(link.with_modules(modules.map(|pair| [pair[0], pair[1]]), usual));
            }
            ("DEMANDS", &[name, "(", from, to, ")", _, value, ..]) => {
                let demand = edge(name, [from, to], value)?;
                topology.demands.push(demand);
            }
            ("LINKS" | "DEMANDS", _) => {
                return Err(format!(
                    "line {line}: write a name, two nodes in brackets, and the numbers, on one line"
                ));
            }
            _ => {}
        }
    }
    match section.as_str() {
        "" => Ok(topology),
        _ => Err(format!("it ends inside `{section}`, so it is cut short")),
    }
}
