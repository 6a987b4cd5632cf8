//! What every protocol does.

use macrotick_timebase::{LocalTime, Stamp};

use super::{Context, View};
use crate::config::{Config, Profile, Protocol};
use crate::exchange::Measurement;
use crate::overview::Warning;
use crate::packet::{Partner, Token};
use crate::wire::{Note, Opaque, Summary, Unknown};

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

    /// Takes the note that opens a neighbour's burst, and gives the one for the answer.
    fn on_note(&mut self, _now: LocalTime, _: View<'_>, _from: Partner, _: &Note) -> Option<Note> {
        None
    }

    /// Takes a transmit stamp, which may be that of a broadcast of its own.
    fn on_sent(&mut self, _: Token, _: Stamp) {}

    /// The protocol by which the node takes its time now, if that can be another than this one.
    fn using(&self, _now: LocalTime, _: View<'_>) -> Option<Protocol> {
        None
    }

    /// Adds its findings to what the whole cluster learns of this node.
    fn summarise(&self, _now: LocalTime, _: &Config, _: &mut Summary) {}

    fn warnings(&self, _now: LocalTime, _: View<'_>) -> Vec<Warning> {
        Vec::new()
    }
}
