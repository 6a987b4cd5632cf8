//! The delay of the link to a neighbour, and when one link is clearly better than another.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span};

const KEPT: usize = 15;
/// With so many measurements, a delay is known well enough to hold it against a link.
const ENOUGH: usize = 3;
/// From then on the least of each such time counts, so that a passing queue changes nothing.
const SPACING: Span = Span::from_secs(2);
/// A way with a longer delay than this is no cable.
pub(super) const CABLE: Span = Span::from_micros(250);
/// Differences below this say nothing of the links: hosts differ by as much.
const NEGLIGIBLE: Span = Span::from_micros(50);

#[derive(Default)]
pub(crate) struct Delay {
    /// Newest first.
    recent: VecDeque<Span>,
    pub median: Option<Span>,
    pub measured: Option<LocalTime>,
}

impl Delay {
    pub fn add(&mut self, now: LocalTime, one_way: Span) {
        let one_way = one_way.max(Span::ZERO);
        let soon = self.is_sure() && self.measured.is_some_and(|last| now - last < SPACING);
        match self.recent.front_mut().filter(|_| soon) {
            // A parent's short bursts must not make its link look slower than those that are probed.
            Some(latest) => *latest = one_way.min(*latest),
            None => {
                self.recent.truncate(KEPT - 1);
                self.recent.push_front(one_way);
                self.measured = Some(now);
            }
        }
        let mut sorted = Vec::from(self.recent.clone());
        sorted.sort_unstable();
        self.median = Some(sorted[(sorted.len() - 1) / 2]);
    }

    /// The least of the last few seconds. It follows a change far sooner than the median does.
    pub fn lately(&self) -> Option<Span> {
        self.recent.iter().take(2).copied().min().filter(|_| self.is_sure())
    }

    /// One measurement can only have been too long.
    pub fn is_sure(&self) -> bool {
        self.recent.len() >= ENOUGH
    }
}

/// Whether a way to the root is so much shorter than another that it is worth a change.
pub(super) fn clearly_shorter(way: Span, other: Span) -> bool {
    way * 3 / 2 + NEGLIGIBLE < other
}

/// Whether it is so little longer that fewer hops make up for that.
pub(super) fn hardly_longer(way: Span, other: Span) -> bool {
    way <= other + other / 10 + NEGLIGIBLE / 2
}

/// Whether a node's best link is so much better than the root's that it should take over.
pub(super) fn better_connected(nearest: Span, root: Span) -> bool {
    nearest * 2 + NEGLIGIBLE < root
}

/// Sorts ways into classes, each four times as slow as the last, so that all nodes rank them alike.
/// Cables are in class 0.
pub(super) fn class(way: Span) -> u32 {
    (way.as_nanos() / CABLE.as_nanos()).checked_ilog(4).map_or(0, |power| power + 1)
}
