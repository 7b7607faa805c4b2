//! A question about a link after a measurement.

use super::Num;

#[derive(Clone, Debug)]
pub struct Surge {
    pub node: usize,
    pub measurement: Measurement,
    pub at: Option<Num>,
    /// It is `surge_time`.
    pub wants_time: bool,
}

#[derive(Clone, Debug)]
pub enum Measurement {
    /// Class after class: one number for on-off sources, and one for each state of Markov ones.
    Active {
        counts: Vec<Num>,
        is_counted: bool,
    },
    Volume {
        volume: Num,
        window: Num,
    },
    Average {
        rate: Num,
        window: Num,
    },
    Highest {
        rate: Num,
        window: Num,
        parts: Num,
    },
}

impl Surge {
    pub fn numbers(&self) -> Vec<Num> {
        let measured = match self.measurement {
            Measurement::Active { ref counts, .. } => counts.clone(),
            Measurement::Volume { volume: amount, window }
            | Measurement::Average { rate: amount, window } => vec![amount, window],
            Measurement::Highest { rate, window, parts } => vec![rate, window, parts],
        };
        measured.into_iter().chain(self.at).collect()
    }

    /// All that is not among its numbers.
    pub fn shape(&self) -> impl std::hash::Hash {
        let is_counted = matches!(self.measurement, Measurement::Active { is_counted: true, .. });
        (
            std::mem::discriminant(&self.measurement),
            is_counted,
            self.numbers().len(),
            self.at.is_some(),
            self.wants_time,
        )
    }
}
