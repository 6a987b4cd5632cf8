//! Who is near, which timeline to be on, and through whom.

mod attachment;
mod delay;
mod departures;
mod discovery;
mod election;
mod member;
mod neighbours;
mod ranking;
mod reach;
mod takeover;
mod tree;
mod wake;

pub(crate) use attachment::Attachment;
pub(crate) use departures::Departures;
pub(crate) use member::{Call, Membership};
pub(crate) use neighbours::{Neighbour, Neighbours};
pub(crate) use takeover::Unfit;
pub(crate) use tree::Tree;
