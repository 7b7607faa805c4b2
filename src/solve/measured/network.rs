//! Replays traces that keep step through any network of fluid, with its classes.

use crate::numeric::largest;
use crate::problem::{Answer, NetworkProblem, Question};
use crate::solve::sampling::{Failure, Session};
use crate::solve::simulator::flow::{Flow, Meter, Pipes};
use crate::traffic::Measured;

/// A replay is the only method for its model, so one that takes less than this stands in for a first hint too.
const INSTANT: f64 = 0.05;

pub fn cost(problem: &NetworkProblem) -> Result<f64, String> {
    let routes = &problem.network.routes;
    let lengths = routes
        .iter()
        .flat_map(|route| route.mix.sources::<Measured>())
        .filter_map(|(source, _)| source.trace());
    let hops: usize = routes.iter().map(|route| route.path.len()).sum();
    let seconds =
        1e-7 * hops as f64 * largest(lengths.map(|trace| trace.volumes.values.len() as f64));
    Ok(if seconds <= INSTANT { 1e-4 } else { 0.1 })
}

/// All buffers start empty.
pub fn replay(problem: &NetworkProblem, session: &Session) -> Result<Answer, Failure> {
    let (network, pipes) = (&problem.network, Pipes::new(&problem.network, problem.question));
    let traces = |route: usize| {
        network.routes[route]
            .mix
            .sources::<Measured>()
            .filter_map(|(source, count)| Some((source.trace()?, count)))
    };
    let first = (0..network.routes.len()).flat_map(traces).next().ok_or(Failure::Unsuited)?.0;
    let (length, interval) = (first.volumes.values.len(), first.interval);
    let (mut flow, mut rates) = (
        Flow::new(&pipes, Meter::new(problem.question, f64::INFINITY)),
        vec![0.0; network.routes.len()],
    );
    let (mut episodes, mut counted, mut was_counting) = (0.0, 0.0, false);
    for place in 0..length {
        if place % 256 == 0 {
            session.check()?;
        }
        let changes = rates.iter_mut().enumerate().map(|(route, rate)| {
            let new = traces(route).fold(network.routes[route].mix.base, |rate, (trace, count)| {
                rate + count * trace.volumes.values[place] / interval
            });
            (route, new - std::mem::replace(rate, new))
        });
        // Rates that fall go first, so that no queue sees a rise that never was.
        let (falls, rises): (Vec<_>, Vec<_>) =
            changes.filter(|change| change.1 != 0.0).partition(|change| change.1 < 0.0);
        falls.into_iter().chain(rises).for_each(|(route, more)| flow.change(&pipes, route, more));
        flow.run_to(&pipes, (place + 1) as f64 * interval);
        let is_counting =
            flow.read(&pipes).counted > std::mem::replace(&mut counted, flow.meter.counted);
        episodes += f64::from(is_counting && !was_counting);
        was_counting = is_counting;
    }
    let of = if problem.question == Question::RouteLoss {
        problem.offered_rate() * flow.now
    } else {
        flow.meter.of
    };
    Ok(super::replayed(counted, of, episodes, length))
}
