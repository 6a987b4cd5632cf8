//! Examines the readings of one instant after another.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use macrotick_timebase::{RawTime, Reading, TimelineId, Timestamp};

use crate::continuity::Advance;
use crate::group::{Claim, Group};
use crate::reading::{keeps_silence, tick_is_reasonable};

/// Remembers the last time that each node gave.
#[derive(Clone, Debug, Default)]
pub struct Judge {
    latest: BTreeMap<usize, (RawTime, Timestamp)>,
}

/// What the readings of one instant show.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use]
pub struct Verdict {
    /// The nodes that have a time, by timeline.
    pub groups: BTreeMap<TimelineId, Group>,
    /// How the time of each of them has moved since it last gave one.
    pub advances: Vec<Advance>,
    /// Macroticks given with a bound of g/2 or more.
    pub unreasonable_ticks: Vec<Claim>,
    /// Readings that let an event happen although their interval reached into a silence.
    pub broken_silences: Vec<Claim>,
}

impl Judge {
    /// Checks what the nodes make of the true instant `now`. A node keeps its number from call to
    /// call.
    pub fn examine(
        &mut self,
        now: RawTime,
        readings: impl IntoIterator<Item = (usize, Reading)>,
    ) -> Verdict {
        let mut verdict = Verdict::default();
        for (node, reading) in readings {
            let Some(time) = reading.time else { continue };
            let claim = Claim { node, time };
            if !tick_is_reasonable(&reading) {
                verdict.unreasonable_ticks.push(claim);
            }
            if !keeps_silence(&reading) {
                verdict.broken_silences.push(claim);
            }
            if let Some((then, before)) = self.latest.insert(node, (now, time)) {
                verdict.advances.push(Advance { node, elapsed: now - then, before, after: time });
            }
            verdict.groups.entry(time.timeline).or_default().0.push(claim);
        }
        verdict
    }

    /// Lets a node's next time be unrelated to its last, as it is after a reboot.
    pub fn forget(&mut self, node: usize) {
        self.latest.remove(&node);
    }
}
