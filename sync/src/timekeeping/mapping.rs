//! Keeps what programs read continuous while the estimate changes.

use macrotick_timebase::{
    Accuracy, Annex, Estimate, Granularity, Line, LocalTime, Reading, Schedule, Segment, Span,
    Standing, TimelineId, Track,
};

/// On a change of timeline, a difference up to this is slewed even if the bounds are narrower.
const ALWAYS_SLEWED: Span = Span::from_millis(2);
/// A node has come onto the timeline that replaces its own within this time.
const CHANGEOVER: Span = Span::from_secs(2);

/// What the mapping is to approach.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Target {
    pub timeline: TimelineId,
    pub granularity: Granularity,
    pub estimate: Estimate,
    pub fresh_until: LocalTime,
    pub standing: Standing,
    pub accuracy: Option<Accuracy>,
    pub leap_seconds: i8,
    pub schedule: Schedule,
    pub annex: Annex,
}

pub(crate) struct Mapping {
    target: Option<Target>,
    /// The target has changed since the last segment was published.
    changed: bool,
    previous: Segment,
    latest: Segment,
    /// Of those two.
    annexes: [Annex; 2],
    /// The last track published, even if it has been withdrawn.
    last_track: Option<Track>,
}

impl Mapping {
    /// `resumed` is what an earlier run of the daemon left to its readers. It stays, in holdover,
    /// so that a restart neither interrupts them nor turns their time back.
    pub fn new(now: LocalTime, granularity: Granularity, resumed: Option<Segment>) -> Self {
        let last_track = resumed.and_then(|segment| segment.track);
        let kept = last_track.filter(|_| resumed.is_some_and(|old| old.granularity == granularity));
        let target = kept.map(
            |Track { timeline, estimate, standing, accuracy, leap_seconds, schedule, .. }| Target {
                schedule,
                accuracy,
                leap_seconds,
                timeline,
                granularity,
                estimate,
                standing,
                fresh_until: LocalTime::MIN,
                annex: Annex::default(),
            },
        );
        let latest = Segment { start: now, granularity, track: kept };
        Self {
            target,
            changed: true,
            previous: latest,
            latest,
            annexes: Default::default(),
            last_track,
        }
    }

    pub fn target(&self) -> Option<Target> {
        self.target
    }

    pub fn aim(&mut self, target: Option<Target>) {
        self.changed |= self.target != target;
        self.target = target;
    }

    pub fn plan(&self, start: LocalTime) -> Option<Segment> {
        self.changed.then(|| {
            let start = start.max(self.latest.start + Span::from_nanos(1));
            let track = self.target.map(|target| self.approach(start, target));
            let granularity = self.target.map_or(self.latest.granularity, |t| t.granularity);
            Segment { start, granularity, track }
        })
    }

    fn approach(&self, start: LocalTime, target: Target) -> Track {
        let Target {
            timeline,
            estimate,
            fresh_until,
            standing,
            accuracy,
            leap_seconds,
            schedule,
            ..
        } = target;
        let wanted = estimate.line.at(start);
        let continuous = |track: &Track| {
            let behind = wanted - track.global(start);
            // What the old track had yet to slew is no difference between the timelines.
            // Timelines of different rates part while the news of the second is on its way.
            let parted = (estimate.line.rate - track.estimate.line.rate).abs().over(CHANGEOVER);
            let near = behind.abs().min((wanted - track.estimate.line.at(start)).abs())
                <= ALWAYS_SLEWED.max(self.latest.granularity.span()).max(estimate.error(start) * 2)
                    + parted;
            // After a void, nobody has read the time for a while, and it may resume further on.
            let resumes = self.latest.track.is_none() && behind > Span::ZERO;
            near || (track.timeline == timeline && !resumes)
        };
        let from = self.last_track.filter(continuous).map_or(wanted, |track| track.global(start));
        Track {
            accuracy,
            leap_seconds,
            schedule,
            ..Track::toward(timeline, (start, from), estimate, fresh_until, standing)
        }
    }

    /// What goes with the segment that [`Self::plan`] gives.
    pub fn annex(&self) -> Annex {
        self.target.map(|target| target.annex).unwrap_or_default()
    }

    pub fn commit(&mut self, segment: Segment) {
        self.annexes = [self.annexes[1], self.annex()];
        self.previous = std::mem::replace(&mut self.latest, segment);
        self.last_track = segment.track.or(self.last_track);
        self.changed = false;
    }

    fn segment(&self, now: LocalTime) -> &Segment {
        if now < self.latest.start { &self.previous } else { &self.latest }
    }

    pub fn read(&self, now: LocalTime) -> Reading {
        self.segment(now).read_with(now, &self.annexes[usize::from(now >= self.latest.start)])
    }

    /// The estimate that the track in force approaches.
    pub fn estimate(&self, now: LocalTime) -> Option<Estimate> {
        Some(self.segment(now).track?.estimate)
    }

    /// The track in force, if it lies on `timeline`.
    pub fn track(&self, now: LocalTime, timeline: TimelineId) -> Option<&Track> {
        self.segment(now).track.as_ref().filter(|track| track.timeline == timeline)
    }

    /// The piece of the mapping in force, if it lies on `timeline`.
    pub fn shown(&self, now: LocalTime, timeline: TimelineId) -> Option<Line> {
        let track = self.track(now, timeline)?;
        Some(if now < track.settled.local { track.slew } else { track.settled })
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{Bound, GlobalTime, Rate};

    use super::*;

    #[test]
    fn a_new_timeline_that_continues_the_estimate_finishes_the_slew() {
        let at = |millis| LocalTime::default() + Span::from_millis(millis);
        let mut mapping = Mapping::new(at(0), Granularity::DEFAULT, None);
        let mut step_at = |millis, timeline, ahead| {
            let global = GlobalTime::default() + Span::from_millis(ahead);
            let line = Line { local: at(0), global, rate: Rate::ZERO };
            let before = mapping.read(at(millis)).time.map(|time| time.global);
            mapping.aim(Some(Target {
                timeline: TimelineId(timeline),
                granularity: Granularity::DEFAULT,
                estimate: Estimate { line, bound: Bound::default() },
                fresh_until: LocalTime::MAX,
                standing: Standing::Shared,
                accuracy: None,
                leap_seconds: 0,
                schedule: Schedule::DEFAULT,
                annex: Annex::default(),
            }));
            mapping.commit(mapping.plan(at(millis)).unwrap());
            before.zip(mapping.read(at(millis)).time).map(|(before, now)| now.global - before)
        };
        step_at(10, 1, 0);
        assert_eq!(step_at(20, 1, -50), Some(Span::ZERO));
        assert_eq!(step_at(30, 2, -50), Some(Span::ZERO));
        assert!(step_at(40, 3, 500) > Some(Span::from_millis(499)), "another lineage is jumped to");
    }
}
