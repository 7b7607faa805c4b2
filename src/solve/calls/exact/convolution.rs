//! Takes the calls in, bundle by bundle, and sums each link out once its last bundle is in.
//!
//! A table holds the weight of each joint occupancy of the links still open. There are two: for the
//! states in which a link already summed out refuses the call, and for the others. Axes are ordered
//! by when they close, so those that a bundle closes come first.

use crate::base::Sort;
use crate::solve::calls::{Bundle, ConvolutionOrder, Problem, occupancy};
use crate::solve::sampling::{Failure, Session};
use fearless_simd::{Level, dispatch};
use std::cell::Cell;

const MAX_SPARE_CELLS: usize = 2 << 20;

thread_local! {
    /// Tables of earlier questions. Fresh memory costs more than the sums that fill it.
    static SPARE: Cell<Vec<Vec<f64>>> = Cell::default();
}

/// The weights of the states that refuse the call, and of those that do not.
pub fn weights(problem: &Problem, session: &Session) -> Result<(f64, f64), Failure> {
    let network = &problem.network;
    let route = ConvolutionOrder::of(network).ok_or(Failure::Inaccurate)?;
    let axis = |link: usize| {
        let extent = network.links[link].capacity as usize + 1;
        let gate = problem.gates.iter().find(|gate| gate.link == link);
        let uses = |bundle: &Bundle| bundle.step.iter().any(|need| need.0 == link);
        Axis {
            link,
            extent,
            passing: gate.map_or(extent, |gate| gate.floor as usize),
            closes: route.bundles.iter().rposition(uses).unwrap_or_default(),
            step: 0,
        }
    };
    let mut tables = Tables { axes: Vec::new(), free: vec![1.0], blocked: Vec::new() };
    let mut spare = SPARE.take();
    for (position, bundle) in route.bundles.iter().enumerate() {
        tables.axes.iter_mut().for_each(|axis| axis.step = 0);
        let mut fresh = Vec::new();
        for &(link, step) in &bundle.step {
            match tables.axes.iter_mut().find(|axis| axis.link == link) {
                Some(open) => open.step = step as usize,
                None => fresh.push(Axis { step: step as usize, ..axis(link) }),
            }
        }
        let chances = occupancy(&bundle.groups, bundle.most).0;
        let next = tables.convolve(&chances, &fresh, position, &mut spare, session)?;
        spare
            .extend([tables.free, tables.blocked].into_iter().filter(|table| table.capacity() > 1));
        tables = next;
    }
    spare.retain(|table| table.capacity() <= MAX_SPARE_CELLS);
    SPARE.set(spare);
    Ok((tables.blocked.iter().sum(), tables.free.iter().sum()))
}

#[derive(Clone, Copy)]
struct Axis {
    link: usize,
    extent: usize,
    /// Occupancies below this leave room for the call.
    passing: usize,
    /// The position of its last bundle.
    closes: usize,
    /// What one step of the bundle in hand adds.
    step: usize,
}

impl Axis {
    /// How many numbers of steps, from 0, keep an occupancy of `used` below `end`.
    fn steps_below(&self, used: usize, end: usize) -> usize {
        match (end.saturating_sub(used), self.step) {
            (0, _) => 0,
            (_, 0) => usize::MAX,
            (left, step) => left.div_ceil(step),
        }
    }
}

struct Tables {
    axes: Vec<Axis>,
    free: Vec<f64>,
    /// It is empty while it would hold only zeros.
    blocked: Vec<f64>,
}

impl Tables {
    /// The closing axes cut the tables into slabs. Going from many steps to few, ever more slabs
    /// fit, so a running sum of them serves each number of steps.
    fn convolve(
        &self,
        chances: &[f64],
        fresh: &[Axis],
        position: usize,
        spare: &mut Vec<Vec<f64>>,
        session: &Session,
    ) -> Result<Tables, Failure> {
        let (closing, staying) =
            self.axes.split_at(self.axes.partition_point(|axis| axis.closes == position));
        let opening = fresh.iter().filter(|axis| axis.closes > position);
        let mut axes: Vec<Axis> = opening.chain(staying).copied().collect();
        // Among equals a new axis goes first, so that rows stay in one piece.
        axes.sort_on(|axis| axis.closes);
        let (size, slab) = (cells(&axes), cells(staying));
        let brief: Vec<Axis> =
            fresh.iter().filter(|axis| axis.closes == position).copied().collect();
        // For each slab, how many numbers of steps fit, and how many leave room for the call too.
        let limits = |slab: usize| {
            let places = coordinates(closing, slab).chain(brief.iter().map(|axis| (axis, 0)));
            places.fold((chances.len(), chances.len()), |(fitting, passing), (axis, used)| {
                let below = |end: usize| axis.steps_below(used, end);
                (fitting.min(below(axis.extent)), passing.min(below(axis.passing)))
            })
        };
        let mut entering = vec![Vec::new(); chances.len() + 1];
        for (id, (fitting, passing)) in (0..cells(closing)).map(limits).enumerate() {
            entering[fitting].push((id * slab..(id + 1) * slab, passing));
        }
        let may_block = !self.blocked.is_empty()
            || closing.iter().chain(&brief).any(|axis| axis.passing < axis.extent);
        let mut next = Tables {
            free: zeros(size, spare),
            blocked: if may_block { zeros(size, spare) } else { Vec::new() },
            axes,
        };
        let scatter = Scatter::new(staying, &next.axes, closing.is_empty().then_some(self));
        if closing.is_empty() {
            let (fitting, passing) = limits(0);
            for (steps, &chance) in
                chances[..fitting].iter().enumerate().filter(|term| *term.1 > 0.0)
            {
                session.check()?;
                scatter.add(
                    if steps < passing { &mut next.free } else { &mut next.blocked },
                    &self.free,
                    steps,
                    chance,
                );
                scatter.add(&mut next.blocked, &self.blocked, steps, chance);
            }
            return Ok(next);
        }
        let mut free = zeros(slab, spare);
        let mut blocked = zeros(if may_block { slab } else { 0 }, spare);
        let (mut refusing, mut total) = (Vec::new(), Vec::new());
        for (steps, &chance) in chances.iter().enumerate().rev() {
            session.check()?;
            for (cells, passing) in entering[steps + 1].drain(..) {
                add(&mut blocked, self.blocked.get(cells.clone()).unwrap_or_default());
                refusing.push((cells, passing));
            }
            for (cells, _) in refusing.extract_if(.., |slab| slab.1 > steps) {
                add(&mut free, &self.free[cells]);
            }
            if chance == 0.0 {
                continue;
            }
            scatter.add(&mut next.free, &free, steps, chance);
            if !refusing.is_empty() {
                total.clone_from(&blocked);
                refusing.iter().for_each(|slab| add(&mut total, &self.free[slab.0.clone()]));
                scatter.add(&mut next.blocked, &total, steps, chance);
            } else if !self.blocked.is_empty() {
                scatter.add(&mut next.blocked, &blocked, steps, chance);
            }
        }
        spare.extend([free, blocked].into_iter().filter(|table| table.capacity() > 1));
        Ok(next)
    }
}

