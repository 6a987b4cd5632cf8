//! The wire format. `docs/wire.md` describes it, and how it may grow.

mod advert;
mod census;
mod dates;
mod envelope;
mod events;
mod exchange;
mod fields;
mod fire;
mod health;
mod message;
mod notice;
#[cfg(test)]
pub(crate) mod samples;
#[cfg(test)]
mod tests;

pub(crate) use advert::{Advert, Demand, Extras, Links, Position, Role, Speaks, Timeline};
pub(crate) use census::{CensusPart, Member, Summary, Terms};
pub(crate) use dates::{Grade, Pedigree, Testimony, Voucher, Witness};
pub(crate) use envelope::{Envelope, Sealer};
pub use envelope::{MAX_DATAGRAM, REVISION, VERSION};
pub(crate) use events::{EventMessage, Strobe};
pub(crate) use exchange::{Echo, Edge, FollowUp, Note, Preamble, Probe, Source, Turnaround};
pub use fire::{Answer, Command, Due, Outcome, Refusal};
pub(crate) use fire::{FireMessage, FireOrder, OrderId};
pub(crate) use health::{Crystals, Health};
pub(crate) use message::{Beacon, Hello, Message, Opaque, OwnMessage, Unknown};
pub(crate) use notice::{Departure, Notice};
