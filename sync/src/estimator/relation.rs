//! How a neighbour's oscillator relates to this node's.

use macrotick_timebase::{Line, LocalTime, Rate, Span};

/// The neighbour's clock read `there` when this node's read `here`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Relation {
    here: LocalTime,
    there: LocalTime,
    /// How much faster the neighbour's runs, once two observations tell.
    pub skew: Option<Rate>,
}

impl Relation {
    /// The neighbour's clock was `offset` ahead at `here`, and gains at `skew` if that is known.
    pub fn new(here: LocalTime, offset: Span, skew: Option<Rate>) -> Self {
        Self { here, there: here + offset, skew }
    }

    /// How far the neighbour's clock is ahead at an instant on this node's.
    pub fn offset(&self, at: LocalTime) -> Span {
        self.there - self.here + self.skew.unwrap_or_default().over(at - self.here)
    }

    /// The neighbour's line on this node's clock, at the rate `otherwise` if the skew is unknown.
    pub fn translate(&self, theirs: &Line, otherwise: Rate) -> Line {
        let rate = self.skew.map_or(otherwise, |skew| theirs.rate.compose(skew));
        Line { local: self.here, global: theirs.at(self.there), rate }
    }
}
