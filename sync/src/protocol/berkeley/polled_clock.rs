//! What a polling node knows of one clock that it polls.

use macrotick_timebase::{Estimate, Line, LocalTime, Rate, Span, TimelineId, WANDER_PERIOD};

use super::average::Reading;
use crate::estimator::{Corridor, Fences, Filter, Tracker};
use crate::exchange::Measurement;

/// A rate joins the average once it is in doubt by no more than this.
const USABLE: Rate = Rate::from_ppm(20);

pub(super) struct PolledClock {
    /// It is polled until then, unless it enrols again or answers as a child.
    pub lease: LocalTime,
    pub due: LocalTime,
    pub timeline: TimelineId,
    filter: Tracker,
    /// Only to notice an erratic clock. The member works out its bound for itself.
    corridor: Corridor,
    erratic_until: LocalTime,
}

impl PolledClock {
    pub fn new(now: LocalTime, timeline: TimelineId) -> Self {
        let (filter, corridor) = Default::default();
        Self { lease: now, due: now, timeline, filter, corridor, erratic_until: LocalTime::MIN }
    }

    pub fn move_to(&mut self, now: LocalTime, timeline: TimelineId) {
        (self.timeline, self.due, self.corridor) = (timeline, now, Corridor::default());
    }

    /// The time for which it has been polled on this timeline.
    pub fn baseline(&self) -> Span {
        self.corridor.baseline()
    }

    /// Reads the member's clock, compensating for the round trip. Gives the reading, and the timeline
    /// on the member's own clock with its hard limits.
    pub fn read(
        &mut self,
        now: LocalTime,
        Measurement { partner, samples, preamble, bias, .. }: &Measurement,
        (timeline, wander): (&Estimate, Rate),
    ) -> Option<(Reading, Line, Fences)> {
        let mirrored = samples.mirrored();
        let theirs = mirrored.fastest;
        let fences = Fences::of(&theirs, timeline);
        if self.corridor.add(fences, wander).is_err() {
            (self.filter, self.corridor) = Default::default();
            self.erratic_until = now + WANDER_PERIOD;
        }
        self.filter.add_burst(&mirrored);
        let line = self.filter.relation(theirs.at())?.translate(&timeline.line, Rate::ZERO);
        // The bias is the poller's lead on the member, and this line is the member's.
        let line = Line { global: line.global + *bias, ..line };
        let usable = self.filter.skew_doubt().is_some_and(|doubt| doubt <= USABLE);
        let reading = Reading {
            node: *partner,
            name: preamble.advert.name.clone(),
            offset: preamble.system?.at(line.local) - line.global,
            rate: usable.then(|| line.rate.inverse()),
            erratic: now < self.erratic_until,
        };
        Some((reading, line, fences))
    }
}
