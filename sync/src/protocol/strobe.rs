//! No physical synchronisation: nodes find each other, and only [strobes](crate::events) order
//! their events. Nobody founds a timeline, so there is nothing to follow.

use macrotick_timebase::LocalTime;

use super::{Context, Method};
use crate::config::{Config, Profile, Protocol};
use crate::exchange::Measurement;

#[derive(Default)]
pub(super) struct Strobe;

impl Method for Strobe {
    fn profile(&self, config: &Config) -> Profile {
        Profile { keeps_time: false, ..Profile::new(Protocol::Strobe, config) }
    }

    fn advance(&mut self, _: LocalTime, _: &mut Context<'_>) -> LocalTime {
        LocalTime::MAX
    }

    fn on_burst(&mut self, _: LocalTime, _: &mut Context<'_>, _: Measurement) {}
}
