//! One buffer fed by sources whose periods are not of phase type.

pub mod simulate;

use super::instant::{Crowd, TotalRate};
use super::sampling::{Failure, Session};
use super::tails::Tail;
use crate::numeric::largest;
use crate::problem::{Answer, BurstsNode, Event, HEAVY_BURSTS, Inflow, Question, Queue};
use crate::traffic::laws::Law;
use crate::traffic::{Bursts, Chain, TrafficSource};

pub fn evident(problem: &BurstsNode) -> Option<f64> {
    let queue = problem.network.queue_at(0);
    match (problem.question, problem.event()) {
        _ if !problem.network.can_fill() => Some(0.0),
        (_, Event::Overflow(_)) => problem.evident(),
        (Question::Whole(_), event) => queue.evident(event),
        _ => problem.evident(),
    }
}

pub fn exact_cost(problem: &BurstsNode) -> Result<f64, String> {
    evident(problem).map(|_| 0.0).ok_or("there is none for a buffer with such periods".into())
}

pub fn exact(problem: &BurstsNode, _: &Session) -> Result<Answer, Failure> {
    evident(problem).map(Answer::exact).ok_or(Failure::Unsuited)
}

pub fn cost(_: &BurstsNode) -> Result<f64, String> {
    Ok(1e-3)
}

pub fn refined(problem: &BurstsNode, _: &Session) -> Result<Answer, Failure> {
    let (queue, event) = (problem.network.queue_at(0), problem.event());
    let (inflow, capacity) = (Inflow::of(&queue.mix.stood_in()), queue.capacity);
    let usual = |event: Event| Tail { inflow: &inflow, capacity, event }.by(|tail| tail.refined());
    if !queue.has_long_memory() || queue.is_overloaded() {
        let answer = Answer::approximation(evident(problem).unwrap_or_else(|| usual(event)));
        return Ok(answer.noting("it takes the periods to be exponential"));
    }
    let above = long_bursts(&queue, event.level()).1;
    let value = match event {
        Event::Loss(_) => {
            above * usual(Event::Loss(0.0)) / usual(Event::Excess).max(f64::MIN_POSITIVE)
        }
        _ => above,
    };
    Ok(Answer::approximation(evident(problem).unwrap_or(value.min(1.0))).noting(HEAVY_BURSTS))
}

/// The likeliest time in which a level is reached by long bursts, and the chance of that. A source
/// stays on, stays off, or sends one of two amounts between.
pub fn long_bursts(queue: &Queue, level: f64) -> (f64, f64) {
    let (mix, room) = (&queue.mix, queue.room() - queue.mix.over(Chain::mean));
    let shortest = level / (mix.peak() - queue.capacity);
    let shortest = shortest.max(
        1e-3 * largest(
            mix.sources::<Bursts>()
                .flat_map(|(source, _)| source.bursts())
                .map(|burst| burst.2.mean()),
        ),
    );
    let chance = |horizon: f64| {
        let crowd = |(source, count): (&Bursts, f64)| {
            let lasting = |period: &Law, time: f64| period.excess(time) / period.mean();
            let Some([pause, burst]) = source.as_on_off() else {
                let mut levels = Vec::from_iter(
                    source
                        .states()
                        .map(|(rate, share, stay)| (rate, share * lasting(stay, horizon))),
                );
                levels.push((
                    source.mean(),
                    (1.0 - levels.iter().map(|level| level.1).sum::<f64>()).max(0.0),
                ));
                return Crowd::new(count, levels);
            };
            let usual = source.stand_in.stationary[1];
            let on = usual * lasting(burst, horizon);
            let off = (1.0 - usual) * lasting(pause, horizon);
            let changing = (1.0 - on - off).max(1e-12);
            let share = ((usual - on) / changing).clamp(0.0, 1.0);
            let spread = (lasting(burst, horizon / 4.0) / 3.0).sqrt();
            let (low, high) = (share * (1.0 - spread), share + (1.0 - share) * spread);
            let levels =
                [(0.0, off), (low, changing * (1.0 - share)), (high, changing * share), (1.0, on)];
            Crowd::new(count, levels.map(|(part, chance)| (part * source.peak(), chance)).into())
        };
        let moment = TotalRate {
            crowds: mix.sources().map(crowd).collect(),
            capacity: room + level / horizon,
        };
        moment.log_refined(0.0).exp()
    };
    let horizons = (1..60).map(|step| shortest * 1.2f64.powi(step));
    horizons
        .map(|horizon| (horizon, chance(horizon)))
        .fold((shortest, 0.0), |best, next| if next.1 > best.1 { next } else { best })
}
