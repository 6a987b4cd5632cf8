//! Samples as a file gives them, before they are put on a grid.

use std::collections::HashMap;

use macrotick_timebase::Span;

use super::text::exact::Picos;
use super::{Parsed, limits};
use crate::error::excerpt;
use crate::{Error, Result};

/// From this size on, a float of seconds no longer resolves a picosecond.
pub const HUGE: Picos = Picos(1000 * Picos::SECOND);

/// What one line says.
#[derive(Clone, Copy)]
pub enum Value {
    /// Seconds; NaN for a missing sample.
    Phase(f64),
    ExactPhase(Picos),
    /// Fractional frequency; NaN for a missing sample.
    Frequency(f64),
    /// The time itself is the measurement: a pulse came then.
    Pulse,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    #[default]
    Phase,
    Frequency,
    Pulses,
}

/// When a sample was taken.
#[derive(Clone, Copy)]
pub enum When {
    At(Picos),
    /// So many intervals from the start.
    Index(i64),
    /// One interval after the last.
    Next,
}

/// One source's samples.
#[derive(Default)]
pub struct Track {
    pub name: String,
    /// All that is known of the source, if `name` is short for it.
    pub full_name: Option<String>,
    pub kind: Kind,
    /// Nanoseconds, or intervals if `counted`.
    pub times: Vec<i64>,
    pub counted: bool,
    /// For pulses, the seconds that `times` rounded off.
    pub values: Vec<f64>,
    /// What `values` count from, once the track is [settled](Self::settle).
    pub base: Picos,
    /// Until then, each sample at which a huge step began a new base.
    pub bases: Vec<(usize, Picos)>,
    /// The pulses that were left out for fitting no grid.
    pub strays: usize,
    pub bounds: Vec<f64>,
    /// The interval, if the file states it.
    pub interval: Option<Span>,
}

#[derive(Default)]
pub struct Tracks {
    pub all: Vec<Track>,
    /// What was wrong with the file.
    pub warnings: Vec<String>,
    /// What it did not say, and was assumed.
    pub assumed: Vec<String>,
    /// The lines that a parser knew for second copies.
    pub repeated: usize,
    by_name: HashMap<String, usize>,
    latest: usize,
    points: usize,
}

impl Tracks {
    /// The track that takes the next sample from `name`.
    pub fn of(&mut self, name: &str) -> Result<&mut Track> {
        self.index_of(name).map(|index| &mut self.all[index])
    }

    pub fn has(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    /// As [`Self::of`], but gives the track's place in `all`.
    pub fn index_of(&mut self, name: &str) -> Result<usize> {
        let past = |limit, what| Error::Unusable(format!("past the limit of {limit} {what}"));
        self.points += 1;
        if self.points > limits::POINTS {
            return Err(past(limits::POINTS, "points"));
        }
        if self.all.get(self.latest).is_none_or(|track| track.name != name) {
            self.latest = self.by_name.get(name).copied().unwrap_or(self.all.len());
        }
        if self.latest == self.all.len() {
            if self.all.len() == limits::SOURCES {
                return Err(past(limits::SOURCES, "sources"));
            }
            self.by_name.insert(name.into(), self.latest);
            self.all.push(Track { name: name.into(), ..Track::default() });
        }
        Ok(self.latest)
    }
}

impl Track {
    pub(super) fn push(&mut self, when: When, value: Value) -> Parsed {
        let (time, rest) = match when {
            When::At(time) => (i64::try_from(time.0 / 1000).ok(), Picos(time.0 % 1000)),
            When::Index(index) => (Some(index), Picos(0)),
            When::Next => (i64::try_from(self.times.len()).ok(), Picos(0)),
        };
        let Some(time) = time else { return Parsed::Damaged };
        let (kind, value) = match value {
            Value::Phase(seconds) => (Kind::Phase, seconds - self.base.seconds()),
            Value::ExactPhase(phase) => {
                if (phase.0 - self.base.0).abs() >= HUGE.0 {
                    self.base = if phase.0.abs() < HUGE.0 { Picos(0) } else { phase };
                    self.bases.push((self.values.len(), self.base));
                }
                let overflow = phase.seconds().abs() > limits::PHASE_SECONDS;
                (
                    Kind::Phase,
                    if overflow { f64::NAN } else { Picos(phase.0 - self.base.0).seconds() },
                )
            }
            Value::Frequency(fraction) => (Kind::Frequency, fraction),
            Value::Pulse => (Kind::Pulses, rest.seconds()),
        };
        (self.kind, self.counted) = (kind, !matches!(when, When::At(_)));
        self.times.push(time);
        self.values.push(if value.abs() <= limits::PHASE_SECONDS { value } else { f64::NAN });
        Parsed::Sample
    }

    /// This track, and then a later run of the same clock.
    pub fn followed_by(mut self, later: Self) -> Self {
        let bases = [(0, Picos(0))].into_iter().chain(later.bases);
        self.bases.extend(bases.map(|(start, base)| (self.values.len() + start, base)));
        self.times.extend(later.times);
        self.values.extend(later.values);
        self
    }

    /// Counts all values from one base: the last that held for some samples. So a clock that starts
    /// in 1970 keeps its nanoseconds once it is set.
    pub fn settle(&mut self) {
        let bases = std::mem::take(&mut self.bases);
        let starts = [(0, Picos(0))].into_iter().chain(bases.iter().copied());
        let ends = bases.iter().map(|base| base.0).chain([self.values.len()]);
        let stretches = starts.zip(ends).map(|((start, base), end)| (start..end, base));
        let lasting = stretches.clone().max_by_key(|(samples, _)| samples.len().min(3));
        self.base = lasting.map_or(self.base, |(_, base)| base);
        for (samples, base) in stretches.filter(|(_, base)| *base != self.base) {
            let shift = Picos(base.0 - self.base.0).seconds();
            self.values[samples].iter_mut().for_each(|value| *value += shift);
        }
    }

    /// Keeps the samples at whose index `keep` holds, and says how many others there were.
    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) -> usize {
        fn retain<T>(items: &mut Vec<T>, keep: impl Fn(usize) -> bool) {
            let mut indices = 0..;
            items.retain(|_| indices.next().is_some_and(&keep));
        }
        let before = self.times.len();
        retain(&mut self.times, &keep);
        retain(&mut self.values, &keep);
        retain(&mut self.bounds, &keep);
        before - self.times.len()
    }

    /// `text` about this track, as a warning.
    pub fn says(&self, text: &str) -> String {
        if self.name.is_empty() { text.into() } else { format!("{}: {text}", excerpt(&self.name)) }
    }
}
