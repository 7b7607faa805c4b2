//! Types, and the equations that settle the dimension of each `?`.

use crate::base::{Dimension, snap};
use std::collections::BTreeMap;
use std::rc::Rc;

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Quantity(Dim),
    /// A bare `0`, which is the same in every unit.
    Zero,
    Truth,
    Text,
    List(Rc<Type>),
    Distribution(Dim),
    /// These four have the dimension that they send or carry: a rate, or circuits.
    Source(Dim),
    /// The second is what it holds: data, or packets.
    Node(Dim, Dim),
    Path(Dim),
    Route(Dim),
    /// It has the dimension of its size.
    Class(Dim),
    /// One of the words that a field takes, with what such a word is called.
    Choice(&'static str),
    /// Fits everywhere, so that one error causes no others.
    Unknown,
}

/// A known dimension times powers of those of some holes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dim {
    known: Dimension,
    holes: BTreeMap<usize, f64>,
}

impl From<Dimension> for Dim {
    fn from(known: Dimension) -> Dim {
        Dim { known, holes: BTreeMap::new() }
    }
}

impl Dim {
    pub fn times(mut self, other: &Dim, power: f64) -> Dim {
        self.known = self.known.times(other.known, power);
        for (&hole, exponent) in &other.holes {
            let sum = self.holes.entry(hole).or_default();
            *sum = snap(*sum + exponent * power);
        }
        self.holes.retain(|_, exponent| *exponent != 0.0);
        self
    }

    pub fn to_the(&self, power: f64) -> Dim {
        Dim::default().times(self, power)
    }
}

impl Type {
    pub fn of(dimension: Dimension) -> Type {
        Type::Quantity(dimension.into())
    }

    pub fn plain() -> Type {
        Type::of(Dimension::NONE)
    }

    pub fn list(item: Type) -> Type {
        Type::List(Rc::new(item))
    }

    /// The dimension that this has in a product.
    pub fn dim(&self) -> Option<Dim> {
        match self {
            Type::Quantity(dim) => Some(dim.clone()),
            Type::Zero => Some(Dim::default()),
            _ => None,
        }
    }

    /// What a source sends, or a node, path or route carries.
    pub fn carried(&self) -> Option<&Dim> {
        match self {
            Type::Source(dim) | Type::Node(dim, _) | Type::Path(dim) | Type::Route(dim) => {
                Some(dim)
            }
            _ => None,
        }
    }

    /// How many lists deep it is, and what lies at the bottom.
    pub fn innermost(&self) -> (usize, &Type) {
        let (mut depth, mut inner) = (0, self);
        while let Type::List(item) = inner {
            (depth, inner) = (depth + 1, item);
        }
        (depth, inner)
    }
}

/// What is known so far of each hole's dimension.
#[derive(Default)]
pub struct Unifier {
    solved: Vec<Option<Dim>>,
}

impl Unifier {
    pub fn fresh(&mut self) -> Dim {
        self.solved.push(None);
        Dim { known: Dimension::NONE, holes: BTreeMap::from([(self.solved.len() - 1, 1.0)]) }
    }

    /// A hole that nothing settles counts as a plain number.
    pub fn dimension(&self, dim: &Dim) -> Dimension {
        self.substitute(dim).known
    }

    /// Whether it still depends on a hole.
    pub fn is_open(&self, dim: &Dim) -> bool {
        !self.substitute(dim).holes.is_empty()
    }

    fn substitute(&self, dim: &Dim) -> Dim {
        let mut dim = dim.clone();
        while let Some((hole, solution)) =
            dim.holes.keys().find_map(|&hole| Some((hole, self.solved[hole].as_ref()?)))
        {
            let power = dim.holes.remove(&hole).unwrap_or_default();
            dim = dim.times(solution, power);
        }
        dim
    }

    pub fn equate(&mut self, one: &Dim, other: &Dim) -> bool {
        let mut ratio = self.substitute(&one.clone().times(other, -1.0));
        match ratio.holes.pop_last() {
            Some((hole, power)) => {
                self.solved[hole] = Some(ratio.to_the(-1.0 / power));
                true
            }
            None => ratio.known == Dimension::NONE,
        }
    }

    /// The type that both are, if there is one.
    pub fn unify(&mut self, one: &Type, other: &Type) -> Option<Type> {
        use Type::*;
        match (one, other) {
            (Unknown, known) | (known, Unknown) => Some(known.clone()),
            (Zero, known @ Quantity(_)) | (known @ Quantity(_), Zero) => Some(known.clone()),
            (Quantity(a), Quantity(b))
            | (Distribution(a), Distribution(b))
            | (Source(a), Source(b))
            | (Route(a), Route(b))
            | (Node(a, _), Node(b, _)) => self.equate(a, b).then(|| one.clone()),
            (Node(a, _) | Path(a), Node(b, _) | Path(b)) => {
                self.equate(a, b).then(|| Path(a.clone()))
            }
            (Class(_), Class(_)) => Some(one.clone()),
            (List(a), List(b)) => self.unify(a, b).map(Type::list),
            _ => (one == other).then(|| one.clone()),
        }
    }

    pub fn describe(&self, described: &Type) -> String {
        match described {
            Type::Quantity(dim) => self.dimension(dim).describe(),
            Type::Zero => Dimension::NONE.describe(),
            Type::Truth => "a condition".into(),
            Type::Text => "a text".into(),
            Type::List(item) if **item == Type::Unknown => "a list".into(),
            Type::List(item) => format!("a list, each item {}", self.describe(item)),
            Type::Distribution(dim) => {
                format!("a distribution of {}", self.dimension(dim).describe())
            }
            Type::Choice(what) => what.to_string(),
            Type::Source(_) => "a source".into(),
            Type::Node(..) => "a buffer or link".into(),
            Type::Path(_) => "a path".into(),
            Type::Route(_) => "a route".into(),
            Type::Class(_) => "a class".into(),
            Type::Unknown => "a value".into(),
        }
    }
}
