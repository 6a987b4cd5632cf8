//! How one timeline stands to the one that it replaced.

use serde::{Deserialize, Serialize};

use crate::{Bound, Estimate, GlobalTime, LocalTime, Rate, Span, TimelineId};

/// What two timelines read at one instant, and how fast they can part from there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Joint {
    /// The earlier timeline.
    pub previous: TimelineId,
    /// The later one.
    pub next: TimelineId,
    /// What `next` read at the instant.
    #[serde(rename = "global_ns")]
    pub at: GlobalTime,
    /// How far it was ahead of `previous`.
    #[serde(rename = "offset_ns")]
    pub offset: Span,
    /// The most by which both readings together were wrong.
    #[serde(rename = "error_ns")]
    pub error: Span,
    /// The most by which their rates differed then, and what each minute can add to that.
    drift_ppb: u32,
    wander_ppb: u32,
}

impl Joint {
    /// From what one node knew of both at `now`. There is none if that says next to nothing.
    pub fn new(
        now: LocalTime,
        (previous, old): (TimelineId, &Estimate),
        (next, new): (TimelineId, &Estimate),
    ) -> Option<Self> {
        let growth = |estimate: &Estimate| estimate.bound.growth_after(now - estimate.line.local);
        let drift = growth(old) + growth(new) + (new.line.rate - old.line.rate).abs();
        let ppb = |rate: Rate| {
            u32::try_from(rate.over(Span::from_secs(1)).as_nanos()).ok()?.checked_add(1)
        };
        let at = new.line.at(now);
        Some(Self {
            previous,
            next,
            at,
            offset: at - old.line.at(now),
            error: old.error(now) + new.error(now),
            drift_ppb: ppb(drift)?,
            wander_ppb: ppb(old.bound.wander + new.bound.wander)?,
        })
    }

    /// How far the timelines can be from `offset` apart, so long before or after the instant.
    pub fn error_after(&self, distance: Span) -> Span {
        self.bound().after(distance)
    }

    /// The most by which their rates differed at the instant.
    pub fn drift(&self) -> Rate {
        self.bound().growth
    }

    fn bound(&self) -> Bound {
        let rate =
            |ppb: u32| Rate::gaining(Span::from_nanos(i64::from(ppb) + 1), Span::from_secs(1));
        let (growth, wander) = (rate(self.drift_ppb), rate(self.wander_ppb));
        Bound { base: self.error.abs(), growth, horizon: Span::ZERO, wander }
    }

    /// Whether it joins the same two timelines as `other`, and more closely.
    pub fn improves(&self, other: &Self) -> bool {
        let [new, old] = [self, other].map(|joint| joint.error_after(Span::from_secs(1)));
        (self.previous, self.next) == (other.previous, other.next) && new < old
    }

    /// The same from the other side.
    pub(super) fn reversed(self) -> Self {
        let Self { previous, next, at, offset, .. } = self;
        Self { previous: next, next: previous, at: at - offset, offset: -offset, ..self }
    }
}
