//! Writes a topology as the model of a backbone.

use super::{Amount, Edge, Topology, USUAL_UNIT, Way};
use crate::base::{Rounding, show_rounded};
use crate::lang::check::Builtin;
use crate::lang::syntax::{Token, lex};
use crate::numeric::components;
use std::collections::HashMap;

/// So many demands keep the model within the language's limits.
const MAX_DEMANDS: usize = 100_000;
/// A bundle has at most so many modules.
const MAX_MODULES: f64 = 10_000.0;
/// A user's peak is so many times its mean, so no link needs more than that times all the demands.
const BURSTINESS: f64 = 5.0;

const ASSUMPTIONS: &str = "
# A demand is the mean rate of so many independent users, each on and off.
let user_peak = 1 Mbit/s
let user_on = 1 s
let user_off = 4 s

# What each link may lose. A path loses at most about the sum over its links.
# To have that hold after any one cut, end each target with `failing each_link`.
let tolerated_loss = 1e-6

source user = onoff(peak: user_peak, on: user_on, off: user_off)
fn users(demand) = ceil(demand / user_peak * (user_on + user_off) / user_on) * user
";
const OWN_NAMES: [&str; 14] = [
    "unit",
    "pair_demand",
    "user_peak",
    "user_on",
    "user_off",
    "tolerated_loss",
    "user",
    "users",
    "sites",
    "partners",
    "pair",
    "price",
    "i",
    "k",
];

/// Each name given so far, with how often it has been asked for.
struct Names(HashMap<String, usize>);

impl Names {
    fn safe(&mut self, wanted: &str) -> String {
        let is_letter = |letter: char| letter != '_' && lex(&format!("a{letter}"))[0].1.len() > 1;
        let words: Vec<&str> =
            wanted.split(|letter| !is_letter(letter)).filter(|word| !word.is_empty()).collect();
        let mut base: String = words.join("_").chars().take(60).collect();
        if !matches!(lex(&base).first(), Some((Token::Name, range)) if range.len() == base.len())
            || Builtin::named(&base).is_some()
        {
            base.insert_str(0, "n_");
        }
        let mut name = base.clone();
        while self.0.contains_key(&name) {
            let uses = self.0.entry(base.clone()).or_default();
            *uses += 1;
            name = format!("{base}_{uses}");
        }
        self.0.insert(name.clone(), 1);
        name
    }

    fn of(&mut self, edge: &Edge, labels: &[String], joint: &str) -> String {
        self.safe(
            &edge.name.clone().unwrap_or_else(|| {
                format!("{}{joint}{}", labels[edge.ends[0]], labels[edge.ends[1]])
            }),
        )
    }
}

pub fn write(file: &str, topology: &Topology) -> Result<String, String> {
    let Topology { labels, links, demands, .. } = topology;
    if links.is_empty() {
        return Err("it holds no links, but only demands; add the links to the file, or see the demands with `--format json`".into());
    } else if demands.len() > MAX_DEMANDS {
        return Err(format!("it has more than {MAX_DEMANDS} demands; import a part of it"));
    }
    let file: String = file.chars().filter(|letter| !letter.is_control()).collect();
    let mut text =
        format!("# Imported from {file}: {} nodes and {} links.\n", labels.len(), links.len());
    let amounts = links
        .iter()
        .chain(demands)
        .flat_map(|edge| edge.amount.or(edge.module.map(|module| module.0)));
    if amounts.into_iter().any(|amount| matches!(amount, Amount::Plain(_))) {
        let unit = spelled(Amount::BitsPerSecond(topology.unit.unwrap_or(USUAL_UNIT)));
        text += &format!("\n# The file's numbers have no unit.\nlet unit = {unit}\n");
    }
    if demands.is_empty() {
        text += "\n# The file has no demands, so each pair of nodes gets this one, each way.\nlet pair_demand = 10 Mbit/s\n";
    }
    text += ASSUMPTIONS;
    let mut names = Names(OWN_NAMES.map(|name| (name.into(), 1)).into());
    let link_names = Vec::from_iter(links.iter().map(|link| names.of(link, labels, "_")));
    let mut is_joined = vec![false; labels.len()];
    links.iter().chain(demands).flat_map(|edge| edge.ends).for_each(|end| is_joined[end] = true);
    let sites = Vec::from_iter(labels.iter().map(|label| names.safe(label)));
    text += "\n";
    for (place, site) in sites.iter().enumerate() {
        let at = topology.coordinates.get(&place).map_or(String::new(), |[latitude, longitude]| {
            format!(" {{ at: [{latitude}, {longitude}] }}")
        });
        text += &format!(
            "{}site {site}{at}\n",
            if is_joined[place] { "" } else { "# No link joins this: " }
        );
    }
    text += &write_links(topology, &link_names, &sites, &mut names);
    text += "\n# Each demand takes the paths of least metric, and its users are hashed over those that tie.\n";
    let sets = components(labels.len(), links.iter().map(|link| link.ends.into())).1;
    for demand in demands {
        let (name, [from, to]) = (names.of(demand, labels, "_to_"), demand.ends);
        if sets[from] != sets[to] {
            return Err(format!("no links lead from one end of the demand `{name}` to the other"));
        }
        text += &format!(
            "route {name} = users({}) from {} to {}\n",
            demand.amount.map_or(String::new(), spelled),
            sites[from],
            sites[to]
        );
    }
    if demands.is_empty() {
        text += &all_pairs(&Vec::from_iter(
            sites.iter().zip(is_joined).filter(|site| site.1).map(|site| site.0.as_str()),
        ));
    }
    Ok(text)
}

