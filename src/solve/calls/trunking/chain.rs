//! The equilibrium of the chain over all the numbers of calls in progress.
//!
//! A narrow chain is solved by elimination (Grassmann, Taksar and Heyman 1985), and a wide one by
//! Gauss–Seidel sweeps. Neither subtracts, so rare states keep their digits.

use super::Problem;
use super::network::{Meter, Network, Occupancy};
use crate::numeric::{Banded, largest};
use crate::solve::sampling::{Failure, Session};
use foldhash::HashMap;

const MAX_STATES: f64 = 2e6;
const MAX_BANDED_CELLS: f64 = 3e7;
/// Sweeps end once all that they can still change is a smaller share of each state than this.
const TOLERANCE: f64 = 1e-9;
/// States below this do not count towards that.
const TINY: f64 = 1e-285;

pub struct Equilibrium {
    digits: Digits,
    codes: Vec<u64>,
    chances: Vec<f64>,
}

/// A state is one number, with a digit for each kind of call. Each kind has its place value and its base.
struct Digits(Vec<(u64, u64)>);

/// From, to, and the rate.
type Jump = (u32, u32, f64);

impl Digits {
    /// The kind with the most calls comes first, which keeps the jumps short.
    fn of(network: &Network) -> Option<Digits> {
        let empty = network.empty();
        let mut digits = Vec::from_iter(
            network.kinds.iter().map(|kind| (0, u64::from(network.room(kind, &empty)) + 1)),
        );
        let mut order = Vec::from_iter(0..digits.len());
        order.sort_by_key(|&kind| digits[kind].1);
        order.into_iter().try_fold(1u64, |place, kind| {
            digits[kind].0 = place;
            place.checked_mul(digits[kind].1)
        })?;
        Some(Digits(digits))
    }

    fn count(&self, code: u64, kind: usize) -> u64 {
        code / self.0[kind].0 % self.0[kind].1
    }

    fn read(&self, network: &Network, code: u64, occupancy: &mut Occupancy) {
        occupancy.used.fill(0);
        occupancy.busy.fill(0);
        for (id, kind) in network.kinds.iter().enumerate() {
            occupancy.add(kind, self.count(code, id) as i32);
        }
    }
}

/// Counts the states that fit, and gives up past `MAX_STATES`.
fn count_states(network: &Network, first: usize, occupancy: &mut Occupancy) -> f64 {
    let Some(kind) = network.kinds.get(first) else { return 1.0 };
    let room = network.room(kind, occupancy);
    if first + 1 == network.kinds.len() {
        return f64::from(room) + 1.0;
    }
    let mut states = 0.0;
    for calls in 0..=room as i32 {
        occupancy.add(kind, calls);
        states += count_states(network, first + 1, occupancy);
        occupancy.add(kind, -calls);
        if states > MAX_STATES {
            return f64::INFINITY;
        }
    }
    states
}

/// About so many sweeps bring a change across the chain, and to rest.
fn relaxation(network: &Network) -> f64 {
    let units: f64 = network.capacities.iter().map(|&capacity| f64::from(capacity)).sum();
    units.max(10.0) * largest(network.kinds.iter().map(|kind| kind.ending))
}

/// The seconds by elimination, and by sweeps.
fn costs(network: &Network, states: f64, band: f64) -> [f64; 2] {
    let fits = states * band * 2.0 <= MAX_BANDED_CELLS;
    let sweeps = 1e-8 * relaxation(network) * network.kinds.len() as f64;
    [if fits { 4e-10 * band * band } else { f64::INFINITY }, sweeps]
        .map(|each| states * (each + 3e-7))
}

pub fn seconds(network: &Network) -> f64 {
    let Some(digits) = Digits::of(network) else { return f64::INFINITY };
    // Calls that each keep to their share of every link fit together, which shows most large chains to be so at once.
    let share = |digit: &(u64, u64)| (digit.1 as f64 / digits.0.len() as f64).max(1.0);
    let states = *network.states.get_or_init(|| {
        match digits.0.iter().map(share).product::<f64>() > MAX_STATES {
            true => f64::INFINITY,
            false => count_states(network, 0, &mut network.empty()),
        }
    });
    let longest = largest(digits.0.iter().map(|digit| digit.1 as f64)).max(1.0);
    let [banded, swept] = costs(network, states, states / longest);
    banded.min(swept)
}

pub fn solve(
    Problem { network, question, .. }: &Problem,
    session: &Session,
) -> Result<f64, Failure> {
    let Equilibrium { digits, codes, chances } = match network.equilibrium.get() {
        Some(known) => known,
        None => {
            let found = equilibrium(network, session)?;
            network.equilibrium.get_or_init(|| found)
        }
    };
    let (meter, mut occupancy, mut sums) =
        (Meter::new(network, *question), network.empty(), [0.0; 2]);
    for (&code, chance) in codes.iter().zip(chances) {
        digits.read(network, code, &mut occupancy);
        let rates = meter.read(&occupancy);
        sums = [0, 1].map(|which| sums[which] + chance * rates[which]);
    }
    match sums {
        [_, 0.0] => Ok(0.0),
        [refused, attempts] if refused > 1e10 * TINY || attempts > 1e-5 => Ok(refused / attempts),
        _ => Err(Failure::Inaccurate),
    }
}

