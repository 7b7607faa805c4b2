//! A sum over every state. It suits few classes, on any number of links, with any needs.

use crate::base::Sort;
use crate::solve::calls::{Class, Group, MAX_UNITS, Network, Problem, occupancy, occupy, reach};
use crate::solve::sampling::{Failure, Session};

/// Each class with the most calls that it can have, the largest last.
fn classes(network: &Network) -> Vec<(&Class, f64)> {
    let empty = vec![0.0; network.links.len()];
    let most = |class: &Class| network.room(&class.needs, &empty).min(reach(class.load));
    let mut classes: Vec<_> = network.classes.iter().map(|class| (class, most(class))).collect();
    classes.sort_rising(|item| item.1);
    classes
}

pub fn seconds(network: &Network) -> f64 {
    // Even with two counts each, more classes would take days.
    if network.classes.len() > 45 {
        return f64::INFINITY;
    }
    let mut counts: Vec<f64> = classes(network).iter().map(|class| class.1 + 1.0).collect();
    let last = counts.pop().filter(|&last| last <= MAX_UNITS).unwrap_or(f64::INFINITY);
    let per_column = 2e-8 + 4e-9 * network.links.len() as f64 + 2e-7 * network.regions.len() as f64;
    2e-8 * last + per_column * counts.iter().product::<f64>()
}

/// The weights of the states that refuse the call, and of those that do not.
pub fn weights(problem: &Problem, session: &Session) -> Result<(f64, f64), Failure> {
    let table = |(class, most): (&Class, f64)| {
        (class.clone(), occupancy(&[Group { need: 1.0, load: class.load }], most).0)
    };
    let tables: Vec<_> = classes(&problem.network).into_iter().map(table).collect();
    let last = tables.last().ok_or(Failure::Inaccurate)?.1.iter();
    let running_total = |sum: &mut f64, chance: &f64| {
        *sum += chance;
        Some(*sum)
    };
    let below = [0.0].into_iter().chain(last.scan(0.0, running_total)).collect();
    let used = vec![0.0; problem.network.links.len()];
    Enumeration { problem, session, below, used }.sum(&tables)
}

struct Enumeration<'a> {
    problem: &'a Problem,
    session: &'a Session<'a>,
    /// For the last class, it holds the chance of fewer than so many calls.
    below: Vec<f64>,
    used: Vec<f64>,
}

impl Enumeration<'_> {
    fn sum(&mut self, tables: &[(Class, Vec<f64>)]) -> Result<(f64, f64), Failure> {
        let Some(((class, chances), rest)) = tables.split_first() else { return Ok((0.0, 0.0)) };
        let Problem { network, call, .. } = self.problem;
        let counts = |room: f64| chances.len().min(room.min(MAX_UNITS) as usize + 1);
        let fitting = counts(network.room(&class.needs, &self.used));
        if rest.is_empty() {
            let is_refused = self.problem.refusals(&self.used) > 0;
            occupy(&mut self.used, call, 1.0);
            let beside =
                if is_refused { 0 } else { counts(network.room(&class.needs, &self.used)) };
            occupy(&mut self.used, call, -1.0);
            let free = beside.min(fitting);
            return Ok((chances[free..fitting].iter().sum(), self.below[free]));
        }
        self.session.check()?;
        let mut total = (0.0, 0.0);
        for &chance in &chances[..fitting] {
            if chance > 0.0 {
                let (blocked, free) = self.sum(rest)?;
                total = (total.0 + chance * blocked, total.1 + chance * free);
            }
            occupy(&mut self.used, &class.needs, 1.0);
        }
        occupy(&mut self.used, &class.needs, -(fitting as f64));
        Ok(total)
    }
}
