//! Reduced-load approximations: links refuse calls independently, and each is offered only what
//! the others let through.

use super::flattened;
use crate::problem::Answer;
use crate::solve::calls::{Group, Link, Problem};
use crate::solve::sampling::{Failure, Session};

const MAX_SWEEPS: usize = 2000;
/// A cycle is broken by taking only half of each change from this sweep on.
const DAMPED_FROM: usize = 100;
const TOLERANCE: f64 = 1e-10;

/// `alone` gives the blocking of each group on a link of its own.
pub fn reduced_load(
    problem: &Problem,
    session: &Session,
    alone: impl Fn(&Link, &[Group]) -> Vec<f64>,
) -> Result<Answer, Failure> {
    let network = &problem.network;
    // By link: the needs that matter there, and their blocking.
    let mut groups: Vec<Vec<Group>> =
        (0..network.links.len()).map(|link| network.groups(link)).collect();
    let call = || problem.call.iter().filter(|need| need.1 > 0.0);
    for &(link, need) in call() {
        groups[link] = Group::lumped([&groups[link][..], &[Group { need, load: 0.0 }]].concat());
    }
    let mut blocking: Vec<Vec<f64>> =
        groups.iter().map(|on_link| vec![0.0; on_link.len()]).collect();
    let place = |link: usize, need: f64| groups[link].partition_point(|group| group.need < need);
    for sweep in 0..MAX_SWEEPS {
        session.check()?;
        let mut moved = 0.0f64;
        for (id, link) in network.links.iter().enumerate().filter(|(_, link)| !link.is_counter) {
            let mut offered: Vec<Group> =
                groups[id].iter().map(|group| Group { load: 0.0, ..*group }).collect();
            for &(class, need) in &network.users[id] {
                let class = &network.classes[class];
                let others = class.needs.iter().filter(|other| other.0 != id);
                let passing = others.map(|&(link, need)| 1.0 - blocking[link][place(link, need)]);
                offered[place(id, need)].load += class.load * passing.product::<f64>();
            }
            let is_idle = offered.iter().all(|group| group.load == 0.0);
            let next = if is_idle { vec![0.0; offered.len()] } else { alone(link, &offered) };
            for (old, new) in blocking[id].iter_mut().zip(next) {
                moved = moved.max((new - *old).abs() / new.max(1e-280));
                *old = if sweep < DAMPED_FROM { new } else { (new + *old) / 2.0 };
            }
        }
        if moved < TOLERANCE {
            let passing = call().map(|&(link, need)| (-blocking[link][place(link, need)]).ln_1p());
            return Ok(flattened(problem, -passing.sum::<f64>().exp_m1()));
        }
    }
    Err(Failure::Diverged)
}
