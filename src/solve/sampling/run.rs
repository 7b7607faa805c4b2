//! What a simulation carries along from event to event.

use crate::numeric::Random;

/// So many events, or packets in batches, pass between two looks at the clock.
const BETWEEN_CHECKS: u64 = 1 << 12;

/// The random numbers of a run, its count of events, and whether it must stop.
pub struct Run<'a> {
    pub random: &'a mut Random,
    pub events: u64,
    /// The step in hand ends after the first of these, and the whole run after the second.
    pub most_events: u64,
    pub allowance: u64,
    pub halted: &'a dyn Fn() -> bool,
    /// Room for the batch of packets in hand.
    pub sizes: Vec<f64>,
    unchecked: u64,
}

impl<'a> Run<'a> {
    pub fn new(random: &'a mut Random, halted: &'a dyn Fn() -> bool) -> Run<'a> {
        Run {
            random,
            events: 0,
            most_events: u64::MAX,
            allowance: u64::MAX,
            halted,
            sizes: Vec::new(),
            unchecked: 0,
        }
    }

    /// Counts one event. `None` if the run is halted, or has had its share of events.
    #[inline]
    pub fn tick(&mut self) -> Option<()> {
        self.tick_with(0)
    }

    /// The same for an event that took as long as so many more, such as a large batch.
    #[inline]
    pub fn tick_with(&mut self, packets: usize) -> Option<()> {
        self.events += 1;
        self.spend(1 + packets)
    }

    /// For work that is no event, but takes as long as so many.
    #[inline]
    pub fn spend(&mut self, steps: usize) -> Option<()> {
        self.unchecked += steps as u64;
        if self.unchecked < BETWEEN_CHECKS {
            return Some(());
        }
        self.unchecked = 0;
        (self.events <= self.most_events && !self.is_over()).then_some(())
    }

    pub fn is_over(&self) -> bool {
        self.events > self.allowance || (self.halted)()
    }
}
