//! The values of expressions, and the variables in scope.

use crate::base::Span;
use crate::lang::check::{DateOrder, Gaps};
use crate::model::{Admission, Distribution, Flow, Num, Policy};
use std::rc::Rc;

/// The cause has been reported already.
#[derive(Clone, Copy, Debug)]
pub struct Failed;

pub type Outcome<T> = Result<T, Failed>;

#[derive(Clone, Debug)]
pub enum Value {
    Number(Num),
    /// With its quotes, where it is written.
    Text(Span),
    List(Rc<[Value]>),
    Distribution(Rc<Distribution>),
    Traffic(Rc<[Flow]>),
    Node(usize),
    /// Nodes with their weights.
    Path(Rc<[(usize, Num)]>),
    Admission(Admission),
    Policy(Policy),
    /// It says whether a node tells classes apart.
    Scheduler(bool),
    Gaps(Gaps),
    DateOrder(DateOrder),
    Route(usize),
    Class(usize),
    Site(usize),
    /// Each link in turn, or each site.
    Each {
        is_site: bool,
    },
}

impl Value {
    pub fn known(number: f64) -> Value {
        Value::Number(Num::Known(number))
    }

    pub fn constant(&self) -> Option<f64> {
        if let Value::Number(number) = self { number.known() } else { None }
    }

    /// A known number, or a list of such.
    pub fn is_constant(&self) -> bool {
        match self {
            Value::List(items) => items.iter().all(|item| item.constant().is_some()),
            other => other.constant().is_some(),
        }
    }
}

/// Values by the span of the name that binds them. A loop's own span binds the number of its turn.
#[derive(Clone, Default)]
pub struct Scope(Option<Rc<(Span, Value, Scope)>>);

impl Scope {
    pub fn with(&self, binder: Span, value: Value) -> Scope {
        Scope(Some(Rc::new((binder, value, self.clone()))))
    }

    /// Innermost first.
    pub fn bindings(&self) -> impl Iterator<Item = (Span, &Value)> {
        let frames = std::iter::successors(self.0.as_deref(), |frame| frame.2.0.as_deref());
        frames.map(|frame| (frame.0, &frame.1))
    }

    pub fn get(&self, binder: Span) -> Option<&Value> {
        self.bindings().find(|binding| binding.0 == binder).map(|binding| binding.1)
    }
}
