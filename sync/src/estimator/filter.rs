//! What every filter does.

use macrotick_timebase::{LocalTime, Span};

use super::Relation;
use crate::sample::Sample;

/// Turns the samples of one neighbour into a best guess of its oscillator. No bound rests on it.
pub(crate) trait Filter: Send {
    fn add(&mut self, sample: &Sample);

    /// The guess for around `now`, once the samples allow one.
    fn relation(&self, now: LocalTime) -> Option<Relation>;

    /// The time that the samples behind it span.
    fn baseline(&self) -> Span;
}
