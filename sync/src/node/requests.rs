//! The two requests of programs. They are calls and not inputs, because the node may refuse them,
//! and the program waits for the answer.

use macrotick_timebase::{LocalTime, Stamp, Value};

use super::Node;
use crate::events::{BadValue, Sensed, Series};
use crate::fire::{Error, Request, Ticket};
use crate::identity::Name;

impl Node {
    /// Has an action run on every node. [`Output::Fire`](crate::Output::Fire) tells how it goes.
    pub fn fire(&mut self, now: LocalTime, request: Request) -> Result<Ticket, Error> {
        let ticket = self.services.fire.origin.request(
            now,
            (&self.config, self.member.granularity()),
            request,
        )?;
        self.wake_at(now);
        Ok(ticket)
    }

    /// Stamps and strobes an event that happened at `stamp`.
    ///
    /// One node's events are ordered by their stamps, and not by these calls. An event in a `series`
    /// follows the last one of that series, even if their stamps overlap.
    pub fn sense_in(
        &mut self,
        now: LocalTime,
        series: Option<Series>,
        name: Name,
        value: Option<Value>,
        stamp: Stamp,
    ) -> Result<Sensed, BadValue> {
        self.wake_at(now);
        let (mut node, services) = self.services();
        services.events.sense(now, &mut node, name, value, (stamp, series))
    }
}
