//! Finds a table's times, and reads them.

use std::ops::Range;

use super::calendar::Calendar;
use super::column::{Column, find};
use super::number::Notation;
use super::row::Row;
use super::shape::Shape;
use super::words::{self, words};
use crate::Result;
use crate::read::text::date::Written;
use crate::read::text::exact::Picos;
use crate::read::track::When;
use crate::read::{Settings, TimeUnit, Unit};

/// The most fields of one date, as in `Wed Mar 4 2026 10:00:00 AM`.
const DATE_FIELDS: usize = 6;
/// From 1968 to 2077 as an MJD, and from 2009 as a spreadsheet's date.
const DAYS: Range<f64> = 4e4..8e4;

/// From 1984 to 2039 as an MJD, and from 2025 as a spreadsheet's date.
const RECENT_DAYS: Range<f64> = 45_700.0..66_000.0;
/// Julian day 2,400,000, in picoseconds.
const JULIAN: i128 = 2_400_000 * 86_400 * Picos::SECOND;

enum Clock {
    Count,
    Number(TimeUnit),
    /// An MJD, and the second of that day in the next column.
    DayAndSecond,
    Date(Calendar),
}

pub struct Times {
    pub columns: Range<usize>,
    clock: Clock,
    /// Of the last of the columns.
    notation: Notation,
}

/// The dates that `columns` hold together, if nearly every row has one.
fn dates(columns: &[Column]) -> Option<Vec<Written>> {
    let (first, last) = (columns.first()?, columns.last()?);
    let date = |row: usize| {
        let cells: Option<Vec<_>> = columns.iter().map(|c| c.cells.get(row).copied()).collect();
        Written::parse(&cells?.join(" "))
    };
    // An offset after a time is no zone or year, and an empty column is no part of a date.
    let signed = last.cells.iter().any(|cell| cell.starts_with(['-', '+']));
    let offset = last.numeric
        && (signed
            || last.values().any(|year| !(1900.0..2100.0).contains(&year))
            || last.distinct() > 3);
    if offset || columns.iter().any(|column| column.cells.first() == Some(&"")) {
        return None;
    }
    (0..3).find_map(date)?;
    let dates: Vec<_> = (0..first.cells.len()).filter_map(date).collect();
    (dates.len() * 4 >= first.cells.len() * 3).then_some(dates)
}

/// The columns from `start` that hold a date, with its time if it has one.
fn dated(columns: &[Column], start: usize) -> Option<(Range<usize>, Vec<Written>)> {
    let mut ends = (start + 1..=columns.len().min(start + DATE_FIELDS)).rev();
    ends.find_map(|end| Some((start..end, dates(&columns[start..end])?)))
}

fn time_column(columns: &[Column], value: Option<usize>) -> Option<usize> {
    let free = || (0..columns.len()).filter(|&i| Some(i) != value && columns.len() > 1);
    let timed = |i| dated(columns, i).is_some_and(|(_, dates)| dates[0].time.is_some());
    // Dates that stand still over so many rows do not tell the rows apart.
    let daily = |i, rows: usize| {
        dated(columns, i).is_some_and(|(span, dates)| {
            let distinct = columns[span].iter().map(Column::distinct).max().unwrap_or(0);
            distinct > 1 && distinct.saturating_mul(rows) > dates.len()
        })
    };
    let named = |c: &Column, words| c.numeric && c.says(words) && !c.names_phase();
    let first = &columns[0];
    let leads = !first.names_phase()
        && !first.says(&words::SOURCE)
        && (has_seconds(columns, 0) || (first.advances() && first.step() >= 1e-6));
    (free().find(|&i| timed(i)))
        .or_else(|| free().find(|&i| named(&columns[i], &words::TIME) && columns[i].advances()))
        .or_else(|| free().find(|&i| named(&columns[i], &words::TIME)))
        .or_else(|| free().find(|&i| daily(i, 2)))
        .or_else(|| free().find(|&i| named(&columns[i], &words::COUNT) && columns[i].advances()))
        .or_else(|| free().find(|&i| daily(i, usize::MAX)))
        .or_else(|| free().find(|&i| i == 0 && leads))
}

/// Whether the column at `index` has whole days, and the next their seconds.
fn has_seconds(columns: &[Column], index: usize) -> bool {
    let [day, second, _, ..] = &columns[index..] else { return false };
    day.numeric
        && day.values().all(|day| day.fract() == 0.0 && DAYS.contains(&day))
        && day.distinct() * 2 <= day.cells.len()
        && second.is_monotonic()
        && !second.names_phase()
        && second.values().all(|second| (0.0..=86_401.0).contains(&second))
}

