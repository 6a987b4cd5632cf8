//! When a root changes the granularity.

use macrotick_timebase::{Granularity, LocalTime, Span, TimelineId};

use super::ladder::chosen;
use crate::config::Config;
use crate::wire::{Terms, Timeline};

/// For so many intervals a granularity outlasts the last node that was fixed at it. A shorter macrotick
/// must have fitted for as long, and each such change doubles that,
const PATIENCE: i64 = 200;
/// at most so often.
const DOUBLINGS: u32 = 6;

/// What the root is to do.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// Stop the macroticks of this timeline, for a change to this granularity.
    Close(Granularity),
    Found,
}

#[derive(Clone, Copy)]
enum Phase {
    /// Since when a shorter macrotick would have done, and the widest need in that time.
    Open(Option<(LocalTime, Span)>),
    /// Waiting for all nodes to stop, until then at the latest.
    Closing(LocalTime, Granularity),
    /// Waiting until then for the last window's silence to end.
    Silent(LocalTime),
}

#[derive(Default)]
pub(crate) struct Governor {
    phase: Option<(TimelineId, Phase)>,
    lowered: u32,
    /// When some node's granularity was last fixed at the timeline's.
    held: Option<LocalTime>,
}

impl Governor {
    /// Every node takes note of the cluster's terms, since the root may be the one that goes.
    pub fn observe(&mut self, now: LocalTime, terms: Terms) {
        self.held = terms.held.then_some(now).or(self.held);
    }

    /// `terms` are those of the whole cluster.
    pub fn review(
        &mut self,
        now: LocalTime,
        config: &Config,
        timeline: &Timeline,
        terms: Terms,
    ) -> Option<Step> {
        let phase = self.phase.filter(|&(id, _)| id == timeline.id);
        let (phase, step) = match phase.map_or(Phase::Open(None), |(_, phase)| phase) {
            Phase::Open(roomy) => {
                match self.choose(now, config, timeline.granularity, terms, roomy) {
                    Ok(next) => {
                        (Phase::Closing(now + config.timeout() * 4, next), Some(Step::Close(next)))
                    }
                    Err(roomy) => (Phase::Open(roomy), None),
                }
            }
            Phase::Closing(limit, next) if !terms.open || now >= limit => {
                let silence = |g: Granularity| g.span() * timeline.schedule.silent().into();
                let longest =
                    silence(timeline.granularity).max(silence(next).min(config.timeout()));
                // A node's word is ahead of what its programs read by a moment.
                (Phase::Silent(now + longest + config.interval / 3), None)
            }
            phase @ Phase::Silent(until) if now >= until => (phase, Some(Step::Found)),
            phase => (phase, None),
        };
        self.phase = Some((timeline.id, phase));
        step
    }

    /// The granularity to change to, or else how long a shorter one has fitted.
    fn choose(
        &mut self,
        now: LocalTime,
        config: &Config,
        current: Granularity,
        terms: Terms,
        roomy: Option<(LocalTime, Span)>,
    ) -> Result<Granularity, Option<(LocalTime, Span)>> {
        if terms.held {
            return Err(None);
        }
        if let Some(pinned) = terms.pinned {
            return Ok(pinned);
        }
        if self.held.is_some_and(|held| now - held < config.interval * PATIENCE) {
            return Err(None);
        }
        let allowed = |need| chosen(config, need);
        if current > config.max_granularity || current < allowed(Span::ZERO) {
            return Ok(allowed(terms.need.unwrap_or_default()));
        }
        let need = terms.need.ok_or(None)?;
        if allowed(need) > current {
            return Ok(allowed(need));
        }
        let (since, widest) = roomy.map_or((now, need), |(since, old)| (since, old.max(need)));
        // The extra room keeps a bound near the limit from changing it to and fro.
        let shorter = Some(allowed(widest + widest / 8)).filter(|&g| g < current).ok_or(None)?;
        if now - since < config.interval * (PATIENCE << self.lowered) {
            return Err(Some((since, widest)));
        }
        self.lowered = (self.lowered + 1).min(DOUBLINGS);
        Ok(shorter)
    }
}