/// Where the rows of a slab go in the next table.
struct Scatter {
    rows: Vec<Row>,
    /// The slab's last axis, and how far apart its cells are in the next table.
    inner: Option<(Axis, usize)>,
    /// How far one step moves a cell.
    shift: usize,
}

struct Row {
    from: std::ops::Range<usize>,
    to: usize,
    /// Its first cell's place on the last axis.
    start: usize,
    /// How many numbers of steps the other axes allow.
    steps: usize,
}

impl Scatter {
    /// If the slab is the `whole` of the tables, the zeros at the ends of its rows are left out.
    fn new(slab: &[Axis], next: &[Axis], whole: Option<&Tables>) -> Scatter {
        let stride = |of: &Axis| {
            cells(&next[next.iter().position(|axis| axis.link == of.link).map_or(0, |at| at + 1)..])
        };
        let outer = &slab[..slab.len().saturating_sub(1)];
        let length = cells(&slab[outer.len()..]);
        let inner = slab.last().map(|&axis| (axis, stride(&axis)));
        let row = |id: usize| {
            let is_filled = |cell: &usize| {
                whole.is_none_or(|whole| {
                    whole.free[*cell] > 0.0
                        || whole.blocked.get(*cell).is_some_and(|&weight| weight > 0.0)
                })
            };
            let all = id * length..(id + 1) * length;
            let from = all.clone().find(is_filled)?..all.clone().rfind(is_filled)? + 1;
            let start = from.start - all.start;
            let mut row = Row {
                from,
                to: start * inner.map_or(0, |inner| inner.1),
                start,
                steps: usize::MAX,
            };
            for (axis, used) in coordinates(outer, id) {
                row.to += used * stride(axis);
                row.steps = row.steps.min(axis.steps_below(used, axis.extent));
            }
            Some(row)
        };
        let shift = next.iter().map(|axis| axis.step * stride(axis)).sum();
        Scatter { rows: (0..cells(outer)).filter_map(row).collect(), inner, shift }
    }

    fn add(&self, table: &mut [f64], slab: &[f64], steps: usize, chance: f64) {
        dispatch!(Level::new(), _simd => self.add_rows(table, slab, steps, chance));
    }

    #[inline(always)]
    fn add_rows(&self, table: &mut [f64], slab: &[f64], steps: usize, chance: f64) {
        let (end, stride) =
            self.inner.map_or((1, 1), |(axis, stride)| (axis.extent - steps * axis.step, stride));
        for row in
            self.rows.iter().filter(|row| steps < row.steps && row.start < end && !slab.is_empty())
        {
            let from = &slab[row.from.clone()];
            let from = &from[..from.len().min(end - row.start)];
            let to = &mut table[row.to + steps * self.shift..];
            if stride == 1 {
                to.iter_mut().zip(from).for_each(|(cell, weight)| *cell += chance * weight);
            } else {
                from.iter().enumerate().for_each(|(i, weight)| to[i * stride] += chance * weight);
            }
        }
    }
}

fn cells(axes: &[Axis]) -> usize {
    axes.iter().map(|axis| axis.extent).product()
}

/// The last axis first.
fn coordinates(axes: &[Axis], mut cell: usize) -> impl Iterator<Item = (&Axis, usize)> {
    axes.iter().rev().map(move |axis| {
        let used = cell % axis.extent;
        cell /= axis.extent;
        (axis, used)
    })
}

fn add(sum: &mut [f64], more: &[f64]) {
    sum.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

fn zeros(size: usize, spare: &mut Vec<Vec<f64>>) -> Vec<f64> {
    if size <= 1 {
        return vec![0.0; size];
    }
    spare.sort_on(Vec::capacity);
    let Some(fitting) = spare.iter().position(|table| table.capacity() >= size) else {
        spare.pop();
        return vec![0.0; size];
    };
    let mut table = spare.remove(fitting);
    table.clear();
    table.resize(size, 0.0);
    table
}
