//! The hard limits of the upstream neighbour's timeline, which may not yet be this node's.

use macrotick_timebase::{Estimate, Joint, LocalTime, Rate, Span, TimelineId};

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
    /// Begins on a timeline that `joint` ties to the last, of which the node has the estimate `old`.
    /// The rate is then known from the start, so the first bounds are no wider than later ones.
    pub fn carry_over(&mut self, now: LocalTime, old: &Estimate, joint: &Joint) {
        if self.corridor.as_ref().is_some_and(|&(timeline, _)| timeline == joint.previous) {
            // The joint's instant is no further from now. A quarter more covers the rates of the clocks.
            let apart = (old.line.at(now) + joint.offset - joint.at).abs();
            let since = (apart + old.error(now) + joint.error.abs()) * 5 / 4;
            let own = old.bound.growth_after((now - old.line.local).abs() + since);
            let doubt = own + joint.drift() * 5 / 4;
            self.corridor =
                Some((joint.next, Corridor::knowing(now - since, old.line.rate, doubt)));
        }
    }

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

    /// When the oscillator assumption was last contradicted.
    pub fn voided(&self) -> Option<LocalTime> {
        self.voided.map(|(_, at)| at)
    }

    pub fn warning(&self, now: LocalTime) -> Option<Warning> {
        let (count, _) = self.voided.filter(|&(_, at)| now - at < VOID_REMEMBERED)?;
        Some(Warning::Voided(count))
    }
}
