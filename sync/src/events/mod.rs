//! Sensed events: their strobe stamps, and their way to every node.
//!
//! A strobe is flooded over the broadcast domains and unicast peers, so it needs no tree and no
//! timeline. Afterwards neighbours compare counts and fetch what they missed.

mod knowledge;
mod news;
mod repair;
mod sensor;
mod spread;
mod store;
mod strobe;

pub use news::{BadValue, Gap, Heritage, MAX_TEXT, News, Sensed, Series};
pub(crate) use spread::Spreader;
