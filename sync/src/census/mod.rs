//! What every node learns of the whole cluster, in packets of constant size.

mod cross_check;
mod fitness;
mod offsets;
mod roster;
mod taker;
mod tally;

pub(crate) use roster::Roster;
pub(crate) use taker::{Census, Own};
