//! Sends syncs, and keeps the stamps of those sent and heard.

use std::collections::{BTreeMap, VecDeque};

use macrotick_timebase::{LocalTime, Span, Stamp};
use serde::{Deserialize, Serialize};

use crate::identity::NodeId;
use crate::packet::{Endpoint, Token};
use crate::protocol::{Context, Incoming};
use crate::wire::{OwnMessage, Unknown};

/// Enough for the syncs of two intervals from several parents.
const KEPT: usize = 128;

/// On the wire it is a reference of RBS, which nodes of every revision can read and ignore.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Message {
    Sync { serial: u32 },
}

impl OwnMessage for Message {
    const KIND: u32 = 6;
}

#[derive(Clone, Copy)]
pub(super) struct Sync {
    pub sender: NodeId,
    pub serial: u32,
    pub via: Endpoint,
    /// When it arrived. For this node's own, when it left, or else a time before that.
    pub stamp: Stamp,
    token: Option<Token>,
}

#[derive(Default)]
pub(super) struct Syncs {
    /// Oldest first.
    stamped: VecDeque<Sync>,
    /// When this node last sent one on each link.
    sent: BTreeMap<Endpoint, LocalTime>,
    serial: u32,
    /// The driver has given a transmit stamp for one.
    pub transmit_stamps: bool,
}

impl Syncs {
    /// Sends as many in an interval as `rate` says for each link. Says when the next is due.
    pub fn send(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        rate: impl Fn(Endpoint) -> u8,
    ) -> LocalTime {
        let interval = node.config.interval;
        self.sent.retain(|_, last| now - *last < interval * 2);
        let mut next = LocalTime::MAX;
        for route in node.broadcast_routes() {
            let Some(rate) = Some(rate(route.via)).filter(|&rate| rate > 0) else { continue };
            let period = interval / i64::from(rate);
            // A random start keeps siblings from sending at once.
            let last = self.sent.entry(route.via).or_insert_with(|| now - node.jitter(period));
            let due = now >= *last + period;
            if due {
                *last = (*last + period).max(now - period / 2);
            }
            next = next.min(*last + period);
            if due {
                self.serial = self.serial.wrapping_add(1);
                let (sender, serial) = (node.view().id, self.serial);
                let token = Some(node.broadcast_timed(route, Message::Sync { serial }));
                self.keep(Sync { sender, serial, via: route.via, stamp: Stamp::exact(now), token });
            }
        }
        next
    }

    pub fn on_sent(&mut self, token: Token, stamp: Stamp) {
        let own = self.stamped.iter_mut().rev().filter(|sync| sync.token.is_some());
        if let Some(sync) = own.take(4).find(|sync| sync.token == Some(token)) {
            // Children take this as a hard limit.
            (sync.stamp, self.transmit_stamps) = (Stamp::exact(stamp.earliest()), true);
        }
    }

    pub fn on_message(&mut self, incoming: &Incoming) -> Result<(), Unknown> {
        let Message::Sync { serial } = incoming.message.read()?;
        let Incoming { from, stamp, .. } = *incoming;
        self.keep(Sync { sender: from.id, serial, via: from.route.via, stamp, token: None });
        Ok(())
    }

    fn keep(&mut self, sync: Sync) {
        if self.stamped.len() == KEPT {
            self.stamped.pop_front();
        }
        self.stamped.push_back(sync);
    }

    /// Newest first.
    pub fn all(&self) -> impl Iterator<Item = &Sync> + Clone {
        self.stamped.iter().rev()
    }

    /// When a sync arrived here, unless that is longer ago than `life`.
    pub fn find(&self, now: LocalTime, life: Span, sender: NodeId, serial: u32) -> Option<Stamp> {
        let same = self.all().find(|sync| (sync.sender, sync.serial) == (sender, serial));
        same.map(|sync| sync.stamp).filter(|stamp| now - stamp.at < life)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::samples::assert_released;

    #[test]
    fn released_nodes_can_read_a_sync() {
        assert_released("rbs-reference", Message::Sync { serial: 141 });
    }
}
