//! A number, and how far it can be trusted.

/// Probabilities below this are reported as bounded by it: floating point ends near 1e-308, and
/// terms lost there must not matter.
pub const SMALLEST: f64 = 1e-280;

/// Kinds are ordered so that a combination of numbers is of the last kind among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Exact,
    Estimate,
    Bound,
    Approximation,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    TimeLimit,
    Interrupted,
    /// Another estimator may be quicker than the events that this one still needs. It never reaches a result.
    Outpaced(u64),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    pub value: f64,
    /// Where the truth lies: surely for a bound, with 95% confidence after simulation. For an
    /// exact value or an approximation, both ends are `value`.
    pub interval: (f64, f64),
    pub kind: Kind,
    pub method: &'static str,
    /// It is set when the work ended before the precision asked was reached.
    pub stopped: Option<Stop>,
    /// A search that was cut short would most likely have ended here.
    pub guess: Option<f64>,
    pub notes: Vec<String>,
    /// Under `failing`, it names what is down in the worst case.
    pub failure: Option<Vec<String>>,
    pub work: Work,
}

/// What a simulation took.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Work {
    pub samples: u64,
    pub events: u64,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Exact => "exact",
            Kind::Estimate => "estimate",
            Kind::Bound => "bound",
            Kind::Approximation => "approximation",
        }
    }
}

impl Stop {
    pub fn name(self) -> &'static str {
        match self {
            Stop::TimeLimit | Stop::Outpaced(_) => "time_limit",
            Stop::Interrupted => "interrupted",
        }
    }
}

impl Answer {
    pub fn exact(value: f64) -> Answer {
        Answer {
            value,
            interval: (value, value),
            kind: Kind::Exact,
            method: "exact",
            stopped: None,
            guess: None,
            notes: Vec::new(),
            failure: None,
            work: Work::default(),
        }
    }

    pub fn approximation(value: f64) -> Answer {
        Answer { kind: Kind::Approximation, ..Answer::exact(value) }
    }

    /// An upper bound on a probability.
    pub fn at_most(value: f64) -> Answer {
        let value = value.clamp(SMALLEST, 1.0);
        Answer { kind: Kind::Bound, interval: (0.0, value), ..Answer::exact(value) }
    }

    /// An exact probability that is known not to be 0.
    pub fn probability(value: f64) -> Answer {
        if value < SMALLEST { Answer::at_most(SMALLEST) } else { Answer::exact(value.min(1.0)) }
    }

    /// Whether it is the bound from a simulation that never saw the event.
    pub fn had_no_hit(&self) -> bool {
        self.kind == Kind::Bound && self.work.samples > 0 && !self.is_negligible()
    }

    /// Beside other estimates, such a bound is one more random error.
    pub fn into_estimate_of_0(self) -> Answer {
        Answer { kind: Kind::Estimate, value: 0.0, notes: Vec::new(), ..self }
    }

    pub fn is_negligible(&self) -> bool {
        self.kind == Kind::Bound && self.value == SMALLEST
    }

    pub fn noting(mut self, note: impl Into<String>) -> Answer {
        let note = note.into();
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
        self
    }
}
