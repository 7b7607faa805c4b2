//! One buffer fed by on-off sources whose periods are not of phase type.

pub mod simulate;
mod source;

pub use source::Bursts;

use super::admission::{Crowd, Moment};
use super::fluid::many_sources::Tail;
use super::fluid::{self, Event, Inflow, Queue};
use super::laws::Law;
use super::network::{Problem, Question};
use super::{Answer, Failure, Session};
use crate::numeric::largest;

pub const NO_DECAY: &str =
    "heavy-tailed bursts have no decay rate: loss falls only as a power of the buffer's size";

pub const PHASE_TYPE: &str = "use periods that are exponential, `erlang` or `hyperexponential`";

/// What is asked that has no solver, if anything.
pub fn misfit(problem: &Problem) -> Option<&'static str> {
    let (network, mix) = (problem.network(), problem.network().offered(problem.network().end()));
    match problem.event() {
        _ if !network.can_fill() => None,
        _ if network.nodes.len() > 1 => {
            Some("a source with such periods before a second node that can fill")
        }
        _ if !mix.streams.is_empty() || !mix.slotted.is_empty() => {
            Some("a source with such periods beside packets or slots")
        }
        Event::BusyOverflow(_) => Some("`busy_overflow` with such periods"),
        _ => None,
    }
}

pub fn evident(problem: &Problem) -> Option<f64> {
    let queue = problem.network().queue_at(0);
    match (problem.question(), problem.event()) {
        _ if !problem.network().can_fill() => Some(0.0),
        (Question::Whole(_), event) => fluid::exact::evident(&fluid::Problem { queue, event }),
        _ => problem.evident(),
    }
}

pub fn exact_cost(problem: &Problem) -> Result<f64, String> {
    evident(problem).map(|_| 0.0).ok_or("there is none for a buffer with such periods".into())
}

pub fn exact(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    evident(problem).map(Answer::exact).ok_or(Failure::Unsuited)
}

pub fn cost(_: &Problem) -> Result<f64, String> {
    Ok(1e-3)
}

pub fn refined(problem: &Problem, _: &Session) -> Result<Answer, Failure> {
    let (queue, event) = (problem.network().queue_at(0), problem.event());
    let (inflow, capacity) = (Inflow::of(queue.mix.stood_in()), queue.capacity);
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
    Ok(Answer::approximation(evident(problem).unwrap_or(value.min(1.0))).noting(NO_DECAY))
}

/// The likeliest time in which a level is reached by long bursts, and the chance of that. A source
/// stays on, stays off, or sends one of two amounts between.
pub fn long_bursts(queue: &Queue, level: f64) -> (f64, f64) {
    let (mix, room) = (&queue.mix, queue.room() - queue.mix.total(fluid::Chain::mean));
    let shortest = level / (mix.peak() - queue.capacity);
    let shortest = shortest.max(1e-3 * largest(mix.bursts.iter().map(|own| own.0.on.mean())));
    let chance = |horizon: f64| {
        let crowd = |(own, count): &(Bursts, f64)| {
            let lasting = |period: &Law, time: f64| period.excess(time) / period.mean();
            let (on, off) = (
                own.share() * lasting(&own.on, horizon),
                (1.0 - own.share()) * lasting(&own.off, horizon),
            );
            let changing = (1.0 - on - off).max(1e-12);
            let (share, spread) = (
                ((own.share() - on) / changing).clamp(0.0, 1.0),
                (lasting(&own.on, horizon / 4.0) / 3.0).sqrt(),
            );
            let (low, high) = (share * (1.0 - spread), share + (1.0 - share) * spread);
            let levels =
                [(0.0, off), (low, changing * (1.0 - share)), (high, changing * share), (1.0, on)];
            Crowd::new(*count, levels.map(|(part, chance)| (part * own.peak, chance)).into())
        };
        let moment = Moment {
            crowds: mix.bursts.iter().map(crowd).collect(),
            capacity: room + level / horizon,
        };
        moment.log_refined(0.0).exp()
    };
    let horizons = (1..60).map(|step| shortest * 1.2f64.powi(step));
    horizons
        .map(|horizon| (horizon, chance(horizon)))
        .fold((shortest, 0.0), |best, next| if next.1 > best.1 { next } else { best })
}
