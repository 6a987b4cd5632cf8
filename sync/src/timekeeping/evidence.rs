//! The hard limits of the upstream neighbour's timeline, which may not yet be this node's.

use macrotick_timebase::{Estimate, LocalTime, Rate, Span, TimelineId};

use crate::estimator::{Contradiction, Corridor, Fences, Limits};
use crate::overview::Warning;

/// How long a contradiction of the oscillator assumption is reported.
const VOID_REMEMBERED: Span = Span::from_secs(600);

#[derive(Default)]
pub(super) struct Evidence {
    corridor: Option<(TimelineId, Corridor)>,
    /// How often the oscillator assumption was contradicted, and when last.
    voided: Option<(u64, LocalTime)>,
}

impl Evidence {
    /// Adds fences of a timeline. If they contradict the earlier ones, or the estimate of it that
    /// the node has `held`, all are forgotten.
    pub fn weigh(
        &mut self,
        now: LocalTime,
        (timeline, wander): (TimelineId, Rate),
        fences: Fences,
        held: Option<Estimate>,
    ) -> Result<Option<Limits>, Contradiction> {
        self.corridor.take_if(|(id, _)| *id != timeline);
        let (_, corridor) = self.corridor.get_or_insert_with(|| (timeline, Corridor::default()));
        let limits = match held {
            Some(held) if fences.contradict(&held) => Err(Contradiction),
            _ => corridor.add(fences, wander),
        };
        if limits.is_err() {
            self.corridor = None;
            self.voided = Some((self.voided.map_or(0, |(count, _)| count) + 1, now));
        }
        limits
    }

    /// The time that it spans.
    pub fn baseline(&self) -> Span {
        self.corridor.as_ref().map_or(Span::ZERO, |(_, corridor)| corridor.baseline())
    }

    pub fn warning(&self, now: LocalTime) -> Option<Warning> {
        let (count, _) = self.voided.filter(|&(_, at)| now - at < VOID_REMEMBERED)?;
        Some(Warning::Voided(count))
    }
}
