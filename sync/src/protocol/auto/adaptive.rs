//! What a node runs among its own kind: exchanges, the syncs that it gains from, and any shared wire.

use macrotick_timebase::{LocalTime, Stamp};

use crate::config::{Config, Estimation, Profile, Protocol};
use crate::estimator::Basis;
use crate::exchange::Measurement;
use crate::packet::{Partner, Token};
use crate::protocol::broadcasts::{Kind, Link};
use crate::protocol::{Context, Incoming, Method, View};
use crate::wire::{Note, Unknown};

pub(super) struct Adaptive {
    link: Link,
}

impl Default for Adaptive {
    fn default() -> Self {
        Self { link: Link::with_references() }
    }
}

impl Method for Adaptive {
    fn profile(&self, config: &Config) -> Profile {
        Profile { estimation: Estimation::Best, ..Profile::new(Protocol::Tpsn, config) }
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.link.advance(now, node)
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        self.link.on_burst(now, node, measurement);
    }

    fn on_message(
        &mut self,
        _: LocalTime,
        _: &mut Context<'_>,
        incoming: Incoming,
    ) -> Result<(), Unknown> {
        self.link.on_message(&incoming)
    }

    fn on_note(
        &mut self,
        now: LocalTime,
        node: View<'_>,
        from: Partner,
        note: &Note,
    ) -> Option<Note> {
        self.link.on_note(now, node, from, note)
    }

    fn on_sent(&mut self, token: Token, stamp: Stamp) {
        self.link.on_sent(token, stamp);
    }

    fn using(&self, _: LocalTime, node: View<'_>) -> Option<Protocol> {
        Some(match self.link.chosen() {
            _ if node.link().is_some_and(|link| link.basis == Basis::Wire) => Protocol::Pulse,
            Some(Kind::Parent) => Protocol::Tsync,
            Some(Kind::Siblings) => Protocol::Rbs,
            None => Protocol::Tpsn,
        })
    }
}
