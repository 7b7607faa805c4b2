//! A topology in someone else's format into the text of a model, or into JSON.

mod gml;
mod json;
mod matrix;
mod model;
mod repetita;
mod sndlib;
mod speeds;
mod table;
mod xml;

use super::table::words;
use crate::lang::check::Mark;
use std::collections::{HashMap, HashSet, VecDeque};

#[derive(Default)]
pub struct Topology {
    /// What the file calls each node, and its label.
    places: HashMap<String, usize>,
    labels: Vec<String>,
    /// The sites that the file lists by themselves.
    declared: HashSet<usize>,
    /// Some sites have a latitude and a longitude.
    coordinates: HashMap<usize, [f64; 2]>,
    links: Vec<Edge>,
    demands: Vec<Edge>,
    /// The bits a second in a number that has no unit, if that was given.
    unit: Option<f64>,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
struct Edge {
    name: Option<String>,
    ends: [usize; 2],
    amount: Option<Amount>,
    way: Way,
    metric: Option<f64>,
    /// Of the modules that can be bought for it, this is the cheapest for its size, with its price.
    module: Option<(Amount, f64)>,
}

#[derive(Clone, PartialEq)]
enum Way {
    Forward,
    /// The file has it once for each direction. These are the name and the metric of the second.
    Paired(Option<String>, Option<f64>),
    Undirected,
    /// A table's row is one direction if the table has the other too, and else both.
    Listed,
}

#[derive(Clone, Copy, PartialEq)]
enum Amount {
    /// The file does not name the unit.
    Plain(f64),
    BitsPerSecond(f64),
}

/// A number with no unit is taken as so many bits a second, unless a unit is given.
const USUAL_UNIT: f64 = 1e6;

/// Tells the format by the content. An error names its line where there is one.
pub fn read(text: &str, unit: Option<f64>, decimal: Option<Mark>) -> Result<Topology, String> {
    let opens = |word: &str, follows: &dyn Fn(&str) -> bool| {
        text.split(['\r', '\n'])
            .any(|line| line.trim().strip_prefix(word).is_some_and(|rest| follows(rest.trim())))
    };
    let starts = |word: &str| opens(word, &|rest| rest.starts_with(['(', '[']) || rest.is_empty());
    let counts = |word: &str| opens(word, &|rest| rest.parse::<usize>().is_ok());
    let mut topology = match text.trim_start() {
        start if start.starts_with('<') => xml::read(start)?,
        start if start.starts_with('{') => json::read(start)?,
        start
            if start.starts_with("?SNDlib")
                || (opens("LINKS", &|rest| rest == "(") && starts("NODES")) =>
        {
            sndlib::read(text)?
        }
        _ if counts("EDGES") || counts("DEMANDS") => repetita::read(text)?,
        _ if starts("graph") => gml::read(text)?,
        _ => table::read(text, decimal)?,
    };
    if topology.links.is_empty() && topology.demands.is_empty() {
        return Err("it holds no links; the formats are SNDlib, GraphML, GML, node-link JSON, Repetita, pyNTM, and CSV with the columns `from` and `to`".into());
    }
    topology.tidy();
    Ok(Topology { unit, ..topology })
}

impl Amount {
    fn in_bits(self, unit: f64) -> f64 {
        match self {
            Amount::Plain(value) => value * unit,
            Amount::BitsPerSecond(rate) => rate,
        }
    }
}

impl Topology {
    pub fn to_model(&self, file: &str) -> Result<String, String> {
        model::write(file, self)
    }

    pub fn to_json(&self) -> String {
        json::write(self)
    }

    fn bits(&self, edge: &Edge) -> Option<f64> {
        edge.amount.map(|amount| amount.in_bits(self.unit.unwrap_or(USUAL_UNIT)))
    }

    /// `label` names the node if it is new.
    fn node(&mut self, id: &str, label: &str) -> usize {
        let place = *self.places.entry(id.into()).or_insert(self.labels.len());
        self.labels.extend((place == self.labels.len()).then(|| label.into()));
        place
    }

    fn label(&mut self, id: &str, label: Option<&str>) -> usize {
        let place = self.node(id, id);
        self.declared.insert(place);
        self.labels[place] =
            label.map(str::trim).filter(|label| !label.is_empty()).unwrap_or(id).into();
        place
    }

    /// Keeps a site's coordinates, if both are numbers.
    fn locate(&mut self, site: usize, latitude: Option<&str>, longitude: Option<&str>) {
        let number = |text: Option<&str>| {
            text?.trim().parse().ok().filter(|number: &f64| number.abs() < 1e9)
        };
        self.coordinates
            .extend(number(latitude).zip(number(longitude)).map(|at| (site, at.into())));
    }

