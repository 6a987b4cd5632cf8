//! The statistics of one link: its two crystals, and the delays between them. `docs/estimator.md` has
//! the model.

mod constants;
mod directions;
mod events;
mod hypotheses;
mod jitter;
mod kalman;
mod lanes;
mod level;
mod link;
mod noise;
mod state;
mod wobble;

#[cfg(test)]
mod tests;

pub(super) use link::Filter;
pub(super) use state::Path;
