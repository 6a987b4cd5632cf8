//! What a node runs among its own kind: exchanges, the syncs that it gains from, and any shared wire,
//! all in one filter.

use macrotick_timebase::{LocalTime, Span, Stamp};

use crate::config::{Config, Profile, Protocol};
use crate::estimator::Channel;
use crate::exchange::Measurement;
use crate::membership::Neighbour;
use crate::packet::{Partner, Token};
use crate::protocol::broadcasts::{Kind, Link};
use crate::protocol::shared_wire::SharedWire;
use crate::protocol::{Context, Incoming, Method, View};
use crate::wire::{Note, Unknown};

pub(super) struct Adaptive {
    link: Link,
    wire: SharedWire,
    /// The wire sets the level, because it leaves less in doubt than the network's asymmetry does.
    by_wire: bool,
}

impl Default for Adaptive {
    fn default() -> Self {
        Self { link: Link::with_references(), wire: SharedWire::default(), by_wire: false }
    }
}

impl Method for Adaptive {
    fn profile(&self, config: &Config) -> Profile {
        Profile::new(Protocol::Tpsn, config)
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.link.advance(now, node)
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, mut measurement: Measurement) {
        let Some(network) = self.link.relate(now, node, &mut measurement) else { return };
        let pairs = self.wire.pair(now, node, &measurement, &network);
        let delay = node.view().neighbours.get(measurement.partner).and_then(Neighbour::delay);
        if let Some((pair, delay)) = pairs.last().zip(delay) {
            let margin = if self.by_wire { delay / 4 } else { Span::ZERO };
            self.by_wire = pair.uncertainty() < delay + margin;
        }
        self.by_wire &= self.wire.is_working(now) && !self.link.has_cards();
        let tracker = self.link.tracker();
        tracker.add_crossings(Channel::Wire, &pairs);
        let level = if self.by_wire { Channel::Wire } else { Channel::TwoWay };
        let relation = tracker.relation_by(level, now).unwrap_or(network);
        // A wire is not lopsided.
        let bias = if self.by_wire { Default::default() } else { measurement.bias };
        self.link.follow(now, node, Measurement { bias, ..measurement }, relation);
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

    fn using(&self, _: LocalTime, _: View<'_>) -> Option<Protocol> {
        Some(match self.link.chosen() {
            _ if self.by_wire => Protocol::Pulse,
            Some(Kind::Parent) => Protocol::Tsync,
            Some(Kind::Siblings) => Protocol::Rbs,
            None => Protocol::Tpsn,
        })
    }
}
