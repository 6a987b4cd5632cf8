//! What every protocol does.

use macrotick_timebase::{LocalTime, Stamp};

use super::{Context, View};
use crate::config::{Config, Profile};
use crate::exchange::Measurement;
use crate::overview::Warning;
use crate::packet::Partner;
use crate::wire::{Opaque, Summary, Unknown};

/// A message that may be the protocol's own.
pub(crate) struct Incoming {
    pub from: Partner,
    pub message: Opaque,
    /// When it arrived.
    pub stamp: Stamp,
    /// No later packet of the sender has arrived, so what it says of itself is current.
    pub newest: bool,
}

/// What a protocol adds to the membership, exchanges and estimator that all of them share.
pub(crate) trait Method: Send {
    /// What it asks of the rest of the node.
    fn profile(&self, config: &Config) -> Profile;

    /// Does what is due, and says when it next wants to be called.
    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime;

    /// Takes the result of a burst that it started.
    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement);

    /// Takes a message of a kind that the rest of the node does not know.
    fn on_message(
        &mut self,
        _now: LocalTime,
        _: &mut Context<'_>,
        _: Incoming,
    ) -> Result<(), Unknown> {
        Err(Unknown)
    }

    /// Adds its findings to what the whole cluster learns of this node.
    fn summarise(&self, _now: LocalTime, _: &Config, _: &mut Summary) {}

    fn warnings(&self, _now: LocalTime, _: View<'_>) -> Vec<Warning> {
        Vec::new()
    }
}
