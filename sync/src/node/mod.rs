//! One node: the inputs and outputs of the state machine.

mod anchoring;
mod bursts;
mod core;
mod describe;
mod timekeeping;

use macrotick_timebase::{GlobalTime, LocalTime, Reading, Segment, SourceId, Span, Stamp};

pub(crate) use self::core::Core;
use crate::events::Spreader;
use crate::exchange::{Partner, Purpose};
use crate::fire::Dispatcher;
use crate::protocol::{self, Method};
use crate::wire::Message;
use crate::{ClusterKey, Config, Contact, Datagram, GpsPulse, Overview, Token, Transmit};

/// What a node needs from its host to start.
#[derive(Clone, Copy, Debug)]
pub struct Start {
    /// The local time.
    pub now: LocalTime,
    /// The system clock at that time.
    pub system: GlobalTime,
    /// Random, and different at each start: the node's id and its challenges come from it.
    pub seed: u64,
    /// The last segment that an earlier run published, if the local clock has run on since.
    pub resumed: Option<Segment>,
}

/// The state machine of one node.
///
/// After each input, send what [`Self::poll_transmit`] gives, publish what [`Self::plan_segment`]
/// gives, and call [`Self::on_timer`] at [`Self::deadline`]. If the local clock has stood still,
/// as it does in a suspend, start a new node.
pub struct Node {
    pub(crate) core: Core,
    pub(crate) fire: Dispatcher,
    pub(crate) events: Spreader,
    method: Box<dyn Method>,
    pub(crate) deadline: LocalTime,
}

impl Node {
    /// A node that is listening for a cluster.
    pub fn new(config: Config, start: Start) -> Self {
        let method = protocol::method(config.protocol);
        let core = Core::new(config, start);
        Self {
            events: Spreader::new(SourceId::from_bits(core.id.0)),
            core,
            fire: Dispatcher::default(),
            method,
            deadline: start.now,
        }
    }

    /// Changes the key that seals packets, and the others that are accepted. Nothing else is disturbed.
    pub fn set_keys(&mut self, key: &ClusterKey, accepted: &[ClusterKey]) {
        self.core.transport.set_keys(key, accepted);
    }

    /// Says where to look for other nodes, in place of the earlier contacts.
    pub fn set_contacts(&mut self, now: LocalTime, contacts: &[Contact]) {
        self.core.discovery.set_contacts(now, contacts);
        self.deadline = self.deadline.min(now);
    }

    /// Shows the node its system clock. Call it about as often as [`Self::on_timer`].
    pub fn on_system_clock(&mut self, local: LocalTime, system: GlobalTime) {
        let own = self.core.config.leap_seconds;
        let leap = self
            .core
            .tree
            .attachment
            .as_ref()
            .map_or(own, |attachment| attachment.timeline.leap_seconds);
        self.core.system.observe(local, system + Span::from_secs(leap.into()));
    }

    /// Keeps the cluster synchronising for `duration`, of up to an hour. Only the protocol
    /// `on-demand` needs asking.
    pub fn demand(&mut self, now: LocalTime, duration: Span) {
        self.core.demand(now, duration);
        self.deadline = self.deadline.min(now);
    }

    /// Does what is due.
    pub fn on_timer(&mut self, now: LocalTime) {
        let core = &mut self.core;
        core.neighbours.advance(now);
        while let Some((purpose, outcome)) = core.next_outcome(now) {
            match purpose {
                Purpose::Synchronise => self.method.on_burst(now, core, outcome),
                Purpose::CrossCheck => core.on_cross_check(now, &outcome),
            }
        }
        let upkeep = core.advance(now);
        let method = self.method.advance(now, core);
        let fire = self.fire.advance(now, core);
        let events = self.events.advance(now, core);
        self.deadline = upkeep.min(method).min(fire).min(events).min(core.burst_deadline());
    }

    /// Takes a packet. `now` must be no later than any packet leaves that this call causes.
    pub fn on_datagram(&mut self, now: LocalTime, datagram: Datagram<'_>) {
        let core = &mut self.core;
        let (accepted, greeting) = core.transport.receive(now, &datagram);
        if let Some(greeting) = greeting {
            core.transport.greet(greeting, core.advert(now));
        }
        let Some(accepted) = accepted else { return };
        let from = Partner { id: accepted.sender, route: datagram.from };
        let advert = accepted.message.advert().filter(|_| accepted.newest);
        if let Some(advert) = advert {
            // A packet that waited while this process was stopped is as old as its stamp.
            core.hear(datagram.stamp.at.min(now), from, advert);
            self.deadline = self.deadline.min(now);
        }
        match accepted.message {
            Message::Hello(_) | Message::FollowUp { .. } => {}
            Message::Events(message) => {
                self.events.on_message(now, core, from, message);
                self.deadline = self.deadline.min(now);
            }
            message @ (Message::Rbs(_) | Message::Berkeley(_)) => {
                self.method.on_message(now, core, from, message, datagram.stamp);
                self.deadline = self.deadline.min(now);
            }
            Message::Fire(message) => {
                self.fire.on_message(now, core, from, message);
                self.deadline = self.deadline.min(now);
            }
            Message::Beacon { advert, answer } => core.on_beacon(now, from, &advert, answer),
            Message::Probe(probe) => core.on_probe(now, from, &probe, datagram.stamp),
            Message::Echo(echo) => core.on_echo(now, from.id, echo, datagram.stamp),
        }
        self.deadline = self.deadline.min(core.burst_deadline());
    }

    /// Takes a transmit stamp, which was taken no later than its packet left.
    pub fn on_sent(&mut self, token: Token, stamp: Stamp) {
        self.core.on_sent(token, stamp);
    }

    /// Takes an edge on the wire that the nodes share, within an interval of its stamp. The stamp's
    /// bias is taken off, and the uncertainty of that added.
    pub fn on_edge(&mut self, stamp: Stamp) {
        self.core.edges.add(stamp, self.core.mapping.read(stamp.at).time);
    }

    /// Takes a labelled pulse of a GPS receiver, within two seconds of its stamp.
    pub fn on_gps(&mut self, now: LocalTime, pulse: GpsPulse) {
        self.core.gps.add(pulse, self.core.config.wander);
        self.deadline = self.deadline.min(now);
    }

    /// The next packet to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.core.transport.next_transmit()
    }

    /// When to call [`Self::on_timer`]. It may have passed.
    pub fn deadline(&self) -> LocalTime {
        self.deadline
    }

    /// A new segment of the mapping that begins at `start`, if one is needed.
    ///
    /// Readers must have it before `start`, or their time could run backward. If they do, confirm
    /// with [`Self::on_published`]. If not, ask again with a later start.
    #[must_use]
    pub fn plan_segment(&self, start: LocalTime) -> Option<Segment> {
        self.core.mapping.plan(start)
    }

    /// Confirms the segment that [`Self::plan_segment`] has just given.
    pub fn on_published(&mut self, segment: Segment) {
        self.core.mapping.commit(segment);
    }

    /// What programs on this node read.
    pub fn read(&self, now: LocalTime) -> Reading {
        self.core.mapping.read(now)
    }

    /// This node and its cluster, for people.
    pub fn overview(&self, now: LocalTime) -> Overview {
        let mut overview = self.core.overview(now);
        overview.warnings.extend(self.method.warnings(now, &self.core));
        overview
    }
}
