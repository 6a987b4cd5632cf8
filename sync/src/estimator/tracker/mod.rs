//! The filter that learns its link and its crystals. `docs/estimator.md` explains it.

mod bank;
mod frame;
mod kalman;
mod link;
mod one_way;
mod path;
mod round_trips;
mod series;

pub(crate) use kalman::Channel;
pub(crate) use link::Tracker;
