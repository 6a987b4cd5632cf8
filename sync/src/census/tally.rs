//! The summaries that travel up and down the tree.

use std::collections::BTreeMap;

use macrotick_timebase::{LocalTime, Span};

use crate::identity::NodeId;
use crate::wire::Summary;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kin {
    Parent,
    Child,
}

/// The summaries that parent and children gave last.
#[derive(Default)]
pub(super) struct Tally {
    cluster: Option<Summary>,
    children: BTreeMap<NodeId, (Summary, LocalTime)>,
}

impl Tally {
    pub fn note(&mut self, now: LocalTime, from: NodeId, kin: Kin, summary: Summary) {
        match kin {
            Kin::Parent => self.cluster = Some(summary),
            Kin::Child => drop(self.children.insert(from, (summary, now))),
        }
    }

    pub fn prune(&mut self, now: LocalTime, timeout: Span, is_child: impl Fn(NodeId) -> bool) {
        self.children.retain(|&id, &mut (_, heard)| now - heard < timeout && is_child(id));
    }

    pub fn has_children(&self) -> bool {
        !self.children.is_empty()
    }

    pub fn subtree(&self, own: Summary) -> Summary {
        self.children.values().fold(own, |sum, (child, _)| sum.beside(child))
    }

    pub fn cluster(&self, own: Summary) -> Summary {
        let subtree = self.subtree(own);
        self.cluster.map_or(subtree, |cluster| cluster.overlapping(&subtree))
    }
}
