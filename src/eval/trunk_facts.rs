//! The mean traffic on a backbone's links, for the report and for `explain`.

use super::evaluator::Evaluator;
use super::fault::Fault;
use super::routing::{Arc, Case};
use crate::base::{Sort, Span};
use crate::model::{Metric, Subject};

/// A link's capacity, and its mean load in the busier direction.
pub struct TrunkFacts {
    pub capacity: f64,
    pub intact: f64,
    /// This is the highest under any of the model's failures, with what is down then.
    pub worst: f64,
    pub failure: Vec<String>,
}

/// One direction of a node in the case that was last found to be the worst.
pub struct Crossing {
    pub node: usize,
    /// The site that it leaves.
    pub from: Option<usize>,
    pub capacity: f64,
    /// Each route has its mean rate here in the intact network and in that case, the largest gain first.
    pub routes: Vec<(usize, [f64; 2])>,
}

impl Crossing {
    pub fn means(&self) -> [f64; 2] {
        [0, 1].map(|case| self.routes.iter().map(|route| route.1[case]).sum())
    }
}

impl Evaluator<'_> {
    pub fn trunk_facts(&mut self, node: usize) -> Result<TrunkFacts, Fault> {
        let (span, routing) = (self.model.nodes[node].span, &self.graph.routing);
        let (capacity, intact) = (self.capacity(node, span)?, self.busier_direction(node, span)?);
        let mut worst: (f64, Case) = (intact, None);
        for set in 0..self.model.backbone.failures.len() {
            for arc in [2 * node, 2 * node + 1] {
                let means = self.sums(arc, set, &mut |this, route, share| {
                    Ok(share * this.offered_by_route(route, arc, span)?)
                })?;
                for (case, mean) in routing.cases(Some(set)).zip(means) {
                    worst = if mean > worst.0 * (1.0 + 1e-9) { (mean, case) } else { worst };
                }
            }
        }
        let load = |mean: f64| if mean > 0.0 { (mean / capacity).min(99.0) } else { 0.0 };
        let failure = self.names_down(worst.1);
        Ok(TrunkFacts { capacity, intact: load(intact), worst: load(worst.0), failure })
    }

    /// The directions that a metric is about in the case that was last found to be the worst, the fullest first.
    pub fn crossings(&mut self, metric: &Metric, span: Span) -> Result<Vec<Crossing>, Fault> {
        let (routing, case) = (&self.graph.routing, self.standing.worst_case);
        let of_route = |route: &usize| routing.way(*route, case).hops().iter().map(|hop| hop.arc);
        let mut arcs: Vec<Arc> = match metric.subject() {
            Subject::Node(&node) => vec![2 * node, 2 * node + 1],
            Subject::Route(route) => of_route(&route).collect(),
            Subject::Calls(routes) => routes.iter().flat_map(of_route).collect(),
            Subject::Traffic(_) => Vec::new(),
        };
        arcs.sort_unstable();
        arcs.dedup();
        let mut crossings = Vec::new();
        for arc in arcs {
            let mut routes = std::collections::BTreeMap::<usize, [f64; 2]>::new();
            for (place, case) in [None, case].into_iter().enumerate() {
                for (route, share) in routing.crossing(arc, case) {
                    routes.entry(route).or_default()[place] +=
                        share * self.offered_by_route(route, arc, span)?;
                }
            }
            let mut routes = Vec::from_iter(routes);
            routes.sort_falling(|route| route.1[1]);
            routes.sort_falling(|route| route.1[1] - route.1[0]);
            let trunk = self.model.backbone.trunk_of(arc / 2).filter(|_| !self.graph.has_calls);
            crossings.push(Crossing {
                node: arc / 2,
                from: trunk.map(|trunk| trunk.ends[arc % 2]),
                capacity: self.capacity(arc / 2, span)?,
                routes,
            });
        }
        crossings.retain(|crossing| crossing.means()[1] > 0.0);
        crossings.sort_falling(|crossing| crossing.means()[1] / crossing.capacity);
        Ok(crossings)
    }
}
