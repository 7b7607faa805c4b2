//! Cuts the queues before a route into a tree, and the flows into stretches that follow it.
//!
//! A stretch that starts at a cut gets a bound on its burst from a programme for the stretch before.

use super::fixed_point::close;
use super::programme::{Goal, Programme};
use super::total_flow::{Analysis, Service};
use crate::solve::sampling::Session;
use crate::traffic::Envelope;
use std::collections::HashMap;

/// Queues further from the route than these keep the bounds of total flow analysis. So do all cuts, if they are more than the second.
const MAX_QUEUES: usize = 48;
const MAX_CUTS: usize = 40;
const TOLERANCE: f64 = 5e-4;
const ROUNDS: usize = 12;
/// Without a cycle, each pass settles the cuts behind one more.
const PASSES: usize = 4;

pub struct Forest<'a> {
    pub analysis: &'a Analysis,
    /// The root comes first, and each server after the one that it feeds.
    pub servers: Vec<Server>,
    pub stretches: Vec<Stretch>,
    /// The route starts at this server.
    first: usize,
    /// Where no queue can lose, a link shapes all the flows that it sends on.
    pub is_lossless: bool,
}

pub struct Server {
    pub queue: usize,
    pub next: Option<usize>,
    /// The stretches that cross it, each with the queue that it comes from.
    pub stretches: Vec<(usize, Option<usize>)>,
}

pub struct Stretch {
    pub servers: Vec<usize>,
    /// This is by total flow analysis.
    envelope: Envelope,
    /// The stretch of the same flow that ends just before.
    after: Option<usize>,
}

/// What holds once the bursts at the cuts are given.
pub struct Bounds {
    pub envelopes: Vec<Envelope>,
    pub delays: Vec<f64>,
    /// Each stretch has its delay up to each of its servers, by separated flow analysis.
    pub separated: Vec<Vec<f64>>,
}