/// The unit that times of this size are likely in, with its name.
fn guess_unit(column: &Column) -> (TimeUnit, &'static str) {
    let (first, step) = (column.values().next().unwrap_or(0.0), column.step());
    // Seconds lie in this range too, but days come at midnight or noon, or with many decimals.
    let on_the_day = (2.0 * first).fract() == 0.0 && RECENT_DAYS.contains(&first);
    let daily = match column.name {
        "" => on_the_day || column.cells.first().is_some_and(|cell| cell.len() > "60000.000".len()),
        _ => column.says(&["date", "utc"]),
    };
    if DAYS.contains(&first) && (step < 0.001 || (daily && step <= 31.0)) {
        return (TimeUnit::DAY, "days");
    }
    let (unit, name) = unix_unit(first);
    (unit.into(), name)
}

/// A Unix time shows its unit by its size.
pub fn unix_unit(time: f64) -> (Unit, &'static str) {
    let sizes = [(1e17, -9, "nanoseconds"), (1e14, -6, "microseconds"), (1e11, -3, "milliseconds")];
    let (_, power, name) =
        sizes.into_iter().find(|size| time > size.0).unwrap_or((0.0, 0, "seconds"));
    (Unit { power }, name)
}

impl Times {
    /// `None` if the table has no times. `value` is the column that the user chose for the values,
    /// and `implied` the unit that the kind of file gives.
    pub fn find(
        shape: &Shape,
        value: Option<usize>,
        implied: Option<TimeUnit>,
        settings: &Settings,
        assumed: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let columns = &shape.columns[..];
        let index = match settings.options.time_column.as_deref() {
            Some("none") => None,
            Some(wanted) => Some(find("--time-column", wanted, columns)?),
            None => time_column(columns, value),
        };
        let Some(index) = index else { return Ok(None) };
        let (column, mut span) = (&columns[index], index..index + 1);
        let worded = || {
            words(column.name).iter().chain(&words(column.note)).rev().find_map(|w| w.parse().ok())
        };
        let stated =
            settings.time_unit.or(column.unit().map(TimeUnit::from)).or_else(worded).or(implied);
        let unnamed_count =
            column.name.is_empty() && column.step() == 1.0 && settings.options.interval.is_some();
        let clock = if let Some((columns, dates)) = dated(columns, index) {
            span = columns;
            Clock::Date(Calendar::new(&dates, settings.date_order, assumed))
        } else if has_seconds(columns, index) && value != Some(index + 1) {
            span.end += 1;
            assumed.push("the times are taken as a day and its second; see --time-column".into());
            Clock::DayAndSecond
        } else if let Some(unit) = stated {
            Clock::Number(unit)
        } else if unnamed_count || (column.says(&words::COUNT) && !column.says(&words::TIME)) {
            Clock::Count
        } else {
            let (unit, name) = guess_unit(column);
            assumed.push(format!(
                "the times in column {} are taken as {name}; see --time-unit",
                index + 1
            ));
            Clock::Number(unit)
        };
        Ok(Some(Self { notation: columns[span.end - 1].notation, columns: span, clock }))
    }

    /// Whether the times are numbers, which `--time-unit` can apply to.
    pub fn have_unit(&self) -> bool {
        matches!(self.clock, Clock::Number(_))
    }

    /// `None` if the row has no time.
    pub fn read(&mut self, row: Row, assumed: &mut Vec<String>) -> Result<Option<When>> {
        let scaled = |index, notation, TimeUnit { unit, multiple }| -> Result<_> {
            Ok(row.number(index, notation)?.and_then(|number| {
                let (unit, multiple) = number.unit.map_or((unit, multiple), |typed| (typed, 1));
                Some(Picos::parse_scaled(&number.text, unit.power)?.0 * i128::from(multiple))
            }))
        };
        let (first, seconds) = (self.columns.start, TimeUnit::from(Unit::default()));
        Ok(match &mut self.clock {
            Clock::Count => scaled(first, self.notation, seconds)?
                .and_then(|count| (count / Picos::SECOND).try_into().ok())
                .map(When::Index),
            // A Julian date in nanoseconds is too large, and only differences matter.
            Clock::Number(TimeUnit::DAY) => scaled(first, self.notation, TimeUnit::DAY)?
                .map(|time| When::At(Picos(if time < JULIAN { time } else { time - JULIAN }))),
            Clock::Number(unit) => {
                scaled(first, self.notation, *unit)?.map(|time| When::At(Picos(time)))
            }
            Clock::DayAndSecond => {
                let day = scaled(first, Notation::LOOSE, TimeUnit::DAY)?;
                let both = day.zip(scaled(first + 1, self.notation, seconds)?);
                both.map(|(day, second)| When::At(Picos(day + second)))
            }
            Clock::Date(calendar) => {
                calendar.read(&row.joined(self.columns.clone(), " "), assumed)?.map(When::At)
            }
        })
    }
}
