//! A linear programme in variables that are not negative, whose maximum is proven by its dual.
//!
//! For any y ≥ 0 with Aᵀy ≥ c, each solution of Ax ≤ b has cᵀx ≤ bᵀy. The solver gets a slightly
//! larger c, so that its y passes that test with room for its own errors.

use crate::solve::sampling::Session;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT};
use std::time::Instant;

/// These are tried in turn as what is added to c, and whether the solver refines its steps, which takes twice as long.
const ATTEMPTS: [(f64, bool); 3] = [(2e-8, false), (2e-8, true), (1e-5, true)];

/// `None` stands for the constant 0.
pub type Variable = Option<usize>;

#[derive(Default)]
pub struct Linear {
    count: usize,
    /// The row, the column and the value of each entry of A.
    entries: (Vec<usize>, Vec<usize>, Vec<f64>),
    limits: Vec<f64>,
}

impl Linear {
    pub fn variables(&mut self, count: usize) -> Vec<Variable> {
        self.count += count;
        (self.count - count..self.count).map(Some).collect()
    }

    /// An infinite limit says nothing.
    pub fn at_most(&mut self, terms: impl IntoIterator<Item = (Variable, f64)>, limit: f64) {
        let (rows, columns, values) = &mut self.entries;
        for (column, value) in terms
            .into_iter()
            .filter_map(|term| Some((term.0?, term.1)))
            .filter(|_| limit.is_finite())
        {
            rows.push(self.limits.len());
            columns.push(column);
            values.push(value);
        }
        if rows.last() == Some(&self.limits.len()) {
            self.limits.push(limit);
        }
    }

    pub fn rising(&mut self, variables: &[Variable]) {
        variables.windows(2).for_each(|two| self.at_most([(two[0], 1.0), (two[1], -1.0)], 0.0));
    }

    /// Gives `None` if the solver finds no y that passes the test, as when there is no maximum.
    pub fn maximum(mut self, objective: &[(Variable, f64)], session: &Session) -> Option<f64> {
        let (own_rows, own_entries) = (self.limits.len(), self.entries.0.len());
        (0..self.count).for_each(|variable| self.at_most([(Some(variable), -1.0)], 0.0));
        let mut gains = vec![0.0; self.count];
        objective
            .iter()
            .filter_map(|term| Some((term.0?, term.1)))
            .for_each(|(variable, gain)| gains[variable] += gain);
        let (rows, columns, values) = &self.entries;
        let matrix = CscMatrix::new_from_triplets(
            self.limits.len(),
            self.count,
            rows.clone(),
            columns.clone(),
            values.clone(),
        );
        ATTEMPTS.into_iter().find_map(|(room, iterative_refinement_enable)| {
            let time_limit = session.deadline.map_or(f64::INFINITY, |end| {
                end.saturating_duration_since(Instant::now()).as_secs_f64()
            });
            let tolerance = room / 20.0;
            let settings = DefaultSettings {
                verbose: false,
                iterative_refinement_enable,
                time_limit,
                tol_feas: tolerance,
                tol_gap_abs: 1e-6,
                tol_gap_rel: 1e-6,
                ..DefaultSettings::default()
            };
            let costs = Vec::from_iter(gains.iter().map(|gain| -gain - room));
            let (none, cones) =
                (CscMatrix::zeros((self.count, self.count)), [NonnegativeConeT(self.limits.len())]);
            let mut solver =
                DefaultSolver::new(&none, &costs, &matrix, &self.limits, &cones, settings).ok()?;
            solver.solve();
            let prices =
                Vec::from_iter(solver.solution.z[..own_rows].iter().map(|price| price.max(0.0)));
            let (mut covered, mut sizes) = (vec![0.0; self.count], vec![0.0; self.count]);
            for entry in 0..own_entries {
                covered[columns[entry]] += values[entry] * prices[rows[entry]];
                sizes[columns[entry]] += (values[entry] * prices[rows[entry]]).abs();
            }
            let is_proof = (0..self.count)
                .all(|variable| covered[variable] - 1e-13 * sizes[variable] >= gains[variable]);
            let bound: f64 =
                prices.iter().zip(&self.limits).map(|(price, limit)| price * limit).sum();
            (is_proof && bound.is_finite()).then_some(bound * (1.0 + 1e-12))
        })
    }
}
