//! Synchronisation by pulses on a shared wire.
//!
//! 1. Any source drives the wire, and every node stamps each edge. So the wire is a reference
//!    broadcast that really does reach all receivers at once.
//! 2. Two-way exchanges with the parent carry its stamps, and relate the two clocks well enough to
//!    say which pulse was which.
//! 3. The pairs give offset and skew, and the stamps' uncertainty the bound.
//! 4. Without pulses, the exchanges keep the time.

use macrotick_timebase::LocalTime;

use super::two_way::TwoWay;
use super::{Context, Method, View};
use crate::config::{Config, Estimation, Profile, Protocol};
use crate::estimator::{Basis, Setup};
use crate::exchange::Measurement;
use crate::overview::Warning;

#[derive(Default)]
pub(super) struct Pulse(TwoWay);

impl Method for Pulse {
    fn profile(&self, config: &Config) -> Profile {
        Profile { estimation: Estimation::Wire, ..Profile::new(Protocol::Pulse, config) }
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.0.advance(now, node)
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        self.0.on_burst(now, node, measurement);
    }

    fn using(&self, _: LocalTime, node: View<'_>) -> Option<Protocol> {
        node.link().is_none_or(|link| link.basis != Basis::Wire).then_some(Protocol::Tpsn)
    }

    fn warnings(&self, now: LocalTime, node: View<'_>) -> Vec<Warning> {
        let spacing = node.edges.usual_spacing().unwrap_or_default();
        let patience = Setup::new(Estimation::Wire, node.config).patience(spacing);
        let newest = if node.tree.is_root() {
            node.edges.newest().map(|edge| edge.stamp.at)
        } else {
            node.link().and_then(|link| link.last_pulse)
        };
        let silent = now - newest.unwrap_or(node.started) > patience;
        silent.then_some(Warning::NoPulses).into_iter().collect()
    }
}
