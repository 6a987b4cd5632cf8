//! Whom the node follows, and when it becomes the root or ceases to be.

use macrotick_timebase::{LocalTime, State};

use super::Membership;
use crate::membership::delay::better_connected;
use crate::wire::Position;

/// When and why a node is to found a timeline.
#[derive(Clone, Copy)]
pub(crate) enum Call {
    /// There is no root.
    Elected(LocalTime),
    /// It is preferred to the root that there is. It is `remote` if its link is far worse.
    Preferred { due: LocalTime, remote: bool },
    /// The root has named it its heir.
    Named,
}

impl Membership {
    /// Chooses whom to follow, and says when to found a timeline if nothing changes. An orphan
    /// keeps its place only while it `has_time`.
    pub fn review(&mut self, now: LocalTime, state: State, has_time: bool) -> Option<Call> {
        if !self.profile.keeps_time {
            return None;
        }
        self.tree.review(now, &mut self.neighbours);
        if !self.tree.attached() && !has_time {
            self.tree.move_to(now, None);
        }
        let (me, advert) = ((self.id, &*self.config), self.advert(now, state));
        let elected = self.election.review(now, me, &advert, &self.tree, &self.neighbours);
        let Some(own) = self.tree.attachment.as_ref().filter(|_| self.tree.attached()) else {
            return elected.filter(|_| self.leaving.is_none()).map(Call::Elected);
        };
        let parent = own.parent().and_then(|parent| self.neighbours.get(parent));
        let yielding =
            own.heir.is_some() || parent.is_some_and(|parent| parent.advert.extras.unfit);
        self.takeover.observe(now, own, yielding);
        let Some(parent) = parent else {
            self.name_heir(now);
            return None;
        };
        if parent.advert.extras.heir == Some(self.id) && self.leaving.is_none() {
            return Some(Call::Named);
        }
        let links =
            parent.advert.extras.links.and_then(|links| links.nearest).zip(parent.recent_delay());
        let remote = links.is_some_and(|(theirs, own)| better_connected(theirs, own));
        let due = self.takeover.due(now, me, &advert, (own, parent))?;
        Some(Call::Preferred { due, remote })
    }

    fn name_heir(&mut self, now: LocalTime) {
        // Its heir has taken over, and this node is about to follow.
        if self.tree.upstream().is_some() {
            return;
        }
        // A node that asks for time must be the root, whatever is wrong with it.
        let unfit = self.unfit().filter(|_| self.leaving.is_some() || !self.wake.is_asking(now));
        let heir = self.takeover.heir(now, &self.config, unfit, (&self.tree, &self.neighbours));
        if let Some(own) = &mut self.tree.attachment
            && std::mem::replace(&mut own.heir, heir) != heir
        {
            self.discovery.insist(now);
        }
    }

    /// Whether this root's link has turned slow so recently that it may yet recover, or hand over.
    pub fn is_on_trial(&self, now: LocalTime) -> bool {
        self.tree.is_root() && self.takeover.is_pending(now, &self.config)
    }

    /// Whether the node's timeline has other nodes that will follow if it founds the next.
    pub fn has_companions(&self) -> bool {
        let here = |position: &Position| Some(position.timeline.id) == self.tree.timeline();
        let mut others = self.neighbours.responsive().filter(|other| !other.advert.extras.unfit);
        self.tree.attached() && others.any(|other| other.position().is_some_and(here))
    }
}
