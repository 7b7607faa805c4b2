//! From links and calls as they are offered, to networks in whole units.

use super::admission::{Admission, BufferLoss, Kind, Shape, Staircases};
use super::link::{Group, gcd, log_tail_bound};
use super::network::{Class, Link, Needs, Network, occupy};
use super::region::Region;
use super::{BlockingState, Problem};
use crate::base::Sort;
use crate::numeric::{components, largest, smallest};
use crate::problem::{Answer, SMALLEST};
use crate::solve::sampling::Session;
use crate::traffic::{FluidMix, Mix};
use std::collections::HashMap;
use std::sync::Arc;

/// Needs with no common unit are rounded down to this many parts of the capacity, so that sums
/// are still exact.
const FINEST: f64 = (1u64 << 50) as f64;
const MAX_CALLS: f64 = 1e12;
/// Forgives rounding error, as in 0.3 / 0.1.
const GENEROUS: f64 = 1.0 + 1e-13;

pub struct OfferedLink {
    pub capacity: f64,
    /// It is 0 for a link with no buffer.
    pub size: f64,
    pub in_circuits: bool,
    pub admission: Admission,
}

#[derive(Clone)]
pub struct OfferedCalls {
    pub load: f64,
    pub demand: Demand,
    /// Links, each with how many times the demand a call takes there.
    pub path: Vec<(usize, f64)>,
}

#[derive(Clone)]
pub enum Demand {
    Steady(f64),
    Bursty(FluidMix),
}

/// Why a link cannot be worked with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    TooManyCalls,
    /// It is too fine to be followed unit by unit.
    TooManyUnits,
    RegionTooLarge,
    Stopped,
}

/// Links and calls are numbered as they were offered.
pub struct Layout {
    networks: Vec<Arc<Network>>,
    calls: Vec<Placed>,
    /// For each link, it holds its highest loss in any state that it admits.
    pub worst_losses: Vec<f64>,
    pub grains: Vec<Grain>,
}

/// How a link's calls respond to its capacity.
#[derive(Clone, Copy, Debug, Default)]
pub struct Grain {
    /// Nothing changes between its multiples.
    pub unit: Option<f64>,
    /// The highest rate of a call.
    pub widest: f64,
    /// Its calls differ, so room for one more wide call may crowd out the narrow ones.
    pub is_uneven: bool,
}

#[derive(Clone, Default)]
struct Placed {
    load: f64,
    network: Option<usize>,
    needs: Needs,
    too_wide_for: Option<usize>,
    /// It crosses a link that is left out, since it is as good as never full.
    crosses_roomy_link: bool,
}

/// A linear limit on calls, in any unit.
struct Row {
    link: Link,
    needs: Vec<(usize, f64)>,
}

impl Layout {
    /// An error names the link.
    pub fn new(
        links: &[OfferedLink],
        calls: &[OfferedCalls],
        known: &mut Staircases,
        buffer_loss: BufferLoss,
        session: &Session,
    ) -> Result<Layout, (usize, Refusal)> {
        let mut users = vec![Vec::new(); links.len()];
        for (id, offered) in calls.iter().enumerate() {
            let used = offered.path.iter().filter(|step| step.1 * offered.demand.peak() > 0.0);
            used.for_each(|&(link, weight)| users[link].push((id, weight)));
        }
        let placed = calls.iter().map(|calls| Placed { load: calls.load, ..Placed::default() });
        let mut layout = Layout {
            networks: Vec::new(),
            calls: placed.collect(),
            worst_losses: vec![0.0; links.len()],
            grains: vec![Grain::default(); links.len()],
        };
        let (mut rows, mut regions) = (Vec::new(), Vec::new());
        for (origin, (link, users)) in links.iter().zip(users).enumerate() {
            let is_bursty = |user: &(usize, f64)| matches!(calls[user.0].demand, Demand::Bursty(_));
            if matches!(link.admission, Admission::PeakRate) || !users.iter().any(is_bursty) {
                let peak = |&(id, weight): &(usize, f64)| (id, weight * calls[id].demand.peak());
                let mut row = Row::new(origin, link.capacity, users.iter().map(peak).collect());
                let widest = row.widest().max(0.0);
                let is_uneven = row.needs.iter().any(|need| need.1 * GENEROUS < widest);
                layout.grains[origin] = Grain { unit: row.unit(), widest, is_uneven };
                row.link.circuits = f64::from(link.in_circuits);
                rows.push(row);
                continue;
            }
            let (kinds, users) = kinds_of(calls, &users);
            let rule = link.admission.rule(
                (link.capacity, link.size),
                &kinds,
                known,
                buffer_loss,
                session,
            );
            let rule = rule.map_err(|refusal| (origin, refusal))?;
            let widest = largest(kinds.iter().map(|kind| kind.0.peak()));
            layout.grains[origin] = Grain { unit: None, widest, is_uneven: kinds.len() > 1 };
            layout.worst_losses[origin] = rule.worst_loss;
            regions.extend(add_rows(rule.shape, origin, &users, &mut rows));
        }
        layout.set_aside(&mut rows);
        for row in &mut rows {
            row.count_in_units().map_err(|refusal| (row.link.origin, refusal))?;
        }
        mark_twins(&mut rows);
        layout.connect(&rows, regions);
        Ok(layout)
    }

