//! Events with what is known of when they really happened.

use std::collections::BTreeMap;

use macrotick_timebase::predicate::{Detector, Predicate, Verdict};
use macrotick_timebase::{Clocks, Event, EventId, Span, Timestamp};

/// One time that the predicate really became true.
pub struct Onset {
    /// The index of the event that did it.
    pub event: usize,
    /// Where the truth has error bounds, it can leave an occurrence open. No clock is then wrong
    /// for finding it, nor for missing it.
    pub certain: bool,
    /// The shortest of its overlap and the gaps to its neighbours, if they are known.
    pub margin: Option<Span>,
}

pub struct Truth {
    /// In the order of `times`.
    pub events: Vec<Event>,
    /// When each really happened, on one timeline, rising.
    pub times: Vec<Timestamp>,
    /// In the order of their events.
    pub onsets: Vec<Onset>,
    /// How far from an occurrence a race can move its detection.
    pub reach: Span,
}

impl Truth {
    /// The truth as far as an interval around each event proves it.
    pub fn from_intervals(
        mut timed: Vec<(Event, Timestamp)>,
        predicate: Option<&Predicate>,
        reach: Span,
    ) -> Self {
        timed.sort_by_key(|(event, time)| (time.global, event.id));
        let (events, times) = timed.into_iter().unzip();
        let mut truth = Self { events, times, onsets: Vec::new(), reach };
        let Some(predicate) = predicate else { return truth };
        let restamp = |(event, &time): (&Event, _)| Event { time: Some(time), ..event.clone() };
        let restamped: Vec<_> = truth.events.iter().zip(&truth.times).map(restamp).collect();
        let places = truth.places();
        for found in Detector::new(predicate.clone(), Clocks::Physical).feed(&restamped) {
            let certain = found.verdict == Verdict::Definitely;
            let onset = |&event| Onset { event, certain, margin: None };
            truth.onsets.extend(places.get(&found.event.id).map(onset));
        }
        truth.onsets.sort_by_key(|onset| onset.event);
        truth
    }

    /// Each event's index.
    pub fn places(&self) -> BTreeMap<EventId, usize> {
        self.events.iter().enumerate().map(|(index, event)| (event.id, index)).collect()
    }

    pub fn seconds(&self) -> f64 {
        let ends = self.times.first().zip(self.times.last());
        ends.map_or(0.0, |(first, last)| (last.global - first.global).as_secs_f64())
    }
}
