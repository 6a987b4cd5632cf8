//! A logic analyser's CSV, from Saleae Logic or sigrok: a time, and each channel's level then.

mod channel;
mod pairing;
mod sigrok;
mod train;

use macrotick_timebase::Span;

use super::table::{Column, Rows, Shape, Times};
use super::text::exact::Picos;
use super::track::When;
use super::{Edge, Line, Parsed, Parser, Settings, Tracks, limits};
use crate::error::list;
use crate::{Error, Result};
use channel::Channel;
use sigrok::Preamble;

/// Whether the user means a channel by `word`. A number is enough for `Channel 3`.
pub fn names_channel(word: &str, channel: &str) -> bool {
    channel == word.trim() || channel.strip_prefix("Channel ") == Some(word.trim())
}

fn level(field: &str) -> Option<bool> {
    match field {
        "0" | "0.0" => Some(false),
        "1" | "1.0" => Some(true),
        _ => None,
    }
}

/// Allows for a damaged row, which is then reported as such.
fn has_levels(column: &Column) -> bool {
    let others = column.cells.iter().filter(|cell| level(cell).is_none()).count();
    others * 20 <= column.cells.len() && !column.names_phase() && column.unit().is_none()
}

/// The column that is named for the time, or else the first, unless that has levels.
fn time_column(columns: &[Column]) -> Option<usize> {
    let named = columns.iter().position(|column| column.says(&["time"]));
    named.or((!has_levels(&columns[0])).then_some(0))
}

pub fn recognises(shape: &Shape) -> bool {
    let time = time_column(&shape.columns);
    let others = || {
        shape
            .columns
            .iter()
            .enumerate()
            .filter(|(index, column)| Some(*index) != time && column.numeric)
            .map(|(_, column)| column)
    };
    if Preamble::of(shape).is_some() || shape.columns[0].name == "logic" {
        return others().any(has_levels);
    }
    // A column named `channel` can also say which clock a row of offsets is about.
    let named = |column: &Column| column.name.starts_with("Channel ") && has_levels(column);
    let changes = others().any(|column| column.distinct() > 1);
    time.is_some()
        && !others().any(Column::names_phase)
        && (others().any(named) || (changes && others().all(has_levels)))
}

enum Clock {
    Column(Times),
    /// A row for each sample, at so many a second.
    Rate(i128),
}

pub struct Capture {
    rows: Rows,
    clock: Clock,
    /// With their columns.
    channels: Vec<(usize, Channel)>,
    edge: Option<Edge>,
    period: Option<Span>,
    start: Option<Picos>,
    /// The last row's time, in picoseconds from the first.
    latest: i64,
    samples: i128,
    edges: usize,
}

impl Capture {
    pub fn new(shape: &Shape, settings: &Settings, assumed: &mut Vec<String>) -> Result<Self> {
        let preamble = Preamble::of(shape).unwrap_or_default();
        let time = time_column(&shape.columns);
        let mut settings = settings.clone();
        let interval = settings.options.interval.take();
        settings
            .options
            .time_column
            .get_or_insert(time.map_or("none".into(), |index| (index + 1).to_string()));
        let implied = time.and_then(|index| preamble.time_unit(&shape.columns[index]));
        let times = Times::find(shape, None, implied, &settings, assumed)?;
        let time = times.as_ref().map_or(0..0, |times| times.columns.clone());
        let clock =
            times.map(Clock::Column).or(preamble.rate.map(Clock::Rate)).ok_or_else(|| {
                Error::Unusable(
                    "the levels have no times and no sample rate; export with `-O csv:time=true`"
                        .into(),
                )
            })?;
        let signals = shape.columns.iter().enumerate().filter(|(index, _)| !time.contains(index));
        let analogue = signals.clone().filter(|(_, column)| column.numeric && !has_levels(column));
        if let names @ [_, ..] =
            &analogue.map(|(index, _)| (index + 1).to_string()).collect::<Vec<_>>()[..]
        {
            assumed.push(format!("columns that hold no levels are left out: {}", list(names)));
        }
        let channel = |(number, (index, column)): (usize, (usize, &Column))| {
            let own = Some(column.name).filter(|name| !matches!(*name, "" | "logic"));
            let name = own.or(preamble.channels.get(number).copied());
            let name = name.map_or_else(|| format!("Channel {number}"), Into::into);
            has_levels(column).then(|| (index, Channel::new(name)))
        };
        let mut channels: Vec<_> = signals.enumerate().filter_map(channel).collect();
        if let Some(wanted) = &settings.options.source {
            let is = |channel: &Channel, name: &str| names_channel(name, &channel.name);
            if !wanted.split(',').all(|name| channels.iter().any(|(_, channel)| is(channel, name)))
            {
                let names = list(channels.iter().map(|(_, channel)| &channel.name));
                return Err(Error::Usage(format!(
                    "there is no such channel; choose with --source, from: {names}"
                )));
            }
            channels.retain(|(_, channel)| wanted.split(',').any(|name| is(channel, name)));
        }
        let (rows, edge) = (Rows::of(shape), settings.edge);
        Ok(Self {
            rows,
            clock,
            channels,
            edge,
            period: interval,
            start: None,
            latest: 0,
            samples: 0,
            edges: 0,
        })
    }
}

impl Parser for Capture {
    fn line(&mut self, line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
        let row = match self.rows.get(line) {
            Ok(row) => row,
            Err(other) => return Ok(other),
        };
        let when = match &mut self.clock {
            Clock::Column(times) => times.read(row, &mut tracks.assumed)?,
            Clock::Rate(rate) => Some(When::At(Picos(self.samples * Picos::SECOND / *rate))),
        };
        self.samples += 1;
        let Some(When::At(time)) = when else { return row.refuse("it has no time") };
        let time = i64::try_from(time.0 - self.start.get_or_insert(time).0).ok();
        let Some(time) = time.filter(|time| (self.latest..=limits::CAPTURE_PICOS).contains(time))
        else {
            return row.refuse("a capture's times must rise, and span no more than 50 days");
        };
        self.latest = time;
        let (mut fields, mut next) = (row.fields(), 0);
        for (index, channel) in &mut self.channels {
            let Some(high) = fields.nth(*index - next).and_then(level) else {
                return row.refuse("a level is 0 or 1");
            };
            next = *index + 1;
            self.edges += usize::from(channel.set(high, time));
        }
        if self.edges / 2 > limits::POINTS {
            return Err(Error::Unusable(format!("past the limit of {} points", limits::POINTS)));
        }
        Ok(Parsed::Sample)
    }

    fn finish(&mut self, tracks: &mut Tracks) -> Result<()> {
        let all = std::mem::take(&mut self.channels).into_iter().map(|(_, channel)| channel);
        let (channels, idle): (Vec<_>, Vec<_>) = all.partition(Channel::pulses);
        if channels.is_empty() {
            return Err(Error::Unusable("no samples: no channel has two pulses".into()));
        } else if !idle.is_empty() {
            let names = list(idle.iter().map(|channel| &channel.name));
            tracks.warnings.push(format!("channels with under two pulses are left out: {names}"));
        }
        pairing::record(&channels, self.edge, self.period, tracks)
    }
}
