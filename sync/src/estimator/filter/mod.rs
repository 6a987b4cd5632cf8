//! The statistics of one link: its two crystals, and the delays between them. `docs/estimator.md` has
//! the model.

mod constants;
mod hypotheses;
mod jitter;
mod kalman;
mod lane;
mod level;
mod link;
mod wobble;

pub(super) use kalman::Path;
pub(super) use link::Filter;
