//! Dates as people and programs write them. chrono checks the calendar; its formats cannot say that
//! a date has two readings.

use chrono::{Month, NaiveDate, NaiveTime, Weekday};

use super::exact::Picos;
use crate::read::DateOrder;

/// A date, perhaps with a time of day. No zone means UTC.
#[derive(Clone, Copy)]
pub struct Written {
    pub day: Day,
    /// From midnight UTC.
    pub time: Option<Picos>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Day {
    Certain(NaiveDate),
    /// Three numbers of which the first is short, such as `03/04/2026`.
    Numbers {
        parts: [u32; 3],
        dotted: bool,
    },
}

impl Day {
    /// Its start, if there is such a day with the numbers in that `order`.
    pub fn midnight(self, order: DateOrder) -> Option<Picos> {
        let date = match (self, order) {
            (Self::Certain(date), _) => date,
            (Self::Numbers { parts: [d, m, y], .. }, DateOrder::DayFirst)
            | (Self::Numbers { parts: [m, d, y], .. }, DateOrder::MonthFirst)
            | (Self::Numbers { parts: [y, m, d], .. }, DateOrder::YearFirst) => calendar(y, m, d)?,
        };
        let seconds = date.and_time(NaiveTime::MIN).and_utc().timestamp();
        Some(Picos(i128::from(seconds) * Picos::SECOND))
    }
}

impl Written {
    pub fn parse(text: &str) -> Option<Self> {
        let Some(colon) = text.find(':') else {
            return Some(Self { day: day(text, None)?, time: None });
        };
        let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let rest = &text[date.len()..];
        let end = rest.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
        let (clock, tail) = rest.split_at(end.unwrap_or(rest.len()));
        let mut fields = clock.splitn(3, ':');
        let (mut hour, minute) = (digits(fields.next()?, 2)?, digits(fields.next()?, 2)?);
        let second = match fields.next() {
            Some(text) if text.contains(',') => Picos::parse(&text.replace(',', "."))?,
            Some(text) => Picos::parse(text)?,
            None => Picos(0),
        };
        let (mut east, mut year) = (0, None);
        for word in tail.split_whitespace() {
            let afternoon = word.eq_ignore_ascii_case("pm");
            if afternoon || word.eq_ignore_ascii_case("am") {
                hour = Some(hour).filter(|&hour| hour <= 12)? % 12 + 12 * u32::from(afternoon);
            } else if word.starts_with(|c: char| c.is_ascii_digit()) {
                year.replace(word).is_none().then_some(())?;
            } else {
                east += minutes_east(word)?;
            }
        }
        let minutes = i128::from(hour * 60 + minute) - east;
        let time = Some(Picos(minutes * 60 * Picos::SECOND + second.0));
        let day = day(date.trim_end_matches([' ', 'T', 't', '_', ',']), year)?;
        (hour < 24 && minute < 60 && second.0 < 61 * Picos::SECOND).then_some(Self { day, time })
    }

    pub fn instant(self, order: DateOrder) -> Option<Picos> {
        Some(Picos(self.day.midnight(order)?.0 + self.time.unwrap_or_default().0))
    }
}

fn digits(text: &str, most: usize) -> Option<u32> {
    (text.len() <= most && text.bytes().all(|byte| byte.is_ascii_digit())).then_some(())?;
    text.parse().ok()
}

/// Of `Z`, `+01:00` or `GMT+0100`. A name such as `CET` counts as zero, moving all times alike.
fn minutes_east(zone: &str) -> Option<i128> {
    let offset = zone.trim_start_matches(|c: char| c.is_ascii_uppercase() || c == 'z');
    if offset.is_empty() {
        return (zone.eq_ignore_ascii_case("z") || zone == "UTC" || zone.ends_with('T'))
            .then_some(0);
    }
    let size = offset.strip_prefix(['+', '-'])?.replace(':', "");
    let number = digits(&size, 4)?;
    let minutes = if size.len() > 2 { number / 100 * 60 + number % 100 } else { number * 60 };
    Some(i128::from(minutes) * if offset.starts_with('-') { -1 } else { 1 })
}

/// A year of two digits lies in 1970 to 2069.
fn calendar(year: u32, month: u32, day: u32) -> Option<NaiveDate> {
    let year = if year < 100 { 1970 + (year + 30) % 100 } else { year };
    NaiveDate::from_ymd_opt(year.try_into().ok()?, month, day)
}

/// `year` is one that came after the time, as `date` prints it.
fn day(text: &str, year: Option<&str>) -> Option<Day> {
    let (mut numbers, mut count, mut month) = ([""; 3], 0, None);
    let words = text.split([' ', '-', '/', '.', ',']).filter(|word| !word.is_empty());
    for word in words.chain(year) {
        if digits(word, 4).is_some() {
            *numbers.get_mut(count)? = word;
            count += 1;
        } else if let Ok(named) = word.get(..3).filter(|_| word == "Sept").unwrap_or(word).parse() {
            month = Some(Month::number_from_month(&named));
        } else {
            word.parse::<Weekday>().ok()?;
        }
    }
    let [a, b, c] = numbers.map(|number| digits(number, 4));
    let year_first = numbers[0].len() == 4;
    if let Some(month) = month {
        let (year, day) = if year_first { (a?, b?) } else { (b?, a?) };
        return calendar(year, month, day).filter(|_| count == 2).map(Day::Certain);
    }
    let parts = [a?, b?, c?];
    let mark = ['-', '/', '.'].into_iter().find(|&mark| text.matches(mark).count() >= 2)?;
    match numbers.map(str::len) {
        [4, 1 | 2, 1 | 2] => calendar(parts[0], parts[1], parts[2]).map(Day::Certain),
        // This is a version.
        [1, _, 2] | [_, 1, 2] if mark == '.' => None,
        [1 | 2, 1 | 2, 2 | 4] => Some(Day::Numbers { parts, dotted: mark == '.' }),
        _ => None,
    }
}
