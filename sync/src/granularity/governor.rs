//! When a root changes the granularity.

use macrotick_timebase::{Granularity, LocalTime, Span, TimelineId};

use super::ladder::{LONGEST, fitting};
use crate::config::Config;
use crate::wire::{Terms, Timeline};

/// A shorter macrotick must have fitted for so many intervals. Each such change doubles that,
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
}

impl Governor {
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
        let allowed = |need| fitting(need).min(LONGEST.try_into().unwrap_or_default());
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
