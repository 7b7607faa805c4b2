//! Solves one hole for all the targets that depend on it.

use super::steps::Steps;
use crate::base::{Code, Diagnostic, Rounding, Sort, percent, show};
use crate::eval::{Evaluator, Fault, Threshold, Verdict, beyond, forbids, threshold};
use crate::model::{Hole, Item, Metric, Role};
use crate::problem::{Answer, Kind};
use crate::solve::Effort;

const MAX_ACTIVE: f64 = 1e12;

/// A hole, and the targets in which it is the last one unknown.
pub struct Goal {
    pub hole: usize,
    pub targets: Vec<usize>,
}

pub fn unconstrained(hole: &Hole, why: &str, hint: &str) -> Diagnostic {
    Diagnostic::new(Code::UnconstrainedHole, hole.span, format!("nothing decides this `?`: {why}"))
        .hint(hint)
}

/// Leaves the value in the evaluator, and gives the way to round it.
pub fn solve(evaluator: &mut Evaluator, goal: &Goal) -> Result<(Answer, Rounding), Fault> {
    if !evaluator.model.holes[goal.hole].choices.is_empty() {
        let found = super::catalogue::pick(evaluator, goal);
        evaluator.holes[goal.hole] = found.as_ref().ok().map(|found| found.0.clone());
        return found;
    }
    let found = choose(evaluator, goal).and_then(|(answer, rounding)| {
        evaluator.holes[goal.hole] = Some(answer.clone());
        verify(evaluator, goal, &answer)?;
        Ok((answer, rounding))
    });
    if found.is_err() {
        evaluator.holes[goal.hole] = None;
    }
    found
}

pub(super) fn choose(evaluator: &mut Evaluator, goal: &Goal) -> Result<(Answer, Rounding), Fault> {
    let model = evaluator.model;
    let hole = &model.holes[goal.hole];
    let (mut floors, mut ceilings, mut any_always) = (Vec::new(), Vec::new(), false);
    let set =
        |evaluator: &mut Evaluator, x: f64| evaluator.holes[goal.hole] = Some(Answer::exact(x));
    let steps = Steps::of_hole(evaluator, goal.hole);
    let mut targets: Vec<&Item> = goal.targets.iter().map(|&target| &model.items[target]).collect();
    if hole.role == Role::Capacity {
        hardest_first(evaluator, &mut targets, &set, steps.size);
    }
    targets.sort_on(|target| evaluator.graph.has_delay_of_a_path(target));
    for &target in &targets {
        // A capacity that is enough for one target spares a search for most of the others.
        let mut least = 0.0;
        if hole.role == Role::Capacity
            && let Some(floor) = floors.iter().map(|floor: &Answer| floor.value).reduce(f64::max)
        {
            set(evaluator, floor);
            if is_met(evaluator, target) {
                continue;
            } else if steps.size.is_none() && evaluator.graph.has_delay_of_a_path(target) {
                least = floor;
            }
        }
        let step = steps.for_target(evaluator, target, &hole.unit).size;
        let mut threshold = threshold(evaluator, target, &set, (least, step))?;
        if let Threshold::At { answer, rounding } = &mut threshold
            && matches!(hole.role, Role::Capacity | Role::Other)
            && evaluator.graph.has_busy_overflow(target)
        {
            *answer = one_of_several_turns(answer.clone(), *rounding);
        }
        match threshold {
            Threshold::At { answer, rounding: Rounding::Up } => floors.push(answer),
            Threshold::At { answer, .. } => ceilings.push(answer),
            Threshold::Always => any_always = true,
            Threshold::Never(best) => {
                return Err(unsatisfiable(evaluator, goal, target, &best).into());
            }
        }
    }
    if hole.role == Role::Size && any_always && floors.is_empty() {
        return Ok((
            Answer::exact(0.0).noting("the targets are met with no buffer at all"),
            Rounding::Up,
        ));
    }
    if hole.role == Role::Capacity
        && any_always
        && floors.is_empty()
        && ceilings.is_empty()
        && model.backbone.is_routed()
    {
        return Ok((Answer::exact(0.0).noting("no traffic needs this link"), Rounding::Up));
    }
    if hole.role == Role::Count
        && ceilings.is_empty()
        && floors.is_empty()
        && let Some(all) = all_active(evaluator, goal, &targets)
    {
        return Ok((
            all.noting("its targets are met even with all the sources on"),
            Rounding::Down,
        ));
    }
    let upwards = if hole.role == Role::Count { ceilings.is_empty() } else { !floors.is_empty() };
    let Some(answer) =
        (if upwards { tightest(floors, f64::max) } else { tightest(ceilings, f64::min) })
    else {
        return Err(unconstrained(
            hole,
            "its targets are met whatever its value",
            "check their bounds, and that a route brings traffic to their nodes",
        )
        .into());
    };
    Ok(match (hole.role, upwards) {
        (Role::Count | Role::Other, true) if steps.period.is_none() => {
            (answer.noting("the smallest value that meets its targets"), Rounding::Up)
        }
        (_, true) => (steps.settle(evaluator, goal.hole, &targets, answer), Rounding::Up),
        (Role::Count, false) => (answer, Rounding::Down),
        (_, false) => (answer.noting("the largest value that meets its targets"), Rounding::Down),
    })
}

