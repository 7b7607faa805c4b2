//! The most likely state within linear limits, from the dual programme (Kelly 1986; Mandjes 1996).
//!
//! A price on each link's units turns a class's load into load × exp(−its call's price). The
//! prices minimise the sum of those loads and of each link's price times its limit.

use super::link::tilt_to;
use super::network::Network;
use crate::numeric::{Matrix, Vector};

/// A state this much less likely than the usual one, in logarithms, is as good as impossible.
const NEGLIGIBLE: f64 = 700.0;
const MAX_ROUNDS: usize = 300;
/// With more priced links than this, a Newton step costs more than the sweeps that it saves.
const MAX_NEWTON: usize = 300;

#[derive(Clone, Debug)]
pub struct Mode {
    /// Each link has a price. Above 0 where its capacity binds, and below 0 where its floor does.
    pub prices: Vec<f64>,
    /// Each class has a load.
    pub loads: Vec<f64>,
    /// The programme's value: roughly ln Π load^calls / calls! in this state.
    pub log_weight: f64,
}

impl Mode {
    pub fn is_possible_beside(&self, usual: &Mode) -> bool {
        self.log_weight > usual.log_weight - NEGLIGIBLE
    }
}

/// `floor` is a link, the least that must be in use on it, and the mode without that demand.
pub fn likeliest(network: &Network, limits: &[f64], floor: Option<(usize, f64, &Mode)>) -> Mode {
    let programme = Programme { network, limits, floor: floor.map(|floor| (floor.0, floor.1)) };
    let mut prices = floor.map_or(vec![0.0; limits.len()], |floor| floor.2.prices.clone());
    if floor.is_some_and(|(link, level, _)| level > 0.0 && network.users[link].is_empty()) {
        return Mode { log_weight: f64::NEG_INFINITY, ..programme.at(prices) };
    }
    for _ in 0..MAX_ROUNDS {
        let moved = programme.sweep(&mut prices);
        let mode = programme.at(prices);
        if moved < 1e-10 || floor.is_some_and(|floor| !mode.is_possible_beside(floor.2)) {
            return mode;
        }
        prices = programme.newton(&mode).unwrap_or(mode.prices);
    }
    programme.at(prices)
}

pub fn tilted_logs(network: &Network, prices: &[f64]) -> Vec<f64> {
    let price = |needs: &[(usize, f64)]| -> f64 {
        needs.iter().map(|&(link, need)| need * prices[link]).sum()
    };
    network.classes.iter().map(|class| class.load.ln() - price(&class.needs)).collect()
}

struct Programme<'a> {
    network: &'a Network,
    limits: &'a [f64],
    floor: Option<(usize, f64)>,
}

impl Programme<'_> {
    fn level(&self, link: usize, price: f64) -> f64 {
        self.floor.filter(|_| price < 0.0).map_or(self.limits[link], |floor| floor.1)
    }

    fn at(&self, prices: Vec<f64>) -> Mode {
        let loads: Vec<f64> =
            tilted_logs(self.network, &prices).into_iter().map(f64::exp).collect();
        let rent = prices.iter().enumerate().map(|(link, &price)| price * self.level(link, price));
        Mode { log_weight: loads.iter().copied().chain(rent).sum(), prices, loads }
    }

    /// Sets each price in turn to its best value. Gives the largest change in a call's price.
    fn sweep(&self, prices: &mut [f64]) -> f64 {
        let (mut logs, mut moved) = (tilted_logs(self.network, prices), 0.0f64);
        for (link, users) in self.network.users.iter().enumerate() {
            let old = prices[link];
            let unpriced = users.iter().map(|&(class, need)| (logs[class] + old * need, need));
            let mean: f64 = unpriced.clone().map(|(log, need)| need * log.exp()).sum();
            prices[link] = match self.floor {
                _ if mean > self.limits[link] => -tilt_to(unpriced, self.limits[link]).min(0.0),
                Some((at, floor)) if at == link && mean < floor => -tilt_to(unpriced, floor),
                _ => 0.0,
            };
            for &(class, need) in users {
                logs[class] += (old - prices[link]) * need;
                moved = moved.max((old - prices[link]).abs() * need);
            }
        }
        moved
    }

    /// Moves all the prices other than 0 together: links that share most of their calls would
    /// take thousands of sweeps.
    fn newton(&self, mode: &Mode) -> Option<Vec<f64>> {
        let priced: Vec<usize> =
            (0..mode.prices.len()).filter(|&l| mode.prices[l] != 0.0).collect();
        if !(2..=MAX_NEWTON).contains(&priced.len()) {
            return None;
        }
        let mut curvature = Matrix::zeros(priced.len(), priced.len());
        for (class, load) in self.network.classes.iter().zip(&mode.loads) {
            let placed =
                |&(link, need): &(usize, f64)| Some((priced.binary_search(&link).ok()?, need));
            for (i, one) in class.needs.iter().filter_map(placed) {
                for (j, other) in class.needs.iter().filter_map(placed) {
                    curvature[(i, j)] += load * one * other * if i == j { 1.0 + 1e-9 } else { 1.0 };
                }
            }
        }
        let excess = Vector::from_fn(priced.len(), |i, _| {
            let link = priced[i];
            self.network.mean_use(link, &mode.loads) - self.level(link, mode.prices[link])
        });
        let step = curvature.cholesky()?.solve(&excess);
        // No price may change its sign.
        let to_zero = priced.iter().zip(&step).map(|(&link, step)| -mode.prices[link] / step);
        let longest = to_zero.filter(|&share| share > 0.0).fold(1.0, f64::min);
        (0..20).find_map(|halvings| {
            let mut prices = mode.prices.clone();
            for (&link, step) in priced.iter().zip(&step) {
                let moved = prices[link] + step * longest / 4f64.powi(halvings);
                prices[link] = if moved / prices[link] > 1e-12 { moved } else { 0.0 };
            }
            let next = self.at(prices);
            (next.log_weight <= mode.log_weight).then_some(next.prices)
        })
    }
}