impl<'a> Forest<'a> {
    pub fn around(analysis: &'a Analysis, run: &[usize]) -> Forest<'a> {
        let network = &analysis.network;
        let server =
            |queue: usize, next: Option<usize>| Server { queue, next, stretches: Vec::new() };
        let mut servers = Vec::from_iter(
            run.iter().rev().enumerate().map(|(place, &queue)| server(queue, place.checked_sub(1))),
        );
        let mut places = HashMap::<usize, usize>::from_iter(run.iter().rev().copied().zip(0..));
        let mut fed = 0;
        while fed < servers.len() {
            for queue in
                network.visits[servers[fed].queue].iter().filter_map(|&visit| network.before(visit))
            {
                if servers.len() < MAX_QUEUES
                    && network.port_of(queue).burst.is_none()
                    && !places.contains_key(&queue)
                {
                    places.insert(queue, servers.len());
                    servers.push(server(queue, Some(fed)));
                }
            }
            fed += 1;
        }
        let mut visits = Vec::from_iter(
            servers.iter().flat_map(|server| &network.visits[server.queue]).copied(),
        );
        visits.sort_unstable();
        let mut stretches = Vec::<Stretch>::new();
        for (flow, hop) in visits {
            let (here, before) =
                (places[&network.flows[flow].path[hop]], network.before((flow, hop)));
            let feeder = before.and_then(|queue| places.get(&queue));
            if feeder.is_none_or(|&feeder| servers[feeder].next != Some(here)) {
                let after = feeder.map(|_| stretches.len() - 1);
                stretches.push(Stretch {
                    servers: Vec::new(),
                    envelope: analysis.envelopes[flow][hop].clone(),
                    after,
                });
            }
            let last = stretches.len() - 1;
            stretches[last].servers.push(here);
            servers[here].stretches.push((last, before));
        }
        let is_lossless = servers
            .iter()
            .all(|server| analysis.backlogs[server.queue] <= network.queues[server.queue].size);
        Forest { analysis, servers, stretches, first: run.len() - 1, is_lossless }
    }

    pub fn delay(&self, session: &Session) -> Option<f64> {
        let cuts = Vec::from_iter(
            (0..self.stretches.len()).filter(|&id| self.stretches[id].after.is_some()),
        );
        let mut bursts = vec![f64::INFINITY; cuts.len()];
        let map = |bursts: &[f64]| {
            let bounds = self.bounds(&cuts, bursts);
            let of_cut = |&cut: &usize| {
                let before = self.stretches[cut].after?;
                let root = *self.stretches[before].servers.last()?;
                Programme::solve(self, &bounds, root, Goal::Burst(before), session)
            };
            cuts.iter().map(of_cut).collect::<Option<Vec<f64>>>()
        };
        if (1..=MAX_CUTS).contains(&cuts.len()) {
            if self.servers.iter().any(|server| self.analysis.network.leads_back_to(server.queue)) {
                bursts = close(cuts.len(), TOLERANCE, ROUNDS, map).unwrap_or(bursts);
            } else {
                for _ in 0..PASSES {
                    let Some(lower) = map(&bursts) else { break };
                    let is_settled = lower
                        .iter()
                        .zip(&bursts)
                        .all(|(lower, burst)| *lower > burst * (1.0 - TOLERANCE));
                    bursts = lower;
                    if is_settled {
                        break;
                    }
                }
            }
        }
        Programme::solve(self, &self.bounds(&cuts, &bursts), 0, Goal::Delay(self.first), session)
    }

    fn bounds(&self, cuts: &[usize], bursts: &[f64]) -> Bounds {
        let mut envelopes =
            Vec::from_iter(self.stretches.iter().map(|stretch| stretch.envelope.clone()));
        for (&cut, &burst) in cuts.iter().zip(bursts) {
            let rate =
                self.stretches[cut].after.map_or(f64::INFINITY, |before| envelopes[before].rate());
            envelopes[cut] = envelopes[cut].clone().within((burst, rate));
        }
        let (mut arriving, mut delays) = (envelopes.clone(), vec![0.0; self.servers.len()]);
        let mut left = vec![Service { rate: f64::INFINITY, latency: 0.0 }; envelopes.len()];
        let mut separated = vec![Vec::new(); envelopes.len()];
        for (id, server) in self.servers.iter().enumerate().rev() {
            let together = self.analysis.network.together(
                server.stretches.iter().map(|&(stretch, before)| (before, &arriving[stretch])),
            );
            delays[id] = self.service(id).delay(&together).min(self.analysis.delays[server.queue]);
            let buckets = Vec::from_iter(
                server.stretches.iter().map(|stretch| arriving[stretch.0].long_run()),
            );
            let (bursts, rates) =
                buckets.iter().fold((0.0, 0.0), |sum, bucket| (sum.0 + bucket.0, sum.1 + bucket.1));
            let (Service { rate, latency }, packet) =
                (self.service(id), self.analysis.network.packets[server.queue]);
            for (&(stretch, _), (own_burst, own_rate)) in server.stretches.iter().zip(buckets) {
                // In a FIFO queue the others' bursts delay a flow once, and their rates slow it.
                let wait = if rates < rate && f64::is_finite(bursts) {
                    latency + (bursts - own_burst).max(0.0) / rate
                } else {
                    f64::INFINITY
                };
                let whole = &mut left[stretch];
                *whole = Service {
                    rate: whole.rate.min(rate - rates + own_rate),
                    latency: whole.latency + wait,
                };
                separated[stretch].push(whole.delay(&envelopes[stretch]));
                whole.latency += packet / rate;
                arriving[stretch] = arriving[stretch]
                    .delayed(delays[id])
                    .within((own_burst + own_rate * (wait + packet / rate), own_rate));
            }
        }
        Bounds { envelopes, delays, separated }
    }

    pub fn service(&self, server: usize) -> Service {
        self.analysis.services[self.servers[server].queue]
    }
}
