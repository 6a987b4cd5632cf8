//! Finds where a table's rows start, below any title and header, and what their columns hold.

use std::collections::BTreeMap;

use super::column::{Column, settle_notations};
use super::dialect::{Dialect, is_comment};
use super::header::{Header, is_datum, is_mangled};
use super::number::{Notation, is_finite, number};
use super::words::{self, words};
use crate::read::{Decimal, Line, Unit};
use crate::{Error, Result};

const COLUMNS: usize = 256;

pub struct Shape<'a> {
    pub dialect: Dialect,
    /// The number of the first line that must be a row.
    pub first_row: u64,
    /// The lines before it.
    pub above: &'a [Line],
    /// The header, and any row of units.
    pub heading: &'a [Line],
    pub columns: Vec<Column<'a>>,
}

fn unknown() -> Error {
    Error::Unusable("no samples: no known log, and no rows of numbers".into())
}

/// Which fields are numbers in most rows.
fn usual_pattern(texts: &[&str], dialect: Dialect) -> Result<Vec<bool>> {
    let mut patterns = BTreeMap::<Vec<bool>, usize>::new();
    for text in texts {
        *patterns.entry(dialect.fields(text).map(is_finite).collect()).or_default() += 1;
    }
    let usual = patterns.into_iter().filter(|p| p.0.contains(&true)).max_by_key(|p| p.1);
    match usual.ok_or_else(unknown)? {
        (pattern, _) if pattern.len() <= COLUMNS => Ok(pattern),
        _ => Err(Error::Unusable(format!("past the limit of {COLUMNS} columns"))),
    }
}

impl<'a> Shape<'a> {
    pub fn of(head: &'a [Line], decimal: Option<Decimal>) -> Result<Self> {
        let whole = |line: &&Line| !is_comment(&line.text) && (!line.open || head.len() < 4);
        let texts: Vec<_> = head.iter().filter(whole).map(|line| line.text.as_str()).collect();
        let dialect = Dialect::detect(&texts);
        let pattern = usual_pattern(&texts, dialect)?;
        let width = pattern.len();
        let fields = |line: &'a Line| dialect.fields(&line.text).collect::<Vec<_>>();
        let is_row = |line: &'a Line| {
            let fields = fields(line);
            !is_comment(&line.text)
                && fields.iter().any(|field| is_datum(field))
                && fields.len() >= width
                && fields[width..].iter().all(|field| number(field).is_some())
                && fields.iter().zip(&pattern).all(|(f, &numeric)| !numeric || number(f).is_some())
        };
        let good = head.iter().position(is_row).ok_or_else(unknown)?;
        let header = Header::find(&head[..good], dialect, width);
        let heading =
            header.as_ref().map(|h| h.index..h.index + 1 + usize::from(h.units.is_some()));
        // Below a header all is rows, but for a rule or a line such as `Operator: me`. Without a
        // header, rows that are bad or empty still differ from a title.
        let belongs = |line: &'a Line| {
            let (fields, text) = (fields(line), line.text.as_str());
            fields.iter().all(|field| number(field).is_some())
                || (width > 1 && fields.len() >= width && is_datum(fields[0]))
                || (width == 1 && is_mangled(text) && fields.len() <= 2)
                || (heading.is_some()
                    && text.contains(char::is_alphanumeric)
                    && !(text.contains(": ") || text.contains('=')))
        };
        let top = heading.as_ref().map_or(0, |heading| heading.end);
        let bad =
            (top..good).find(|&index| !is_comment(&head[index].text) && belongs(&head[index]));
        let (above, rows) = head.split_at(bad.unwrap_or(good));
        let table: Vec<_> = head[good..].iter().filter(whole).map(fields).collect();
        let column = |(index, &numeric): (usize, &bool)| Column {
            name: header.as_ref().map_or("", |header| header.names[index]),
            note: header
                .as_ref()
                .and_then(|h| h.units.as_ref()?.get(index))
                .map_or("", |note| note),
            numeric,
            cells: table.iter().filter_map(|row| row.get(index).copied()).collect(),
            notation: Notation::LOOSE,
            guessed: false,
        };
        let mut columns: Vec<_> = pattern.iter().enumerate().map(column).collect();
        settle_notations(&mut columns, dialect, decimal);
        let heading = &head[heading.unwrap_or_default()];
        Ok(Self { dialect, first_row: rows[0].number, above, heading, columns })
    }

    /// As a comment or title gives it: "phase in ns".
    pub fn noted_unit(&self) -> Option<Unit> {
        let leads = |word: &str| words::PHASE.contains(&word) || ["unit", "units"].contains(&word);
        self.above.iter().find_map(|line| {
            let words: Vec<_> = words(&line.text).into_iter().filter(|word| word != "in").collect();
            words.windows(2).find_map(|pair| pair[1].parse().ok().filter(|_| leads(&pair[0])))
        })
    }
}
