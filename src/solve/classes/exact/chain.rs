//! Poisson packets of exponential sizes in strict priority, in queues that count them: a Markov chain.

use crate::base::Sort;
use crate::numeric::Banded;
use crate::problem::{ClassNetwork, Event, Question, Statistic};
use crate::solve::sampling::{Failure, Session};

/// The band of rates may have so many entries.
const MAX_ENTRIES: f64 = 1e8;

/// A state is the number of packets in each queue, and the queue that is being served. The empty port is state 0.
pub struct Counted {
    /// The longest comes last, and changes most slowly from state to state. That keeps the band narrow.
    queues: Vec<Line>,
    subject: usize,
    question: Question,
}

struct Line {
    node: usize,
    rank: f64,
    places: usize,
    arrivals: f64,
    departures: f64,
}

impl Counted {
    pub fn of(problem: &ClassNetwork) -> Option<Counted> {
        let network = &problem.network;
        let line = |node: usize| {
            let (hop, mix) = (network.nodes[node], network.offered(node));
            let applies = hop.in_packets
                && (1.0..1e6).contains(&hop.size)
                && mix.is_packets()
                && mix.is_poisson()
                && mix.is_unbatched()
                && network.peers(node).next().is_none();
            let departures =
                hop.capacity * mix.common_sizes().filter(|_| applies)?.exponential_rate()?;
            Some(Line {
                node,
                rank: hop.rank(),
                places: hop.size as usize,
                arrivals: mix.packet_rate(),
                departures,
            })
        };
        let is_known = matches!(
            problem.question,
            Question::Whole(Event::Loss(_))
                | Question::RouteLoss
                | Question::PacketLoss
                | Question::Statistic(
                    Statistic::Above(_)
                        | Statistic::Full(_)
                        | Statistic::Content { .. }
                        | Statistic::Wait { .. }
                )
        );
        let mut queues: Vec<Line> =
            (0..network.nodes.len()).map(line).collect::<Option<_>>().filter(|_| is_known)?;
        queues.sort_on(|queue| queue.places);
        let subject = queues.iter().position(|queue| queue.node == network.end())?;
        Some(Counted { queues, subject, question: problem.question })
    }

    /// How far apart two states lie that differ by one packet in a queue. Past the last, it gives the number of states.
    fn stride(&self, queue: usize) -> f64 {
        self.queues[..queue]
            .iter()
            .fold(self.queues.len() as f64, |stride, line| stride * (line.places + 1) as f64)
    }

    fn reach(&self) -> f64 {
        self.stride(self.queues.len() - 1) + self.queues.len() as f64
    }

    pub fn seconds(&self) -> f64 {
        let entries = 2.0 * self.stride(self.queues.len()) * self.reach();
        if entries <= MAX_ENTRIES { 2e-10 * entries * (self.reach() + 20.0) } else { f64::INFINITY }
    }

    pub fn solve(&self, session: &Session) -> Result<f64, Failure> {
        let strides =
            Vec::from_iter((0..=self.queues.len()).map(|queue| self.stride(queue) as usize));
        let (kinds, states) = (self.queues.len(), strides[self.queues.len()]);
        let count = |state: usize, queue: usize| state % strides[queue + 1] / strides[queue];
        let mut chain = Banded::new(states, self.reach() as usize);
        for state in 0..states {
            let (served, counts) = (state % kinds, state - state % kinds);
            if state > 0 && count(state, served) == 0 {
                // No other state leads here.
                chain.add(state, state - 1, 1.0);
                continue;
            }
            for (id, line) in
                self.queues.iter().enumerate().filter(|(id, line)| count(state, *id) < line.places)
            {
                chain.add(
                    state,
                    counts + strides[id] + if state == 0 { id } else { served },
                    line.arrivals,
                );
            }
            if state > 0 {
                let left = counts - strides[served];
                let waiting = (0..kinds).filter(|&id| count(left, id) > 0);
                let next =
                    waiting.min_by(|&a, &b| self.queues[a].rank.total_cmp(&self.queues[b].rank));
                chain.add(state, left + next.unwrap_or(0), self.queues[served].departures);
            }
        }
        let chances = chain.stationary(|| session.stop().is_none());
        let chances = session.check().and(chances.ok_or(Failure::Inaccurate))?;
        let mean = |of: &dyn Fn(usize, bool) -> f64| -> f64 {
            let term = |(state, chance)| {
                chance * of(count(state, self.subject), state % kinds == self.subject)
            };
            chances.iter().enumerate().map(term).sum()
        };
        let Line { places, arrivals, .. } = self.queues[self.subject];
        Ok(match self.question {
            Question::Statistic(Statistic::Above(level)) => {
                mean(&|held, _| f64::from(held as f64 > level))
            }
            Question::Statistic(Statistic::Content { unit }) => mean(&|held, _| held as f64) / unit,
            Question::Statistic(Statistic::Wait { unit }) => {
                let waiting = mean(&|held, is_served| held.saturating_sub(is_served.into()) as f64);
                waiting / (arrivals * mean(&|held, _| f64::from(held < places))) / unit
            }
            _ => mean(&|held, _| f64::from(held == places)),
        })
    }
}
