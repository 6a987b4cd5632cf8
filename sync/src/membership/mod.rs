//! Who is near, which timeline to be on, and through whom.

mod attachment;
mod delay;
mod discovery;
mod election;
mod member;
mod neighbours;
mod ranking;
mod tree;
mod wake;

pub(crate) use attachment::Attachment;
pub(crate) use member::Membership;
pub(crate) use neighbours::{Neighbour, Neighbours};
pub(crate) use tree::Tree;
