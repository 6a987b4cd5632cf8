//! Word that a node is gone. It spreads in adverts.

use serde::{Deserialize, Serialize};

use crate::identity::{Name, NodeId};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Notice {
    /// The node that gave it. With `serial`, it lets each node pass a notice on only once.
    pub origin: NodeId,
    pub serial: u32,
    pub departure: Departure,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Departure {
    /// The origin has been stopped.
    Goodbye,
    /// No node has this name any more. If that node has been renamed, the second name is its new one.
    Name(Name, Option<Name>),
}
