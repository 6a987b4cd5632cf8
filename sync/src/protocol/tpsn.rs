//! The Timing-sync Protocol for Sensor Networks (Ganeriwal, Kumar and Srivastava, 2003).
//!
//! 1. Level discovery. The root is at level 0, and each node takes the shallowest neighbour as its
//!    parent. Every protocol needs that tree, so it lives in [`crate::membership`].
//! 2. Synchronisation. Each node makes two-way exchanges with its parent, and so, hop by hop, with
//!    the root.

use macrotick_timebase::LocalTime;

use super::two_way::TwoWay;
use super::{Context, Method};
use crate::config::{Config, Profile, Protocol};
use crate::exchange::Measurement;

#[derive(Default)]
pub(super) struct Tpsn(TwoWay);

impl Method for Tpsn {
    fn profile(&self, config: &Config) -> Profile {
        Profile::new(Protocol::Tpsn, config)
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.0.advance(now, node)
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        self.0.on_burst(now, node, measurement);
    }
}
