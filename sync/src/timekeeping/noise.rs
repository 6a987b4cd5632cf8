//! How good a follower's guess of the timeline is.

use macrotick_timebase::{Line, Rate, Span};

/// The standard deviations of a follower's guess of the timeline.
#[derive(Clone, Copy)]
pub(super) struct Noise {
    /// It is unknown below a parent that does not tell its own.
    pub time: Option<Span>,
    pub rate: Rate,
}

/// What a node knew of the time when it turned to a new parent, with its standard deviations.
#[derive(Clone, Copy)]
pub(super) struct Former {
    pub line: Line,
    pub time: Span,
    pub rate: Rate,
}

impl Former {
    /// How far its rate is likely to be off within some seconds, beyond what was known of it.
    const AGEING: Rate = Rate::from_bits(Rate::from_ppm(1).to_bits() / 10);

    /// Whether it is still a better guide than the new link's `guess`, which is so much in `doubt`.
    pub fn is_better(&self, guess: &Line, doubt: Span) -> bool {
        let own =
            self.time + (self.rate + Self::AGEING).over((guess.local - self.line.local).abs());
        own < doubt && (self.line.at(guess.local) - guess.global).abs() < doubt * 4
    }
}

/// The standard deviation of the sum of two independent errors.
pub(super) fn combined(a: Span, b: Span) -> Span {
    Span::from_secs_f64(libm::hypot(a.as_secs_f64(), b.as_secs_f64()))
}