    /// Takes out the calls that never fit, and empties the rows that are never full.
    fn set_aside(&mut self, rows: &mut [Row]) {
        for Row { link, needs } in rows.iter() {
            for &(id, _) in needs.iter().filter(|need| need.1 > link.nominal * GENEROUS) {
                self.calls[id].too_wide_for.get_or_insert(link.origin);
            }
        }
        for row in rows {
            row.needs.retain(|need| self.calls[need.0].too_wide_for.is_none());
            let group = |&(id, need): &(usize, f64)| Group { need, load: self.calls[id].load };
            let groups =
                Group::lumped(row.needs.iter().map(group).filter(|g| g.load > 0.0).collect());
            if !row.link.implied
                && log_tail_bound(&groups, row.link.nominal - row.widest()) < -700.0
            {
                for (id, _) in row.needs.drain(..) {
                    self.calls[id].crosses_roomy_link |= !groups.is_empty();
                }
            }
        }
    }

    /// Makes a network of each set of rows that calls tie together.
    fn connect(&mut self, rows: &[Row], regions: Vec<Region>) {
        for (id, row) in rows.iter().enumerate() {
            row.needs.iter().for_each(|&(call, need)| self.calls[call].needs.push((id, need)));
        }
        let by_calls = self
            .calls
            .iter()
            .flat_map(|call| call.needs.windows(2).map(|two| (two[0].0, two[1].0)));
        let by_regions = regions.iter().flat_map(|r| r.counters.iter().map(|&row| (row, r.hull)));
        let (count, network_of) = components(rows.len(), by_calls.chain(by_regions));
        let mut parts: Vec<(Vec<Link>, Vec<Class>, Vec<Region>)> = vec![Default::default(); count];
        let mut positions = Vec::new();
        for (row, &network) in rows.iter().zip(&network_of) {
            positions.push(parts[network].0.len());
            parts[network].0.push(row.link);
        }
        for call in &mut self.calls {
            call.network = call.needs.first().map(|need| network_of[need.0]);
            call.needs.iter_mut().for_each(|need| need.0 = positions[need.0]);
            if let Some(network) = call.network {
                parts[network].1.push(Class { load: call.load, needs: call.needs.clone() });
            }
        }
        for mut region in regions {
            let network = network_of[region.hull];
            region
                .counters
                .iter_mut()
                .chain([&mut region.hull])
                .for_each(|row| *row = positions[*row]);
            parts[network].2.push(region);
        }
        self.networks =
            parts.into_iter().map(|part| Network::new(part.0, part.1, part.2).into()).collect();
    }

    /// A link that has no room for even one such call.
    pub fn too_wide_for(&self, call: usize) -> Option<usize> {
        self.calls[call].too_wide_for
    }

    /// The chance that a call is refused: a fresh one, or one that leaves the place of `from`.
    pub fn problem(&self, call: usize, from: Option<usize>) -> Problem {
        let to = &self.calls[call];
        let otherwise = match to.crosses_roomy_link {
            true => Answer::at_most(SMALLEST),
            false => Answer::exact(f64::from(to.too_wide_for.is_some())),
        };
        let Some(network) = to.network.map(|network| &self.networks[network]) else {
            return Problem::settled(otherwise);
        };
        let Some(from) = from.map(|id| &self.calls[id]).filter(|from| from.network == to.network)
        else {
            return Problem::new(network.clone(), to.needs.clone(), otherwise);
        };
        let mut change = vec![0.0; network.links.len()];
        occupy(&mut change, &to.needs, 1.0);
        occupy(&mut change, &from.needs, -1.0);
        let change = change.into_iter().enumerate().filter(|change| change.1 != 0.0).collect();
        Problem::new(network.beside(&from.needs).into(), change, otherwise)
    }

    /// How many calls of each class are in progress, as usual and in a jam that `call` meets.
    pub fn calls_in(&self, call: usize, blocking_state: &BlockingState) -> Vec<(usize, [f64; 2])> {
        let count = |other: &Placed, prices: &[f64]| {
            let price: f64 = other.needs.iter().map(|&(link, need)| need * prices[link]).sum();
            (other.load.ln() - price).exp()
        };
        let others = self.calls.iter().enumerate();
        let near = others.filter(|(_, other)| other.network == self.calls[call].network);
        near.map(|(id, other)| (id, [0, 1].map(|i| count(other, &blocking_state.prices[i]))))
            .collect()
    }
}

impl Demand {
    pub fn peak(&self) -> f64 {
        match self {
            Demand::Steady(rate) => *rate,
            Demand::Bursty(mix) => mix.peak(),
        }
    }

    pub fn mean(&self) -> f64 {
        match self {
            Demand::Steady(rate) => *rate,
            Demand::Bursty(mix) => mix.mean(),
        }
    }
}

