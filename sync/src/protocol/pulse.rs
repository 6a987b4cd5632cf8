//! Synchronisation by pulses on a shared wire.
//!
//! 1. Any source drives the wire, and every node stamps each edge. So the wire is a reference
//!    broadcast that really does reach all receivers at once.
//! 2. Two-way exchanges with the parent carry its stamps, and relate the two clocks well enough to
//!    say which pulse was which.
//! 3. The pairs give offset and skew, and the stamps' uncertainty the bound.
//! 4. Without pulses, the exchanges keep the time.

use macrotick_timebase::{LocalTime, Span};

use super::shared_wire::{SILENCE, SharedWire};
use super::two_way::TwoWay;
use super::{Context, Method, View};
use crate::config::{Config, Profile, Protocol};
use crate::estimator::Channel;
use crate::exchange::Measurement;
use crate::overview::Warning;

#[derive(Default)]
pub(super) struct Pulse {
    two_way: TwoWay,
    wire: SharedWire,
}

impl Method for Pulse {
    fn profile(&self, config: &Config) -> Profile {
        Profile::new(Protocol::Pulse, config)
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.two_way.advance(now, node)
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        let Some(network) = self.two_way.relate(&measurement) else { return };
        let pairs = self.wire.pair(now, node, &measurement, &network);
        let tracker = &mut self.two_way.filter;
        tracker.add_crossings(Channel::Wire, &pairs);
        let wire = tracker.relation_by(Channel::Wire, now).filter(|_| self.wire.is_working(now));
        // A wire is not lopsided.
        let bias = wire.map_or(measurement.bias, |_| Span::ZERO);
        self.two_way.follow(now, node, Measurement { bias, ..measurement }, network, wire);
    }

    fn using(&self, now: LocalTime, _: View<'_>) -> Option<Protocol> {
        (!self.wire.is_working(now)).then_some(Protocol::Tpsn)
    }

    fn warnings(&self, now: LocalTime, node: View<'_>) -> Vec<Warning> {
        let newest = if node.tree.is_root() {
            node.edges.newest().map(|edge| edge.stamp.at)
        } else {
            self.wire.newest()
        };
        let silent = now - newest.unwrap_or(node.started) > SILENCE;
        silent.then_some(Warning::NoPulses).into_iter().collect()
    }
}
