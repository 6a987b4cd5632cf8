//! How a node comes by its time, as a follower or as the root, and what its programs read.

mod accuracy;
mod calendar;
mod evidence;
mod joints;
mod keeper;
mod mapping;
mod servo;

pub(crate) use keeper::Timekeeper;
