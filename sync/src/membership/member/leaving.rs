//! How the node, or one of its names, leaves the cluster.

use macrotick_timebase::{LocalTime, Span, State};

use super::Membership;
use crate::identity::Name;
use crate::transport::Transport;
use crate::wire::{Beacon, Departure, Message, Position, Role};

/// A node that is stopped waits no longer than this for its children to find another parent.
const LONGEST_LEAVE: Span = Span::from_secs(3);
/// Its goodbye is sent so often, in case one is lost.
const GOODBYES: usize = 3;

impl Membership {
    /// Tells the cluster that no node is called `old` any more. With `renamed`, it was this one.
    pub fn retire_name(&mut self, now: LocalTime, old: Name, renamed: bool) {
        let new = renamed.then(|| self.config.name.clone());
        let notice = self.departures.announce(now, Departure::Name(old, new));
        if renamed {
            self.departures.renaming = Some(notice);
        }
        self.neighbours.forget(&self.departures);
        self.discovery.insist(now);
    }

    /// Begins to pass the node's duties on, because it is about to stop.
    pub fn leave(&mut self, now: LocalTime) {
        self.leaving.get_or_insert(now + (self.config.interval * 4).min(LONGEST_LEAVE));
        self.discovery.insist(now);
    }

    /// Says goodbye, once a node that is leaving is no longer needed. Until then, says when to ask again.
    pub fn part(
        &mut self,
        now: LocalTime,
        state: State,
        transport: &mut Transport,
    ) -> Option<LocalTime> {
        let Some(limit) = self.leaving else { return Some(LocalTime::MAX) };
        let mine = |position: &Position| position.role == Role::ChildOf(self.id);
        let mut children = self.neighbours.fresh().filter(|n| n.position().is_some_and(mine));
        let heirless = self.tree.is_root() && self.tree.attachment.as_ref()?.heir.is_none();
        if now < limit
            && !heirless
            && !self.is_idle(now)
            && children.any(|n| !n.advert.extras.unfit)
        {
            return Some(limit);
        }
        self.departures.announce(now, Departure::Goodbye);
        for channel in self.discovery.channels(now).repeat(GOODBYES) {
            let beacon = Beacon { advert: self.advert(now, state), answer: false };
            transport.send(None, channel.route(), Message::Beacon(beacon));
        }
        None
    }
}
