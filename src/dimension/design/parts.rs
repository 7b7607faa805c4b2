//! Splits a `minimize` into parts that neither a target nor a term of the cost ties together.

use super::Design;
use crate::eval::{Evaluator, Fault};
use crate::model::{Num, Op, Term};
use crate::numeric::components;
use crate::solve::Effort;
use std::collections::BTreeSet;

/// The cost is the sum of these.
#[derive(Clone, Copy)]
pub struct Addend {
    factor: f64,
    number: Num,
}

#[derive(Default)]
pub struct Part {
    pub holes: Vec<usize>,
    pub addends: Vec<Addend>,
    /// Each hole has the places of the addends that it is in.
    pub priced_in: Vec<Vec<usize>>,
    /// Each target comes with the holes that it rests on, as places in `holes`.
    pub targets: Vec<(usize, Vec<usize>)>,
    /// No addend has two holes.
    pub is_additive: bool,
}

impl Addend {
    pub fn price(&self, evaluator: &mut Evaluator) -> Result<f64, Fault> {
        let answer =
            evaluator.with_at_most(Effort::Glance, |this| this.value(self.number, None))?;
        Ok(self.factor * answer.value)
    }
}

fn addends(terms: &[Term], cost: Num) -> Vec<Addend> {
    let (mut open, mut addends) = (vec![(1.0, cost)], Vec::new());
    while let Some((factor, number)) = open.pop() {
        // Shared terms could double at each level.
        let term = number.term().filter(|_| open.len() + addends.len() < 2 * terms.len());
        let applied = term.and_then(|term| {
            let Term::Apply { op, arguments, .. } = &terms[term] else { return None };
            Some((*op, &arguments[..]))
        });
        match applied {
            Some((Op::Add, &[one, other])) => open.extend([(factor, other), (factor, one)]),
            Some((Op::Subtract, &[one, other])) => open.extend([(-factor, other), (factor, one)]),
            Some((Op::Multiply, &[Num::Known(by), rest] | &[rest, Num::Known(by)])) => {
                open.push((factor * by, rest))
            }
            Some((Op::Divide, &[rest, Num::Known(by)])) if by != 0.0 => {
                open.push((factor / by, rest))
            }
            _ => addends.push(Addend { factor, number }),
        }
    }
    addends
}

/// What rests on none of the holes goes to the first part.
pub fn split(evaluator: &Evaluator, design: &Design) -> Vec<Part> {
    let (model, graph) = (evaluator.model, evaluator.graph);
    let places = |holes: BTreeSet<usize>| {
        Vec::from_iter(holes.iter().filter_map(|hole| design.holes.binary_search(hole).ok()))
    };
    let addends = addends(&model.terms, model.costs[design.cost].value);
    let priced = Vec::from_iter(addends.iter().map(|addend| places(graph.holes([addend.number]))));
    let items = design.targets.iter().map(|&target| &model.items[target]);
    let tied = Vec::from_iter(items.map(|item| places(graph.holes(item.sides()))));
    let ties =
        priced.iter().chain(&tied).flat_map(|holes| holes.windows(2).map(|two| (two[0], two[1])));
    let (count, part_of) = components(design.holes.len(), ties);
    let mut parts =
        Vec::from_iter((0..count).map(|_| Part { is_additive: true, ..Part::default() }));
    let mut place_in_part = Vec::new();
    for (&hole, &part) in design.holes.iter().zip(&part_of) {
        let Part { holes, priced_in, .. } = &mut parts[part];
        place_in_part.push(holes.len());
        holes.push(hole);
        priced_in.push(Vec::new());
    }
    let part_with = |holes: &[usize]| holes.first().map_or(0, |&hole| part_of[hole]);
    for (&addend, holes) in addends.iter().zip(&priced) {
        let part = &mut parts[part_with(holes)];
        holes.iter().for_each(|&hole| part.priced_in[place_in_part[hole]].push(part.addends.len()));
        part.addends.push(addend);
        part.is_additive &= holes.len() <= 1;
    }
    for (&target, holes) in design.targets.iter().zip(&tied) {
        let places = holes.iter().map(|&hole| place_in_part[hole]).collect();
        parts[part_with(holes)].targets.push((target, places));
    }
    parts
}
