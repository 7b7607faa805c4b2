//! Chooses between the runs that all questions share, and splitting for one that is rare.

use super::Problem;
use super::approximate::{bound, regimes, two_regimes};
use super::plain::Plain;
use super::process::Process;
use super::splitting::Splitting;
use crate::numeric::Random;
use crate::problem::Answer;
use crate::solve::sampling::{Failure, Run, Session, Tally, estimate_despite};
use rand::SeedableRng;

/// The plain pilot has about so many ticks for each stream, and at least so many slices.
const PILOT: (u64, u64) = (50_000, 200);
/// With so many refusals in it, the shared runs are quicker than splitting for each stream.
const ENOUGH_REFUSALS: f64 = 12.0;

pub fn cost(_: &Problem) -> Result<f64, String> {
    Ok(1.0)
}

pub fn direct(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let process = Process::new(&problem.network).ok_or(Failure::Unsuited)?;
    if let Some(answer) = in_two_regimes(problem, &process, session)? {
        return Ok(answer);
    }
    estimate_despite(
        &Splitting::unsplit(&process, problem.question),
        &process.blind_spots(),
        session,
    )
}

pub fn importance(problem: &Problem, session: &Session) -> Result<Answer, Failure> {
    let ceiling = bound(problem, session)?;
    if ceiling.value < session.ample {
        return Ok(ceiling);
    }
    let process = Process::new(&problem.network).ok_or(Failure::Unsuited)?;
    if let Some(answer) = in_two_regimes(problem, &process, session)? {
        return Ok(answer);
    }
    let plain = Plain { process: &process, question: problem.question };
    if plain_pilot(&plain, false, session)?.numerator.sum >= ENOUGH_REFUSALS {
        return estimate_despite(&plain, &process.blind_spots(), session);
    }
    let mut splitting = Splitting::unsplit(&process, problem.question);
    match pilot(session, |run| splitting.set_levels(run))? {
        true => estimate_despite(&splitting, &process.blind_spots(), session),
        false => Err(Failure::Unsuited),
    }
}

/// Its random numbers are fixed, so that all seeds and shards make the same choices.
fn pilot<T>(session: &Session, work: impl FnOnce(&mut Run) -> Option<T>) -> Result<T, Failure> {
    let session = Session { deadline: session.turn_ends.or(session.deadline), ..*session };
    let (mut random, halted) = (Random::seed_from_u64(0), || session.stop().is_some());
    work(&mut Run::new(&mut random, &halted))
        .ok_or_else(|| session.stop().map_or(Failure::Unsuited, Failure::Stopped))
}

fn plain_pilot(plain: &Plain, from_full: bool, session: &Session) -> Result<Tally, Failure> {
    let ticks = PILOT.0 * plain.process.network.streams.len() as u64;
    pilot(session, |run| {
        plain.tally((ticks / plain.process.slice).max(PILOT.1) as usize, from_full, run)
    })
}

/// No run is long enough to weigh two regimes that each last (Gibbens, Hunt and Kelly 1990). It is
/// only safe to go on if a run that starts empty ends up congested too.
fn in_two_regimes(
    problem: &Problem,
    process: &Process,
    session: &Session,
) -> Result<Option<Answer>, Failure> {
    let Some([calm, congested]) = regimes(problem) else { return Ok(None) };
    let plain = Plain { process, question: problem.question };
    let [from_empty, from_full] =
        [false, true].map(|from_full| plain_pilot(&plain, from_full, session));
    let [from_empty, from_full] = [from_empty?.mean(), from_full?.mean()];
    let is_congested = |share: f64| share > (calm + congested) / 2.0;
    Ok((!is_congested(from_empty)).then(|| {
        two_regimes([
            from_empty.max(calm),
            if is_congested(from_full) { from_full } else { congested },
        ])
    }))
}
