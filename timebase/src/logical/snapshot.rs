//! The snapshot algorithm of Chandy and Lamport, as a state machine without I/O.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::SourceId;

/// Names a snapshot. It is all that a marker carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SnapshotId {
    /// The process that started it.
    pub initiator: SourceId,
    /// Counts that process's snapshots from 1.
    pub number: u64,
}

/// One process's part of a snapshot. The parts of all processes make a state that the system could
/// have been in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LocalSnapshot<S, M> {
    /// The snapshot.
    pub id: SnapshotId,
    /// The process's state.
    pub state: S,
    /// The messages that were on their way to it, with their senders, as they arrived.
    pub in_flight: Vec<(SourceId, M)>,
}

/// What the caller must do next.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Progress<S, M> {
    /// Send this marker on every outgoing channel, before any other message.
    pub marker: Option<SnapshotId>,
    /// This process's part is complete.
    pub done: Option<LocalSnapshot<S, M>>,
}

/// A marker that no correct peer sends over a channel that keeps its order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MarkerError {
    /// The sender is not among the incoming channels.
    #[error("there is no incoming channel from {0}")]
    UnknownChannel(SourceId),
    /// The channel has had this marker, or a later one of the same initiator.
    #[error("the channel from {0} has repeated a marker, or reordered two")]
    Repeated(SourceId),
}

/// The snapshots that one process takes part in. Any number can run at once.
///
/// Channels must deliver every message once and in order, as TCP does, and every process must be
/// reachable from each initiator. `S` is the process's state, and `M` a message.
#[derive(Clone, Debug)]
pub struct Snapshots<S, M> {
    me: SourceId,
    incoming: BTreeSet<SourceId>,
    /// The latest snapshot of each initiator that this process has joined.
    joined: BTreeMap<SourceId, u64>,
    /// With the channels whose marker has yet to come.
    running: BTreeMap<SnapshotId, (LocalSnapshot<S, M>, BTreeSet<SourceId>)>,
}

impl<S, M: Clone> Snapshots<S, M> {
    /// For the process `me`, which has a channel from each of `incoming`.
    pub fn new(me: SourceId, incoming: impl IntoIterator<Item = SourceId>) -> Self {
        let incoming = incoming.into_iter().collect();
        Self { me, incoming, joined: BTreeMap::new(), running: BTreeMap::new() }
    }

    /// Starts a snapshot, in which this process has `state`.
    pub fn start(&mut self, state: S) -> Progress<S, M> {
        let number = self.joined.get(&self.me).map_or(1, |last| last.saturating_add(1));
        let id = SnapshotId { initiator: self.me, number };
        self.join(id, state);
        Progress { marker: Some(id), done: self.finish(id) }
    }

    /// Takes a marker. `state` is called if it is the first of its snapshot.
    pub fn on_marker(
        &mut self,
        from: SourceId,
        id: SnapshotId,
        state: impl FnOnce() -> S,
    ) -> Result<Progress<S, M>, MarkerError> {
        if !self.incoming.contains(&from) {
            return Err(MarkerError::UnknownChannel(from));
        }
        // Every process passes on an initiator's markers in their order.
        let first = self.joined.get(&id.initiator).is_none_or(|&last| id.number > last);
        if first {
            self.join(id, state());
        }
        if !self.running.get_mut(&id).is_some_and(|(_, open)| open.remove(&from)) {
            return Err(MarkerError::Repeated(from));
        }
        Ok(Progress { marker: first.then_some(id), done: self.finish(id) })
    }

    /// Shows it every other message, as that arrives.
    pub fn on_message(&mut self, from: SourceId, message: &M) {
        for (part, _) in self.running.values_mut().filter(|(_, open)| open.contains(&from)) {
            part.in_flight.push((from, message.clone()));
        }
    }

    fn join(&mut self, id: SnapshotId, state: S) {
        self.joined.insert(id.initiator, id.number);
        let part = LocalSnapshot { id, state, in_flight: Vec::new() };
        self.running.insert(id, (part, self.incoming.clone()));
    }

    fn finish(&mut self, id: SnapshotId) -> Option<LocalSnapshot<S, M>> {
        self.running.get(&id).filter(|(_, open)| open.is_empty())?;
        self.running.remove(&id).map(|(part, _)| part)
    }
}
