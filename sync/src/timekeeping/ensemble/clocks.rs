//! What a node knows of the clocks that it polls, and of those below them.

use std::collections::BTreeMap;

use macrotick_timebase::{Line, LocalTime, Rate, Span, TimelineId, WANDER_PERIOD};
use serde::{Deserialize, Serialize};

use super::average::{Average, Reading, Wild};
use crate::config::Config;
use crate::estimator::{Corridor, Fences};
use crate::identity::NodeId;
use crate::overview::Wildness;
use crate::wire::Position;

/// Readings, or names of wild clocks, in one packet.
const BATCH: usize = 8;

/// What a polled node is told.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Correction {
    pub position: Position,
    /// The timeline on the member's clock, with its hard limits. `None` until the first average.
    pub time: Option<(Line, Fences)>,
    pub wild: Vec<Wild>,
}

struct Polled {
    /// Only to notice an erratic clock. The member works out its bound for itself.
    corridor: Corridor,
    erratic_until: LocalTime,
    heard: LocalTime,
}

#[derive(Default)]
pub(crate) struct Ensemble {
    timeline: Option<TimelineId>,
    polled: BTreeMap<NodeId, Polled>,
    /// The clocks below this node against `timeline`, with the time of each reading.
    readings: BTreeMap<NodeId, (Reading, LocalTime)>,
    /// The last reading passed up.
    relayed: Option<NodeId>,
    averaged: Option<LocalTime>,
    /// When this node was last found erratic.
    accused: Option<LocalTime>,
    pub wild: Vec<Wild>,
}

impl Ensemble {
    /// How much the coordinator may change the timeline's rate in a wander period.
    pub const AUTHORITY: Rate = Rate::from_ppm(60);

    /// An erratic node ranks below all others.
    pub fn priority(config: &Config, erratic: bool) -> u8 {
        if erratic { 0 } else { config.priority.saturating_add(1) }
    }

    /// Forgets the clocks that have fallen silent, and all that was measured against another timeline.
    pub fn prune(&mut self, now: LocalTime, timeline: Option<TimelineId>, config: &Config) {
        if std::mem::replace(&mut self.timeline, timeline) != timeline {
            self.readings.clear();
            self.polled.values_mut().for_each(|clock| clock.corridor = Corridor::default());
        }
        self.polled.retain(|_, clock| now - clock.heard < config.timeout());
        // A long list is passed up over many polls.
        let turns = i64::try_from(self.readings.len() / BATCH).unwrap_or(i64::MAX);
        let life = config.timeout() * 2 + config.interval * turns;
        self.readings.retain(|_, (_, taken)| now - *taken < life);
    }

    pub fn polls(&self, member: NodeId) -> bool {
        self.polled.contains_key(&member)
    }

    /// The time for which a member has been polled on this timeline.
    pub fn baseline(&self, member: NodeId) -> Span {
        self.polled.get(&member).map_or(Span::ZERO, |clock| clock.corridor.baseline())
    }

    /// Takes the hard limits of the timeline on a member's clock. Says whether they fit the earlier ones.
    pub fn check(&mut self, now: LocalTime, member: NodeId, fences: Fences, wander: Rate) -> bool {
        let new =
            Polled { corridor: Corridor::default(), erratic_until: LocalTime::MIN, heard: now };
        let clock = self.polled.entry(member).or_insert(new);
        clock.heard = now;
        let fits = clock.corridor.add(fences, wander).is_ok();
        if !fits {
            (clock.corridor, clock.erratic_until) = (Corridor::default(), now + WANDER_PERIOD);
        }
        fits
    }

    /// Whether a member's clock has lately broken the oscillator assumption.
    pub fn is_erratic(&self, now: LocalTime, member: NodeId) -> bool {
        self.polled.get(&member).is_some_and(|clock| now < clock.erratic_until)
    }

    pub fn add(&mut self, now: LocalTime, timeline: TimelineId, readings: Vec<Reading>) {
        if Some(timeline) == self.timeline {
            self.readings
                .extend(readings.into_iter().map(|reading| (reading.node, (reading, now))));
        }
    }

    /// The next readings to pass up to a parent on `timeline`.
    pub fn next_batch(&mut self, timeline: TimelineId) -> Option<Vec<Reading>> {
        let later = self.readings.values().filter(|(reading, _)| Some(reading.node) > self.relayed);
        let batch: Vec<_> = later.take(BATCH).map(|(reading, _)| reading.clone()).collect();
        let last = batch.last().map(|reading| reading.node);
        self.relayed = last.filter(|_| last.as_ref() != self.readings.keys().next_back());
        (last.is_some() && self.timeline == Some(timeline)).then_some(batch)
    }

    /// The average of all readings and the coordinator's `own`, if one is due. The `first` waits until
    /// the members have been polled for a while.
    pub fn average(
        &mut self,
        now: LocalTime,
        interval: Span,
        first: bool,
        own: Reading,
    ) -> Option<Average> {
        // A clock whose rate is wild must be known as such before it has had a say in the value.
        let rated = self.readings.values().all(|(reading, _)| reading.rate.is_some());
        let patience = interval * if rated { 1 } else { 3 };
        let gathering = first && self.polled.values().all(|c| c.corridor.baseline() < patience);
        if gathering || self.averaged.is_some_and(|last| now - last < interval / 2) {
            return None;
        }
        self.averaged = Some(now);
        let mut readings =
            Vec::from_iter(self.readings.values().map(|(reading, _)| reading.clone()));
        // If most clocks seem to jump, it is the one that they are measured against.
        let jumping = readings.iter().filter(|reading| reading.erratic).count();
        let erratic = jumping >= 2 && jumping * 2 > readings.len();
        readings.iter_mut().for_each(|reading| reading.erratic &= !erratic);
        readings.push(Reading { erratic, ..own });
        Some(Average::of(&readings))
    }

    /// Takes a coordinator's list of wild clocks, and says whether node `me` counts as erratic.
    pub fn accept(&mut self, now: LocalTime, me: NodeId, root: bool, mut wild: Vec<Wild>) -> bool {
        wild.sort_by_key(|wild| wild.how != Wildness::Erratic);
        wild.truncate(BATCH);
        // A new coordinator has no verdict yet, and that is no acquittal.
        self.accused.take_if(|accused| now - *accused >= WANDER_PERIOD);
        // An erratic coordinator blames its members for a moment, so only its own verdict starts this.
        let named = wild.iter().any(|wild| wild.node == me && wild.how == Wildness::Erratic);
        if named && (root || self.accused.is_some()) {
            self.accused = Some(now);
        }
        self.wild = wild;
        self.accused.is_some()
    }
}