fn write_links(
    topology: &Topology,
    link_names: &[String],
    sites: &[String],
    names: &mut Names,
) -> String {
    let (mut text, mut prices) = (String::from("\n"), String::new());
    let all: f64 = topology.demands.iter().filter_map(|demand| topology.bits(demand)).sum();
    for (link, name) in topology.links.iter().zip(link_names) {
        let (capacity, [from, to]) = (link.amount.map(spelled), link.ends.map(|end| &sites[end]));
        let directions = match &link.way {
            Way::Paired(back, metric) if *metric != link.metric => {
                let back = names.safe(&back.clone().unwrap_or_else(|| format!("{to}_{from}")));
                vec![
                    (name.clone(), format!("from {from} to {to}"), link.metric),
                    (back, format!("from {to} to {from}"), *metric),
                ]
            }
            Way::Forward => vec![(name.clone(), format!("from {from} to {to}"), link.metric)],
            _ => vec![(name.clone(), format!("between {from} and {to}"), link.metric)],
        };
        for (name, ends, metric) in directions {
            let bundle = link.module.filter(|_| capacity.is_none() && all > 0.0).and_then(
                |(module, price)| {
                    let most = (BURSTINESS * all
                        / module.in_bits(topology.unit.unwrap_or(USUAL_UNIT)))
                    .ceil();
                    prices += &if most <= MAX_MODULES {
                        format!("  {price} * {name}.capacity / ({}),\n", spelled(module))
                    } else {
                        String::new()
                    };
                    (most <= MAX_MODULES).then(|| format!("(? in 0..{most}) * {}", spelled(module)))
                },
            );
            let metric = metric.map_or(String::new(), |metric| format!(", metric: {metric}"));
            let capacity = capacity.clone().or(bundle).unwrap_or("?".into());
            text += &format!(
                "link {name} {ends} {{ capacity: {capacity}{metric} }}\ntarget loss({name}) <= tolerated_loss\n"
            );
        }
    }
    if !prices.is_empty() {
        text += &format!(
            "\n# Each bundle is of its link's module that is cheapest for its size.\nlet price = sum([\n{prices}])\nshow price\n"
        );
    }
    text
}

/// In a very large network, each site sends to as many others as the limits allow, spread evenly over the list.
fn all_pairs(sites: &[&str]) -> String {
    let (count, rows) =
        (sites.len(), sites.chunks(8).map(|row| format!("  {},\n", row.join(", "))));
    let partners = (MAX_DEMANDS / count).clamp(1, count - 1);
    let (remark, step) = match partners < count - 1 {
        true => (
            format!(
                "# All pairs would be too many routes, so each site sends to {partners} of the others.\n"
            ),
            format!("{} * k", (count - 1) / partners),
        ),
        false => (String::new(), "k".into()),
    };
    format!(
        "let sites = [\n{}]\n{remark}let partners = {partners}\nfor i in 1..len(sites), k in 1..partners {{\n  route pair[i, k] = users(pair_demand) from sites[i] to sites[mod(i + {step} - 1, len(sites)) + 1]\n}}\n",
        String::from_iter(rows)
    )
}

fn spelled(amount: Amount) -> String {
    match amount {
        Amount::Plain(value) => format!("{value} * unit"),
        Amount::BitsPerSecond(rate) => show_rounded(rate, "bit/s", 12, Rounding::Nearest),
    }
}