    fn edge(
        &mut self,
        name: Option<&str>,
        ends: [&str; 2],
        amount: Option<Amount>,
        way: Way,
    ) -> Edge {
        Edge::new(name, ends.map(|end| self.node(end, end)), amount, way)
    }

    /// Leaves out what can carry nothing, pairs opposite links, and gives each site a name of its own.
    fn tidy(&mut self) {
        let loops = Vec::from_iter(
            self.links
                .iter()
                .filter(|link| link.ends[0] == link.ends[1])
                .map(|link| &self.labels[link.ends[0]]),
        );
        self.warnings.extend((!loops.is_empty()).then(|| {
            format!("links from a site to itself are left out, at {}", super::some_of(loops))
        }));
        self.links.retain(|link| link.ends[0] != link.ends[1]);
        self.demands.retain(|demand| demand.ends[0] != demand.ends[1] && demand.amount.is_some());
        self.pair_opposites();
        self.warn_of_names();
        let mut uses =
            HashMap::<String, usize>::from_iter(self.labels.iter().map(|label| (label.clone(), 0)));
        for label in &mut self.labels {
            let own = label.clone();
            while *uses.entry(label.clone()).or_default() > 0 {
                *label = format!("{own} {}", uses[&own] + 1);
                uses.entry(own.clone()).and_modify(|count| *count += 1);
            }
            uses.insert(label.clone(), 1);
        }
    }

    /// A slip in a name makes a site of its own.
    fn warn_of_names(&mut self) {
        let others = (0..self.labels.len())
            .filter(|place| !self.declared.contains(place))
            .map(|place| &self.labels[place]);
        let others = Vec::from_iter(others);
        let mut first = HashMap::new();
        let alike = others.iter().filter_map(|&name| {
            first.insert(words(name).concat(), name).map(|other| [other, name])
        });
        let (alike, what) = match self.declared.is_empty() {
            true => (
                Vec::from_iter(alike.flatten()),
                "differ only by signs, and are taken as different sites",
            ),
            false => (others, "are not among its nodes, and are taken as further sites"),
        };
        self.warnings.extend(
            (!alike.is_empty()).then(|| format!("the names {} {what}", super::some_of(alike))),
        );
    }

    fn pair_opposites(&mut self) {
        let (mut links, mut waiting) = (Vec::<Edge>::new(), HashMap::<_, VecDeque<usize>>::new());
        for link in std::mem::take(&mut self.links) {
            let ([from, to], bits) = (link.ends, self.bits(&link).map(f64::to_bits));
            if link.way == Way::Undirected {
                links.push(link);
            } else if let Some(opposite) =
                waiting.get_mut(&([to, from], bits)).and_then(VecDeque::pop_front)
            {
                links[opposite].way = Way::Paired(link.name, link.metric);
            } else {
                waiting.entry(([from, to], bits)).or_default().push_back(links.len());
                links.push(link);
            }
        }
        let single = HashSet::<_>::from_iter(
            links.iter().filter(|link| link.way == Way::Listed).map(|link| link.ends),
        );
        for link in links.iter_mut().filter(|link| link.way == Way::Listed) {
            link.way = if single.contains(&[link.ends[1], link.ends[0]]) {
                Way::Forward
            } else {
                Way::Undirected
            };
        }
        self.links = links;
    }
}

impl Edge {
    /// An amount of 0 is none.
    fn new(name: Option<&str>, ends: [usize; 2], amount: Option<Amount>, way: Way) -> Edge {
        let name = name.filter(|name| !name.is_empty()).map(Into::into);
        Edge {
            name,
            ends,
            amount: amount.filter(|amount| amount.in_bits(1.0) > 0.0),
            way,
            metric: None,
            module: None,
        }
    }

    fn with_metric(self, text: Option<&str>) -> Edge {
        Edge {
            metric: text
                .and_then(|text| text.trim().parse().ok())
                .filter(|metric| (1e-4..=1e10).contains(metric)),
            ..self
        }
    }

    /// Each module is a capacity and a price.
    fn with_modules<'a>(
        self,
        modules: impl Iterator<Item = [&'a str; 2]>,
        unit: Option<f64>,
    ) -> Edge {
        let module = |[capacity, price]: [&str; 2]| {
            let capacity = speeds::written(capacity, unit)
                .ok()?
                .filter(|capacity| capacity.in_bits(1.0) > 1e-9)?;
            Some((capacity, price.trim().parse().ok().filter(|price| (0.0..1e30).contains(price))?))
        };
        let per_bit = |module: &(Amount, f64)| module.1 / module.0.in_bits(1.0);
        Edge {
            module: modules
                .filter_map(module)
                .min_by(|one, other| per_bit(one).total_cmp(&per_bit(other))),
            ..self
        }
    }
}
