//! Plain columns and CSV.

mod calendar;
mod column;
mod dialect;
mod header;
mod number;
mod row;
mod shape;
mod sources;
mod spelling;
mod times;
mod values;
mod words;

pub use column::Column;
pub use row::Rows;
pub use shape::Shape;
pub use times::Times;

use super::track::When;
use super::{Line, Parsed, Parser, Settings, Tracks};
use crate::error::excerpt;
use crate::{Error, Result};
use dialect::Dialect;
use row::Row;
use spelling::Spelling;
use values::Values;

const ADVICE: &str = "write `nan` for a missing value, or `#` before a comment";

pub struct Table {
    rows: Rows,
    times: Option<Times>,
    values: Values,
    sources: Vec<usize>,
    /// Of the values' column.
    name: String,
    /// The user named a source, so the record goes by that name even if it is the only one.
    chosen: bool,
    habit: Spelling,
    /// The number of columns, if a thousands comma could split a field.
    commas: Option<usize>,
    /// The rows of totals passed over.
    totals: usize,
}

impl Table {
    pub fn new(shape: &Shape, settings: &Settings, assumed: &mut Vec<String>) -> Result<Self> {
        let (columns, options) = (&shape.columns[..], &settings.options);
        let value =
            options.column.as_ref().map(|c| column::find("--column", c, columns)).transpose()?;
        let times = Times::find(shape, value, None, settings, assumed)?;
        let time = times.as_ref().map_or(0..0, |times| times.columns.clone());
        let sources =
            sources::find_sources(columns, time.clone(), value, settings.source_column.as_deref())?;
        let free = |index| !time.contains(&index) && !sources.contains(&index);
        let timelike = |c: &Column| {
            let cell = c.cells.first().copied().unwrap_or_default();
            !c.numeric
                && cell.contains(char::is_numeric)
                && (cell.contains(':') || (c.says(&words::TIME) && c.distinct() > 1))
        };
        if times.is_none()
            && options.time_column.is_none()
            && (0..columns.len()).any(|i| free(i) && timelike(&columns[i]))
        {
            return Err(Error::Usage(
                "the times are not like 2026-01-31 23:59:59, so gaps would go unseen; \
                 to take the rows as evenly spaced, pass --time-column none and --interval"
                    .into(),
            ));
        } else if settings.time_unit.is_some() && !times.as_ref().is_some_and(Times::have_unit) {
            return Err(Error::Usage(
                "--time-unit needs times that are numbers; see --time-column".into(),
            ));
        } else if options.source.is_some() && sources.is_empty() {
            return Err(Error::Usage(
                "no column names the clocks; choose with --column, or see --source-column".into(),
            ));
        }
        let value = value.map_or_else(|| values::value_column(columns, free, options), Ok)?;
        let column = &columns[value];
        if columns[time].iter().chain([column]).any(|column| column.guessed) {
            assumed.push(
                "a comma is taken as the decimal mark, not as separating thousands; see --decimal"
                    .into(),
            );
        }
        if let [header, ..] = shape.heading
            && columns.len() == 1
            && !words::is_known(column.name)
        {
            assumed.push(format!(
                "line {}, `{}`, is taken as the header",
                header.number,
                excerpt(column.name)
            ));
        }
        if shape.heading.is_empty()
            && columns.len() == 1
            && column.cells.iter().any(|cell| cell.contains(','))
        {
            assumed.push(
                "each line is taken as one number; for two columns, add a header with a comma"
                    .into(),
            );
        }
        Ok(Self {
            rows: Rows::of(shape),
            times,
            values: Values::of(shape, value, options, assumed)?,
            sources,
            name: column.name.into(),
            chosen: options.source.is_some(),
            habit: Spelling::shared_by(&column.cells),
            commas: (shape.dialect == Dialect::Delimited(',')).then_some(columns.len()),
            totals: 0,
        })
    }

    /// For a row without a time or a value.
    fn explain(&mut self, row: Row, tracks: &mut Tracks) -> Result<Parsed> {
        let label = words::words(row.fields().find(|field| !field.is_empty()).unwrap_or_default());
        let time = self.times.as_ref().and_then(|times| row.field(times.columns.start));
        if label.last().is_some_and(|word| words::TOTAL.contains(&word.as_str())) {
            self.totals += 1;
            if self.totals == 1 {
                tracks
                    .warnings
                    .push(format!("rows of totals are left out, from line {}", row.line.number));
            }
            Ok(Parsed::Other)
        } else if time.and_then(number::number).is_some_and(|time| !time.is_finite()) {
            Ok(Parsed::Damaged)
        } else {
            row.refuse(ADVICE)
        }
    }

    /// Whether the row has a field too many, and the one after its value looks like thousands.
    fn is_split(&self, row: Row) -> bool {
        let thousands = |field: &str| {
            field
                .split('.')
                .next()
                .is_some_and(|whole| whole.len() == 3 && whole.parse::<u16>().is_ok())
        };
        self.commas.is_some_and(|width| row.field(width).is_some_and(|extra| !extra.is_empty()))
            && row.field(self.values.column + 1).is_some_and(thousands)
    }
}

impl Parser for Table {
    fn line(&mut self, line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
        let row = match self.rows.get(line) {
            Ok(row) => row,
            Err(other) => return Ok(other),
        };
        if self.is_split(row) {
            return row.refuse("it has a field too many; put numbers with thousands in quotes");
        }
        let when = match &mut self.times {
            Some(times) => times.read(row, &mut tracks.assumed)?,
            None => Some(When::Next),
        };
        let cell =
            row.field(self.values.column).filter(|cell| !(line.open && self.habit.is_cut(cell)));
        let number = cell.map(|cell| row.number_in(cell, self.values.notation)).transpose()?;
        let Some((when, mut number)) = when.zip(number.flatten()) else {
            return self.explain(row, tracks);
        };
        if let Some(index) = self.values.unit_column.filter(|_| number.value.is_finite()) {
            number.unit = row.field(index).and_then(|unit| unit.parse().ok());
            if number.unit.is_none() {
                return row.refuse("it lacks the unit that the other rows have");
            }
        }
        let Some((when, value)) = self.values.sample(&number, when) else {
            return Ok(Parsed::Damaged);
        };
        let source = row.joined(self.sources.iter().copied(), ":");
        Ok(tracks.of(&source)?.push(when, value))
    }

    fn finish(&mut self, tracks: &mut Tracks) -> Result<()> {
        if let [only] = &mut tracks.all[..]
            && !self.chosen
        {
            only.name.clone_from(&self.name);
        }
        Ok(())
    }
}
