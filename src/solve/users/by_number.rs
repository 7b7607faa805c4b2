//! Users of one kind on one path, as a number with a mixed Poisson law.

use super::{base, is_clocked, lasting, users_in};
use crate::problem::{Network, NetworkProblem, Question, Route};
use crate::traffic::{Mix, Users};
use statrs::function::gamma::ln_gamma;

/// A chance below this share of those already counted for its number is left out.
const SLIGHT: f64 = 1e-13;
/// Means whose roots differ by less than this are alike to an approximation. It is a 25th of their deviation.
const ALIKE: f64 = 0.02;

pub struct ByNumber<'a> {
    /// It has no users.
    rest: NetworkProblem,
    /// The route that takes them all.
    route: usize,
    one: &'a Mix,
    /// Each load comes with its copies, and whether its own traffic is asked about.
    loads: Vec<(&'a Users, f64, bool)>,
}

impl<'a> ByNumber<'a> {
    pub fn of(problem: &'a NetworkProblem) -> Option<ByNumber<'a>> {
        let routes = &problem.network.routes;
        let classes = || {
            routes
                .iter()
                .enumerate()
                .flat_map(|(id, route)| route.mix.classes.iter().map(move |class| (id, class)))
        };
        let all = Vec::from_iter(
            classes().filter_map(|(id, class)| Some((id, users_in(class)?, class.count))),
        );
        let &(route, first, _) = all.iter().max_by_key(|users| routes[users.0].is_marked)?;
        let is_alike = |&(id, users, _): &(usize, &Users, f64)| {
            (&routes[id].path, &routes[id].lags) == (&routes[route].path, &routes[route].lags)
                && users.of.fingerprint() == first.of.fingerprint()
        };
        let rest = problem.network.with_mixes(lasting);
        // Marked users are a fair sample of all the users, but not of the other traffic on their route.
        let is_shared = routes[route].is_marked
            && all.iter().any(|users| users.0 != route)
            && !matches!(problem.question, Question::Whole(_) | Question::PacketLoss);
        let fits = all.iter().all(is_alike)
            && !classes().any(|(_, class)| is_clocked(class))
            && !(is_shared && rest.routes[route].mix.mean() > 0.0);
        let loads = all
            .iter()
            .map(|&(id, users, copies)| (users, copies, !is_shared || id == route))
            .collect();
        fits.then_some(ByNumber {
            rest: NetworkProblem { network: rest, question: problem.question },
            route,
            one: &first.of,
            loads,
        })
    }

    pub fn case(&self, number: f64) -> NetworkProblem {
        let Network { nodes, mut routes } = self.rest.network.clone();
        let Route { mix, .. } = &mut routes[self.route];
        *mix = Mix::sum([(&*mix, 1.0), (self.one, number)]);
        NetworkProblem { network: Network { nodes, routes }, question: self.rest.question }
    }

    /// For each interval, it gives the mean number of users, and the share of them that is asked about.
    fn intervals(&self) -> Vec<(f64, f64)> {
        let mut intervals = vec![(0.0, 0.0); self.loads[0].0.load.volumes.values.len()];
        for &(users, copies, is_asked) in &self.loads {
            let each = copies * users.per_volume();
            for (interval, volume) in intervals.iter_mut().zip(&users.load.volumes.values) {
                *interval = (
                    interval.0 + each * volume,
                    interval.1 + if is_asked { each * volume } else { 0.0 },
                );
            }
        }
        intervals.iter_mut().for_each(|interval| {
            interval.1 = if interval.0 > 0.0 { interval.1 / interval.0 } else { 1.0 }
        });
        intervals
    }

    pub fn most(&self) -> f64 {
        match self.loads[..] {
            [(users, copies, _)] => copies * users.most(),
            _ => self.intervals().iter().fold(0.0, |most, interval| interval.0.max(most)),
        }
    }

    /// So many users overload every node.
    pub fn filling(&self) -> f64 {
        (self.rest.network.nodes.iter().fold(0.0, |most, node| node.capacity.max(most))
            / self.one.mean())
        .ceil()
            + 1.0
    }

    /// With a mean of so many users, their rate all but never falls to any capacity.
    pub fn swamping(&self) -> f64 {
        let peak = if self.one.peak().is_finite() { self.one.peak() } else { self.one.mean() };
        1.5 * self.filling() + 2000.0 * peak / self.one.mean()
    }

    /// What the whole answer is a share of.
    pub fn base(&self) -> f64 {
        let asked = self.loads.iter().filter(|load| load.2);
        base(
            &self.case(
                asked
                    .map(|(users, copies, _)| copies * users.load.volumes.mean * users.per_volume())
                    .sum(),
            ),
        )
    }

    /// Gives the mean numbers of users, the highest first, each with its weight. If `is_rough`, near ones become one.
    pub fn means(&self, is_rough: bool) -> Vec<(f64, f64)> {
        let mut means = self.intervals();
        let count = means.len() as f64;
        if is_rough {
            let top = means.iter().fold(0.0, |most, interval| interval.0.max(most)).sqrt();
            let mut bins = vec![(0.0, 0.0); ((top / ALIKE) as usize).min(means.len()) + 1];
            if bins.len() <= means.len() {
                for (mean, share) in means {
                    let bin = &mut bins[((top - mean.sqrt()) / ALIKE) as usize];
                    *bin = (bin.0 + mean * share, bin.1 + share);
                }
                return bins
                    .into_iter()
                    .filter(|bin| bin.1 > 0.0)
                    .map(|bin| (bin.0 / bin.1, bin.1 / count))
                    .collect();
            }
        }
        means.retain(|mean| mean.1 > 0.0);
        means.sort_unstable_by(|one, other| other.0.total_cmp(&one.0));
        means.into_iter().map(|(mean, share)| (mean, share / count)).collect()
    }

    /// The weight of one number of users.
    pub fn weight(means: &[(f64, f64)], number: f64) -> f64 {
        ByNumber::weights(means, number, 1)[0]
    }

    /// The weights of so many numbers in a row. Each chance follows from its neighbour's, which spares the logarithms.
    pub fn weights(means: &[(f64, f64)], first: f64, count: usize) -> Vec<f64> {
        let mut sums = vec![0.0; count];
        let numbers = Vec::from_iter((0..count).map(|place| first + place as f64));
        let Some(&last) = numbers.last() else { return sums };
        let chance_of = |number: f64| {
            let log_factorial = ln_gamma(number + 1.0);
            move |mean: f64| match mean {
                0.0 => f64::from(number == 0.0),
                _ => (number * mean.ln() - mean - log_factorial).exp(),
            }
        };
        // Each side starts at its likelier end, so that nothing that counts is lost to underflow.
        let (above, below) = means.split_at(means.partition_point(|mean| mean.0 > last));
        let (of_first, of_last) = (chance_of(first), chance_of(last));
        // The chances fall on both sides of the nearest mean, and all the weights together are at most 1.
        for &(mean, weight) in above.iter().rev() {
            let (mut chance, mut counts, inverse) = (of_last(mean), false, mean.recip());
            for (sum, number) in sums.iter_mut().zip(&numbers).rev() {
                *sum += weight * chance;
                counts |= chance > SLIGHT * *sum;
                chance *= number * inverse;
            }
            if !counts {
                break;
            }
        }
        let inverses = Vec::from_iter(numbers.iter().map(|number| (number + 1.0).recip()));
        for &(mean, weight) in below {
            let (mut chance, mut counts) = (of_first(mean), mean > first);
            for (sum, inverse) in sums.iter_mut().zip(&inverses) {
                *sum += weight * chance;
                counts |= chance > SLIGHT * *sum;
                chance *= mean * inverse;
            }
            if !counts {
                break;
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::ByNumber;
    use statrs::distribution::{Discrete, Poisson};

    #[test]
    fn weights_in_a_row_are_mixed_poisson_chances() {
        let means = [(900.0, 0.1), (410.0, 0.2), (404.5, 0.3), (400.0, 0.1), (3.0, 0.3)];
        for first in [0, 30, 398, 600, 1400] {
            for (number, weight) in (first..).zip(ByNumber::weights(&means, first as f64, 15)) {
                let part =
                    |&(mean, share): &(f64, f64)| share * Poisson::new(mean).unwrap().pmf(number);
                let truth: f64 = means.iter().map(part).sum();
                assert!((weight / truth - 1.0).abs() < 1e-9, "{number}: {weight} for {truth}");
            }
        }
    }
}
