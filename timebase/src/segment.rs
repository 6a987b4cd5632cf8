//! The published mapping: an estimate, approached by slewing so that time never steps.

use crate::{
    Accuracy, Annex, Estimate, GlobalTime, Granularity, Line, LocalTime, Rate, Reading, Schedule,
    Span, State, TimelineId, Timestamp,
};

/// A slew lasts this many times its correction (500 ppm), unless that is over [`LONGEST_SLEW`].
const USUAL_STRETCH: i64 = 2_000;
/// No slew lasts less than this many times its correction, so time keeps 90% of its speed.
const LEAST_STRETCH: i64 = 10;
/// A small correction is spread over this long, so that it hardly changes the rate.
const SHORTEST_SLEW: Span = Span::from_millis(50);
const LONGEST_SLEW: Span = Span::from_secs(10);

/// A node's place on its timeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It follows the timeline, or leads it and has followers.
    Shared,
    /// It leads the timeline, and nobody follows.
    Alone,
    /// Its macroticks or its schedule differ from the cluster's, so it must not give them out.
    Mismatched,
}

/// Global time on one timeline: `slew` until `settled.local`, and `settled` from then on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Track {
    /// The timeline.
    pub timeline: TimelineId,
    /// Leads from the previous mapping to the estimate.
    pub slew: Line,
    /// Continues from the end of the slew at the estimate's rate.
    pub settled: Line,
    /// What is known of the timeline.
    pub estimate: Estimate,
    /// After this instant the node is in holdover.
    pub fresh_until: LocalTime,
    /// The node's place on the timeline.
    pub standing: Standing,
    /// How far the timeline can be from GPS time, if it has been tied to that.
    pub accuracy: Option<Accuracy>,
    /// How many seconds the timeline is ahead of UTC.
    pub leap_seconds: i8,
    /// The windows in which events may be generated.
    pub schedule: Schedule,
}

impl Track {
    /// The track that reads `from` at `start`, and slews from there onto `estimate`.
    pub fn toward(
        timeline: TimelineId,
        (start, from): (LocalTime, GlobalTime),
        estimate: Estimate,
        fresh_until: LocalTime,
        standing: Standing,
    ) -> Self {
        let correction = estimate.line.at(start) - from;
        let duration = (correction.abs() * USUAL_STRETCH)
            .clamp(SHORTEST_SLEW, LONGEST_SLEW)
            .max(correction.abs() * LEAST_STRETCH);
        // The duration of an absurd correction saturates, which must not stop the clock.
        let fastest = Rate::gaining(Span::from_nanos(1), Span::from_nanos(LEAST_STRETCH));
        let rate =
            estimate.line.rate + Rate::gaining(correction, duration).clamp(-fastest, fastest);
        let slew = Line { local: start, global: from, rate };
        let settled = slew.bend(start + duration, estimate.line.rate);
        Self {
            timeline,
            slew,
            settled,
            estimate,
            fresh_until,
            standing,
            accuracy: None,
            leap_seconds: 0,
            schedule: Schedule::DEFAULT,
        }
    }

    /// The global time at `local`.
    #[inline]
    pub fn global(&self, local: LocalTime) -> GlobalTime {
        if local < self.settled.local { self.slew.at(local) } else { self.settled.at(local) }
    }

    /// The local time at which the track reaches `global`, to within two nanoseconds.
    pub fn reaches(&self, global: GlobalTime) -> LocalTime {
        if global < self.settled.global { &self.slew } else { &self.settled }.reaches(global)
    }

    /// The time at `local`. What is not yet slewed counts in the bound.
    #[inline]
    pub fn timestamp(&self, local: LocalTime) -> Timestamp {
        self.timestamp_within(local, None)
    }

    #[inline]
    fn timestamp_within(&self, local: LocalTime, swing: Option<Rate>) -> Timestamp {
        let global = self.global(local);
        let unslewed = (global - self.estimate.line.at(local)).abs();
        let error = self.estimate.bound.within(local - self.estimate.line.local, swing);
        Timestamp { timeline: self.timeline, global, error: error + unslewed }
    }
}

/// One piece of a node's mapping. It holds from `start` until the next piece starts, and for ever
/// if none does: its bound grows by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    /// The first instant that it applies to.
    pub start: LocalTime,
    /// The length of a macrotick.
    pub granularity: Granularity,
    /// The time, unless the node has no timeline.
    pub track: Option<Track>,
}

impl Segment {
    /// What the node knows of the time at `local`.
    #[inline]
    pub fn read(&self, local: LocalTime) -> Reading {
        self.read_with(local, &Annex::default())
    }

    /// The same, and what its annex adds.
    #[inline]
    pub fn read_with(&self, local: LocalTime, annex: &Annex) -> Reading {
        let Some(track) = &self.track else {
            return Reading::without_time(self.granularity);
        };
        let time = track.timestamp_within(local, annex.swing);
        let state = match track.standing {
            _ if !self.granularity.admits(time.error) => State::Strobe,
            Standing::Mismatched => State::Strobe,
            _ if local > track.fresh_until => State::Holdover,
            Standing::Alone => State::Alone,
            Standing::Shared => State::Synchronised,
        };
        let accuracy = track
            .accuracy
            .map(|timeline| time.error + timeline.within(time.global, time.error, annex.swing));
        Reading {
            state,
            time: Some(time),
            granularity: self.granularity,
            accuracy,
            leap_seconds: track.leap_seconds,
            schedule: track.schedule,
            date: annex.date_at(time.global),
        }
    }
}
