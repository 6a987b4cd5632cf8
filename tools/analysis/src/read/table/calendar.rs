//! Reads a column of dates, and finds out whether the day or the month comes first.

use crate::error::excerpt;
use crate::read::DateOrder::{self, DayFirst, MonthFirst};
use crate::read::text::date::{Day, Written};
use crate::read::text::exact::Picos;
use crate::{Error, Result};

const DAY: i128 = 86_400 * Picos::SECOND;

pub struct Calendar {
    order: Option<DateOrder>,
    /// While all dates are this one, the order makes no difference, and the day is taken as first.
    only: Option<Day>,
    /// Keeps the later times in line with those, if the month turns out to be first.
    shift: Picos,
    /// The last time of day.
    time: Option<Picos>,
}

impl Calendar {
    /// For a column that starts with `dates`.
    pub fn new(dates: &[Written], told: Option<DateOrder>, assumed: &mut Vec<String>) -> Self {
        let fits = |order| dates.iter().filter(|date| date.day.midnight(order).is_some()).count();
        let numbers = dates.iter().find_map(|date| match date.day {
            Day::Numbers { parts, dotted } => Some((parts[2] < 100, dotted)),
            Day::Certain(_) => None,
        });
        let (short_year, dotted) = numbers.unwrap_or_default();
        if short_year && told.is_none() {
            assumed.push("the last number of a date is taken as its year; see --date-order".into());
        }
        let shown = match fits(DayFirst).cmp(&fits(MonthFirst)) {
            std::cmp::Ordering::Greater => Some(DayFirst),
            std::cmp::Ordering::Less => Some(MonthFirst),
            // No country writes the month first with points.
            std::cmp::Ordering::Equal => dotted.then_some(DayFirst),
        };
        Self { order: told.or(shown), only: None, shift: Picos(0), time: None }
    }

    /// `None` if `text` is no date.
    pub fn read(&mut self, text: &str, assumed: &mut Vec<String>) -> Result<Option<Picos>> {
        let Some(date) = Written::parse(text) else { return Ok(None) };
        if self.order.is_none() && matches!(date.day, Day::Numbers { .. }) {
            let only = *self.only.get_or_insert(date.day);
            if only != date.day {
                self.decide(only, date, text, assumed)?;
            }
        }
        self.time = date.time;
        let instant = date.instant(self.order.unwrap_or(DayFirst));
        Ok(instant.map(|instant| Picos(instant.0 + self.shift.0)))
    }

    fn decide(
        &mut self,
        only: Day,
        next: Written,
        text: &str,
        assumed: &mut Vec<String>,
    ) -> Result<()> {
        let step = |order| Some((next.day.midnight(order)?.0 - only.midnight(order)?.0).abs());
        let order = match (step(DayFirst), step(MonthFirst)) {
            (None, None) => return Ok(()),
            (Some(_), None) => DayFirst,
            (None, Some(_)) => MonthFirst,
            // Dates alone could be a month apart, but a record with times runs on past midnight.
            (Some(a), Some(b)) if next.time != self.time && a.min(b) == DAY => {
                let (order, first) = if a < b { (DayFirst, "day") } else { (MonthFirst, "month") };
                assumed.push(format!("the dates are taken as {first} first; see --date-order"));
                order
            }
            _ => {
                return Err(Error::Usage(format!(
                    "in dates such as {}, the day or the month may be first; pass \
                     --date-order dmy or mdy",
                    excerpt(text)
                )));
            }
        };
        let start = |order| only.midnight(order).unwrap_or_default().0;
        (self.order, self.shift) = (Some(order), Picos(start(DayFirst) - start(order)));
        Ok(())
    }
}
