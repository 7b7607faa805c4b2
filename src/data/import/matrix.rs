//! A square table of demands or capacities, with the sites along its top and down its side.

use super::speeds;
use super::table::{DEMAND, Sheet};
use super::{Edge, Way};
use crate::data::table::numbers::figure;
use crate::data::table::{KeptRow, folded, has_word, is_total, is_unknown};
use std::collections::HashSet;

/// Gives the number of rows below a matrix's heading, if `rows` start with one.
pub fn length(rows: &[KeptRow]) -> Option<usize> {
    let (heading, below) = rows.split_first()?;
    let names = HashSet::<_>::from_iter(
        heading.cells.iter().map(|cell| folded(cell)).filter(|name| !name.is_empty()),
    );
    let is_value = |cell: &String| is_unknown(cell) || cell == "x" || figure(cell).is_some();
    let fits = |row: &&KeptRow| {
        row.cells[1..].iter().all(is_value)
            && (row.cells.len() > 1 || names.contains(&folded(row.text(0))))
    };
    let body = Vec::from_iter(below.iter().take_while(fits));
    let sites = HashSet::<_>::from_iter(body.iter().map(|row| folded(row.text(0))));
    // A list of edges between numbered nodes has its first row's cells down its side too.
    let is_named = figure(heading.text(0)).is_none()
        && (heading.cells.len() > 2 || body.iter().any(|row| row.cells.len() > 2));
    (is_named
        && sites.len() == body.len()
        && body.len() >= 2
        && 2 * sites.intersection(&names).count() >= names.len().max(sites.len()))
    .then_some(body.len())
}

/// It holds demands, unless its corner or its title speaks of links.
pub fn read(sheet: &mut Sheet, rows: &[KeptRow], title: &str) -> Result<(), String> {
    let (heading, body) = (&rows[0], &rows[1..]);
    let has_corner = body.iter().all(|row| folded(row.text(0)) != folded(heading.text(0)))
        || is_total(heading.text(0));
    let (corner, names) =
        if has_corner { (heading.text(0), &heading.cells[1..]) } else { ("", &heading.cells[..]) };
    let values = || body.iter().flat_map(|row| &row.cells[1..]).map(String::as_str);
    let says = |text: &str| {
        (
            speeds::names_capacity(text) || has_word(text, &["adjacency", "links", "capacities"]),
            has_word(text, &DEMAND),
        )
    };
    let is_adjacency = values().all(|cell| ["", "0", "1", "-", "x"].contains(&cell));
    let is_links =
        [says(corner), says(title)].into_iter().find(|said| said.0 || said.1).map(|said| !said.1);
    if is_links.is_none() {
        let taken = if is_adjacency { "links" } else { "demands" };
        sheet.topology.warnings.push(format!(
            "line {}: this matrix is taken as {taken}; write `capacity` or `demand` in its corner",
            heading.line
        ));
    }
    let (is_links, unit) = (
        is_links.unwrap_or(is_adjacency),
        speeds::unit_of_heading(corner).or(speeds::unit_of_heading(title)),
    );
    let mut numbers = sheet.numbers(values());
    let sites = Vec::from_iter(
        names.iter().map(|name| (!name.is_empty() && !is_total(name)).then(|| sheet.site(name))),
    );
    for row in body.iter().filter(|row| !is_total(row.text(0))) {
        let from = sheet.site(row.text(0));
        if row.cells.len() > names.len() + 1 {
            return Err(format!(
                "line {}: it has more columns than its heading; if `,` is a decimal mark, save plain numbers",
                row.line
            ));
        }
        for (cell, to) in row.cells[1..]
            .iter()
            .zip(&sites)
            .filter_map(|(cell, to)| Some((cell, (*to)?)))
            .filter(|cell| cell.1 != from)
        {
            let amount =
                speeds::amount(if cell == "x" { "1" } else { cell }, unit, &mut numbers, row.line);
            let edge = Edge::new(
                None,
                [from, to],
                amount.map_err(|why| format!("line {}: {why}", row.line))?,
                Way::Listed,
            );
            match (edge.amount, is_links) {
                (None, _) => {}
                (_, true) => sheet
                    .topology
                    .links
                    .push(Edge { amount: edge.amount.filter(|_| !is_adjacency), ..edge }),
                (_, false) => sheet.topology.demands.push(edge),
            }
        }
    }
    sheet.settle(&numbers)
}
