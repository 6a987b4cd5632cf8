//! Turns a request into instants on the timeline, each when its order is to go out.

use macrotick_timebase::{GlobalTime, LocalTime, Span, TimelineId, Track};

use super::{Error, Request, When};
use crate::service::Context;

/// The first order goes out at most this early. Until then a cluster can sleep.
const FIRST_LEAD: Span = Span::from_secs(30);
/// Later ones go out this early: enough for many retries, and little once the asker has left.
const LATER_LEAD: Span = Span::from_secs(2);
/// The intervals that a sleeping cluster gets to grow a tree, and to learn its rates.
const GROWTH: i64 = 8;
/// A timeline that reads within this of its predecessor continues it.
const CONTINUOUS: Span = Span::from_millis(5);

/// An instant for which to issue an order.
pub(super) struct Slot {
    pub index: u64,
    pub timeline: TimelineId,
    pub at: GlobalTime,
    pub due: LocalTime,
}

pub(super) struct Series {
    pub request: Request,
    pub postponed: Span,
    /// Orders that have gone out.
    issued: u64,
    /// The next instant on the local clock.
    due: LocalTime,
    /// The next instant in global time, once that is fixed.
    at: Option<GlobalTime>,
    /// The timeline of `at`, once an order has used one.
    timeline: Option<TimelineId>,
    /// Since when the next order has waited for a timeline.
    waiting: Option<LocalTime>,
}

impl Series {
    pub fn new(now: LocalTime, request: Request) -> Self {
        let (due, at) = match request.when {
            When::In(delay) => (now + delay, None),
            When::At(at) => (now, Some(at)),
        };
        Self { request, postponed: Span::ZERO, issued: 0, due, at, timeline: None, waiting: None }
    }

    pub fn is_exhausted(&self) -> bool {
        match self.request.every {
            Some(_) => self.request.count.is_some_and(|count| self.issued >= count.get()),
            None => self.issued > 0,
        }
    }

    /// Brings the next instant up to date with the mapping, and gives it.
    pub fn refine(&mut self, now: LocalTime, node: &Context<'_>) -> LocalTime {
        let Some(at) = &mut self.at else { return self.due };
        if let Some(track) = current_track(now, node) {
            if self.timeline.is_some_and(|old| old != track.timeline) {
                (*at, self.timeline) = (carry_over(*at, self.due, track), Some(track.timeline));
            }
            self.due = track.reaches(*at);
        } else if self.timeline.is_none() {
            // A timeline that is yet to be founded will start at the system clock.
            self.due = node.time.references.system_clock(now).reaches(*at);
        }
        self.due
    }

    /// When to begin work on the next order.
    pub fn begins(&self, node: &Context<'_>) -> LocalTime {
        self.due - if self.issued == 0 { FIRST_LEAD } else { LATER_LEAD + growth(node) }
    }

    /// Moves a first instant that is only a delay to when the cluster can meet it.
    pub fn postpone(&mut self, now: LocalTime, node: &Context<'_>, woke: LocalTime) {
        let mut earliest = woke + growth(node);
        if self.waiting.is_some() {
            earliest = earliest.max(now + node.config.interval * 2);
        } else if !node.member.profile.sleeps || earliest <= now {
            return;
        }
        if self.at.is_none() && earliest > self.due {
            self.postponed += earliest - self.due;
            self.due = earliest;
        }
    }

    /// The next slot, if its order is to go out now.
    pub fn poll(&mut self, now: LocalTime, node: &Context<'_>) -> Result<Option<Slot>, Error> {
        if self.is_exhausted() || (self.issued > 0 && now < self.due - LATER_LEAD) {
            return Ok(None);
        }
        let waited = now - *self.waiting.get_or_insert(now);
        // A timeline from before a sleep is about to be replaced, unless nobody else is there.
        let settled = node.member.tree.attached() || waited >= growth(node) / 2;
        let Some(track) = current_track(now, node).filter(|_| settled) else {
            let hopeless = waited > node.config.timeout() * 4;
            return if hopeless { Err(Error::NoTimeline) } else { Ok(None) };
        };
        if self.issued == 0 && self.at.is_some() && now > self.due {
            return Err(Error::Past(now - self.due));
        }
        let mut at = self.at.unwrap_or_else(|| track.global(self.due));
        if self.request.sparse {
            at = next_middle(node, at);
            self.due = track.reaches(at);
        }
        let slot = Slot { index: self.issued, timeline: track.timeline, at, due: self.due };
        let next = at + self.request.every.unwrap_or_default();
        (self.at, self.timeline, self.due) =
            (Some(next), Some(track.timeline), track.reaches(next));
        (self.issued, self.waiting) = (self.issued + 1, None);
        Ok(Some(slot))
    }
}

/// The first middle of an active window that is not before `at`.
fn next_middle(node: &Context<'_>, at: GlobalTime) -> GlobalTime {
    let (schedule, granularity) = (node.config.schedule, node.member.granularity());
    let middle = schedule.window_at(granularity, at).middle();
    if middle >= at { middle } else { middle + schedule.cycle(granularity) }
}

fn growth(node: &Context<'_>) -> Span {
    if node.member.profile.sleeps { node.config.interval * GROWTH } else { Span::ZERO }
}

/// The published track, if it lies on the timeline of the node's tree.
pub(super) fn current_track<'a>(now: LocalTime, node: &Context<'a>) -> Option<&'a Track> {
    node.time.mapping.track(now, node.member.tree.timeline()?)
}

/// What a new timeline calls the instant that the last one called `at`, and that falls at `due`.
pub(super) fn carry_over(at: GlobalTime, due: LocalTime, new: &Track) -> GlobalTime {
    let reading = new.global(due);
    if (reading - at).abs() <= CONTINUOUS { at } else { reading }
}
