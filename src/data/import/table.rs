//! Links and demands in one table or in several, with headings or without. pyNTM's files are such tables.

use super::{Edge, Topology, Way, matrix, speeds};
use crate::data::some_of;
use crate::data::table::numbers::{Numbers, figure, shown_mark};
use crate::data::table::{
    KeptRow, Rows, Separator, folded, has_word, is_total, is_unknown, stem, words,
};
use crate::lang::check::Mark;

/// For each end, the first words are only ever headings, and the second may be names of sites too.
const ENDS: [(&[&str], &[&str]); 2] = [
    (&["from", "source", "src", "origin", "local", "von", "quelle"], &["a", "1", "u", "start"]),
    (
        &[
            "to",
            "target",
            "destination",
            "dest",
            "dst",
            "remote",
            "peer",
            "neighbor",
            "neighbour",
            "nach",
            "ziel",
        ],
        &["b", "z", "2", "v", ""],
    ),
];
const FILLERS: [&str; 14] = [
    "node", "site", "end", "side", "router", "device", "city", "pop", "name", "object", "location",
    "endpoint", "host", "id",
];
pub const DEMAND: [&str; 7] =
    ["demand", "demands", "traffic", "load", "volume", "bedarf", "verkehr"];
const NAME: [&str; 7] = ["name", "id", "circuit", "link", "label", "link name", "link id"];

/// The topology so far, and how its file writes numbers.
pub struct Sheet {
    pub topology: Topology,
    /// Rows that leave their demand empty are the links of a file that has no others.
    unfilled: Vec<Edge>,
    separator: Separator,
    given: Option<Mark>,
    shown: Option<Mark>,
}

#[derive(Default)]
struct Columns {
    ends: [usize; 2],
    kind: Option<usize>,
    name: Option<usize>,
    /// Those of the capacity and of the demand.
    amounts: [Option<usize>; 2],
}

impl Sheet {
    /// Names that differ only by case or Unicode form are one site.
    pub fn site(&mut self, name: &str) -> usize {
        self.topology.node(&folded(name), name)
    }

    pub fn numbers<'a>(&self, cells: impl Iterator<Item = &'a str>) -> Numbers {
        Numbers::new(self.given.or(shown_mark(cells)).or(self.shown), self.separator)
    }

    /// No link has a capacity of 2.500 to three decimals.
    pub fn settle(&mut self, numbers: &Numbers) -> Result<(), String> {
        match numbers.doubt(true)? {
            Some(why) if numbers.is_padded() && self.separator == Separator::Byte(b';') => {
                return Err(why);
            }
            doubt => self
                .topology
                .warnings
                .extend(doubt.map(|why| format!("{why}. The first is assumed"))),
        }
        Ok(())
    }
}

/// Which end a heading names, and whether it can be nothing but a heading.
fn end_of(heading: &str) -> Option<(usize, bool)> {
    let spaced = stem(heading).replace('1', " 1").replace('2', " 2");
    let rest =
        Vec::from_iter(words(&spaced).into_iter().filter(|word| !FILLERS.contains(&word.as_str())))
            .join(" ");
    match folded(heading).as_str() {
        "node_object_name" => Some((0, true)),
        own if rest.is_empty() && own != "end" => None,
        _ => (0..2).find_map(|end| {
            (ENDS[end].0.contains(&&*rest) || ENDS[end].1.contains(&&*rest))
                .then(|| (end, ENDS[end].0.contains(&&*rest)))
        }),
    }
}

/// Reads the first of `rows` as headings, if it is that.
fn columns(rows: &[KeptRow], earlier: &[KeptRow], is_of_demands: bool) -> Option<Columns> {
    let cells = &rows[0].cells;
    let end = |wanted: usize| {
        let all = cells.iter().enumerate().filter_map(|(place, cell)| {
            end_of(cell).filter(|end| end.0 == wanted).map(|end| (place, end.1))
        });
        all.min_by_key(|found| !found.1)
    };
    let ends = [end(0)?, end(1)?];
    let find = |holds: &dyn Fn(&str) -> bool| {
        (0..cells.len())
            .find(|&place| ends.iter().all(|end| end.0 != place) && holds(&cells[place]))
    };
    let is_one_of =
        |names: &'static [&str]| move |cell: &str| names.contains(&words(cell).join(" ").as_str());
    let demand = find(&|cell| speeds::names_rate(cell, &DEMAND));
    let capacity = find(&|cell| speeds::names_capacity(cell) && !has_word(cell, &DEMAND));
    let other = find(&|cell| {
        speeds::names_rate(cell, &["rate", "value"])
            || (speeds::unit_of_heading(cell).is_some() && words(stem(cell)).len() < 3)
    });
    let amounts = match (capacity.or(other.filter(|_| demand.is_none())), demand) {
        (amount, None) if is_of_demands => [None, amount],
        amounts => amounts.into(),
    };
    let is_site = |row: &KeptRow| {
        ends.iter()
            .any(|end| ends.iter().any(|own| folded(row.text(end.0)) == folded(&cells[own.0])))
    };
    let is_heading = ends.iter().all(|end| end.1)
        || (cells.iter().all(|cell| figure(cell).is_none())
            && (amounts != [None; 2] || (earlier.is_empty() && !rows[1..].iter().any(is_site))));
    is_heading.then(|| Columns {
        ends: ends.map(|end| end.0),
        kind: find(&is_one_of(&["kind", "type"])),
        name: find(&is_one_of(&NAME)),
        amounts,
    })
}

