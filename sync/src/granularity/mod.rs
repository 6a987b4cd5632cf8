//! How a cluster chooses its granularity.
//!
//! Each node works out the bound that it needs room for, and the census takes the widest to the root.
//! To change, the root closes its timeline, waits until no node gives macroticks and a silence has
//! passed, and founds another.

mod governor;
mod ladder;
mod need;

pub(crate) use governor::{Governor, Step};
pub(crate) use ladder::{fitting, needed, widest};
pub(crate) use need::Need;
