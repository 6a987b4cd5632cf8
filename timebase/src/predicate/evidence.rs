//! The stamps that a detector judges by.

use crate::{Clocks, Event, Order, Span, Timelines};

pub(super) struct Evidence {
    pub clocks: Clocks,
    pub timelines: Timelines,
}

impl Evidence {
    pub fn order(&self, a: &Event, b: &Event) -> Order {
        match self.clocks {
            Clocks::Best => self.timelines.order(a, b),
            clocks => clocks.order(a, b),
        }
    }

    pub fn precedes(&self, a: &Event, b: &Event) -> bool {
        matches!(self.order(a, b), Order::Before(_))
    }

    /// The limits of the time from `x` to `y`, if `x` came first. Strobes measure no duration.
    pub fn distance(&self, x: &Event, y: &Event) -> (Span, Span) {
        let physical = matches!(self.clocks, Clocks::Best | Clocks::Physical);
        physical.then(|| self.timelines.distance(x, y)).flatten().unwrap_or((Span::ZERO, Span::MAX))
    }
}
