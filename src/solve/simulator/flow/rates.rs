//! Works out the nodes' rates after a change, and passes that on until all agree.

use super::lags::Cargo;
use super::{Flow, Pipe, Pipes, Substream, TOLERANCE};

/// In a cycle, a busy node does not pass on a change below this share of its capacity, which would go round for ever.
const ECHO: f64 = 1e-9;
/// Links in a cycle depend on each other at once. After so many updates, each takes only half its step.
const UNDAMPED: usize = 64;
/// Priorities that differ round a cycle may never settle. After so many updates of each node, the rates stand.
const MOST_UPDATES: usize = 4096;

impl Flow {
    pub(super) fn settle(&mut self, pipes: &Pipes, node: usize, has_new_input: bool) {
        self.refresh(pipes, node, has_new_input, false);
        let mut updates = 0;
        while let Some(next) = self.stale.pop() {
            updates += 1;
            if updates > MOST_UPDATES * self.nodes.len() {
                return self.stale.clear();
            }
            self.refresh(
                pipes,
                next,
                true,
                pipes.has_cycle && updates > UNDAMPED * self.nodes.len(),
            );
        }
    }

    fn refresh(&mut self, pipes: &Pipes, node: usize, has_new_input: bool, is_damped: bool) {
        let Pipe { capacity, ref streams, port, .. } = pipes.nodes[node];
        self.nodes[node].input =
            self.streams[streams.clone()].iter().map(|stream| stream.input).sum::<f64>().max(0.0);
        match port {
            None => self.serve::<false>(pipes, node, capacity, has_new_input, is_damped),
            Some(port) => self.share_out(pipes, &pipes.ports[port], node, has_new_input, is_damped),
        }
    }

    /// Works out the rates of a node that is served at `rate`, and passes any change of its output on.
    #[inline(always)]
    pub(super) fn serve<const IS_SHARED: bool>(
        &mut self,
        pipes: &Pipes,
        node: usize,
        rate: f64,
        has_new_input: bool,
        is_damped: bool,
    ) {
        let Pipe { capacity, size, burst, ref streams, is_mixed, has_fluid, is_sink, .. } =
            pipes.nodes[node];
        let clock = if IS_SHARED { self.turns[node].clock } else { self.now };
        let state = &mut self.nodes[node];
        let input = state.input;
        let drift = if (input - rate).abs() <= TOLERANCE * capacity { 0.0 } else { input - rate };
        let is_busy = state.content > 0.0 || drift > 0.0;
        state.spill = if state.content >= size { drift.max(0.0) } else { 0.0 };
        state.slope = if is_busy { drift - state.spill } else { 0.0 };
        state.bound_slope = state.slope;
        state.goal = match state.slope > 0.0 {
            true => {
                if state.content < burst {
                    burst
                } else {
                    size
                }
            }
            false => {
                if state.content > burst {
                    burst
                } else {
                    0.0
                }
            }
        };
        state.edge = match state.slope {
            0.0 => f64::INFINITY,
            slope => self.now + (state.goal - state.content) / slope,
        };
        let is_busy = state.content > burst || (state.content == burst && drift > 0.0);
        // By the node's clock, this is when its mix changes or a packet has been sent.
        let (output, mut next) = (if is_busy { rate } else { input }, f64::INFINITY);
        if !has_fluid && !is_sink {
            state.bound_slope = 0.0;
        } else if is_mixed && !is_sink {
            next = self.remix(pipes, node, clock, has_new_input, output);
        }
        if let Some(first) = self.packets[node].front() {
            next = next.min(first.leaves);
        }
        let due =
            self.nodes[node].edge.min(if IS_SHARED { self.turns[node].aim_at(next) } else { next });
        self.due[node] = due;
        self.soonest = self.soonest.min(due);
        for stream in streams.clone().filter(|_| has_fluid) {
            let Some((next, onward)) = pipes.onward[stream].0 else { continue };
            // An idle node passes each stream on as it comes. By way of the shares, a rounding error could go round a cycle for ever.
            let mut sent = match (is_mixed, is_busy) {
                (false, _) => output,
                (true, true) => output * self.streams[stream].share,
                (true, false) => self.streams[stream].input.max(0.0),
            };
            let before = self.streams[stream].output;
            if pipes.has_cycle && is_busy && sent > 0.0 {
                if (sent - before).abs() < ECHO * capacity {
                    continue;
                } else if is_damped {
                    sent = (sent + before) / 2.0;
                    self.mark_stale(node, true);
                }
            }
            self.streams[stream].output = sent;
            if sent != before && pipes.lags[stream] > 0.0 {
                self.launch(pipes.lags[stream], (next, onward), Cargo::Rate(sent - before));
            } else if sent != before {
                self.catch_up(pipes, next);
                self.streams[onward].input += sent - before;
                self.mark_stale(next, is_damped);
            }
        }
    }

    /// Nodes are updated in their order. While they are damped, they take turns.
    #[inline]
    fn mark_stale(&mut self, node: usize, is_damped: bool) {
        if self.stale.is_empty() {
            self.stale.push(node);
        } else if is_damped {
            if !self.stale.contains(&node) {
                self.stale.insert(0, node);
            }
        } else if let Err(place) = self.stale.binary_search_by(|other| node.cmp(other)) {
            self.stale.insert(place, node);
        }
    }

    /// Keeps the mix of a node's output, and gives the time of its next change by the node's `clock`.
    fn remix(
        &mut self,
        pipes: &Pipes,
        node: usize,
        clock: f64,
        has_new_input: bool,
        output: f64,
    ) -> f64 {
        let Pipe { capacity, burst, ref streams, .. } = pipes.nodes[node];
        let (intake, state) = (self.intake(node), &mut self.nodes[node]);
        let (changes, inside) = (&mut self.changes[node], &mut self.streams[streams.clone()]);
        let share = |stream: &Substream| (stream.input / state.input).max(0.0);
        if state.content <= burst {
            changes.clear();
            inside.iter_mut().for_each(|stream| {
                stream.share = if state.input > 0.0 { share(stream) } else { 0.0 }
            });
        } else if has_new_input && capacity > 0.0 && state.input > TOLERANCE * capacity {
            changes.push_back(clock + (state.content - burst) / capacity);
            changes.extend(inside.iter().map(share));
        }
        while changes.front().is_some_and(|&leaves| leaves <= clock) {
            changes.pop_front();
            inside
                .iter_mut()
                .zip(changes.drain(..streams.len()))
                .for_each(|(stream, share)| stream.share = share);
        }
        let bound =
            inside.iter().zip(&pipes.onward[streams.clone()]).filter(|(_, onward)| onward.1);
        state.bound_slope =
            bound.map(|(stream, _)| intake * stream.input - output * stream.share).sum();
        changes.front().copied().unwrap_or(f64::INFINITY)
    }
}
