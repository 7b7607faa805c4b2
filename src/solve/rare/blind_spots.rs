//! How much of a question's answer a rare burst could account for.

use super::{Exposure, RARE, RareBurst, Split};
use crate::numeric::largest;
use crate::problem::{Event, Network, NetworkProblem, Question, Statistic};
use crate::solve::sampling::BlindSpot;

impl Network {
    /// About how long a burst on a route lasts, with the backlog that it leaves.
    pub fn disturbance(&self, route: usize, burst: &RareBurst) -> f64 {
        let draining = |&node: &usize| {
            let queue = self.queue_at(node);
            let spare = (-queue.mean_drift()).max(0.01 * queue.capacity);
            burst.data.min(self.most_data(node)) / spare
        };
        burst.duration + largest(self.routes[route].path.iter().map(draining)).max(0.0)
    }
}

impl NetworkProblem {
    /// Gives the blind spots of plain samples that each cover so much time.
    pub fn blind_spots(&self, time: f64) -> Vec<BlindSpot> {
        let of_route = |route: usize| {
            let split = Split::of(&self.network.routes[route].mix, Exposure { time, chance: RARE });
            split.bursts.into_iter().map(move |burst| self.blind_spot(route, &burst, time))
        };
        (0..self.network.routes.len()).flat_map(of_route).collect()
    }

    /// At worst the event lasts as long as the burst's backlog, and takes in all its data.
    pub fn blind_spot(&self, route: usize, burst: &RareBurst, time: f64) -> BlindSpot {
        let of_time = burst.rate * self.network.disturbance(route, burst);
        let mix = &self.network.routes[route].mix;
        let mass = match self.question {
            Question::Whole(Event::Overflow(_) | Event::Excess) => of_time,
            // Busy periods may be as rare as the burst itself.
            Question::Whole(Event::BusyOverflow(_)) => {
                let rising = self.network.offered(self.network.end());
                let others = rising.over_streams(|stream| stream.rate());
                burst.rate / others.max(burst.rate)
            }
            Question::PacketLoss => {
                of_time + burst.rate * burst.data / mix.sizes().mean() / self.offered_rate()
            }
            Question::Statistic(
                Statistic::Above(_) | Statistic::Full(_) | Statistic::Content { .. },
            ) => of_time,
            Question::Statistic(Statistic::Fillings { unit, .. }) => burst.rate / unit + of_time,
            Question::Whole(Event::Loss(_))
            | Question::RouteLoss
            | Question::Late(_)
            | Question::Statistic(Statistic::Wait { .. } | Statistic::Slow(_)) => {
                of_time + burst.rate * burst.data / self.offered_rate()
            }
        };
        BlindSpot { mass: mass.min(1.0), chance: burst.rate * (burst.duration + time) }
    }
}
