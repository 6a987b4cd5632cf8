//! Tracks to records: in order, without what the user leaves out, and on a grid.

mod grid;
pub mod interval;
mod order;
mod outliers;
mod pulses;
mod spread;
mod suspects;

use macrotick_timebase::Span;
use serde::Serialize;

use super::track::{Kind, Track};
use super::{FileFormat, Input, Settings};
use crate::{Error, Result, Seconds};

/// The samples that count in no figure, of all the nodes analysed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// Second copies of a line.
    pub repeated: usize,
    /// Those before [`Settings::skip`].
    pub skipped: usize,
    /// Those beyond [`Settings::outlier_sigmas`].
    pub outliers: usize,
}

/// Fills in the records of `input`, their spread, and what was left out.
pub fn records(mut tracks: Vec<Track>, settings: &Settings, input: &mut Input) -> Result<()> {
    let Input { format, left_out, warnings, .. } = input;
    for track in &mut tracks {
        track.interval = track.interval.or(settings.options.interval);
        track.settle();
        left_out.repeated += order::arrange(track, *format == FileFormat::Table, warnings);
    }
    if left_out.repeated > 0 {
        warnings.push(format!("lines logged twice, and counted once: {}", left_out.repeated));
    }
    let start = tracks.iter().filter_map(|track| track.times.first().copied()).min().unwrap_or(0);
    let mut intervals = Vec::new();
    for track in &mut tracks {
        let timing = Timing::of(track, start);
        if let Some(skip) = settings.skip {
            let early = timing.samples_within(track, skip);
            left_out.skipped += track.retain(|index| index >= early);
        }
        if track.kind == Kind::Pulses {
            pulses::keep_one_edge(track, warnings);
        }
        let interval = interval::of(track);
        if track.counted && track.interval.is_none() {
            warnings.push(
                "there are no times, so the samples are taken as 1 s apart; see --interval".into(),
            );
        }
        if track.kind == Kind::Pulses {
            pulses::measure(track, interval);
        }
        if let Some(sigmas) = settings.outlier_sigmas {
            left_out.outliers += outliers::remove(track, sigmas, timing, warnings);
        } else {
            warnings.extend(suspects::dominating(track, timing));
        }
        if matches!(format, FileFormat::Table | FileFormat::Ptp4l) {
            warnings.extend(suspects::interleaved(track));
        }
        intervals.push(interval);
    }
    if let Some(skip) = settings.skip.filter(|_| tracks.iter().all(|t| t.times.is_empty())) {
        return Err(Error::Usage(format!("--skip {skip} leaves out the whole record")));
    }
    input.spread = spread::per_pulse(&tracks);
    for (track, interval) in tracks.into_iter().zip(intervals) {
        input.records.push(grid::place(track, interval, &mut input.warnings)?);
    }
    Ok(())
}

/// Tells how far into the record a track's samples lie. A step back in time takes none.
#[derive(Clone, Copy)]
struct Timing {
    /// The record's first time, in the track's terms.
    start: i64,
    /// One of the track's units of time.
    unit: Span,
    interval: Span,
}

impl Timing {
    fn of(track: &Track, start: i64) -> Self {
        let interval = interval::of(track);
        Self { start, unit: if track.counted { interval } else { Span::from_nanos(1) }, interval }
    }

    fn elapsed(self, track: &Track) -> impl Iterator<Item = Span> {
        track.times.iter().scan((self.start, Span::ZERO), move |(last, elapsed), &time| {
            *elapsed += self.unit * time.saturating_sub(*last).max(0);
            *last = time;
            Some(*elapsed)
        })
    }

    fn at(self, track: &Track, index: usize) -> Seconds {
        Seconds(self.elapsed(track).nth(index).unwrap_or_default().as_secs_f64())
    }

    /// A sample that is due at the end of `span` may come a little early, and is not within it.
    fn samples_within(self, track: &Track, span: Span) -> usize {
        let end = span - self.interval.min(span) / 10;
        self.elapsed(track).take_while(|&elapsed| elapsed < end).count()
    }
}