fn equilibrium(network: &Network, session: &Session) -> Result<Equilibrium, Failure> {
    let digits = Digits::of(network).ok_or(Failure::Unsuited)?;
    let (found, mut jumps, logs) = explore(network, &digits, session)?;
    let mut order = Vec::from_iter(0..found.len());
    order.sort_unstable_by_key(|&state| found[state]);
    let mut ranks = vec![0; found.len()];
    order.iter().enumerate().for_each(|(rank, &state)| ranks[state] = rank as u32);
    jumps
        .iter_mut()
        .for_each(|jump| *jump = (ranks[jump.0 as usize], ranks[jump.1 as usize], jump.2));
    let band = jumps.iter().map(|jump| jump.0.abs_diff(jump.1)).max().unwrap_or(0) as usize;
    let [banded, swept] = costs(network, found.len() as f64, band as f64);
    let chances = if banded <= swept {
        let mut rates = Banded::new(found.len(), band);
        jumps.into_iter().for_each(|(from, to, rate)| rates.add(from as usize, to as usize, rate));
        let chances = rates.stationary(|| session.stop().is_none());
        chances.ok_or_else(|| session.stop().map_or(Failure::Inaccurate, Failure::Stopped))?
    } else {
        let top = largest(logs.iter().copied());
        let guesses = order.iter().map(|&state| (logs[state] - top).exp().max(TINY)).collect();
        sweep(jumps, guesses, relaxation(network), session)?
    };
    Ok(Equilibrium {
        digits,
        codes: order.into_iter().map(|state| found[state]).collect(),
        chances,
    })
}

/// The states that can be reached, their jumps, and ln of each one's weight if the chain were reversible.
type Explored = (Vec<u64>, Vec<Jump>, Vec<f64>);

fn explore(network: &Network, digits: &Digits, session: &Session) -> Result<Explored, Failure> {
    let (mut codes, mut logs, mut jumps) = (vec![0u64], vec![0.0], Vec::new());
    let mut places = HashMap::from_iter([(0u64, 0u32)]);
    let (mut occupancy, mut arrivals, mut from) =
        (network.empty(), vec![0.0; network.kinds.len()], 0);
    while let Some(&code) = codes.get(from) {
        if from % 4096 == 4095 {
            session.check()?;
        }
        digits.read(network, code, &mut occupancy);
        arrivals.fill(0.0);
        for (stream, &busy) in network.streams.iter().zip(&occupancy.busy) {
            let taken = stream.choices.iter().find(|choice| choice.admits(&occupancy.used));
            if let Some(kind) = taken.and_then(|choice| choice.kind) {
                arrivals[kind] += stream.rate() * stream.idle(busy);
            }
        }
        for (id, kind) in network.kinds.iter().enumerate() {
            let (calls, place) = (digits.count(code, id) as f64, digits.0[id].0);
            let ways = [
                (arrivals[id], code.wrapping_add(place), (calls + 1.0) * kind.ending),
                (calls * kind.ending, code.wrapping_sub(place), calls * kind.ending),
            ];
            for (rate, next, back) in ways.into_iter().filter(|way| way.0 > 0.0) {
                let to = *places.entry(next).or_insert_with(|| {
                    codes.push(next);
                    logs.push(logs[from] + (rate / back).ln());
                    codes.len() as u32 - 1
                });
                jumps.push((from as u32, to, rate));
            }
        }
        from += 1;
    }
    Ok((codes, jumps, logs))
}

/// Sweeps up and down in turn. The slowest mode may hide below a quicker one, so it is taken to be no quicker than `relaxation`.
fn sweep(
    mut jumps: Vec<Jump>,
    mut chances: Vec<f64>,
    relaxation: f64,
    session: &Session,
) -> Result<Vec<f64>, Failure> {
    let mut leaving = vec![0.0; chances.len()];
    jumps.iter().for_each(|jump| leaving[jump.0 as usize] += jump.2);
    jumps.sort_unstable_by_key(|jump| (jump.1, jump.0));
    jumps.iter_mut().for_each(|jump| jump.2 /= leaving[jump.1 as usize]);
    let inflows = Vec::from_iter(jumps.chunk_by(|one, other| one.1 == other.1));
    let (mut before, mut last_change) = (chances.clone(), f64::INFINITY);
    for _ in 0..1000 + 200 * relaxation as usize {
        session.check()?;
        for inflow in inflows.iter().chain(inflows.iter().rev()) {
            let chance: f64 = inflow.iter().map(|jump| chances[jump.0 as usize] * jump.2).sum();
            chances[inflow[0].1 as usize] = chance.max(1e-5 * TINY);
        }
        let (total, mut change) = (chances.iter().sum::<f64>(), 0.0f64);
        for (chance, before) in chances.iter_mut().zip(&mut before) {
            *chance /= total;
            change = change.max((*chance - *before).abs() / chance.max(1e10 * TINY));
            *before = *chance;
        }
        let sweeps_left =
            if change < last_change { last_change / (last_change - change) } else { f64::INFINITY };
        if change * relaxation.max(sweeps_left) < TOLERANCE || change < 1e-14 {
            return Ok(chances);
        }
        last_change = change;
    }
    Err(Failure::Diverged)
}
