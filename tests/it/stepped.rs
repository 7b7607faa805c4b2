//! A simulator of fluid networks in fixed steps of time, which shares nothing with netdim's.

use rand::{RngExt, SeedableRng};
use std::collections::VecDeque;

/// Sources of 1 bit/s: how many, their mean periods, and the nodes that they cross.
#[derive(Clone, Debug)]
pub struct Route {
    pub count: usize,
    pub on: f64,
    pub off: f64,
    pub path: Vec<usize>,
}

/// Each node has a capacity and a size. All have the same latency, which must be above 0 in a cycle.
#[derive(Clone, Debug)]
pub struct Network {
    pub nodes: Vec<(f64, f64)>,
    pub routes: Vec<Route>,
    pub latency: f64,
}

impl Network {
    pub fn text(&self) -> String {
        let latency = self.latency;
        let node = |(id, &(capacity, size)): (usize, &(f64, f64))| match size {
            0.0 => format!("link n{id} {{ capacity: {capacity} bps, latency: {latency} s }}\n"),
            _ => format!(
                "buffer n{id} {{ capacity: {capacity} bps, size: {size} bit, latency: {latency} s }}\n"
            ),
        };
        let route = |(id, Route { count, on, off, path }): (usize, &Route)| {
            let path: Vec<String> = path.iter().map(|node| format!("n{node}")).collect();
            format!(
                "route r{id} = {count} * onoff(1 bps, {on} s, {off} s) via {}\n",
                path.join(" -> ")
            )
        };
        let nodes = self.nodes.iter().enumerate().map(node);
        nodes.chain(self.routes.iter().enumerate().map(route)).collect()
    }

    /// By route: the share lost, the share of the rest that waits longer than `delay`, and its mean wait.
    pub fn stepped(&self, seconds: f64, delay: f64) -> Vec<[f64; 3]> {
        const STEP: f64 = 0.01;
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut sending = vec![0; self.routes.len()];
        // By route: sent, lost, delivered late, and data times wait.
        let mut totals = vec![[0.0; 4]; self.routes.len()];
        // A parcel has a route, a time of birth and a size. Those of one step are served together.
        let mut queues = vec![VecDeque::<Vec<(usize, f64, f64)>>::new(); self.nodes.len()];
        let mut contents = vec![0.0; self.nodes.len()];
        let hops = (self.latency / STEP).round() as usize;
        // For each step to come, it holds what then reaches each node.
        let mut under_way = VecDeque::from(vec![vec![Vec::new(); self.nodes.len()]; hops + 1]);
        for now in (0..(seconds / STEP) as u64).map(|step| step as f64 * STEP) {
            under_way.rotate_left(1);
            for (id, route) in self.routes.iter().enumerate() {
                let (starts, ends) = ((route.count - sending[id]) as f64, sending[id] as f64);
                let draw = random.random::<f64>() / STEP;
                sending[id] += usize::from(draw < starts / route.off);
                sending[id] -= usize::from(1.0 / STEP - draw < ends / route.on);
                totals[id][0] += sending[id] as f64 * STEP;
                under_way[0][route.path[0]].push((id, now, sending[id] as f64 * STEP));
            }
            for (node, &(capacity, size)) in self.nodes.iter().enumerate() {
                let mut parcels = std::mem::take(&mut under_way[0][node]);
                parcels.retain(|parcel| parcel.2 > 1e-12);
                let offered: f64 = parcels.iter().map(|parcel| parcel.2).sum();
                let mut service = capacity * STEP;
                let taken = offered.min(size + service - contents[node]);
                for parcel in &mut parcels {
                    totals[parcel.0][1] += parcel.2 * (1.0 - taken / offered);
                    parcel.2 *= taken / offered;
                }
                contents[node] = (contents[node] + taken - service).max(0.0);
                queues[node].extend(Some(parcels).filter(|parcels| !parcels.is_empty()));
                while let Some(front) = queues[node].front_mut().filter(|_| service > 1e-12) {
                    let waiting: f64 = front.iter().map(|parcel| parcel.2).sum();
                    let share = (service / waiting).min(1.0);
                    for (route, born, left) in front {
                        let (sent, waited) = (*left * share, now - *born);
                        match self.routes[*route].path.iter().skip_while(|&&at| at != node).nth(1) {
                            Some(&next) => {
                                under_way[hops][next].push((*route, *born + self.latency, sent))
                            }
                            None => {
                                totals[*route][2] += if waited > delay { sent } else { 0.0 };
                                totals[*route][3] += waited * sent;
                            }
                        }
                        *left *= 1.0 - share;
                    }
                    service -= waiting;
                    queues[node].drain(..usize::from(share == 1.0));
                }
            }
        }
        totals
            .iter()
            .map(|[sent, lost, late, waited]| {
                [lost / sent, late / (sent - lost), waited / (sent - lost)]
            })
            .collect()
    }
}
