//! Joins the reader to the labeller.

use std::mem;

use macrotick_hal::clock::LocalClock;
use macrotick_sync::{GpsPulse, LeapCount};
use macrotick_timebase::{LocalTime, Stamp};

use super::cadence::Cadence;
use super::reader::Reader;
use super::{Counts, DATE_FLOOR, Labeller, Refusals, Report};
use crate::config::{GpsSettings, GpsSource, ReceiverSettings};

/// A GPS receiver: edges go in, and labelled pulses come out.
pub struct Receiver {
    reader: Reader,
    labeller: Labeller,
    cadence: Cadence,
    assume_leap_count: bool,
    /// Since when it has had a fix.
    fixed: Option<LocalTime>,
    /// The first sentence of the latest second, until it is taken.
    sentence: Option<GpsPulse>,
}

impl Receiver {
    /// Starts a thread that reads the sentences, and waits for their source whenever it is missing.
    /// `leap_seconds` holds until the source states a figure or shows a leap second.
    pub fn start(settings: &GpsSettings, clock: LocalClock, leap_seconds: i8) -> Self {
        Self::with_labeller(settings.source.clone(), clock, Labeller::new(DATE_FLOOR, leap_seconds))
    }

    /// The same with a labeller of the caller's, such as one with another date floor.
    pub fn with_labeller(source: GpsSource, clock: LocalClock, labeller: Labeller) -> Self {
        Self::with_settings(source.into(), clock, labeller)
    }

    pub(crate) fn with_settings(
        settings: ReceiverSettings,
        clock: LocalClock,
        labeller: Labeller,
    ) -> Self {
        let (assume_leap_count, cadence) = (settings.assume_leap_count, Cadence::default());
        let reader = Reader::start(settings, clock);
        Self { reader, labeller, cadence, assume_leap_count, fixed: None, sentence: None }
    }

    /// Whether it had the present count of leap seconds at an instant.
    pub fn leap_count(&self, at: LocalTime) -> LeapCount {
        let assumed = self.assume_leap_count && self.reader.link().leap_count_valid.is_none();
        if assumed { LeapCount::Sure } else { self.labeller.leap_count(at) }
    }

    /// The sentence that [`Self::poll`] has last found, as if it were a pulse.
    pub(crate) fn take_sentence(&mut self) -> Option<GpsPulse> {
        self.sentence.take()
    }

    /// What is wrong with the pulse on `input`, while the receiver has a fix.
    pub(crate) fn pulse_fault(&self, now: LocalTime, input: &str) -> Option<String> {
        self.cadence.fault(now, self.fixed?, input)
    }

    /// Takes a PPS edge whose bias has been taken off.
    pub fn on_edge(&mut self, stamp: Stamp) {
        self.cadence.on_edge(stamp.at);
        self.labeller.on_edge(stamp);
    }

    /// Gives the next labelled pulse, about a second after its edge. Does not block.
    /// The edges up to `now` must have been handed in.
    pub fn poll(&mut self, now: LocalTime) -> Option<GpsPulse> {
        let mut link = self.reader.link();
        for report in mem::take(&mut link.reports) {
            self.sentence =
                self.labeller.take_report(report, link.leap_count_valid).or(self.sentence);
        }
        self.fixed = link.fix.then(|| self.fixed.unwrap_or(now));
        self.labeller.poll(now)
    }

    /// The state of the link, and the counts so far.
    pub fn report(&self) -> Report {
        let (link, Counts { pulses, labelled, refusals }) =
            (self.reader.link(), self.labeller.counts());
        let refusals = Refusals { bad_sentence: link.bad_sentences, ..refusals };
        let detail = link.detail.clone();
        Report { link_up: link.up, detail, fix: link.fix, pulses, labelled, refusals }
    }
}
