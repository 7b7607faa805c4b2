//! A model's holes, shows and targets.

use super::Num;
use super::op::Op;
use crate::base::Span;

#[derive(Clone, Debug)]
pub struct Hole {
    pub text: String,
    pub unit: String,
    pub role: Role,
    /// It picks one of these, which rise, unless there are none.
    pub choices: Vec<f64>,
    pub span: Span,
}

/// What a hole stands for, which decides whether its smallest or its largest value is sought.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Capacity,
    Size,
    Count,
    Other,
}

/// One `show` or `target`; a loop makes one for each turn.
#[derive(Clone, Debug)]
pub struct Item {
    pub text: String,
    pub unit: String,
    pub value: Num,
    pub requirement: Option<Requirement>,
    pub using: Option<Using>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Requirement {
    pub relation: Relation,
    pub bound: Num,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Debug)]
pub struct Using {
    pub method: String,
    pub span: Span,
}

impl Relation {
    pub fn symbol(self) -> &'static str {
        match self {
            Relation::Less => "<",
            Relation::AtMost => "<=",
            Relation::Greater => ">",
            Relation::AtLeast => ">=",
        }
    }

    pub fn op(self) -> Op {
        match self {
            Relation::Less => Op::Less,
            Relation::AtMost => Op::AtMost,
            Relation::Greater => Op::Greater,
            Relation::AtLeast => Op::AtLeast,
        }
    }

    pub fn is_upper_limit(self) -> bool {
        matches!(self, Relation::Less | Relation::AtMost)
    }
}

impl Item {
    /// Its value and, for a target, its bound.
    pub fn sides(&self) -> impl Iterator<Item = Num> {
        std::iter::once(self.value).chain(self.requirement.map(|requirement| requirement.bound))
    }
}
