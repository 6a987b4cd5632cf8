//! The list of the cluster's nodes. It travels along the tree a few entries at a time.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use macrotick_timebase::{LocalTime, Span};

use super::tally::Kin;
use crate::config::Config;
use crate::identity::{Name, NodeId};
use crate::membership::Departures;
use crate::wire::Member;

/// Entries in one packet, beside the sender's own.
const BATCH: u8 = 4;
/// The most nodes that are listed. More can synchronise.
const MAX_MEMBERS: usize = 4_096;

pub(crate) struct Entry {
    pub member: Member,
    /// The earliest and the latest instant at which the node is known to have run.
    pub first: LocalTime,
    pub last: LocalTime,
    /// The news came from a child.
    below: bool,
    /// The last entry that was passed on to this node.
    cursor: NodeId,
}

#[derive(Default)]
pub(crate) struct Roster {
    entries: BTreeMap<NodeId, Entry>,
}

impl Roster {
    pub fn name(&self, node: NodeId) -> Option<&Name> {
        Some(&self.entries.get(&node)?.member.name)
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.entries.values()
    }

    pub(super) fn merge(&mut self, now: LocalTime, from: Kin, member: Member) {
        let last = now - member.age.max(Span::ZERO);
        let (first, cursor) = match self.entries.get(&member.id) {
            Some(old) if old.last >= last => return,
            Some(old) => (old.first, old.cursor),
            None if self.entries.len() >= MAX_MEMBERS => return,
            None => (last, member.id),
        };
        let below = from == Kin::Child;
        self.entries.insert(member.id, Entry { member, first, last, below, cursor });
    }

    /// The next entries for a partner: the subtree's for the parent, and all for a child.
    pub(super) fn batch(&mut self, now: LocalTime, partner: NodeId, kin: Kin) -> Vec<Member> {
        let cursor = self.entries.get(&partner).map_or(partner, |entry| entry.cursor);
        let batch: Vec<Member> = (self.entries.range((Excluded(cursor), Unbounded)))
            .chain(self.entries.range(..=cursor))
            .filter(|&(&id, entry)| id != partner && (entry.below || kin == Kin::Child))
            .take(BATCH.into())
            .map(|(_, entry)| Member { age: now - entry.last, ..entry.member.clone() })
            .collect();
        if let Some((entry, last)) = self.entries.get_mut(&partner).zip(batch.last()) {
            entry.cursor = last.id;
        }
        batch
    }

    pub fn forget(&mut self, departures: &Departures) {
        self.entries.retain(|&id, entry| !departures.covers(id, &entry.member.name, entry.last));
    }

    /// Forgets those of whom news is overdue. At each hop it can wait for a whole turn of the list.
    pub fn prune(&mut self, now: LocalTime, config: &Config, nodes: u32, level: u8) {
        let turn = config.interval * i64::from(nodes.div_ceil(BATCH.into()));
        self.entries.retain(|_, entry| {
            let hops = i64::from(level) + i64::from(entry.member.level);
            now - entry.last < config.timeout() * 2 + turn * hops
        });
    }
}
