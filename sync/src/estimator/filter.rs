//! What every filter does.

use macrotick_timebase::{LocalTime, Span};

use super::Relation;
use crate::sample::{Sample, Samples};

/// Turns the samples of one neighbour into a best guess of its oscillator. No bound rests on it.
pub(crate) trait Filter: Send {
    fn add(&mut self, sample: &Sample);

    /// Takes a burst. Unless a filter knows better, that is its fastest crossings.
    fn add_burst(&mut self, samples: &Samples) {
        self.add(&samples.fastest);
    }

    /// The guess for around `now`, once the samples allow one.
    fn relation(&self, now: LocalTime) -> Option<Relation>;

    /// The time that the samples behind it span.
    fn baseline(&self) -> Span;
}
