//! Predicates over several nodes' variables, and the detection of each time that one held.
//!
//! ```
//! use macrotick_timebase::predicate::Predicate;
//!
//! assert!("a.door == 1 && b.motion == 1".parse::<Predicate>().is_ok());
//! assert!("a.start before b.stop by more than 5s".parse::<Predicate>().is_ok());
//! ```

mod chains;
mod detector;
mod evidence;
mod expression;
mod lattice;
mod parser;
mod scanner;

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

pub use detector::{Detector, Occurrence, Verdict};
use expression::Expression;

use crate::{Event, Span};

/// A variable of one node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    /// The node's name.
    pub node: String,
    /// The variable's name.
    pub name: String,
}

impl Variable {
    /// Whether `event` is an update of this variable.
    pub fn is_set_by(&self, event: &Event) -> bool {
        event.name == self.name && event.node == self.node
    }
}

/// A parsed predicate.
#[derive(Clone, Debug)]
pub struct Predicate {
    variables: Vec<Variable>,
    form: Form,
}

#[derive(Clone, Debug)]
enum Form {
    Holds(Expression),
    /// The second became true, and the first had last done so this long before.
    Before(Expression, Expression, Gap),
}

#[derive(Clone, Copy, Debug)]
enum Gap {
    Any,
    MoreThan(Span),
    LessThan(Span),
}

impl Predicate {
    /// The variables that it mentions.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Whether the event's value is text where the predicate needs a number or a truth, or the reverse.
    pub fn misuses(&self, event: &Event) -> bool {
        let index = self.variables.iter().position(|variable| variable.is_set_by(event));
        let Some(set) = index.zip(event.value.as_ref()) else { return false };
        match &self.form {
            Form::Holds(one) => one.misuses(set, Some(false)),
            Form::Before(one, other, _) => {
                [one, other].iter().any(|part| part.misuses(set, Some(false)))
            }
        }
    }
}

impl FromStr for Predicate {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        parser::parse(text).map_err(|(offset, hint)| SyntaxError {
            text: text.into(),
            offset,
            hint,
        })
    }
}

/// A mistake in a predicate. It prints as a hint, the text, and a caret under the place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    text: String,
    /// The place, in bytes from the start.
    pub offset: usize,
    /// What is wrong, and what to write.
    pub hint: String,
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// The most characters shown on either side of the place.
        const CONTEXT: usize = 60;
        let column = self.text.char_indices().take_while(|&(at, _)| at < self.offset).count();
        let indent = column.min(CONTEXT);
        let shown = self.text.chars().skip(column - indent).take(indent + CONTEXT);
        let shown: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        write!(f, "{}\n  {shown}\n  {:indent$}^", self.hint, "")
    }
}

impl core::error::Error for SyntaxError {}
