//! Expressions, and their value in one state of the world.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::cmp::Ordering;

use crate::Value;

#[derive(Clone, Copy, Debug)]
pub(super) enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Plus,
    Minus,
    Times,
    Over,
}

#[derive(Clone, Debug)]
pub(super) enum Expression {
    Constant(Value),
    /// An index into the predicate's variables.
    Variable(usize),
    Not(Box<Self>),
    Binary(Operator, Box<[Self; 2]>),
}

/// A value within an evaluation. Truth is a number other than zero.
#[derive(Clone, Copy, PartialEq)]
enum Term<'a> {
    Number(f64),
    Text(&'a str),
}

impl<'a> Term<'a> {
    fn of(value: &'a Value) -> Option<Self> {
        match value {
            Value::Text(text) => Some(Self::Text(text)),
            number => number.as_number().map(Self::Number),
        }
    }

    fn truth(self) -> bool {
        self != Self::Number(0.0) && self != Self::Text("")
    }
}

impl Expression {
    pub fn variables(&self) -> Vec<usize> {
        match self {
            Self::Constant(_) => Vec::new(),
            Self::Variable(index) => vec![*index],
            Self::Not(inner) => inner.variables(),
            Self::Binary(_, sides) => sides.iter().flat_map(Self::variables).collect(),
        }
    }

    /// Whether `value` means nothing at some place where the variable stands. This expression's own
    /// place takes text if `text` is true, a number if it is false, and either if it is `None`.
    pub fn misuses(&self, (variable, value): (usize, &Value), text: Option<bool>) -> bool {
        let is_text = |value: &Value| matches!(value, Value::Text(_));
        match self {
            Self::Constant(_) => false,
            Self::Variable(index) => {
                *index == variable && text.is_some_and(|text| text != is_text(value))
            }
            Self::Not(inner) => inner.misuses((variable, value), Some(false)),
            Self::Binary(operator, sides) => {
                let [left, right] = &**sides;
                [(left, right), (right, left)].into_iter().any(|(side, other)| {
                    let text = match (operator, other) {
                        (Operator::Equal | Operator::Unequal, Self::Constant(other)) => {
                            Some(is_text(other))
                        }
                        (Operator::Equal | Operator::Unequal, Self::Variable(_)) => None,
                        _ => Some(false),
                    };
                    side.misuses((variable, value), text)
                })
            }
        }
    }

    /// An expression that depends on a variable which has no value yet does not hold.
    pub fn holds<'a>(&'a self, value: &impl Fn(usize) -> Option<&'a Value>) -> bool {
        self.evaluate(value).is_some_and(Term::truth)
    }

    fn evaluate<'a>(&'a self, value: &impl Fn(usize) -> Option<&'a Value>) -> Option<Term<'a>> {
        let truth = |holds: bool| Term::Number(holds.into());
        let (operator, [left, right]) = match self {
            Self::Constant(constant) => return Term::of(constant),
            Self::Variable(index) => return Term::of(value(*index)?),
            Self::Not(inner) => return Some(truth(!inner.evaluate(value)?.truth())),
            Self::Binary(operator, sides) => {
                (*operator, sides.each_ref().map(|side| side.evaluate(value)))
            }
        };
        let numbers = || match (left?, right?) {
            (Term::Number(left), Term::Number(right)) => Some((left, right)),
            _ => None,
        };
        let compare = |test: fn(Ordering) -> bool| {
            numbers().and_then(|(a, b)| a.partial_cmp(&b)).map(test).map(truth)
        };
        let compute = |result: fn(f64, f64) -> f64| {
            numbers()
                .map(|(a, b)| result(a, b))
                .filter(|result| result.is_finite())
                .map(Term::Number)
        };
        // One side can decide even while the other is unknown.
        let logic = |decisive: bool| match [left, right].map(|side| side.map(Term::truth)) {
            sides if sides.contains(&Some(decisive)) => Some(truth(decisive)),
            sides => (!sides.contains(&None)).then(|| truth(!decisive)),
        };
        match operator {
            Operator::Or => logic(true),
            Operator::And => logic(false),
            Operator::Equal => Some(truth(left? == right?)),
            Operator::Unequal => Some(truth(left? != right?)),
            Operator::Less => compare(Ordering::is_lt),
            Operator::AtMost => compare(Ordering::is_le),
            Operator::Greater => compare(Ordering::is_gt),
            Operator::AtLeast => compare(Ordering::is_ge),
            Operator::Plus => compute(|a, b| a + b),
            Operator::Minus => compute(|a, b| a - b),
            Operator::Times => compute(|a, b| a * b),
            Operator::Over => compute(|a, b| a / b),
        }
    }
}
