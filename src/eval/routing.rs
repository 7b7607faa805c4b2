//! The ways that traffic takes through a backbone, intact and after each failure.

use crate::model::{Failure, Model};
use foldhash::{HashMap, HashSet};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::OnceLock;

/// Totals of metrics that differ by a smaller share than this are tied.
const TIE: f64 = 1e-9;
/// A demand's tied paths are listed only up to this many.
pub const MAX_PATHS: usize = 256;

/// One direction of a node: twice its number, and one more against the order of its ends. Calls use only the first.
pub type Arc = usize;

/// A `failing` and one of its cases, or `None` for the intact network.
pub type Case = Option<(usize, usize)>;

#[derive(Clone, Debug, PartialEq)]
pub enum Way {
    /// It starts or ends at a site that has failed.
    LeftOut,
    CutOff,
    /// Each hop comes after all that lead to it.
    Hops(Vec<Hop>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hop {
    pub arc: Arc,
    /// The chance that a copy of the traffic takes it.
    pub share: f64,
    /// The points that it joins. A way starts at the first point of its first hop.
    pub ends: [usize; 2],
}

/// The ways of some routes, and for each arc those that cross it.
#[derive(Default)]
struct Ways {
    of: HashMap<usize, Way>,
    crossing: HashMap<Arc, Vec<(usize, f64)>>,
    /// The arcs whose traffic differs from that of the intact network.
    changed: HashSet<Arc>,
    /// The first demand that has no path.
    cut_off: Option<usize>,
}

/// In one case of a `failing`, a share of a route comes onto an arc, or leaves it if the share is negative.
#[derive(Clone, Copy)]
pub struct Shift {
    pub case: u32,
    pub route: u32,
    pub share: f64,
}

pub struct Routing<'a> {
    model: &'a Model,
    ends: HashMap<usize, [usize; 2]>,
    /// For each site, these hold the arcs that leave it and that enter it, with their other ends and metrics.
    leaving: Vec<Vec<(Arc, usize, f64)>>,
    entering: Vec<Vec<(Arc, usize, f64)>>,
    intact: OnceLock<Ways>,
    /// A failure keeps only the ways that it changes.
    failed: Vec<Vec<OnceLock<Ways>>>,
    /// For each `failing` and each arc, it holds what all the cases change there.
    shifts: Vec<OnceLock<Vec<Vec<Shift>>>>,
}

impl<'a> Routing<'a> {
    pub fn of(model: &'a Model) -> Routing<'a> {
        let backbone = &model.backbone;
        let (mut leaving, mut entering) =
            (vec![Vec::new(); backbone.sites.len()], vec![Vec::new(); backbone.sites.len()]);
        for trunk in &backbone.trunks {
            for back in 0..1 + usize::from(trunk.is_duplex) {
                let (arc, from, to) =
                    (2 * trunk.node + back, trunk.ends[back], trunk.ends[1 - back]);
                leaving[from].push((arc, to, trunk.metric));
                entering[to].push((arc, from, trunk.metric));
            }
        }
        Routing {
            model,
            ends: backbone.demands.iter().map(|demand| (demand.route, demand.ends)).collect(),
            leaving,
            entering,
            intact: OnceLock::new(),
            shifts: backbone.failures.iter().map(|_| OnceLock::new()).collect(),
            failed: backbone
                .failures
                .iter()
                .map(|cases| cases.iter().map(|_| OnceLock::new()).collect())
                .collect(),
        }
    }

    fn intact(&self) -> &Ways {
        self.intact.get_or_init(|| self.ways(0..self.model.routes.len(), &self.model.backbone.down))
    }

    fn failed(&self, case: Case) -> Option<&Ways> {
        let (set, place) = case?;
        Some(self.failed[set][place].get_or_init(|| {
            let (Failure { nodes, sites }, down) =
                (&self.model.backbone.failures[set][place], &self.model.backbone.down);
            let at_sites = sites
                .iter()
                .flat_map(|&site| self.leaving[site].iter().chain(&self.entering[site]))
                .map(|arc| arc.0);
            let arcs = nodes
                .iter()
                .flat_map(|node| [2 * node, 2 * node + 1])
                .chain(at_sites)
                .flat_map(|arc| [arc, arc & !1]);
            let mut routes = Vec::from_iter(
                arcs.flat_map(|arc| self.crossing(arc, None)).map(|crossing| crossing.0),
            );
            let demands = self.model.backbone.demands.iter().filter(|_| !sites.is_empty());
            routes.extend(
                demands
                    .filter(|demand| demand.ends.iter().any(|end| sites.contains(end)))
                    .map(|demand| demand.route),
            );
            routes.sort_unstable();
            routes.dedup();
            let both = Failure {
                nodes: [&nodes[..], &down.nodes].concat(),
                sites: [&sites[..], &down.sites].concat(),
            };
            let mut ways = self.ways(routes.iter().copied(), &both);
            let moves = |route: &usize| moves(self.way(*route, None), &ways.of[route]);
            ways.changed = routes.iter().flat_map(moves).map(|moved| moved.0).collect();
            ways
        }))
    }

    pub fn way(&self, route: usize, case: Case) -> &Way {
        self.failed(case)
            .and_then(|ways| ways.of.get(&route))
            .unwrap_or_else(|| &self.intact().of[&route])
    }

    /// Each route that crosses an arc, with its share.
    pub fn crossing(&self, arc: Arc, case: Case) -> impl Iterator<Item = (usize, f64)> {
        let failed = self.failed(case);
        let stays = move |crossing: &&(usize, f64)| {
            failed.is_none_or(|ways| !ways.of.contains_key(&crossing.0))
        };
        let moved = failed.and_then(|ways| ways.crossing.get(&arc));
        self.intact()
            .crossing
            .get(&arc)
            .into_iter()
            .flatten()
            .filter(stays)
            .chain(moved.into_iter().flatten())
            .copied()
    }

    pub fn is_up(&self, node: usize, case: Case) -> bool {
        let backbone = &self.model.backbone;
        let ends = backbone.trunk_of(node).map_or(&[][..], |trunk| &trunk.ends);
        let mut failures = case
            .map(|(set, place)| &backbone.failures[set][place])
            .into_iter()
            .chain([&backbone.down]);
        failures.all(|down| {
            !down.nodes.contains(&node) && ends.iter().all(|end| !down.sites.contains(end))
        })
    }

    /// The first demand that a failure cuts off, or that has no path in the intact network.
    pub fn first_cut_off(&self, case: Case) -> Option<usize> {
        self.failed(case).unwrap_or_else(|| self.intact()).cut_off
    }

    /// What each case of a `failing` changes on an arc, in the order of the cases.
    pub fn shifts(&self, arc: Arc, set: usize) -> &[Shift] {
        let by_arc = || {
            let mut shifts = vec![Vec::new(); 2 * self.model.nodes.len()];
            for case in 0..self.failed[set].len() {
                let moved = self.failed(Some((set, case))).map(|ways| &ways.of);
                let mut moved = Vec::from_iter(moved.into_iter().flatten());
                moved.sort_unstable_by_key(|way| way.0);
                for (&route, way) in moved {
                    for (arc, share) in moves(self.way(route, None), way) {
                        shifts[arc].push(Shift { case: case as u32, route: route as u32, share });
                    }
                }
            }
            shifts
        };
        &self.shifts[set].get_or_init(by_arc)[arc]
    }

    /// The nodes that a route crosses, intact or in any case of a `failing`.
    pub fn nodes_of(&self, route: usize, set: Option<usize>) -> Vec<usize> {
        let hops = self.cases(set).flat_map(|case| self.way(route, case).hops());
        let mut nodes = Vec::from_iter(HashSet::from_iter(hops.map(|hop| hop.arc / 2)));
        nodes.sort_unstable();
        nodes
    }

    /// The intact network comes first.
    pub fn cases(&self, set: Option<usize>) -> impl Iterator<Item = Case> + use<> {
        let count = set.map_or(0, |set| self.failed[set].len());
        [None].into_iter().chain((0..count).map(move |place| Some((set?, place))))
    }

    /// Gives `None` in place of a case that leaves an arc's traffic as it was.
    pub fn felt_at(&self, arc: Arc, case: Case) -> Case {
        case.filter(|_| self.failed(case).is_some_and(|ways| ways.changed.contains(&arc)))
    }

    fn ways(&self, routes: impl Iterator<Item = usize>, failure: &Failure) -> Ways {
        let (mut ways, mut distances) = (Ways::default(), HashMap::default());
        for route in routes {
            let mut way = match self.ends.get(&route) {
                Some(ends) if ends.iter().any(|end| failure.sites.contains(end)) => Way::LeftOut,
                Some(&[from, to]) => self.shortest(
                    from,
                    distances.entry(to).or_insert_with(|| self.distances_to(to, failure)),
                    failure,
                ),
                None => self.fixed(route, failure),
            };
            if let Way::Hops(hops) = &mut way {
                let is_pooled = self.model.carries_calls(&self.model.routes[route].flows);
                for hop in hops {
                    hop.arc &= !usize::from(is_pooled);
                    ways.crossing.entry(hop.arc).or_default().push((route, hop.share));
                }
            }
            if way == Way::CutOff && self.ends.contains_key(&route) {
                ways.cut_off.get_or_insert(route);
            }
            ways.of.insert(route, way);
        }
        ways
    }

    /// Dijkstra's algorithm. The bits of a float that is not negative sort as it does.
    fn distances_to(&self, site: usize, failure: &Failure) -> Vec<f64> {
        let (mut distances, mut waiting) =
            (vec![f64::INFINITY; self.leaving.len()], BinaryHeap::from([Reverse((0u64, site))]));
        while let Some(Reverse((bits, site))) = waiting.pop() {
            if distances[site].is_infinite() && !failure.sites.contains(&site) {
                distances[site] = f64::from_bits(bits);
                let open = self.entering[site].iter().filter(|arc| {
                    distances[arc.1].is_infinite() && !failure.nodes.contains(&(arc.0 / 2))
                });
                waiting.extend(open.map(|&(_, from, metric)| {
                    Reverse(((f64::from_bits(bits) + metric).to_bits(), from))
                }));
            }
        }
        distances
    }

    /// Splits the traffic evenly among the tied next hops of each site, the furthest site first.
    fn shortest(&self, from: usize, distances: &[f64], failure: &Failure) -> Way {
        if distances[from].is_infinite() {
            return Way::CutOff;
        }
        let (mut hops, mut waiting) =
            (Vec::new(), BTreeMap::from([((distances[from].to_bits(), from), 1.0f64)]));
        while let Some(((_, site), share)) = waiting.pop_last() {
            let is_next = |&&(arc, to, metric): &&(Arc, usize, f64)| {
                distances[to] < distances[site]
                    && distances[to] + metric <= distances[site] * (1.0 + TIE)
                    && !failure.nodes.contains(&(arc / 2))
            };
            let next = Vec::from_iter(self.leaving[site].iter().filter(is_next));
            for &&(arc, to, _) in &next {
                let share = if share > 1.0 - TIE { 1.0 } else { share } / next.len() as f64;
                hops.push(Hop { arc, share, ends: [site, to] });
                *waiting.entry((distances[to].to_bits(), to)).or_default() += share;
            }
        }
        Way::Hops(hops)
    }

    /// A fixed path takes each duplex link away from the link before it, or towards the one after it, or else in its own order.
    fn fixed(&self, route: usize, failure: &Failure) -> Way {
        let (backbone, path) = (&self.model.backbone, &self.model.routes[route].path);
        let (mut hops, mut sites) = (Vec::new(), Vec::<usize>::new());
        for (step, &node) in path.iter().enumerate() {
            let trunk = backbone.trunk_of(node);
            let is_back = trunk.filter(|trunk| trunk.is_duplex).is_some_and(|trunk| {
                match sites.last().filter(|site| trunk.ends.contains(site)) {
                    Some(&site) => site == trunk.ends[1],
                    None => path
                        .get(step + 1)
                        .and_then(|&next| backbone.trunk_of(next))
                        .is_some_and(|next| {
                            next.ends.contains(&trunk.ends[0])
                                && !next.ends.contains(&trunk.ends[1])
                        }),
                }
            });
            sites.extend(trunk.into_iter().flat_map(|trunk| {
                [trunk.ends[usize::from(is_back)], trunk.ends[usize::from(!is_back)]]
            }));
            hops.push(Hop {
                arc: 2 * node + usize::from(is_back),
                share: 1.0,
                ends: [step, step + 1],
            });
        }
        let is_down = |site: &usize| failure.sites.contains(site);
        if sites.first().into_iter().chain(sites.last()).any(is_down) {
            Way::LeftOut
        } else if sites.iter().any(is_down) || path.iter().any(|node| failure.nodes.contains(node))
        {
            Way::CutOff
        } else {
            Way::Hops(hops)
        }
    }
}

/// The shares that leave arcs, as negative numbers, and those that come onto arcs, as a route changes its way.
fn moves<'w>(old: &'w Way, new: &'w Way) -> impl Iterator<Item = (Arc, f64)> + use<'w> {
    let only_in = |own: &'w Way, other: &'w Way, sign: f64| {
        let is_in_other = move |hop: &Hop| {
            other.hops().iter().any(|twin| (twin.arc, twin.share) == (hop.arc, hop.share))
        };
        let hops = own.hops().iter().filter(move |hop| !is_in_other(hop));
        hops.map(move |hop| (hop.arc, sign * hop.share))
    };
    only_in(old, new, -1.0).chain(only_in(new, old, 1.0))
}

impl Way {
    pub fn hops(&self) -> &[Hop] {
        if let Way::Hops(hops) = self { hops } else { &[] }
    }

    /// Gives each path with its chance, or `None` if there are too many.
    pub fn paths(&self) -> Option<Vec<(Vec<Arc>, f64)>> {
        let (mut paths, mut open) = (
            Vec::new(),
            Vec::from_iter(self.hops().first().map(|first| (Vec::new(), 1.0, first.ends[0]))),
        );
        while let Some((path, chance, point)) = open.pop() {
            let next = Vec::from_iter(self.hops().iter().filter(|hop| hop.ends[0] == point));
            open.extend(next.iter().map(|hop| {
                ([&path[..], &[hop.arc]].concat(), chance / next.len() as f64, hop.ends[1])
            }));
            paths.extend(next.is_empty().then_some((path, chance)));
            if paths.len() > MAX_PATHS {
                return None;
            }
        }
        Some(paths)
    }

    /// The arcs that lead to one of its own.
    pub fn before(&self, arc: Arc) -> Vec<Arc> {
        let (mut points, mut arcs) = (Vec::new(), Vec::new());
        for hop in self.hops().iter().rev() {
            if hop.arc == arc || points.contains(&hop.ends[1]) {
                points.push(hop.ends[0]);
                arcs.extend((hop.arc != arc).then_some(hop.arc));
            }
        }
        arcs
    }
}
