//! Distributions as a model writes them.

use super::Num;
use super::rules::{MAX_STATES, Rule, check_weights};

/// A `discrete` may have so many values.
pub const MAX_VALUES: usize = 10_000;

#[derive(Clone, Debug)]
pub enum Distribution {
    /// With one phase, it is the exponential.
    Erlang {
        phases: usize,
        mean: Num,
    },
    Hyperexponential {
        weights: Vec<f64>,
        means: Vec<Num>,
    },
    Discrete {
        weights: Vec<f64>,
        values: Vec<Num>,
    },
    Uniform {
        low: Num,
        high: Num,
    },
    /// `base` is not shifted itself.
    Shifted {
        by: Num,
        base: Box<Distribution>,
    },
    Pareto {
        mean: Num,
        shape: Num,
    },
    BoxmaCohen {
        mean: Num,
    },
    Geometric {
        p: Num,
    },
    Binomial {
        n: Num,
        p: Num,
    },
    Poisson {
        mean: Num,
    },
}

impl Distribution {
    pub fn fixed(value: Num) -> Distribution {
        Distribution::Discrete { weights: vec![1.0], values: vec![value] }
    }

    pub fn exponential(mean: Num) -> Distribution {
        Distribution::Erlang { phases: 1, mean }
    }

    /// Gives each number with the rule that it must obey.
    pub fn numbers(&self) -> Vec<(Rule, Num)> {
        use Distribution::*;
        match *self {
            Erlang { mean, .. } | BoxmaCohen { mean } | Poisson { mean } => {
                vec![(Rule::Mean, mean)]
            }
            Hyperexponential { ref means, .. } => {
                means.iter().map(|&mean| (Rule::Mean, mean)).collect()
            }
            Discrete { ref values, .. } => {
                values.iter().map(|&value| (Rule::Value, value)).collect()
            }
            Uniform { low, high } => vec![(Rule::Value, low), (Rule::Value, high)],
            Shifted { by, ref base } => [vec![(Rule::Value, by)], base.numbers()].concat(),
            Pareto { mean, shape } => vec![(Rule::Mean, mean), (Rule::Shape, shape)],
            Geometric { p } => vec![(Rule::Chance, p)],
            Binomial { n, p } => vec![(Rule::Packets, n), (Rule::Chance, p)],
        }
    }

    /// Gives the number of phases, for the two kinds that are of phase type.
    pub fn phases(&self) -> Option<usize> {
        use Distribution::*;
        match self {
            Erlang { phases, .. } => Some(*phases),
            Hyperexponential { means, .. } => Some(means.len()),
            Discrete { .. }
            | Uniform { .. }
            | Shifted { .. }
            | Pareto { .. }
            | BoxmaCohen { .. } => None,
            Geometric { .. } | Binomial { .. } | Poisson { .. } => None,
        }
    }

    /// Whether it takes whole values, given whole numbers.
    pub fn can_count(&self) -> bool {
        use Distribution::*;
        match self {
            Shifted { base, .. } => base.can_count(),
            Discrete { .. } | Geometric { .. } | Binomial { .. } | Poisson { .. } => true,
            Erlang { .. } | Hyperexponential { .. } | Uniform { .. } => false,
            Pareto { .. } | BoxmaCohen { .. } => false,
        }
    }

    /// All that is not among its numbers.
    pub fn shape(&self) -> Vec<u64> {
        use Distribution::*;
        let listed = |kind: u64, weights: &[f64]| {
            [kind, weights.len() as u64]
                .into_iter()
                .chain(weights.iter().map(|weight| weight.to_bits()))
                .collect()
        };
        match self {
            Erlang { phases, .. } => vec![0, *phases as u64],
            Hyperexponential { weights, .. } => listed(1, weights),
            Discrete { weights, .. } => listed(2, weights),
            Shifted { base, .. } => [vec![3], base.shape()].concat(),
            Uniform { .. } => vec![4],
            Pareto { .. } => vec![5],
            BoxmaCohen { .. } => vec![6],
            Geometric { .. } => vec![7],
            Binomial { .. } => vec![8],
            Poisson { .. } => vec![9],
        }
    }

    /// Whether it is as the compiler would have made it.
    pub fn is_well_formed(&self) -> bool {
        use Distribution::*;
        match self {
            Erlang { phases, .. } => (1..MAX_STATES).contains(phases),
            Hyperexponential { weights, means } => {
                means.len() <= MAX_VALUES && check_weights(weights, means.len()).is_ok()
            }
            Discrete { weights, values } => {
                values.len() <= MAX_VALUES && check_weights(weights, values.len()).is_ok()
            }
            Shifted { base, .. } => !matches!(**base, Shifted { .. }) && base.is_well_formed(),
            Uniform { .. } | Pareto { .. } | BoxmaCohen { .. } => true,
            Geometric { .. } | Binomial { .. } | Poisson { .. } => true,
        }
    }
}
