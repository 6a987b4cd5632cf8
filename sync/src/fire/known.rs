//! The nodes from which an answer is expected.

use std::collections::BTreeMap;

use macrotick_timebase::{LocalTime, Span};

use crate::census::Roster;
use crate::identity::{Name, NodeId};
use crate::service::Context;
use crate::wire::{Answer, Outcome, Refusal};

/// The most nodes that are remembered, and the most answers to one order.
pub(super) const MAX_NODES: usize = 4_096;
/// A node that has gone is missed for this long. Time in which the cluster sleeps does not count.
const MISSED_FOR: Span = Span::from_secs(60);

struct Acquaintance {
    name: Name,
    /// The earliest and the latest instant at which it is known to have run.
    first: LocalTime,
    last: LocalTime,
    unseen: Span,
}

#[derive(Default)]
pub(crate) struct Known {
    nodes: BTreeMap<NodeId, Acquaintance>,
    /// The last survey since the node woke.
    surveyed: Option<LocalTime>,
}

impl Known {
    pub fn advance(&mut self, now: LocalTime, node: &Context<'_>, roster: &Roster) {
        if node.member.is_idle(now) {
            self.surveyed = None;
        } else if self.surveyed.is_none_or(|last| now - last >= node.config.interval / 2) {
            self.survey(now, node, roster);
        }
    }

    pub fn survey(&mut self, now: LocalTime, node: &Context<'_>, roster: &Roster) {
        // A process that was stopped has not been looking.
        let elapsed = (now - self.surveyed.replace(now).unwrap_or(now)).min(node.config.timeout());
        self.nodes.retain(|&id, other| {
            other.unseen += elapsed;
            other.unseen < MISSED_FOR && !node.member.departures.covers(id, &other.name, other.last)
        });
        self.note(node.member.id, &node.config.name, node.member.started);
        self.note(node.member.id, &node.config.name, now);
        for entry in roster.entries() {
            self.note(entry.member.id, &entry.member.name, entry.last);
        }
        for neighbour in node.member.neighbours.fresh() {
            self.note(neighbour.id, &neighbour.advert.name, neighbour.heard);
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.nodes.values().map(|node| &node.name)
    }

    pub fn note(&mut self, id: NodeId, name: &Name, seen: LocalTime) {
        if let Some(node) = self.nodes.get_mut(&id) {
            if seen > node.last {
                (node.last, node.unseen) = (seen, Span::ZERO);
            }
        } else if self.nodes.len() < MAX_NODES {
            let (name, unseen) = (name.clone(), Span::ZERO);
            self.nodes.insert(id, Acquaintance { name, first: seen, last: seen, unseen });
        }
    }

    /// The answers by name, and an entry for each known node that gave none.
    pub fn roll<'a>(&self, answers: impl Iterator<Item = &'a Answer>) -> Vec<Answer> {
        let mut all: BTreeMap<_, _> = answers.map(|answer| (answer.id, answer.clone())).collect();
        for (&id, node) in &self.nodes {
            all.entry(id).or_insert_with(|| {
                let name = node.name.clone();
                Answer { id, name, level: None, due: None, outcome: Outcome::Silent, command: None }
            });
        }
        let mut all: Vec<_> = all.into_values().collect();
        all.sort_by(|a, b| a.name.cmp(&b.name));
        (all.chunk_by(|a, b| a.name == b.name))
            .flat_map(|namesakes| {
                namesakes.iter().filter(|a| !namesakes.iter().any(|b| self.speaks_for(b, a)))
            })
            .cloned()
            .collect()
    }

    /// Whether two namesakes are runs of one node, of which `kept` tells more. Those that ran at
    /// one time are clones, and both count.
    fn speaks_for(&self, kept: &Answer, other: &Answer) -> bool {
        let Some((a, b)) = self.nodes.get(&kept.id).zip(self.nodes.get(&other.id)) else {
            return false;
        };
        match other.outcome {
            Outcome::Silent | Outcome::Armed => b.last < a.first,
            Outcome::Refused(Refusal::TooLate(_) | Refusal::JustStarted) => {
                a.last < b.first && kept.outcome.is_final()
            }
            _ => false,
        }
    }
}
