//! Who is near, which timeline to be on, and through whom.

mod attachment;
mod discovery;
mod election;
mod neighbours;
mod timeline;
mod tree;
mod wake;

pub(crate) use attachment::Attachment;
pub(crate) use discovery::Discovery;
pub(crate) use election::{Election, candidacy};
pub(crate) use neighbours::{Neighbour, Neighbours};
pub(crate) use timeline::Timeline;
pub(crate) use tree::Tree;
pub(crate) use wake::{Demand, Wake};
