//! Turns a receiver's pulses and sentences into pulses labelled with their second.

mod cadence;
mod continuity;
mod labeller;
mod leap_count;
mod reader;
mod receiver;
mod report;
mod seconds;
#[cfg(test)]
mod tests;

pub use labeller::{DATE_FLOOR, Labeller};
pub use receiver::Receiver;
pub use report::{Counts, Refusals, Report};