/// The distinct traffic of a link's calls, and each call's number with that of its kind.
fn kinds_of(calls: &[OfferedCalls], users: &[(usize, f64)]) -> (Vec<Kind>, Vec<(usize, usize)>) {
    let (mut kinds, mut known) = (Vec::<Kind>::new(), HashMap::new());
    let place = |&(id, weight): &(usize, f64)| {
        let mix = match &calls[id].demand {
            Demand::Steady(rate) => Mix::steady(weight * rate),
            Demand::Bursty(mix) => mix.scaled(weight),
        };
        let kind = *known.entry(mix.fingerprint()).or_insert(kinds.len());
        kinds.extend((kind == kinds.len()).then_some((mix, 0.0)));
        kinds[kind].1 += calls[id].load;
        (id, kind)
    };
    let users = users.iter().map(place).collect();
    (kinds, users)
}

fn add_rows(
    shape: Shape,
    origin: usize,
    users: &[(usize, usize)],
    rows: &mut Vec<Row>,
) -> Option<Region> {
    let row = |capacity: f64, need: &dyn Fn(usize) -> f64| {
        let needs = users.iter().map(|&(call, kind)| (call, need(kind)));
        Row::new(origin, capacity, needs.filter(|need| need.1 > 0.0).collect())
    };
    let (kinds, staircase) = match shape {
        Shape::Curved { kinds, staircase } => (kinds, staircase),
        Shape::Flat { capacity, needs } => {
            rows.push(row(capacity, &|kind| needs[kind]));
            return None;
        }
    };
    let hull = rows.len();
    let position = |kind: usize| kinds.iter().position(|&listed| listed == kind);
    let need = |kind| position(kind).map_or(f64::INFINITY, |position| staircase.need(position));
    rows.push(row(staircase.hull_capacity(), &need));
    for (&counted, &most) in kinds.iter().zip(&staircase.most) {
        rows.push(row(most as f64, &|kind| f64::from(kind == counted)));
    }
    for (position, row) in rows[hull..].iter_mut().enumerate() {
        (row.link.implied, row.link.is_counter) = (true, position > 0);
    }
    let counters = (hull + 1..rows.len()).collect();
    Some(Region { counters, hull, held: vec![0; kinds.len()], staircase })
}

/// Of links that carry the same calls alike, only the tightest ever refuses one on its own.
fn mark_twins(rows: &mut [Row]) {
    let mut order: Vec<usize> = (0..rows.len()).filter(|&row| !rows[row].link.implied).collect();
    let key = |row: usize| (&rows[row].needs, rows[row].link.capacity);
    order.sort_with(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
    for two in order.windows(2) {
        rows[two[1]].link.implied = rows[two[0]].needs == rows[two[1]].needs;
    }
}

impl Row {
    fn new(origin: usize, capacity: f64, needs: Vec<(usize, f64)>) -> Row {
        let (nominal, implied, is_counter) = (capacity, false, false);
        Row { link: Link { capacity, nominal, circuits: 0.0, origin, implied, is_counter }, needs }
    }

    fn widest(&self) -> f64 {
        largest(self.needs.iter().map(|need| need.1))
    }

    fn unit(&self) -> Option<f64> {
        common_unit(self.needs.iter().map(|need| need.1))
    }

    /// Before this step, `circuits` only says whether the link is counted in them.
    fn count_in_units(&mut self) -> Result<(), Refusal> {
        let capacity = self.link.nominal;
        if capacity > MAX_CALLS * smallest(self.needs.iter().map(|need| need.1)) {
            return Err(Refusal::TooManyCalls);
        }
        let is_region = self.link.implied || self.needs.is_empty();
        let common =
            if is_region { Some(1.0) } else { self.unit().filter(|unit| capacity / unit < FINEST) };
        let unit = common.unwrap_or(capacity / FINEST);
        for (_, need) in &mut self.needs {
            *need = if common.is_some() {
                (*need / unit).round()
            } else {
                (*need / unit / GENEROUS).floor()
            };
        }
        let link = &mut self.link;
        link.capacity = (capacity / unit * if common.is_some() { GENEROUS } else { 1.0 }).floor();
        link.nominal = link.capacity.max(capacity / unit);
        link.circuits = if link.circuits > 0.0 && unit.fract() == 0.0 { unit } else { 1.0 };
        Ok(())
    }
}

/// The largest amount of which all needs are multiples, unless that is absurdly fine.
pub fn common_unit(mut needs: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let least = needs.clone().reduce(f64::min)?;
    let parts = needs.try_fold(1.0, |parts: f64, need| {
        let divisor = denominator(need / least)?;
        Some(parts * divisor / gcd(parts, divisor)).filter(|&parts| parts <= 1e6)
    });
    Some(least / parts?)
}

/// The least whole number that makes `ratio` whole, by continued fractions.
fn denominator(ratio: f64) -> Option<f64> {
    let (mut rest, mut before, mut parts) = (ratio, 0.0, 1.0);
    while parts <= 1e6 {
        if (parts * ratio - (parts * ratio).round()).abs() <= 1e-14 * parts * ratio {
            return Some(parts);
        }
        rest = 1.0 / rest.fract();
        (before, parts) = (parts, rest.floor() * parts + before);
    }
    None
}
