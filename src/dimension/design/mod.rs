//! `minimize`: chooses several holes together.

mod exhaustive;
mod floor;
mod lagrangian;
mod many;
mod moves;
mod parts;
mod search;
mod variable;

use super::threshold::{Goal, Steps, catalogue};
use crate::base::{Code, Diagnostic, Rounding, show, show_rounded};
use crate::eval::{Evaluator, Fault};
use crate::model::Item;
use crate::problem::{Answer, Kind, Stop};
use crate::solve::Effort;
use parts::Part;
use search::{Check, Designer};
use variable::Variable;

/// The method of a design that the real methods have checked.
pub const MINIMIZE: &str = "minimize";

/// A `minimize`, the holes that it ties together, and the targets that wait for them.
pub struct Design {
    pub cost: usize,
    pub holes: Vec<usize>,
    pub targets: Vec<usize>,
}

/// The values of one part's holes.
struct Chosen {
    values: Vec<(usize, f64, Rounding)>,
    cost: f64,
    /// No design of the part costs less.
    floor: Option<f64>,
    proof: Proof,
    /// Only instant methods have had a say.
    is_guess: bool,
    stopped: Option<Stop>,
}

/// What is known of a design, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Proof {
    Cheapest,
    Met,
    ByApproximation,
    Unknown,
}

/// Leaves the values in the evaluator, and gives them with the way to round each.
pub fn solve(evaluator: &mut Evaluator, design: &Design) -> Result<Vec<(Answer, Rounding)>, Fault> {
    let cost = &evaluator.model.costs[design.cost];
    let parts = parts::split(evaluator, design);
    let chosen: Result<Vec<Chosen>, Fault> =
        parts.iter().map(|part| choose(evaluator, part, cost)).collect();
    design.holes.iter().for_each(|&hole| evaluator.holes[hole] = None);
    let (chosen, mut found) = (chosen?, Vec::new());
    for &Chosen { ref values, proof, is_guess, stopped, .. } in &chosen {
        let method = if is_guess { "first_guess" } else { MINIMIZE };
        found.extend(values.iter().map(|&(hole, value, rounding)| match proof {
            Proof::Cheapest => (hole, Answer::exact(value), rounding),
            _ => (hole, Answer { method, stopped, ..Answer::approximation(value) }, rounding),
        }));
    }
    found.sort_by_key(|found| found.0);
    found[0].1.notes.push(note(&chosen, cost));
    found.iter().for_each(|(hole, answer, _)| evaluator.holes[*hole] = Some(answer.clone()));
    Ok(found.into_iter().map(|found| (found.1, found.2)).collect())
}

fn note(chosen: &[Chosen], cost: &Item) -> String {
    let total: f64 = chosen.iter().map(|part| part.cost).sum();
    let proof = chosen.iter().map(|part| part.proof).max().unwrap_or(Proof::Unknown);
    let standing = match proof {
        Proof::Cheapest => "is the cheapest that meets the targets",
        Proof::Met => "meets the targets but is not proven optimal",
        Proof::ByApproximation => "meets the targets only by an approximation",
        Proof::Unknown => "is not known to meet the targets",
    };
    let floor: Option<f64> = chosen.iter().map(|part| part.floor).sum();
    let floor = floor.filter(|_| proof == Proof::Met).map_or(String::new(), |floor| {
        let floor = show_rounded(floor, &cost.unit, crate::base::DIGITS, Rounding::Down);
        format!(
            "; none costs less than {floor}, unless less of one `?` helps the targets of another"
        )
    });
    format!(
        "`{}` is {} in this design, which {standing}{floor}",
        cost.text,
        show(total, &cost.unit)
    )
}

fn choose<'a>(evaluator: &mut Evaluator<'a>, part: &Part, cost: &Item) -> Result<Chosen, Fault> {
    let effort = evaluator.request().effort;
    let (mut designer, own) = prepare(evaluator, part)?;
    let (mut best, mut floors, mut is_proven) = (designer.search(effort)?, None, false);
    if effort != Effort::Glance {
        floors = best.passes().then(|| designer.floors(&best.values));
        (best, is_proven) = designer.exhaust(best, floors.as_deref());
    }
    let floor = floors.map(|floors| {
        designer.place(&floors);
        designer.current_cost()
    });
    let stopped = best.weakest.stopped.or(own.stopped).or(designer.stop());
    let is_real = effort == Effort::Full || best.weakest.kind == Kind::Exact;
    refuse_if_flawed(&designer, &best, cost, is_real && stopped.is_none())?;
    let proof = match best.weakest.kind.max(own.kind) {
        _ if !best.passes() => Proof::Unknown,
        Kind::Approximation => Proof::ByApproximation,
        _ if is_proven && own.kind == Kind::Exact => Proof::Cheapest,
        _ => Proof::Met,
    };
    let is_asked = designer.targets.iter().any(|target| {
        target.using.as_ref().is_some_and(|using| using.method == best.weakest.method)
    });
    let value = |(variable, &value): (&Variable, &f64)| {
        (variable.hole, value, if variable.dearer > 0.0 { Rounding::Up } else { Rounding::Down })
    };
    let is_sure = own.kind == Kind::Exact;
    Ok(Chosen {
        values: designer.variables.iter().zip(&best.values).map(value).collect(),
        cost: best.cost,
        floor: match proof {
            Proof::Cheapest => Some(best.cost),
            _ => floor.filter(|&floor| floor <= best.cost && is_sure),
        },
        proof,
        is_guess: !(is_real || is_asked)
            || effort == Effort::Glance
            || (effort != Effort::Full && !is_sure),
        stopped,
    })
}