/// For the number of sources on, where its targets hold for any: the most that there can be.
fn all_active(evaluator: &mut Evaluator, goal: &Goal, targets: &[&Item]) -> Option<Answer> {
    let metrics = targets.iter().flat_map(|target| evaluator.graph.metrics(target));
    let mut surges = metrics
        .filter_map(|metric| if let Metric::Surge(surge) = metric { Some(surge) } else { None });
    let surge = surges.find(|surge| evaluator.graph.holes(surge.numbers()).contains(&goal.hole))?;
    let (mut valid, mut invalid) = (0.0f64, MAX_ACTIVE);
    while invalid - valid > 1.0 {
        let middle = ((valid + invalid) / 2.0).floor();
        evaluator.holes[goal.hole] = Some(Answer::exact(middle));
        evaluator.reset();
        *(if evaluator.surge_problem(surge, targets[0].span).is_ok() {
            &mut valid
        } else {
            &mut invalid
        }) = middle;
    }
    (invalid < MAX_ACTIVE).then(|| Answer::exact(valid))
}

/// Sorts the targets by instant methods, at the capacity that the first of them needs.
pub fn hardest_first(
    evaluator: &mut Evaluator,
    targets: &mut [&Item],
    set: &dyn Fn(&mut Evaluator, f64),
    step: Option<f64>,
) {
    if targets.len() <= 2 {
        return;
    }
    evaluator.with_at_most(Effort::Glance, |evaluator| {
        if let Ok(Threshold::At { answer, .. }) = threshold(evaluator, targets[0], set, (0.0, step))
        {
            set(evaluator, answer.value);
            let margin = |target: &&Item| {
                evaluator.compare(target).map_or(0.0, |comparison| comparison.margin())
            };
            let mut ranked: Vec<(f64, &Item)> =
                targets.iter().map(margin).zip(targets.iter().copied()).collect();
            ranked.sort_falling(|item| item.0);
            targets.iter_mut().zip(ranked).for_each(|(target, ranked)| *target = ranked.1);
        }
    });
}

pub fn is_met(evaluator: &mut Evaluator, target: &Item) -> bool {
    evaluator.compare(target).is_ok_and(|comparison| comparison.verdict() == Verdict::Met)
}

/// The threshold that binds. If another is only approximate, it may be the one that truly does.
pub fn tightest(thresholds: Vec<Answer>, stricter: fn(f64, f64) -> f64) -> Option<Answer> {
    thresholds.into_iter().reduce(|a, b| {
        let (binding, other) = if stricter(a.value, b.value) == a.value { (a, b) } else { (b, a) };
        let stopped = binding.stopped.or(other.stopped);
        let guess = binding.guess.map(|guess| stricter(guess, other.guess.unwrap_or(other.value)));
        match other.kind {
            Kind::Approximation => Answer {
                method: other.method,
                stopped,
                guess,
                ..Answer::approximation(binding.value)
            },
            _ => Answer { stopped, guess, ..binding },
        }
    })
}

