//! Says how far the approximation of a loss may be trusted not to be too low, so that a slight one needs no simulation.

use super::family::Problem;
use super::packets::gain_by_sizes;
use super::simulator::past::Cause;
use super::simulator::past::bunching::eased_by_backlogs;
use super::tails::paths;
use crate::problem::NetworkProblem;

pub struct Remoteness {
    /// What earlier nodes do to the traffic may make the loss so many times likelier.
    pub factor: f64,
    /// The chance that the exponent alone gives, which is higher than the approximation.
    pub by_exponent: f64,
}

impl Remoteness {
    /// It is `None` where the approximation may miss the likeliest way to the loss.
    pub fn of(problem: &Problem) -> Option<Remoteness> {
        let posed = problem.network().filter(|posed| !posed.network.has_cycle())?;
        let network = &posed.network;
        if network.queue_at(network.end()).is_overloaded() || network.has_lags() {
            return None;
        }
        let gain = match problem {
            Problem::Classes(posed) if posed.is_markov_fluid() => {
                network.merged().0.is_tree().then_some(0.0)?
            }
            Problem::Network(_) if network.is_tree() => 0.0,
            Problem::Network(_) => eased_by_backlogs(network, &cause(posed)?),
            Problem::Packets(packets) if !network.is_heavy() => {
                let cause = cause(posed)?;
                let by_sizes = gain_by_sizes(packets, cause.likeliest.tilt);
                let factor = (eased_by_backlogs(network, &cause) + by_sizes).exp();
                return Some(Remoteness { factor, by_exponent: (-cause.likeliest.exponent).exp() });
            }
            _ => return None,
        };
        let by_exponent = paths::by(posed, |tail| tail.large_deviations()).value;
        Some(Remoteness { factor: gain.exp(), by_exponent })
    }
}

fn cause(posed: &NetworkProblem) -> Option<Cause> {
    Cause::of(&posed.network, posed.network.end(), posed.level_in_data())
}
