//! What parent and child tell each other of the cluster.

use macrotick_timebase::{Granularity, Rate, Span, State, Timestamp};
use serde::{Deserialize, Serialize};

use super::{Health, Testimony};
use crate::identity::{Name, NodeId};

/// A child tells its parent of its subtree, and a parent tells its child of the cluster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CensusPart {
    pub summary: Summary,
    /// The sender, and a few others in turn.
    pub members: Vec<Member>,
}

/// A node's entry in the list of all nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Member {
    pub id: NodeId,
    pub name: Name,
    pub parent: Option<NodeId>,
    pub level: u8,
    pub state: State,
    pub error: Span,
    /// Its latest edge on a shared wire.
    pub edge: Option<Timestamp>,
    /// How long ago the node said this.
    pub age: Span,
}

/// The precision Π of a set of nodes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub nodes: u32,
    /// The two widest bounds, widest first.
    pub widest: [Option<(Span, NodeId)>; 2],
    /// The largest offset in recent cross-checks.
    pub measured: Option<Span>,
    /// The most by which a reference broadcast is proven to reach two nodes at different times.
    pub broadcast_skew: Option<Span>,
    /// It travels as a field.
    #[serde(skip)]
    pub terms: Terms,
    /// What their sources say of the date. It travels as a field.
    #[serde(skip)]
    pub testimony: Option<Testimony>,
    /// It travels as a field.
    #[serde(skip)]
    pub health: Health,
}

/// What a set of nodes needs of the cluster, and how finely it can measure it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Terms {
    /// The least offset that all their cross-checks can resolve.
    pub floor: Option<Span>,
    /// The widest of their settled bounds.
    pub need: Option<Span>,
    /// Some node's granularity is fixed at the timeline's.
    pub held: bool,
    /// The largest other granularity that some node is fixed at.
    pub pinned: Option<Granularity>,
    /// Some node has not heard that the timeline is closing.
    pub open: bool,
    /// Some node's protocol is fixed.
    pub fixed_protocol: bool,
}

impl Terms {
    /// Those of a node that is fixed at `own`, on a timeline with the granularity `in_force`.
    pub fn fixed_at(own: Granularity, in_force: Granularity) -> Self {
        Self { held: own == in_force, pinned: (own != in_force).then_some(own), ..Self::default() }
    }

    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            floor: self.floor.max(other.floor),
            need: self.need.max(other.need),
            held: self.held || other.held,
            pinned: self.pinned.max(other.pinned),
            open: self.open || other.open,
            fixed_protocol: self.fixed_protocol || other.fixed_protocol,
        }
    }
}

impl Summary {
    pub fn of(node: NodeId, bound: Span, measured: Option<Span>) -> Self {
        let (broadcast_skew, terms, testimony, health) = Default::default();
        Self {
            nodes: 1,
            widest: [Some((bound, node)), None],
            measured,
            broadcast_skew,
            terms,
            testimony,
            health,
        }
    }

    /// The summary of this set and another that may hold the same nodes.
    #[must_use]
    pub fn overlapping(&self, other: &Self) -> Self {
        let all = self.widest.iter().chain(&other.widest).flatten().copied();
        let first = all.clone().max();
        let second = all.filter(|&(_, node)| Some(node) != first.map(|first| first.1)).max();
        Self {
            nodes: self.nodes.max(other.nodes),
            widest: [first, second],
            measured: self.measured.max(other.measured),
            broadcast_skew: self.broadcast_skew.max(other.broadcast_skew),
            terms: self.terms.and(other.terms),
            testimony: self.testimony_with(other, u32::max),
            health: self.health.overlapping(&other.health),
        }
    }

    /// The summary of this set and another with different nodes.
    #[must_use]
    pub fn beside(&self, other: &Self) -> Self {
        Self {
            nodes: self.nodes.saturating_add(other.nodes),
            testimony: self.testimony_with(other, u32::saturating_add),
            health: self.health.beside(&other.health),
            ..self.overlapping(other)
        }
    }

    fn testimony_with(&self, other: &Self, count: fn(u32, u32) -> u32) -> Option<Testimony> {
        self.testimony.into_iter().chain(other.testimony).reduce(|a, b| a.and(b, count))
    }

    /// How much faster than the timeline the median crystal runs, once most nodes have told.
    pub fn median_crystal(&self) -> Option<Rate> {
        let crystals = &self.health.crystals;
        crystals.median().filter(|_| crystals.count() > self.nodes - self.nodes.div_ceil(3))
    }

    /// No two nodes of the set differ by more.
    pub fn guaranteed(&self) -> Option<Span> {
        Some(self.widest[0]?.0 + self.widest[1]?.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adds_the_two_widest_bounds_of_different_nodes() {
        let node = |id, micros| Summary::of(NodeId(id), Span::from_micros(micros), None);
        assert_eq!(node(1, 9).guaranteed(), None);
        let three = node(1, 9).beside(&node(2, 1)).beside(&node(3, 4));
        let again = three.overlapping(&node(1, 8));
        assert_eq!((again.nodes, again.guaranteed()), (3, Some(Span::from_micros(13))));
    }
}
