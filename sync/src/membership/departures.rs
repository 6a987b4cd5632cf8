//! The nodes that are known to be gone: stopped, forgotten or renamed.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span};

use crate::identity::{Name, NodeId};
use crate::wire::{Departure, Notice};

/// A notice outlives every list that could still hold the node.
const LIFE: Span = Span::from_secs(120);
const MOST_KEPT: usize = 256;
/// The most notices in one packet.
const MOST_TOLD: usize = 4;

struct Entry {
    notice: Notice,
    heard: LocalTime,
    /// A node has gone on under the name. The entry stays, so that the notice is not taken as new.
    refuted: bool,
}

pub(crate) struct Departures {
    me: NodeId,
    /// A notice is passed on for so long.
    telling: Span,
    /// Newest first.
    entries: VecDeque<Entry>,
    serial: u32,
    /// That of this node's own change of name, which each new neighbour is told.
    pub renaming: Option<Notice>,
}

impl Departures {
    pub fn new(me: NodeId, telling: Span) -> Self {
        Self { me, telling, entries: VecDeque::new(), serial: 0, renaming: None }
    }

    pub fn announce(&mut self, now: LocalTime, departure: Departure) -> Notice {
        self.serial = self.serial.wrapping_add(1);
        let notice = Notice { origin: self.me, serial: self.serial, departure };
        self.hear(now, &notice);
        notice
    }

    pub fn hear(&mut self, now: LocalTime, notice: &Notice) {
        if self.entries.iter().all(|entry| entry.notice != *notice) {
            self.entries.truncate(MOST_KEPT - 1);
            self.entries.push_front(Entry { notice: notice.clone(), heard: now, refuted: false });
        }
    }

    /// Takes a sign that a node of this name ran at `seen`.
    pub fn on_life(&mut self, name: &Name, seen: LocalTime) {
        // The age of news that comes over several hops is known only roughly.
        for entry in self.entries.iter_mut().filter(|entry| seen - entry.heard > self.telling / 2) {
            entry.refuted |=
                matches!(&entry.notice.departure, Departure::Name(old, _) if old == name);
        }
    }

    pub fn prune(&mut self, now: LocalTime) {
        self.entries.retain(|entry| now - entry.heard < LIFE.max(self.telling * 2));
    }

    /// The notices to pass on.
    pub fn news(&self, now: LocalTime) -> Vec<Notice> {
        let fresh = self.entries.iter().take_while(|entry| now - entry.heard < self.telling);
        fresh.take(MOST_TOLD).map(|entry| entry.notice.clone()).collect()
    }

    /// Whether a node that was last known to run at `seen` is gone. Any later sign of life outweighs
    /// a notice of its name.
    pub fn covers(&self, id: NodeId, name: &Name, seen: LocalTime) -> bool {
        self.entries.iter().any(|Entry { notice, heard, .. }| match &notice.departure {
            Departure::Goodbye => notice.origin == id,
            Departure::Name(old, _) => old == name && seen <= *heard,
        })
    }

    /// Each name that has gone, the one in its place, and when that was heard. The oldest is first.
    pub fn names(&self) -> impl Iterator<Item = (&Name, Option<&Name>, LocalTime)> {
        self.entries.iter().rev().filter(|entry| !entry.refuted).filter_map(|entry| {
            match &entry.notice.departure {
                Departure::Goodbye => None,
                Departure::Name(old, new) => Some((old, new.as_ref(), entry.heard)),
            }
        })
    }
}
