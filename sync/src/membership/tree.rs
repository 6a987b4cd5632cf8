//! Level discovery: each node sits one level below a neighbour on the best timeline. That is the
//! shallowest, unless the way through another is clearly shorter.

use std::cmp::{Ordering, Reverse};
use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span, TimelineId};

use super::delay::{clearly_shorter, hardly_longer};
use super::{Attachment, Neighbour, Neighbours};
use crate::identity::NodeId;
use crate::wire::{Position, Role};

/// The deepest level of a tree.
const MAX_LEVEL: u8 = 64;
/// How many timelines that the node has left are remembered.
const REMEMBERED: usize = 8;

/// The neighbour that this node synchronises with: its parent, or one that is to become that.
#[derive(Clone, Copy)]
struct Upstream {
    id: NodeId,
    /// It must have answered by then.
    deadline: LocalTime,
}

pub(crate) struct Tree {
    me: NodeId,
    timeout: Span,
    pub attachment: Option<Attachment>,
    /// When the last parent that was lost ceased to answer.
    pub parent_silent: LocalTime,
    upstream: Option<Upstream>,
    /// Timelines that the node has left, with the last beat that it heard.
    left: VecDeque<(TimelineId, Span)>,
    /// The node has come onto another timeline, and nobody has asked since.
    moved: bool,
}

impl Tree {
    pub fn new(me: NodeId, timeout: Span) -> Self {
        Self {
            me,
            timeout,
            attachment: None,
            parent_silent: LocalTime::MIN,
            upstream: None,
            left: VecDeque::new(),
            moved: false,
        }
    }

    pub fn upstream(&self) -> Option<NodeId> {
        self.upstream.map(|upstream| upstream.id)
    }

    pub fn parent(&self) -> Option<NodeId> {
        self.attachment.as_ref()?.parent()
    }

    pub fn attached(&self) -> bool {
        self.attachment.as_ref().is_some_and(|attachment| attachment.role != Role::Orphan)
    }

    pub fn is_root(&self) -> bool {
        self.attachment.as_ref().is_some_and(|attachment| attachment.role == Role::Root)
    }

    pub fn timeline(&self) -> Option<TimelineId> {
        self.attachment.as_ref().map(|attachment| attachment.timeline.id)
    }

    pub fn is_child(&self, position: &Position) -> bool {
        position.role == Role::ChildOf(self.me) && Some(position.timeline.id) == self.timeline()
    }

    /// Lets go of a parent that is lost, and chooses whom to synchronise with.
    pub fn review(&mut self, now: LocalTime, neighbours: &mut Neighbours) {
        if let Some(upstream) = self.upstream.take_if(|upstream| now > upstream.deadline) {
            neighbours.blame(upstream.id);
        }
        self.check_parent(now, neighbours);
        let mine = self.attachment.as_ref().map(|attachment| attachment.position(now));
        let failed_lately = |neighbour: &Neighbour| now - neighbour.failed < self.timeout * 10;
        let parent = self.parent().and_then(|parent| neighbours.get(parent));
        let offers: Vec<_> = (neighbours.fresh())
            // Trying a neighbour that is heard but does not answer would starve a working link.
            .filter(|n| !self.attached() || (n.reach.is_responsive() && !failed_lately(n)))
            .filter_map(|neighbour| Some((neighbour, neighbour.position()?)))
            .filter(|&(neighbour, offer)| {
                let by_parents = (mine.as_ref().zip(parent))
                    .and_then(|(mine, parent)| replaces((mine, parent), (offer, neighbour)));
                by_parents.map_or_else(
                    || self.improves(mine.as_ref(), (neighbour.id, offer)),
                    |better| better && self.is_live(offer),
                )
            })
            .collect();
        let shortest = offers.iter().filter_map(|(neighbour, _)| neighbour.distance()).min();
        let preference = |neighbour: &Neighbour, position: &Position| {
            let current = Some(neighbour.id) == self.upstream();
            let long =
                shortest.zip(neighbour.distance()).is_some_and(|(a, b)| clearly_shorter(a, b));
            let flaws = (failed_lately(neighbour), neighbour.is_to_be_avoided(), long);
            (Reverse((flaws, position.level)), current, neighbour.id)
        };
        let choice = (offers.iter())
            .max_by(|a, b| {
                (a.0.reach.is_responsive().cmp(&b.0.reach.is_responsive()))
                    .then(a.1.rank(b.1))
                    .then(preference(a.0, a.1).cmp(&preference(b.0, b.1)))
            })
            .map(|(neighbour, _)| neighbour.id)
            .or(self.parent());
        if choice != self.upstream() {
            let deadline = now + self.timeout / 2;
            self.upstream = choice.map(|id| Upstream { id, deadline });
        }
    }