pub fn read(text: &str, decimal: Option<Mark>) -> Result<Topology, String> {
    let (mut reader, mut rows) = (Rows::open(Box::new(text.as_bytes()), None)?, Vec::new());
    while let Some(row) = reader.next_row()? {
        rows.extend(Some(row.kept()).filter(|row| !row.is_comment && !row.cells.is_empty()));
    }
    // A name such as `1.5` says nothing of numbers, but a length does.
    let shown =
        shown_mark(rows.iter().flat_map(|row| row.cells.iter().skip(2)).map(String::as_str));
    let mut sheet = Sheet {
        topology: Topology::default(),
        unfilled: Vec::new(),
        separator: reader.separator,
        given: decimal,
        shown,
    };
    let is_nodes = |row: &KeptRow| {
        row.cells.iter().any(|cell| ["lat", "latitude"].contains(&folded(cell).as_str()))
    };
    let mut starts = Vec::<usize>::new();
    for place in 0..rows.len() {
        let earlier = &rows[starts.first().map_or(place, |&first| first)..place];
        let is_title = rows[place].cells.len() == 1 && rows[place].text(0).ends_with("_TABLE");
        let is_matrix = || {
            (place == 0
                || !starts.is_empty()
                || rows[place - 1].cells.len() < rows[place].cells.len())
                && matrix::length(&rows[place..]).is_some()
        };
        if !is_title
            && (columns(&rows[place..], earlier, false).is_some()
                || is_nodes(&rows[place])
                || is_matrix())
        {
            starts.push(place);
        }
    }
    if starts.is_empty() {
        return headless(sheet, &rows);
    }
    let unread = rows[..starts[0]]
        .iter()
        .filter(|row| row.cells.len() > 2 && row.cells.iter().any(|cell| figure(cell).is_some()))
        .count();
    let warning = || {
        format!(
            "line {}: the {unread} rows of numbers above this are left out; if they are links, head them `from`, `to` and `capacity`",
            rows[starts[0]].line
        )
    };
    sheet.topology.warnings.extend((unread > 1).then(warning));
    for (number, &start) in starts.iter().enumerate() {
        let mut table = &rows[start..starts.get(number + 1).map_or(rows.len(), |&next| next)];
        let title = start
            .checked_sub(1)
            .map(|above| &rows[above])
            .filter(|above| number == 0 || above.cells.len() == 1)
            .map_or("", |above| &above.whole);
        while let [rest @ .., last] = table
            && (last.cells.len() == 1
                && !rest.is_empty()
                && matrix::length(table) != Some(rest.len()))
        {
            table = rest;
        }
        let is_of_demands =
            has_word(title, &DEMAND) && !has_word(title, &["link", "links", "network", "topology"]);
        if has_word(title, &["lsp"]) {
            sheet
                .topology
                .warnings
                .push(format!("line {}: this table of tunnels is left out", table[0].line));
        } else if let Some(columns) =
            columns(&rows[start..], &[], is_of_demands && (number > 0 || title.ends_with("_TABLE")))
        {
            edges(&mut sheet, Some(&table[0]), &table[1..], &columns)?;
        } else if let Some(length) = matrix::length(table) {
            if let Some(extra) = table.get(length + 1) {
                return Err(format!(
                    "line {}: this row does not fit the matrix above it; start it with one of the sites along the top, and give it only numbers",
                    extra.line
                ));
            }
            matrix::read(&mut sheet, table, title)?;
        } else {
            let name = table[0]
                .cells
                .iter()
                .position(|cell| has_word(cell, &["name", "site", "node", "id", "label"]))
                .unwrap_or(0);
            let [latitude, longitude] = [["lat", "latitude"], ["lon", "longitude"]]
                .map(|words| table[0].cells.iter().position(|cell| has_word(cell, &words)));
            for row in table[1..].iter().filter(|row| !row.text(name).is_empty()) {
                let site = sheet.site(row.text(name));
                sheet.topology.locate(
                    site,
                    latitude.map(|place| row.text(place)),
                    longitude.map(|place| row.text(place)),
                );
            }
        }
    }
    if sheet.topology.links.is_empty() && !sheet.unfilled.is_empty() {
        let warning = "no links are listed, so each row with no demand is taken as a link";
        sheet.topology.warnings.push(warning.into());
        sheet.topology.links = sheet.unfilled;
    }
    Ok(sheet.topology)
}

