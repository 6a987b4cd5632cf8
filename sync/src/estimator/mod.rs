//! Turns the samples of a link into a best guess, its noise, and hard limits.
//!
//! The two halves are independent. An [`Estimator`] is statistics on two raw oscillators and gives the
//! guess (`docs/estimator.md`). A [`Corridor`] is interval arithmetic on causality alone and gives the
//! bound (`docs/bound.md`), so a poor guess makes the bound wide but never wrong.

mod children;
mod coincidences;
mod constraints;
mod corridor;
mod edges;
mod filter;
mod finding;
mod input;
mod link;
mod links;
mod pulses;
mod regression;
mod relation;

pub(crate) use children::Children;
pub(crate) use coincidences::Coincidences;
pub(crate) use corridor::{Contradiction, Corridor, Fences, Limits};
pub(crate) use edges::Edges;
pub(crate) use finding::{Basis, Finding};
pub(crate) use input::{Input, Overheard, Setup};
pub(crate) use link::Estimator;
pub(crate) use links::{Entry, Links, Outcome};
pub(crate) use relation::Relation;
