//! TSync (Dai and Han, 2004): one broadcast of a parent is a sample for all its children.
//!
//! [`super::broadcasts`] has the steps. A child whose parent's broadcasts are lost, held, noisy or
//! absent goes on as under TPSN.

use macrotick_timebase::{LocalTime, Stamp};

use super::broadcasts::Link;
use super::{Context, Incoming, Method, View};
use crate::config::{Config, Profile, Protocol};
use crate::exchange::Measurement;
use crate::packet::{Partner, Token};
use crate::wire::{Note, Unknown};

#[derive(Default)]
pub(super) struct Tsync(Link);

impl Method for Tsync {
    fn profile(&self, config: &Config) -> Profile {
        Profile::new(Protocol::Tpsn, config)
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.0.advance(now, node)
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        self.0.on_burst(now, node, measurement);
    }

    fn on_message(
        &mut self,
        _: LocalTime,
        _: &mut Context<'_>,
        incoming: Incoming,
    ) -> Result<(), Unknown> {
        self.0.on_message(&incoming)
    }

    fn on_note(
        &mut self,
        now: LocalTime,
        node: View<'_>,
        from: Partner,
        note: &Note,
    ) -> Option<Note> {
        self.0.on_note(now, node, from, note)
    }

    fn on_sent(&mut self, token: Token, stamp: Stamp) {
        self.0.on_sent(token, stamp);
    }

    fn using(&self, _: LocalTime, _: View<'_>) -> Option<Protocol> {
        self.0.chosen().is_none().then_some(Protocol::Tpsn)
    }
}
