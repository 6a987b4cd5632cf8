//! Turns samples into an estimate with a hard bound. `docs/bound.md` has the derivation.
//!
//! The two halves are independent. A [`Filter`] is statistics on two raw oscillators and gives the
//! best guess. [`Corridor`] is interval arithmetic on causality alone and gives the bound, so a poor
//! guess makes the bound wide but never wrong.

mod coincidences;
mod corridor;
mod edges;
mod filter;
mod regression;
mod relation;
mod tracker;

pub(crate) use coincidences::Coincidences;
pub(crate) use corridor::{Contradiction, Corridor, Fences, Limits};
pub(crate) use edges::Edges;
pub(crate) use filter::Filter;
pub(crate) use relation::Relation;
pub(crate) use tracker::{Channel, Tracker};
