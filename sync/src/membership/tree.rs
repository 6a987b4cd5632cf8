//! Level discovery: each node sits one level below the shallowest neighbour on the best timeline.

use std::cmp::{Ordering, Reverse};
use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span, TimelineId};

use super::{Neighbour, Neighbours, Seat};
use crate::NodeId;
use crate::wire::{Place, Tie};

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
    patience: Span,
    pub seat: Option<Seat>,
    upstream: Option<Upstream>,
    /// Timelines that the node has left, with the last beat that it heard.
    left: VecDeque<(TimelineId, Span)>,
}

impl Tree {
    pub fn new(me: NodeId, patience: Span) -> Self {
        Self { me, patience, seat: None, upstream: None, left: VecDeque::new() }
    }

    pub fn upstream(&self) -> Option<NodeId> {
        self.upstream.map(|upstream| upstream.id)
    }

    pub fn parent(&self) -> Option<NodeId> {
        self.seat.as_ref()?.parent()
    }

    pub fn attached(&self) -> bool {
        self.seat.as_ref().is_some_and(|seat| seat.tie != Tie::Adrift)
    }

    pub fn is_root(&self) -> bool {
        self.seat.as_ref().is_some_and(|seat| seat.tie == Tie::Root)
    }

    pub fn timeline(&self) -> Option<TimelineId> {
        self.seat.as_ref().map(|seat| seat.timeline.id)
    }

    pub fn is_child(&self, place: &Place) -> bool {
        place.tie == Tie::Parent(self.me) && Some(place.timeline.id) == self.timeline()
    }

    /// Lets go of a parent that is lost, and chooses whom to synchronise with.
    pub fn review(&mut self, now: LocalTime, neighbours: &mut Neighbours) {
        if let Some(upstream) = self.upstream.take_if(|upstream| now > upstream.deadline) {
            neighbours.blame(upstream.id);
        }
        self.check_parent(now, neighbours);
        let mine = self.seat.as_ref().map(|seat| seat.place(now));
        let failed_lately = |neighbour: &Neighbour| now - neighbour.failed < self.patience * 10;
        let preference = |neighbour: &Neighbour, place: &Place| {
            let current = Some(neighbour.id) == self.upstream();
            (!failed_lately(neighbour), Reverse(place.level), current, neighbour.id)
        };
        let choice = (neighbours.fresh())
            // Trying a neighbour that is heard but does not answer would starve a working link.
            .filter(|neighbour| !(self.attached() && failed_lately(neighbour)))
            .filter_map(|neighbour| Some((neighbour, neighbour.place()?)))
            .filter(|(_, offer)| self.improves(mine.as_ref(), offer))
            .max_by(|a, b| a.1.rank(b.1).then(preference(a.0, a.1).cmp(&preference(b.0, b.1))))
            .map(|(neighbour, _)| neighbour.id)
            .or(self.parent());
        if choice != self.upstream() {
            let deadline = now + self.patience / 2;
            self.upstream = choice.map(|id| Upstream { id, deadline });
        }
    }

    fn check_parent(&mut self, now: LocalTime, neighbours: &Neighbours) {
        let Some(seat) = &mut self.seat else { return };
        let Some(parent) = seat.parent() else { return };
        let place = neighbours.get(parent).and_then(Neighbour::place);
        let holds = place.is_some_and(|p| p.attached() && p.timeline.id == seat.timeline.id);
        // A beat that stands still behind a parent that answers means a loop in the tree.
        let silent =
            now - seat.answered > self.patience || now - seat.beat_heard > self.patience * 4;
        if silent || !holds {
            seat.tie = Tie::Adrift;
        }
    }

    /// Whether sitting below `offer` would be better than `mine`.
    fn improves(&self, mine: Option<&Place>, offer: &Place) -> bool {
        self.is_live(offer)
            && mine.is_none_or(|mine| {
                match (mine.timeline.id == offer.timeline.id, mine.attached()) {
                    (true, true) => offer.level + 1 < mine.level,
                    // One whose last beat is hardly newer is about to lose the same root.
                    (true, false) => offer.timeline.beat > mine.timeline.beat + self.patience / 3,
                    (false, true) => offer.rank(mine) == Ordering::Greater,
                    (false, false) => offer.seniority(mine) != Ordering::Less,
                }
            })
    }

    /// Neighbours go on offering a dead timeline until they notice. One that this node has left
    /// counts again only when its root has clearly spoken since.
    fn is_live(&self, offer: &Place) -> bool {
        let Place { timeline, level, tie, .. } = offer;
        let buried = |&(id, beat): &(TimelineId, Span)| {
            id == timeline.id && timeline.beat <= beat + self.patience
        };
        offer.attached()
            && *level < MAX_LEVEL
            && *tie != Tie::Parent(self.me)
            && !self.left.iter().any(buried)
    }

    /// Notes an answer, and says whether the node may take its time from one who sits at `place`.
    pub fn on_answer(&mut self, now: LocalTime, from: NodeId, place: &Place) -> bool {
        let Some(upstream) = self.upstream.as_mut().filter(|upstream| upstream.id == from) else {
            return false;
        };
        upstream.deadline = now + self.patience;
        let mine = self.seat.as_ref().map(|seat| seat.place(now));
        match mine.as_ref().filter(|mine| mine.timeline.id == place.timeline.id) {
            Some(mine) if mine.tie == Tie::Parent(from) => self.is_live(place),
            Some(mine) => self.is_live(place) && is_above(place, mine),
            None => self.improves(mine.as_ref(), place),
        }
    }

    pub fn let_go(&mut self) {
        self.upstream = None;
        if let Some(seat) = &mut self.seat {
            seat.tie = Tie::Adrift;
        }
    }

    /// Takes a new seat, or none.
    pub fn move_to(&mut self, now: LocalTime, seat: Option<Seat>) {
        let old = std::mem::replace(&mut self.seat, seat);
        let current = self.timeline();
        self.left.retain(|&(id, _)| Some(id) != current);
        if let Some(old) = old.filter(|old| Some(old.timeline.id) != current) {
            self.left.truncate(REMEMBERED - 1);
            self.left.push_front((old.timeline.id, old.place(now).timeline.beat));
        }
        if self.is_root() {
            self.upstream = None;
        }
    }
}

/// Keeps the tree free of loops. A node hears the root's beat only through its parent, so whoever
/// has a newer beat, or the same one at a lower level, is not among its descendants.
fn is_above(offer: &Place, mine: &Place) -> bool {
    (offer.timeline.beat, Reverse(offer.level)) > (mine.timeline.beat, Reverse(mine.level))
}
