//! Whether a neighbour answers. That it is heard does not prove that it hears.

use macrotick_timebase::{LocalTime, Span};

/// After so many unanswered bursts in a row, a neighbour is no use as a parent or a root.
const UNRESPONSIVE: u8 = 3;
/// After so many, loss is no likely cause, and people are told.
const DEAF: u8 = 6;

#[derive(Clone, Copy)]
pub(crate) struct Reach {
    /// The bursts in a row that it has not answered, and when the first of them began.
    missed: Option<(u8, LocalTime)>,
    /// When its link last lost more than the odd packet.
    troubled: LocalTime,
}

impl Default for Reach {
    fn default() -> Self {
        Self { missed: None, troubled: LocalTime::MIN }
    }
}

impl Reach {
    /// Notes a burst that was answered, but for so many `lost` exchanges.
    pub fn on_answer(&mut self, now: LocalTime, lost: usize) {
        if self.missed.take().is_some() || lost > 1 {
            self.troubled = now;
        }
    }

    /// Notes a burst without any answer. A `decisive` silence is one that needs no second try.
    pub fn on_silence(&mut self, began: LocalTime, decisive: bool) {
        let (count, since) = self.missed.unwrap_or((0, began));
        let least = if decisive { UNRESPONSIVE } else { 0 };
        self.missed = Some((count.saturating_add(1).max(least), since));
    }

    pub fn silent_since(&self) -> Option<LocalTime> {
        self.missed.map(|(_, since)| since)
    }

    pub fn is_responsive(&self) -> bool {
        self.missed.is_none_or(|(count, _)| count < UNRESPONSIVE)
    }

    pub fn is_deaf(&self) -> bool {
        self.missed.is_some_and(|(count, _)| count >= DEAF)
    }

    /// Whether its link has lost next to nothing for so long.
    pub fn is_clean(&self, now: LocalTime, period: Span) -> bool {
        self.missed.is_none() && now - self.troubled > period
    }
}
