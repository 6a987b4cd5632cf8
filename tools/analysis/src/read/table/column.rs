//! What a column's name and first rows say about it.

use std::collections::HashSet;
use std::net::Ipv4Addr;

use super::dialect::Dialect;
use super::number::{Evidence, Mark, Notation, Number, evidence};
use super::words::{self, words};
use crate::error::{excerpt, list};
use crate::read::{Decimal, Unit};
use crate::{Error, Result};

pub struct Column<'a> {
    /// Empty without a header.
    pub name: &'a str,
    /// Its field in a row of units, if there is one.
    pub note: &'a str,
    pub numeric: bool,
    /// Its fields in the first rows.
    pub cells: Vec<&'a str>,
    pub notation: Notation,
    /// The notation is a guess that the user should hear of.
    pub guessed: bool,
}

/// Asks for `flag` to name one of `columns`.
pub fn ask(flag: &str, why: &str, columns: &[Column]) -> Error {
    let label = |(number, column): (usize, &Column)| {
        let example = column.cells.first().filter(|_| column.name.is_empty());
        format!("{number} ({})", excerpt(example.unwrap_or(&column.name)))
    };
    Error::Usage(format!(
        "{why}; choose with {flag}, from: {}",
        list((1..).zip(columns).map(label))
    ))
}

/// The column that `flag` gave by its name or number.
pub fn find(flag: &str, wanted: &str, columns: &[Column]) -> Result<usize> {
    let numbered = || wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&i| i < columns.len());
    let named = columns.iter().position(|column| column.name.eq_ignore_ascii_case(wanted.trim()));
    named.or_else(numbered).ok_or_else(|| ask(flag, "there is no such column", columns))
}

/// Settles what `12,345` means in each column: by the user's word, the column's other numbers, the
/// other columns, or the field separator.
pub fn settle_notations(columns: &mut [Column], dialect: Dialect, told: Option<Decimal>) {
    let shown = columns.iter().filter(|column| column.numeric).find_map(Column::shown_decimal);
    for column in columns.iter_mut().filter(|column| column.numeric) {
        if let Some(decimal) = told.or(column.shown_decimal()).or(shown) {
            column.notation = Notation::with(decimal);
            continue;
        }
        let count = |kind| column.cells.iter().filter(|cell| evidence(cell) == Some(kind)).count();
        // Whoever writes three decimals writes them always, but small numbers have no thousands.
        let grouped = |mark| count(Evidence::NoMark) > 0 && count(Evidence::Either(mark)) >= 10;
        // Semicolons separate the fields where the comma is the decimal mark.
        let semicolons = dialect == Dialect::Delimited(';');
        let mark = |decimal| if decimal { Mark::Decimal } else { Mark::Unknown };
        let point = mark(!semicolons && !grouped(Decimal::Point));
        column.guessed =
            semicolons && !grouped(Decimal::Comma) && count(Evidence::Either(Decimal::Comma)) > 0;
        column.notation = Notation { point, comma: mark(column.guessed) };
    }
}

impl Column<'_> {
    fn shown_decimal(&self) -> Option<Decimal> {
        // An address such as 192.168.100.101 looks like thousands.
        let mut numbers = self.cells.iter().filter(|cell| cell.parse::<Ipv4Addr>().is_err());
        numbers.find_map(|cell| match evidence(cell)? {
            Evidence::Shows(decimal) => Some(decimal),
            _ => None,
        })
    }

    /// The words of its name, and then of its note.
    pub fn words(&self) -> Vec<String> {
        [words(self.name), words(self.note)].concat()
    }

    pub fn says(&self, any: &[&str]) -> bool {
        self.words().iter().any(|word| any.contains(&word.as_str()))
    }

    pub fn names_phase(&self) -> bool {
        self.says(&words::PHASE)
    }

    /// From the header, or typed beside the first number.
    pub fn unit(&self) -> Option<Unit> {
        let number =
            |cell| Notation::LOOSE.read(cell).ok()?.filter(|n: &Number| n.value.is_finite());
        let typed = || self.cells.iter().find_map(|cell| number(cell))?.unit;
        self.words().iter().rev().find_map(|word| word.parse().ok()).or_else(typed)
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.cells.iter().filter_map(|cell| self.notation.value(cell)).filter(|v| v.is_finite())
    }

    pub fn sorted(&self) -> Vec<f64> {
        let mut values: Vec<_> = self.values().collect();
        values.sort_by(f64::total_cmp);
        values
    }

    /// How many different cells it has.
    pub fn distinct(&self) -> usize {
        self.cells.iter().collect::<HashSet<_>>().len()
    }

    /// The differences between its values in order of size, from the least, without zeros.
    fn steps(&self) -> Vec<f64> {
        let values = self.sorted();
        let mut steps: Vec<_> =
            values.windows(2).map(|p| p[1] - p[0]).filter(|&d| d > 0.0).collect();
        steps.sort_by(f64::total_cmp);
        steps
    }

    /// The median difference between its values in order of size.
    pub fn step(&self) -> f64 {
        let steps = self.steps();
        steps.get(steps.len().saturating_sub(1) / 2).copied().unwrap_or(0.0)
    }

    /// Whether it moves one way in nine rows of ten, which allows for a restart.
    pub fn is_monotonic(&self) -> bool {
        let pairs = || self.values().zip(self.values().skip(1));
        let (rises, falls) =
            (pairs().filter(|(a, b)| b > a).count(), pairs().filter(|(a, b)| b < a).count());
        // Two or three values fall by chance.
        let rising = falls * 10 <= rises && (rises > 0 || self.cells.len() == 1);
        self.numeric && (rising || (rises * 10 <= falls && falls > 2))
    }

    /// Whether its values could be times: monotonic, or evenly spaced once they are sorted.
    pub fn advances(&self) -> bool {
        let (steps, step) = (self.steps(), self.step());
        let even = steps.iter().filter(|&&other| (other / step - 1.0).abs() < 0.1).count();
        self.is_monotonic() || (self.numeric && even >= 4 && even * 4 >= self.cells.len() * 3)
    }
}