/// A target that rests on one catalogue alone rules its items in or out, and needs no further look.
/// The answer is the least certain of those rulings.
fn prepare<'d, 'a>(
    evaluator: &'d mut Evaluator<'a>,
    part: &'d Part,
) -> Result<(Designer<'d, 'a>, Answer), Fault> {
    let (model, graph) = (evaluator.model, evaluator.graph);
    let is_own = |places: &[usize]| matches!(places, &[place] if !model.holes[part.holes[place]].choices.is_empty());
    let (own, tying): (Vec<_>, Vec<_>) = part.targets.iter().partition(|target| is_own(&target.1));
    let targets = Vec::from_iter(tying.iter().map(|target| &model.items[target.0]));
    let nearby = Vec::from_iter(targets.iter().map(|target| graph.nearby_holes(target)));
    let (mut variables, mut weakest) = (Vec::new(), Answer::exact(0.0));
    for (place, &hole) in part.holes.iter().enumerate() {
        let mut choices = model.holes[hole].choices.clone();
        let own =
            Vec::from_iter(own.iter().filter(|target| target.1 == [place]).map(|target| target.0));
        if !own.is_empty() {
            let (edge, rounding) = catalogue::pick(evaluator, &Goal { hole, targets: own })?;
            choices.retain(|&item| {
                if rounding == Rounding::Up { item >= edge.value } else { item <= edge.value }
            });
            weakest = if edge.kind > weakest.kind { edge } else { weakest };
        }
        let mut near =
            Vec::from_iter((0..targets.len()).filter(|&target| nearby[target].contains(&hole)));
        if near.is_empty() {
            near = (0..targets.len()).filter(|&target| tying[target].1.contains(&place)).collect();
        }
        let mut steps =
            if choices.is_empty() { Steps::of_hole(evaluator, hole) } else { Steps::default() };
        for &target in &near {
            steps = steps.for_target(evaluator, targets[target], &model.holes[hole].unit);
        }
        let (role, period) = (model.holes[hole].role, steps.period.unwrap_or(0));
        variables.push(Variable {
            hole,
            role,
            step: steps.size,
            period,
            choices,
            near,
            dearer: 1.0,
        });
    }
    Ok((Designer::new(evaluator, part, targets, variables), weakest))
}

/// With `is_final`, the real methods have had all the time that they need.
fn refuse_if_flawed(
    designer: &Designer,
    best: &Check,
    cost: &Item,
    is_final: bool,
) -> Result<(), Fault> {
    let worst = designer.targets.iter().zip(&best.margins).max_by(|a, b| a.1.total_cmp(b.1));
    if let Some((worst, _)) = worst.filter(|_| !best.passes() && is_final) {
        let is_listed = designer.variables.iter().any(|variable| !variable.choices.is_empty());
        let other = if is_listed {
            "add larger items to the catalogues"
        } else {
            "make another number a `?`"
        };
        let error = Diagnostic::new(
            Code::UnsatisfiableHole,
            cost.span,
            "found no design that meets all the targets",
        );
        let error = error.related(worst.span, "this one is furthest from being met");
        return Err(error.hint(format!("relax that target, or {other}")).into());
    }
    let is_endless = |(variable, value): &(&Variable, &f64)| {
        variable.choices.is_empty() && variable.dearer < 0.0 && **value >= variable.top()
    };
    let Some((variable, _)) = designer.variables.iter().zip(&best.values).find(is_endless) else {
        return Ok(());
    };
    let message = "nothing decides this `?`: the cost falls without end as it grows";
    let span = designer.evaluator.model.holes[variable.hole].span;
    Err(Diagnostic::new(Code::UnconstrainedHole, span, message)
        .hint("add a target that limits it")
        .into())
}
