//! One module for each way to synchronise. `docs/extending.md` says how to add one.

mod auto;
mod berkeley;
mod on_demand;
mod pulse;
mod rbs;
mod strobe;
mod tinysync;
mod tpsn;
mod tsync;

mod broadcasts;
mod context;
mod method;
mod registry;
mod two_way;

pub(crate) use context::{Context, View};
pub(crate) use method::{Incoming, Method};
pub(crate) use registry::method;
