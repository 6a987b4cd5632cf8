//! This node's own place on a timeline.

use fastrand::Rng;
use macrotick_timebase::{Granularity, LocalTime, Rate, Span, TimelineId};

use crate::config::Config;
use crate::identity::NodeId;
use crate::wire::{Position, Role, Timeline};

pub(crate) struct Attachment {
    pub timeline: Timeline,
    pub level: u8,
    pub role: Role,
    /// When the lineage began, on this node's clock.
    pub born: LocalTime,
    /// When this node came under this root.
    pub since: LocalTime,
    /// When the parent last answered.
    pub answered: LocalTime,
    /// When the root's beat last advanced.
    pub beat_heard: LocalTime,
    /// The child to which this root is handing over.
    pub heir: Option<NodeId>,
    /// Until when a root that has replaced a living one can count on that one's followers.
    pub expects_until: LocalTime,
    /// Until when a root counts as followed.
    followed_until: LocalTime,
}

impl Attachment {
    /// The attachment of a root whose timeline continues that of `old`, if there is one.
    pub fn root(
        now: LocalTime,
        (me, config): (NodeId, &Config),
        (root_rank, granularity): (u8, Granularity),
        wander: Rate,
        old: Option<&Self>,
        rng: &mut Rng,
    ) -> Self {
        let (term, id) = succession(old, rng);
        let timeline = Timeline {
            id,
            lineage: old.map_or(id, |old| old.timeline.lineage),
            term,
            root: me,
            root_name: config.name.clone(),
            root_rank,
            granularity,
            schedule: config.schedule,
            wander,
            established: old.is_some_and(|old| old.timeline.established),
            followed: old.is_some(),
            anchored: false,
            accuracy: None,
            leap_seconds: old.map_or(config.leap_seconds, |old| old.timeline.leap_seconds),
            beat: Span::ZERO,
            pedigree: None,
        };
        let born = old.map_or(now, |old| old.born);
        let followed_until =
            if timeline.established { now + config.timeout() } else { LocalTime::MIN };
        Self {
            timeline,
            level: 0,
            role: Role::Root,
            born,
            since: now,
            answered: now,
            beat_heard: now,
            heir: None,
            expects_until: LocalTime::MIN,
            followed_until,
        }
    }

    /// The attachment below `parent`, for a node that sat in `old` until now.
    pub fn below(now: LocalTime, parent: NodeId, position: &Position, old: Option<&Self>) -> Self {
        let old = old.filter(|old| old.timeline.root == position.timeline.root);
        let stalled = old.filter(|old| {
            old.timeline.id == position.timeline.id && old.timeline.beat >= position.timeline.beat
        });
        Self {
            timeline: position.timeline.clone(),
            level: position.level.saturating_add(1),
            role: Role::ChildOf(parent),
            born: now - position.age,
            since: old.map_or(now, |old| old.since),
            answered: now,
            beat_heard: stalled.map_or(now, |old| old.beat_heard),
            heir: None,
            expects_until: LocalTime::MIN,
            followed_until: LocalTime::MIN,
        }
    }

    /// Notes that a child counts until `until`.
    pub fn on_child(&mut self, until: LocalTime) {
        self.followed_until = self.followed_until.max(until);
        self.timeline.established = true;
    }

    pub fn parent(&self) -> Option<NodeId> {
        match self.role {
            Role::ChildOf(parent) => Some(parent),
            Role::Root | Role::Orphan => None,
        }
    }

    pub fn position(&self, now: LocalTime) -> Position {
        let age = now - self.born;
        let mut timeline = self.timeline.clone();
        if self.role == Role::Root {
            timeline.beat = age;
            timeline.followed = now < self.followed_until;
        }
        // It gives up all that would rank it above its heir.
        if self.heir.is_some() {
            (timeline.root_rank, timeline.anchored) = (0, false);
        }
        Position { timeline, age, level: self.level, role: self.role }
    }
}

/// The term and the id of a new timeline. Of two with equal roots, the lower term wins and then the
/// higher id. So the successor of a lost root yields if that returns, and one that replaces a living
/// root prevails.
fn succession(old: Option<&Attachment>, rng: &mut Rng) -> (u32, TimelineId) {
    let Some(Attachment { timeline, role, .. }) = old else { return (0, TimelineId(rng.u64(..))) };
    // A small part of the ids above, so that there is room for the next time.
    let room = (u64::MAX - timeline.id.0) / 16;
    if *role != Role::Orphan && room > u32::MAX.into() {
        (timeline.term, TimelineId(timeline.id.0 + rng.u64(1..room)))
    } else {
        (timeline.term.saturating_add(1), TimelineId(rng.u64(..)))
    }
}