/// With no headings, a row is two sites and perhaps a capacity.
fn headless(mut sheet: Sheet, rows: &[KeptRow]) -> Result<Topology, String> {
    let rows = &rows[rows.iter().take_while(|row| row.cells.len() == 1).count()..];
    let is_edge = |row: &KeptRow| {
        (2..=3).contains(&row.cells.len())
            && (is_unknown(row.text(2)) || figure(row.text(2)).is_some())
    };
    if let Some(row) = rows.iter().find(|row| !is_edge(row)) {
        let headings = "give it the headings `from`, `to`, and `capacity` or `demand`";
        return Err(format!(
            "line {}: it holds no links that can be told without headings; {headings}",
            row.line
        ));
    } else if let Some(first) = rows.first() {
        let more = if rows.iter().any(|row| row.cells.len() > 2) { " and a capacity" } else { "" };
        sheet.topology.warnings.push(format!("line {}: no headings `from` and `to` are found, so each row is taken as two sites{more}", first.line));
    }
    edges(
        &mut sheet,
        None,
        rows,
        &Columns { ends: [0, 1], amounts: [Some(2), None], ..Columns::default() },
    )?;
    Ok(sheet.topology)
}

fn edges(
    sheet: &mut Sheet,
    heading: Option<&KeptRow>,
    mut rows: &[KeptRow],
    columns: &Columns,
) -> Result<(), String> {
    let &Columns { ends, kind, name, amounts } = columns;
    let mut units = amounts.map(|place| speeds::unit_of_heading(heading?.text(place?)));
    if let [first, rest @ ..] = rows
        && amounts.iter().flatten().any(|&place| speeds::unit(first.text(place)).is_some())
    {
        (units, rows) =
            ([0, 1].map(|which| speeds::unit(first.text(amounts[which]?)).or(units[which])), rest);
    }
    let unit_column = heading.and_then(|heading| {
        heading.cells.iter().position(|cell| {
            has_word(cell, &["unit", "units", "einheit"]) && !has_word(cell, &["cost", "price"])
        })
    });
    // pyNTM calls its metric a cost.
    let is_pyntm = heading.is_some_and(|heading| heading.text(ends[0]) == "node_object_name");
    let metric = heading.and_then(|heading| {
        heading
            .cells
            .iter()
            .position(|cell| has_word(cell, &["metric"]) || (is_pyntm && cell == "cost"))
    });
    let mut numbers =
        amounts.map(|place| sheet.numbers(rows.iter().filter_map(|row| Some(row.text(place?)))));
    for row in rows {
        let (sites, at_line) =
            (ends.map(|end| row.text(end)), |why: String| format!("line {}: {why}", row.line));
        if sites.contains(&"")
            && (row.cells.iter().any(|cell| is_total(cell))
                || (sites == ["", ""] && rows.last().is_some_and(|last| last.line == row.line)))
        {
            continue;
        } else if sites.contains(&"") {
            return Err(at_line("a row needs the nodes at both its ends".into()));
        } else if heading.is_some_and(|heading| row.cells.len() > heading.cells.len()) {
            return Err(at_line("it has more columns than its heading; if `,` is a decimal mark, save plain numbers".into()));
        }
        let beside = unit_column.map(|place| row.text(place)).filter(|unit| !unit.is_empty());
        let beside = beside
            .map(|unit| {
                speeds::unit(unit).ok_or_else(|| {
                    at_line(format!("{} is not a unit of rate", crate::data::excerpt(unit)))
                })
            })
            .transpose()?;
        let [capacity, demand] = [0, 1].map(|which| {
            let text = amounts[which].map_or("", |place| row.text(place));
            speeds::amount(text, beside.or(units[which]), &mut numbers[which], row.line)
                .map_err(at_line)
        });
        let (capacity, demand) = (capacity?, demand?);
        let (is_link, is_demand) = match kind.map(|kind| row.text(kind).to_lowercase()).as_deref() {
            Some("link") => (true, false),
            Some("demand") => (false, true),
            _ => (
                capacity.is_some() || (demand.is_none() && !matches!(amounts, [None, Some(_)])),
                demand.is_some(),
            ),
        };
        let ends = sites.map(|site| sheet.site(site));
        let [link, demand] = [capacity, demand.or(capacity)]
            .map(|amount| Edge::new(name.map(|name| row.text(name)), ends, amount, Way::Listed));
        let link = link.with_metric(metric.map(|place| row.text(place)));
        if is_link {
            sheet.topology.links.push(link);
        } else if !is_demand {
            sheet.unfilled.push(link);
        }
        sheet.topology.demands.extend(is_demand.then_some(demand));
    }
    if let (Some(heading), [None, None]) = (heading, amounts) {
        let is_unread = |&place: &usize| {
            !ends.contains(&place)
                && Some(place) != name
                && rows.iter().any(|row| figure(row.text(place)).is_some())
        };
        let unread = Vec::from_iter(
            (0..heading.cells.len()).filter(is_unread).map(|place| heading.text(place)),
        );
        let warning = || {
            format!(
                "line {}: no capacity is read from {}; if one is that, head it `capacity`",
                heading.line,
                some_of(&unread)
            )
        };
        sheet.topology.warnings.extend((!unread.is_empty()).then(warning));
    }
    numbers.iter().try_for_each(|numbers| sheet.settle(numbers))
}
