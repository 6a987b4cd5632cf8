//! The clocks whose average is the timeline, under the Berkeley algorithm.

mod average;
mod clocks;

pub(crate) use average::{Reading, Wild};
pub(crate) use clocks::{Correction, Ensemble};
