//! Sites, the links between them, the traffic that finds its own way, and what may fail.

use crate::base::Span;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Backbone {
    pub sites: Vec<Site>,
    pub trunks: Vec<Trunk>,
    pub demands: Vec<Demand>,
    /// Each `failing` has its cases here.
    pub failures: Vec<Vec<Failure>>,
    /// This is down throughout the run.
    pub down: Failure,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Site {
    pub name: String,
    /// Its latitude and longitude.
    pub at: Option<[f64; 2]>,
    pub span: Span,
}

/// A link or buffer that joins two sites.
#[derive(Clone, Debug, PartialEq)]
pub struct Trunk {
    pub node: usize,
    pub ends: [usize; 2],
    pub is_duplex: bool,
    pub metric: f64,
}

/// A route from one site to another. Its own `path` is empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Demand {
    pub route: usize,
    pub ends: [usize; 2],
}

/// What fails together.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Failure {
    pub nodes: Vec<usize>,
    pub sites: Vec<usize>,
}

impl Backbone {
    pub fn is_empty(&self) -> bool {
        *self == Backbone::default()
    }

    /// Whether even the intact network is more than its routes' fixed paths.
    pub fn is_routed(&self) -> bool {
        !self.trunks.is_empty() || !self.demands.is_empty() || self.down != Failure::default()
    }

    pub fn trunk_of(&self, node: usize) -> Option<&Trunk> {
        self.trunks
            .binary_search_by_key(&node, |trunk| trunk.node)
            .ok()
            .map(|place| &self.trunks[place])
    }
}
