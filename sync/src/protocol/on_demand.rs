//! On-demand synchronisation: no packet at all until some node asks for time.
//!
//! 1. The asker's beacons carry a demand, which wakes its neighbours, whose beacons wake theirs.
//! 2. The asker outranks all others while it asks. So it becomes the root, continuing the last
//!    timeline without a step, and the tree grows from it. Two askers meet as any two roots do.
//! 3. Each node makes pairwise exchanges with its parent, as in TPSN. Where drivers give no
//!    transmit stamps, those are too noisy for so short a time, and all nodes also send references.
//! 4. When the last demand ends, all let go of the tree and fall silent, and their bounds grow.

use macrotick_timebase::{LocalTime, Stamp};

use super::broadcasts::Link;
use super::{Context, Incoming, Method, View};
use crate::config::{Config, Profile, Protocol};
use crate::exchange::Measurement;
use crate::packet::{Partner, Token};
use crate::wire::{Note, Unknown};

/// The references that a node sends in an interval, until its parent has had time to ask for some.
const REFERENCES: u8 = 4;

pub(super) struct OnDemand {
    /// When the node woke. `None` while it is silent.
    woke: Option<LocalTime>,
    /// What it has learned of its parent's crystal outlasts a silence.
    link: Link,
}

impl Default for OnDemand {
    fn default() -> Self {
        Self { woke: None, link: Link::with_references() }
    }
}

impl Method for OnDemand {
    fn profile(&self, config: &Config) -> Profile {
        Profile { sleeps: true, ..Profile::new(Protocol::OnDemand, config) }
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        if now >= node.view().awake_until {
            self.woke = None;
            return LocalTime::MAX;
        }
        // A sleeping neighbour cannot say that it has missed a beacon, so the first are repeated.
        let awake = now - *self.woke.get_or_insert(now);
        if awake < node.config.timeout() {
            node.hurry_beacon(now);
        }
        self.link.unasked = if awake < node.config.timeout() * 3 { REFERENCES } else { 0 };
        self.link.advance(now, node).min(node.view().next_beacon).min(node.view().awake_until)
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        if self.woke.is_some() {
            self.link.on_burst(now, node, measurement);
        }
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
}