    fn check_parent(&mut self, now: LocalTime, neighbours: &Neighbours) {
        let Some(attachment) = &mut self.attachment else { return };
        let Some(parent) = attachment.parent() else { return };
        let (parent, mine) = (neighbours.get(parent), attachment.position(now));
        // A parent that has moved on to the next timeline takes the node along, without a gap.
        let holds = (parent
            .filter(|parent| parent.reach.is_responsive())
            .and_then(Neighbour::position))
        .is_some_and(|p| p.attached() && (p.timeline.id == mine.timeline.id || p.succeeds(&mine)));
        // A beat that stands still behind a parent that answers means a loop in the tree.
        let silent = now - attachment.answered > self.timeout
            || now - attachment.beat_heard > self.timeout * 4;
        if silent || !holds {
            attachment.role = Role::Orphan;
            let since = parent.and_then(|parent| parent.reach.silent_since());
            self.parent_silent = since.unwrap_or(attachment.answered);
        }
    }

    /// Whether sitting below a neighbour's `offer` would be better than `mine`.
    fn improves(&self, mine: Option<&Position>, (from, offer): (NodeId, &Position)) -> bool {
        self.is_live(offer)
            && mine.is_none_or(|mine| {
                match (mine.timeline.id == offer.timeline.id, mine.attached()) {
                    (true, true) => offer.level + 1 < mine.level,
                    // One whose last beat is hardly newer is about to lose the same root.
                    (true, false) => offer.timeline.beat > mine.timeline.beat + self.timeout / 3,
                    (false, true) => {
                        offer.rank(mine) == Ordering::Greater
                            || (mine.role == Role::ChildOf(from) && offer.succeeds(mine))
                    }
                    (false, false) => offer.seniority(mine) != Ordering::Less,
                }
            })
    }

    /// Neighbours go on offering a dead timeline until they notice. One that this node has left
    /// counts again only when its root has clearly spoken since.
    fn is_live(&self, offer: &Position) -> bool {
        let Position { timeline, level, role, .. } = offer;
        let buried = |&(id, beat): &(TimelineId, Span)| {
            id == timeline.id && timeline.beat <= beat + self.timeout
        };
        offer.attached()
            && *level < MAX_LEVEL
            && *role != Role::ChildOf(self.me)
            && !self.left.iter().any(buried)
    }

    /// Notes an answer, and says whether the node may take its time from one who sits at `position`.
    pub fn on_answer(&mut self, now: LocalTime, from: NodeId, position: &Position) -> bool {
        let Some(upstream) = self.upstream.as_mut().filter(|upstream| upstream.id == from) else {
            return false;
        };
        upstream.deadline = now + self.timeout;
        let mine = self.attachment.as_ref().map(|attachment| attachment.position(now));
        match mine.as_ref().filter(|mine| mine.timeline.id == position.timeline.id) {
            Some(mine) if mine.role == Role::ChildOf(from) => self.is_live(position),
            Some(mine) => self.is_live(position) && is_above(position, mine),
            None => self.improves(mine.as_ref(), (from, position)),
        }
    }

    /// Whether the node has come onto another timeline since the last call.
    pub fn take_moved(&mut self) -> bool {
        std::mem::take(&mut self.moved)
    }

    pub fn let_go(&mut self) {
        self.upstream = None;
        if let Some(attachment) = &mut self.attachment {
            attachment.role = Role::Orphan;
        }
    }

    /// Takes a new attachment, or none.
    pub fn move_to(&mut self, now: LocalTime, attachment: Option<Attachment>) {
        let old = std::mem::replace(&mut self.attachment, attachment);
        let current = self.timeline();
        self.moved |= current.is_some() && old.as_ref().map(|old| old.timeline.id) != current;
        self.left.retain(|&(id, _)| Some(id) != current);
        if let Some(old) = old.filter(|old| Some(old.timeline.id) != current) {
            self.left.truncate(REMEMBERED - 1);
            self.left.push_front((old.timeline.id, old.position(now).timeline.beat));
        }
        if self.is_root() {
            self.upstream = None;
        }
    }
}

/// Keeps the tree free of loops. A node hears the root's beat only through its parent, so whoever
/// has a newer beat, or the same one at a lower level, is not among its descendants.
fn is_above(offer: &Position, mine: &Position) -> bool {
    (offer.timeline.beat, Reverse(offer.level)) > (mine.timeline.beat, Reverse(mine.level))
}

/// Whether a neighbour on the same timeline would be a better parent, if more than their levels
/// tells them apart.
fn replaces(
    (mine, parent): (&Position, &Neighbour),
    (offer, neighbour): (&Position, &Neighbour),
) -> Option<bool> {
    if offer.timeline.id != mine.timeline.id {
        return None;
    }
    match (parent.is_to_be_avoided(), neighbour.is_to_be_avoided()) {
        (false, true) => return Some(false),
        (true, false) => {
            return Some(offer.level <= mine.level && offer.role != Role::ChildOf(parent.id));
        }
        _ => {}
    }
    let (old, new) = (parent.distance()?, neighbour.distance()?);
    let shorter = parent.delay.is_sure() && clearly_shorter(new, old);
    Some(shorter || (offer.level.saturating_add(1) < mine.level && hardly_longer(new, old)))
}
