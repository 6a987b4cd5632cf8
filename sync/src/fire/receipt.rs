//! Answers name instants on the host's raw clock, which a node does not know: a test clock may lie
//! between that and the local one. So each of its answers passes through the host.

use macrotick_timebase::{GlobalTime, LocalTime, RawTime, Span};

use crate::wire::{Due, OrderId, Outcome};

/// What this node did with an order, timed on its local clock.
#[derive(Clone, Debug)]
#[must_use]
pub struct Receipt {
    pub(super) order: OrderId,
    /// When it was due, and the bound then.
    pub(super) due: Option<(LocalTime, Span)>,
    pub(super) end: End,
}

#[derive(Clone, Debug)]
pub(super) enum End {
    Fired {
        at: LocalTime,
        global: GlobalTime,
        took: Span,
        violated: bool,
    },
    /// An outcome that names no instant.
    Unfired(Outcome),
}

/// A [`Receipt`] on the host's raw clock, for [`Input::Receipt`](crate::Input::Receipt).
#[derive(Clone, Debug)]
#[must_use]
pub struct RawReceipt {
    pub(super) order: OrderId,
    pub(super) due: Option<Due>,
    pub(super) outcome: Outcome,
}

impl Receipt {
    /// The same, with each instant as `raw` gives it.
    pub fn on_raw_clock(self, raw: impl Fn(LocalTime) -> RawTime) -> RawReceipt {
        let outcome = match self.end {
            End::Fired { at, global, took, violated } => {
                Outcome::Fired { raw: raw(at), global, took, violated }
            }
            End::Unfired(outcome) => outcome,
        };
        let due = self.due.map(|(at, error)| Due { raw: raw(at), error });
        RawReceipt { order: self.order, due, outcome }
    }
}
