//! Tiny-sync (Sichitiu and Veerarittiphan, 2003): the exchanges of TPSN, of which only the four limits
//! that bind are kept.

use macrotick_timebase::LocalTime;

use super::two_way::TwoWay;
use super::{Context, Method};
use crate::config::{Config, Estimation, Profile, Protocol};
use crate::exchange::Measurement;

#[derive(Default)]
pub(super) struct Tinysync(TwoWay);

impl Method for Tinysync {
    fn profile(&self, config: &Config) -> Profile {
        // Its packets are those of TPSN, so the two form one cluster.
        Profile { estimation: Estimation::Constraints, ..Profile::new(Protocol::Tpsn, config) }
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.0.advance(now, node)
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        self.0.on_burst(now, node, measurement);
    }
}
