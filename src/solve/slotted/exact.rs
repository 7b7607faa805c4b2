//! Exact values, where all steps are whole multiples of one amount of data.
//!
//! A step of n levels is taken as n steps of one, with the levels still to go in the state. Layers
//! of levels are then doubled as for fluid. The sources are reversible, so the same walk serves
//! backwards in time.

use super::layer::{Layer, Layers};
use super::{Class, NetInput, SLACK};
use crate::numeric::{Matrix, Vector, occupancy};
use crate::problem::{Answer, Event, Question, SlottedNode};
use crate::solve::sampling::{Failure, Session};

const MAX_PHASES: f64 = 1000.0;
const MAX_STATES: usize = 3000;

/// The joint states of the sources, which are called phases here.
struct Lattice {
    /// The data in one level.
    unit: f64,
    /// For each phase, it says how many of each class are on, and the step in levels.
    on: Vec<Vec<f64>>,
    steps: Vec<i64>,
    /// For each phase, it holds its first state among those that go its way. A state is the levels still to go.
    firsts: Vec<usize>,
    ups: usize,
    downs: usize,
}

impl Lattice {
    fn of(input: &NetInput) -> Result<Lattice, String> {
        if input.classes.iter().map(|class| class.count + 1.0).product::<f64>() > MAX_PHASES {
            return Err("the sources have too many joint states".into());
        }
        let amounts =
            || input.classes.iter().map(|class| class.source.burst()).chain([input.service]);
        let is_whole = |unit: &f64| {
            amounts().all(|amount| {
                (amount / unit - (amount / unit).round()).abs() <= 1e-11 * (amount / unit).abs()
            })
        };
        let first = input.classes[0].source.burst();
        let unit = (1..=1000).map(|parts| first / f64::from(parts)).find(is_whole);
        let unit =
            unit.ok_or("the sources and the capacity have no common unit of data in a slot")?;
        let more = |on: Vec<Vec<f64>>, class: &Class| {
            on.iter()
                .flat_map(|earlier| {
                    (0..=class.count as u32)
                        .map(|count| [&earlier[..], &[f64::from(count)]].concat())
                })
                .collect()
        };
        let on = input.classes.iter().fold(vec![Vec::new()], more);
        let steps: Vec<i64> =
            on.iter().map(|on| (input.step(on).0 / unit).round().clamp(-1e6, 1e6) as i64).collect();
        let mut counts = [0, 0];
        let first = |&step: &i64| {
            // A walk may start at the top level of a layer, with a whole step down to go.
            let count = &mut counts[usize::from(step < 0)];
            let states = step.unsigned_abs() as usize + usize::from(step < 0);
            std::mem::replace(count, *count + states)
        };
        let firsts = steps.iter().map(first).collect();
        match counts[0] + counts[1] <= MAX_STATES {
            true => Ok(Lattice { unit, on, steps, firsts, ups: counts[0], downs: counts[1] }),
            false => Err("a slot's steps span too many units of data".into()),
        }
    }

    fn phases(&self, keep: fn(i64) -> bool) -> Vec<usize> {
        (0..self.steps.len()).filter(|&phase| keep(self.steps[phase])).collect()
    }

    /// The state in which a phase enters the first level of its step.
    fn entry(&self, phase: usize) -> usize {
        self.firsts[phase] + self.steps[phase].unsigned_abs() as usize - 1
    }

    /// `next` leads from each phase to the next one that moves.
    fn one_level(&self, next: &Matrix) -> Layer {
        let (ups, downs) = (self.ups, self.downs);
        let mut ways = [[(ups, ups), (ups, downs)], [(downs, ups), (downs, downs)]]
            .map(|from| from.map(|(rows, columns)| Matrix::zeros(rows, columns)));
        let moving = self.phases(|step| step != 0);
        for &from in &moving {
            let (way, first) = (usize::from(self.steps[from] < 0), self.firsts[from]);
            (first + 1..=self.entry(from) + way)
                .for_each(|state| ways[way][way][(state, state - 1)] = 1.0);
            moving.iter().for_each(|&to| {
                ways[way][usize::from(self.steps[to] < 0)][(first, self.entry(to))] =
                    next[(from, to)]
            });
        }
        let [[up_through, up_back], [down_back, down_through]] = ways;
        Layer { up_through, up_back, down_through, down_back }
    }

