//! The value of a variable.

use alloc::string::String;
use core::fmt;

use serde::{Deserialize, Serialize};

/// The value of a variable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value {
    /// A whole number.
    Integer(i64),
    /// Any other finite number.
    Real(f64),
    /// Anything else.
    Text(String),
}

impl Value {
    /// What a person means by `text`: a number if it is one, with `true` as 1 and `false` as 0,
    /// in any case. Digits that begin with a needless zero, as in `007`, are a code and stay text.
    pub fn from_text(text: &str) -> Self {
        let code =
            text.len() > 1 && text.starts_with('0') && text.bytes().all(|b| b.is_ascii_digit());
        match (text.parse(), text.parse::<f64>()) {
            _ if text.eq_ignore_ascii_case("true") => Self::Integer(1),
            _ if text.eq_ignore_ascii_case("false") => Self::Integer(0),
            (Ok(integer), _) if !code => Self::Integer(integer),
            (_, Ok(real)) if !code && real.is_finite() => Self::Real(real),
            _ => Self::Text(text.into()),
        }
    }

    /// The value as a number, unless it is text.
    pub fn as_number(&self) -> Option<f64> {
        match *self {
            Self::Integer(integer) => Some(integer as f64),
            Self::Real(real) => Some(real),
            Self::Text(_) => None,
        }
    }
}

/// Control characters in text are escaped.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(integer) => integer.fmt(f),
            Self::Real(real) => real.fmt(f),
            Self::Text(text) => write!(f, "{text:?}"),
        }
    }
}
