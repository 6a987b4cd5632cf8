//! What every node learns of the whole cluster, in packets of constant size.

mod cross_check;
mod roster;
mod summary;

use std::collections::BTreeMap;

use macrotick_timebase::{LocalTime, Span};
use serde::{Deserialize, Serialize};

pub(crate) use cross_check::CrossChecks;
pub(crate) use roster::{Member, Roster};
pub(crate) use summary::Summary;

use crate::NodeId;

/// A child tells its parent of its subtree, and a parent tells its child of the cluster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Census {
    pub summary: Summary,
    /// The sender, and a few others in turn.
    pub members: Vec<Member>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kin {
    Parent,
    Child,
}

/// The summaries that parent and children gave last.
#[derive(Default)]
pub(crate) struct Tally {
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
