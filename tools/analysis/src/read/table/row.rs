//! One line of a table.

use std::borrow::Cow;

use super::dialect::{Dialect, is_comment};
use super::number::{Ambiguous, Notation, Number};
use super::shape::Shape;
use crate::error::excerpt;
use crate::read::{Line, Parsed};
use crate::{Error, Result};

/// Tells a table's rows from its other lines.
pub struct Rows {
    dialect: Dialect,
    first: u64,
    /// It comes again where files were joined.
    heading: Vec<String>,
}

impl Rows {
    pub fn of(shape: &Shape) -> Self {
        let heading = shape.heading.iter().map(|line| line.text.clone()).collect();
        Self { dialect: shape.dialect, first: shape.first_row, heading }
    }

    /// The row on `line`, or else what the line is.
    pub fn get<'a>(&self, line: &'a Line) -> std::result::Result<Row<'a>, Parsed> {
        let text = line.text.as_str();
        // A row of units can be a bare `-`, which further down is a missing value.
        let heading =
            self.heading.contains(&line.text) && (line.number < self.first || text != "-");
        if heading || is_comment(text) {
            Err(Parsed::Other)
        } else if line.number >= self.first {
            Ok(Row { line, dialect: self.dialect })
        } else if text.starts_with(|c: char| c.is_ascii_digit()) {
            Err(Parsed::Damaged)
        } else {
            Err(Parsed::Other)
        }
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub line: &'a Line,
    dialect: Dialect,
}

impl<'a> Row<'a> {
    pub fn fields(self) -> impl Iterator<Item = &'a str> {
        self.dialect.fields(&self.line.text)
    }

    pub fn field(self, index: usize) -> Option<&'a str> {
        self.fields().nth(index)
    }

    /// The fields at `indices`, with `mark` between them.
    pub fn joined(self, indices: impl IntoIterator<Item = usize>, mark: &str) -> Cow<'a, str> {
        let fields =
            indices.into_iter().map(|index| Cow::from(self.field(index).unwrap_or_default()));
        fields.reduce(|a, b| [&*a, mark, &*b].concat().into()).unwrap_or_default()
    }

    /// `None` if there is no such field, or it holds text.
    pub fn number(self, index: usize, notation: Notation) -> Result<Option<Number<'a>>> {
        self.field(index).map_or(Ok(None), |field| self.number_in(field, notation))
    }

    pub fn number_in(self, field: &'a str, notation: Notation) -> Result<Option<Number<'a>>> {
        notation.read(field).map_err(|Ambiguous| {
            Error::Usage(format!(
                "line {}: the mark in `{}` may separate thousands or decimals; name the decimal \
                 mark with --decimal point or --decimal comma",
                self.line.number,
                excerpt(field)
            ))
        })
    }

    /// For a row that cannot be read. The last line may merely be torn.
    pub fn refuse(self, advice: &str) -> Result<Parsed> {
        if self.line.open {
            return Ok(Parsed::Damaged);
        }
        let (number, text) = (self.line.number, excerpt(&self.line.text));
        Err(Error::Unusable(format!("line {number} is not a sample: `{text}`; {advice}")))
    }
}
