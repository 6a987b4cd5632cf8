//! Two-way exchanges with the parent, helped by broadcasts where those measure better.
//!
//! 1. A *sync* is a broadcast that carries only a number. Every node stamps those that it sends and
//!    those that it hears.
//! 2. A child opens each burst with its wish, and the parent answers with its own stamps of the syncs
//!    since the last burst. One of the parent's is a one-way sample for every child. One of a
//!    sibling's is a reference, whose time of sending plays no part.
//! 3. A child that gains from syncs makes fewer exchanges, and the packets that it saves are spent on
//!    syncs. Syncs track the crystals, and the remaining exchanges set the level and the bound.
//! 4. Now and then the parent has both kinds sent for a trial, so that each child can measure them.

mod child;
mod choice;
mod link;
mod notes;
mod parent;
mod syncs;

pub(super) use link::Link;
pub(super) use notes::Kind;
