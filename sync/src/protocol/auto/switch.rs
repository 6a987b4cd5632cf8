//! Runs the protocol that the node's dialect calls for.

use macrotick_timebase::{LocalTime, Stamp};

use super::adaptive::Adaptive;
use super::adoption::Adoption;
use crate::config::{Config, Profile, Protocol};
use crate::exchange::Measurement;
use crate::overview::Warning;
use crate::packet::{Partner, Token};
use crate::protocol::{Context, Incoming, Method, View};
use crate::protocol::{
    berkeley::Berkeley, on_demand::OnDemand, pulse::Pulse, rbs::Rbs, strobe::Strobe,
};
use crate::wire::{Note, Summary, Unknown};

pub(crate) struct Auto {
    adoption: Adoption,
    method: Box<dyn Method>,
}

impl Default for Auto {
    fn default() -> Self {
        Self { adoption: Adoption::default(), method: Box::<Adaptive>::default() }
    }
}

impl Method for Auto {
    fn profile(&self, config: &Config) -> Profile {
        Profile { adapts: true, ..self.method.profile(config) }
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        if !self.adoption.review(now, node.view()) {
            return self.method.advance(now, node);
        }
        self.method = match self.adoption.spoken {
            Protocol::Rbs => Box::<Rbs>::default(),
            Protocol::Berkeley => Box::<Berkeley>::default(),
            Protocol::OnDemand => Box::<OnDemand>::default(),
            Protocol::Pulse => Box::<Pulse>::default(),
            Protocol::Strobe => Box::<Strobe>::default(),
            _ => Box::<Adaptive>::default(),
        };
        node.set_profile(now, self.profile(node.config));
        now
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        self.method.on_burst(now, node, measurement);
    }

    fn on_message(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        incoming: Incoming,
    ) -> Result<(), Unknown> {
        self.method.on_message(now, node, incoming)
    }

    fn on_note(
        &mut self,
        now: LocalTime,
        node: View<'_>,
        from: Partner,
        note: &Note,
    ) -> Option<Note> {
        self.method.on_note(now, node, from, note)
    }

    fn on_sent(&mut self, token: Token, stamp: Stamp) {
        self.method.on_sent(token, stamp);
    }

    fn using(&self, now: LocalTime, node: View<'_>) -> Option<Protocol> {
        self.method.using(now, node).or(Some(self.adoption.spoken))
    }

    fn summarise(&self, now: LocalTime, config: &Config, summary: &mut Summary) {
        self.method.summarise(now, config, summary);
    }

    fn warnings(&self, now: LocalTime, node: View<'_>) -> Vec<Warning> {
        self.method.warnings(now, node)
    }
}
