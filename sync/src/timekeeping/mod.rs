//! How a node comes by its time, as a follower or as the root, and what its programs read.

mod accuracy;
mod calendar;
mod ensemble;
mod evidence;
mod joints;
mod keeper;
mod mapping;
mod noise;
mod servo;

#[cfg(test)]
pub(crate) use ensemble::Wild;
pub(crate) use ensemble::{Correction, Ensemble, Reading};
pub(crate) use keeper::Timekeeper;
