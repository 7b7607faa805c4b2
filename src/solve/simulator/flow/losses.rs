//! Tells apart whose data the last node loses.

use super::{Flow, NodeState, Pipes};

/// For each stream of the last node, these hold its loss in the meter's two excursions.
#[derive(Clone, Default)]
pub struct Losses {
    under_way: Vec<f64>,
    ended: Vec<f64>,
}

impl Losses {
    pub(super) fn new(pipes: &Pipes) -> Losses {
        let streams = pipes.nodes.last().map_or(0, |last| last.streams.len());
        let none = vec![0.0; if pipes.ends.is_empty() { 0 } else { streams }];
        Losses { under_way: none.clone(), ended: none }
    }

    pub(super) fn copy_from(&mut self, other: &Losses) {
        self.under_way.copy_from_slice(&other.under_way);
        self.ended.copy_from_slice(&other.ended);
    }
}

impl Flow {
    /// Takes in the stretch of time that the meter has just seen, before which it `had_ended` an excursion or not.
    pub(super) fn count_losses(&mut self, pipes: &Pipes, duration: f64, had_ended: bool) {
        let last = self.nodes.len() - 1;
        let (NodeState { input, spill, content, .. }, Losses { under_way, ended }) =
            (self.nodes[last], &mut self.losses);
        if spill > 0.0 {
            for (lost, stream) in
                under_way.iter_mut().zip(&self.streams[pipes.nodes[last].streams.clone()])
            {
                *lost += spill * duration * stream.input / input;
            }
        }
        if content <= self.meter.floor {
            if !had_ended {
                ended.copy_from_slice(under_way);
            }
            under_way.fill(0.0);
        }
    }

    /// Gives each route's share of the loss in the excursion that has ended, or else of the last node's input.
    pub fn loss_shares(&self, pipes: &Pipes) -> impl Iterator<Item = f64> {
        let streams = pipes.nodes[self.nodes.len() - 1].streams.clone();
        let first = streams.start;
        let of = move |stream: usize| match self.meter.ended {
            Some(_) => self.losses.ended[stream - first].max(0.0),
            None => self.streams[stream].input.max(0.0),
        };
        let total: f64 = streams.map(of).sum();
        pipes.ends.iter().map(move |end| end.map_or(0.0, of) / total)
    }
}
