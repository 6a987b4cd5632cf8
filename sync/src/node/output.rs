//! What comes out of a node.

use crate::events::News;
use crate::fire::{Receipt, Shot, Ticket, Update};
use crate::packet::{Framing, Transmit};
use crate::trace::Record;

/// What a node asks of its host or tells it, through [`Node::poll`](crate::Node::poll).
///
/// The kinds come in the order in which they stand here, and those of one kind oldest first.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "the node has handed this over, and will not give it again"]
pub enum Output {
    /// Send this packet. It is framed only for a card that [`Input::Cards`](crate::Input::Cards)
    /// says takes frames.
    Transmit(Transmit, Framing),
    /// Run this action, and answer with [`Input::Shot`](crate::Input::Shot).
    Shot(Shot),
    /// This node's answer to an order. Put it on the raw clock, and return it as
    /// [`Input::Receipt`](crate::Input::Receipt).
    Receipt(Receipt),
    /// News of a request to [fire](crate::Node::fire).
    Fire(Ticket, Update),
    /// An event of this node or another, or a gap among them.
    News(News),
    /// What an estimator was given, if [`Config::trace`](crate::Config::trace) asks for that.
    Trace(Record),
}