    /// Gives the number of whole levels, and the share of one more.
    fn levels(&self, data: f64) -> (u64, f64) {
        let whole = (data / self.unit * (1.0 + SLACK)).floor();
        (
            whole as u64,
            Some(data / self.unit - whole).filter(|&part| part > SLACK * whole).unwrap_or(0.0),
        )
    }
}

pub fn cost(problem: &SlottedNode) -> Result<f64, String> {
    if problem.evident().is_some() {
        return Ok(0.0);
    }
    let input = NetInput::of(problem);
    let lattice = Lattice::of(&input)?;
    match (lattice.downs, problem.event().level() / lattice.unit) {
        (0, _) | (_, 1e15..) => Err("the buffer never drains, or is too large".into()),
        _ => Ok(1e-4 + 3e-9 * ((lattice.ups + lattice.downs) as f64).powi(3)),
    }
}

pub fn solve(problem: &SlottedNode, session: &Session) -> Result<Answer, Failure> {
    if let Some(value) = problem.evident() {
        return Ok(Answer::exact(value));
    }
    let input = NetInput::of(problem);
    let lattice = Lattice::of(&input).map_err(|_| Failure::Unsuited)?;
    let mut chain = Chain::of(&input, &lattice, session);
    let (means, level) = (input.means(), problem.event().level());
    let marked_part = |on: &[f64]| input.step(on).2 / input.step(on).1;
    let value = match (problem.question, problem.event()) {
        (Question::Late(_), _) => {
            let lost =
                if input.size.is_finite() { chain.lost(input.size, marked_part)? } else { 0.0 };
            let above = chain.above(level, input.size, |on| input.step(on).2)?;
            Some((above - lost) / (means.1 - lost))
                .filter(|_| lost <= 0.999_999 * above)
                .ok_or(Failure::Inaccurate)?
        }
        (Question::RouteLoss, _) => chain.lost(level, marked_part)? / means.1,
        (_, Event::Loss(_)) => chain.lost(level, |_| 1.0)? / means.0,
        (_, Event::BusyOverflow(_)) => chain.busy_share(level)?,
        _ => chain.above(level, f64::INFINITY, |_| 1.0)?,
    };
    if value.is_nan() { Err(Failure::Inaccurate) } else { Ok(Answer::probability(value)) }
}

struct Chain<'a> {
    lattice: &'a Lattice,
    session: &'a Session<'a>,
    stationary: Vector,
    /// It leads from each phase to the next one that moves.
    next: Matrix,
    layers: Layers,
}

