//! What a parent tells each child of its siblings' round trips.
//!
//! The parent's own delay is part of every child's round trip. So where the siblings' round trips change
//! together with its own, a child knows which end of its link has changed.

use std::collections::BTreeMap;

use macrotick_timebase::{LocalTime, Span};

use crate::identity::NodeId;
use crate::sample::{RoundTrip, Siblings};

/// A sibling counts unless its round trips jitter so many times more than the child's own.
const NOISIER: i64 = 3;

struct Child {
    latest: RoundTrip,
    /// What its round trip counts from.
    origin: Span,
    heard: LocalTime,
}

#[derive(Default)]
pub(crate) struct Children(BTreeMap<NodeId, Child>);

impl Children {
    /// Takes a child's round trip, and gives those of the others that were heard within `life`.
    pub fn exchange(
        &mut self,
        now: LocalTime,
        life: Span,
        from: NodeId,
        latest: RoundTrip,
    ) -> Option<Siblings> {
        self.0.retain(|_, child| now - child.heard < life);
        let old = self.0.remove(&from);
        let alike = self.0.values().filter(|other| other.latest.jitter < latest.jitter * NOISIER);
        let siblings = mean(alike);
        // A round trip that is new, or is measured in a new way, must not look like a change.
        let origin = match old {
            Some(old) if old.latest.series == latest.series => old.origin,
            Some(old) => old.origin + (latest.length - old.latest.length),
            None => latest.length - mean(self.0.values()).map_or(Span::ZERO, |all| all.change),
        };
        self.0.insert(from, Child { latest, origin, heard: now });
        siblings
    }
}

fn mean<'a>(children: impl Iterator<Item = &'a Child>) -> Option<Siblings> {
    let add = |(sum, count), child: &Child| (sum + (child.latest.length - child.origin), count + 1);
    let (sum, count): (Span, u16) = children.take(u16::MAX.into()).fold((Span::ZERO, 0), add);
    (count > 0).then(|| Siblings { change: sum / count.into(), count })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The siblings' change in microseconds, and their number.
    fn report(
        children: &mut Children,
        child: u64,
        [length, jitter]: [i64; 2],
        series: u8,
    ) -> Option<(i64, u16)> {
        let [length, jitter] = [length, jitter].map(Span::from_micros);
        let own = RoundTrip { length, jitter, series };
        let siblings =
            children.exchange(LocalTime::default(), Span::from_secs(1), NodeId(child), own)?;
        Some((siblings.change.as_nanos() / 1_000, siblings.count))
    }

    #[test]
    fn only_real_changes_of_like_siblings_are_passed_on() {
        let children = &mut Children::default();
        assert_eq!(report(children, 1, [140, 3], 0), None);
        assert_eq!(report(children, 2, [900, 3], 0), Some((0, 1)), "a longer cable is no change");
        report(children, 2, [906, 3], 0);
        assert_eq!(report(children, 1, [146, 3], 0), Some((6, 1)));
        report(children, 2, [880, 3], 1);
        assert_eq!(report(children, 1, [146, 3], 0), Some((6, 1)), "nor is another statistic");
        report(children, 3, [2_000, 50], 0);
        report(children, 3, [9_000, 50], 0);
        assert_eq!(report(children, 1, [146, 3], 0), Some((6, 1)), "a noisy sibling is left out");
    }
}