/// Targets may pull opposite ways, as loss and delay do on a size.
fn verify(evaluator: &mut Evaluator, goal: &Goal, answer: &Answer) -> Result<(), Fault> {
    let model = evaluator.model;
    let hole = &model.holes[goal.hole];
    for target in goal.targets.iter().map(|&target| &model.items[target]) {
        let comparison = evaluator.compare(target)?;
        if comparison.verdict() != Verdict::Violated || answer.kind > Kind::Estimate {
            continue;
        }
        // The true threshold may lie anywhere in an estimate's interval.
        let (low, high) = answer.interval;
        evaluator.holes[goal.hole] =
            Some(Answer::exact(if answer.value == low { high } else { low }));
        let at_other_end = evaluator.compare(target);
        evaluator.holes[goal.hole] = Some(answer.clone());
        if at_other_end?.verdict() == Verdict::Violated {
            let message = format!("no value of `{}` meets all its targets", hole.text);
            let value = show(answer.value, &hole.unit);
            let result = show(evaluator.compare_values(target)?.value.value, &target.unit);
            return Err(Diagnostic::new(Code::UnsatisfiableHole, hole.span, message)
                .related(
                    target.span,
                    format!("at {value}, which the others need, this is {result}"),
                )
                .hint(advice(evaluator, goal, target))
                .into());
        }
    }
    Ok(())
}

fn advice(evaluator: &Evaluator, goal: &Goal, target: &Item) -> String {
    let mut earlier =
        evaluator.graph.holes(target.sides()).into_iter().filter(|&hole| hole != goal.hole);
    match earlier.find_map(|id| Some((&evaluator.model.holes[id], evaluator.holes[id].as_ref()?))) {
        Some((hole, answer)) => {
            let value = show(answer.value, &hole.unit);
            format!(
                "`{}` was fixed first, at {value}, from its own targets alone; give it a more generous value",
                hole.text
            )
        }
        None => "relax the target, or change another part of the model".into(),
    }
}

/// Each time the capacity passes a rate that the sources can send at, the shortest busy periods
/// vanish, and the share of the long ones jumps up.
pub fn one_of_several_turns(mut answer: Answer, rounding: Rounding) -> Answer {
    if answer.kind == Kind::Exact {
        answer.kind = Kind::Bound;
        answer.interval = beyond(answer.value, rounding == Rounding::Up);
    }
    answer.noting("`busy_overflow` does not fall steadily with the capacity: this value meets the target, but a lower one may too, and a higher one may not")
}

fn unsatisfiable(evaluator: &Evaluator, goal: &Goal, target: &Item, best: &Answer) -> Diagnostic {
    let hole = &evaluator.model.holes[goal.hole];
    let message = match best.kind {
        Kind::Exact => format!("no value of `{}` meets its target", hole.text),
        _ => format!("found no value of `{}` that meets its target", hole.text),
    };
    let error = Diagnostic::new(Code::UnsatisfiableHole, hole.span, message);
    if forbids(evaluator.model, target) {
        let why = match best.kind {
            Kind::Exact => "whatever the value, the traffic can make this happen, however rarely",
            _ => "no value is known to rule this out, and a simulation cannot",
        };
        return error.related(target.span, why).hint("allow a small share, as in `<= 1e-9`");
    }
    let about = if best.kind == Kind::Exact { "" } else { "about " };
    let is_backlog = |metric: &&Metric| matches!(metric, Metric::Backlog { .. });
    let what = if evaluator.graph.metrics(target).iter().any(is_backlog) {
        "of the time has more"
    } else {
        "of the data is later"
    };
    let closest = match evaluator.limits_a_quantile(target) {
        true => format!("at best {about}{} {what}", percent(best.value, 3)),
        false => format!("at best this is {about}{}", show(best.value, &target.unit)),
    };
    error.related(target.span, closest).hint(advice(evaluator, goal, target))
}