impl<'a> Chain<'a> {
    fn of(input: &NetInput, lattice: &'a Lattice, session: &'a Session) -> Chain<'a> {
        let (mut jumps, mut stationary) = (Matrix::identity(1, 1), Vector::repeat(1, 1.0));
        for Class { source, count, .. } in &input.classes {
            let count = *count as usize;
            let row = |on: usize| {
                sum_of_coins(
                    (0..count)
                        .map(|place| if place < on { 1.0 - source.ends } else { source.starts }),
                )
            };
            jumps = jumps.kronecker(&Matrix::from_rows(
                &(0..=count).map(|on| row(on).transpose()).collect::<Vec<_>>(),
            ));
            stationary = stationary.kronecker(&sum_of_coins((0..count).map(|_| source.share())));
        }
        let still = lattice.phases(|step| step == 0);
        let mut next = jumps.clone();
        still.iter().for_each(|&phase| next.column_mut(phase).fill(0.0));
        let (onward, entering) = (next.select_rows(&still), jumps.select_columns(&still));
        next += &entering * occupancy(&entering.select_rows(&still), &onward.column_sum()) * onward;
        Chain { lattice, session, stationary, layers: Layers::new(lattice.one_level(&next)), next }
    }

    /// For each phase, it gives a value for the walk that starts with it at the level between two layers, from the
    /// values for entering the upper one and for being at the top of the lower one.
    fn by_phase(&self, up: &Vector, down: &Vector) -> Vector {
        let Lattice { steps, .. } = self.lattice;
        let moving = Vector::from_fn(steps.len(), |phase, _| match steps[phase] {
            0 => 0.0,
            1.. => up[self.lattice.entry(phase)],
            _ => down[self.lattice.entry(phase) + 1],
        });
        let later = &self.next * &moving;
        Vector::from_fn(
            steps.len(),
            |phase, _| if steps[phase] == 0 { later[phase] } else { moving[phase] },
        )
    }

    /// The mean of `weight` over the slots that end with more than `level`.
    fn above(
        &mut self,
        level: f64,
        size: f64,
        weight: impl Fn(&[f64]) -> f64,
    ) -> Result<f64, Failure> {
        let above = self.layers.of(self.lattice.levels(level).0, self.session)?;
        let below = match self.lattice.levels(size - level) {
            _ if size.is_infinite() => self.layers.bottomless(self.session)?,
            (whole, part) => self.layers.of(whole + u64::from(part > 0.0), self.session)?,
        };
        let through = above.up_through.column_sum();
        let up = below
            .between(&above, &Matrix::from_column_slice(through.len(), 1, through.as_slice()))
            .0
            .column_sum();
        let passes = self.by_phase(&up, &(&below.down_back * &up));
        Ok(self
            .lattice
            .on
            .iter()
            .enumerate()
            .map(|(phase, on)| self.stationary[phase] * weight(on) * passes[phase])
            .sum())
    }

    /// The data lost in a slot, times `weight`. Between whole sizes it is linear.
    fn lost(&mut self, size: f64, weight: impl Fn(&[f64]) -> f64) -> Result<f64, Failure> {
        let Lattice { on, firsts, steps, unit, .. } = self.lattice;
        let (whole, part) = self.lattice.levels(size);
        let mut lost = 0.0;
        for (levels, share) in
            [(whole, 1.0 - part), (whole + 1, part)].into_iter().filter(|size| size.1 > 0.0)
        {
            let through = self.layers.of(levels, self.session)?.up_through.column_sum();
            let of = |phase: usize| {
                self.stationary[phase]
                    * weight(&on[phase])
                    * through.rows(firsts[phase], steps[phase] as usize).sum()
            };
            lost += share
                * unit
                * self.lattice.phases(|step| step > 0).into_iter().map(of).sum::<f64>();
        }
        Ok(lost)
    }

    fn busy_share(&mut self, level: f64) -> Result<f64, Failure> {
        let (whole, part) = self.lattice.levels(level);
        let through = self
            .layers
            .of((whole + u64::from(part > 0.0)).saturating_sub(1), self.session)?
            .up_through
            .column_sum();
        // The buffer was empty if the walk back from the slot before never rises above 0.
        let escapes = self.layers.bottomless(self.session)?.down_through.column_sum();
        let moving = self.by_phase(&Vector::zeros(self.lattice.ups), &escapes);
        let starts = self.stationary.component_mul(&(&self.next * moving));
        let ups = self.lattice.phases(|step| step > 0);
        let reaching: f64 =
            ups.iter().map(|&phase| starts[phase] * through[self.lattice.entry(phase)]).sum();
        Ok(reaching / ups.iter().map(|&phase| starts[phase]).sum::<f64>())
    }
}

/// The law of the number of heads.
fn sum_of_coins(chances: impl Iterator<Item = f64>) -> Vector {
    let mut law = vec![1.0];
    for chance in chances {
        law.push(0.0);
        (1..law.len())
            .rev()
            .for_each(|heads| law[heads] = law[heads] * (1.0 - chance) + law[heads - 1] * chance);
        law[0] *= 1.0 - chance;
    }
    Vector::from_vec(law)
}
