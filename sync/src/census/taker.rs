//! Takes this node's part in the census, which rides on the bursts.

use std::sync::Arc;

use fastrand::Rng;
use macrotick_timebase::{LocalTime, Span, WANDER_PERIOD};

use super::cross_check::CrossChecks;
use super::fitness::{Fitness, Symptoms};
use super::roster::Roster;
use super::tally::{Kin, Tally};
use crate::config::Config;
use crate::estimator::Edges;
use crate::exchange::{Exchanges, Measurement, Purpose};
use crate::granularity::{Need, widest};
use crate::identity::NodeId;
use crate::jitter::choose;
use crate::membership::{Membership, Neighbour};
use crate::timekeeping::Timekeeper;
use crate::wire::{CensusPart, Grade, Member, Preamble, Summary, Terms, Testimony, Witness};

const CROSS_CHECK_EXCHANGES: u8 = 5;
const SURVEY_EXCHANGES: u8 = 2;
/// Intervals between surveys, while any neighbour needs one.
const SURVEY_PAUSE: i64 = 15;
/// The same while it is open whether a neighbour is deaf.
const SUSPECT_PAUSE: i64 = 3;

/// This node's entry in the roster, and its share of Π.
pub(crate) struct Own {
    entry: Member,
    pub summary: Summary,
}

pub(crate) struct Census {
    pub roster: Roster,
    config: Arc<Config>,
    tally: Tally,
    checks: CrossChecks,
    need: Need,
    fitness: Fitness,
    next_survey: LocalTime,
    next_suspect: LocalTime,
}

impl Census {
    pub fn new(now: LocalTime, config: Arc<Config>) -> Self {
        let checks = CrossChecks::new(now, config.interval);
        let (roster, tally, need, fitness) = Default::default();
        let (next_survey, next_suspect) = (now + config.timeout() * 2, now);
        Self { roster, config, tally, checks, need, fitness, next_survey, next_suspect }
    }

    /// Forgets the figures of the timeline that the node has left.
    pub fn restart(&mut self, now: LocalTime) {
        self.checks = CrossChecks::new(now, self.config.interval);
        self.tally = Tally::default();
    }

    pub fn has_children(&self) -> bool {
        self.tally.has_children()
    }

    pub fn cluster(&self, own: &Own) -> Summary {
        self.tally.cluster(own.summary)
    }

    fn symptoms(&self, member: &Membership, time: &Timekeeper) -> Symptoms {
        let widest = widest(&self.config, member.granularity());
        let slow = self.need.get().filter(|&need| need >= widest);
        let parent = member.tree.parent().and_then(|parent| member.neighbours.get(parent));
        let delay = parent.and_then(Neighbour::recent_delay);
        let strained = self.need.get().max(delay).map(|need| need >= widest / 2);
        Symptoms { crystal: time.crystal(), voided: time.voided(), slow, strained }
    }

    /// Renews what the node needs, and judges its fitness by how the `cluster` fares.
    pub fn examine(
        &mut self,
        now: LocalTime,
        member: &mut Membership,
        time: &Timekeeper,
        cluster: Option<&Summary>,
    ) {
        if let Some(parent) = member.tree.parent().and_then(|parent| member.neighbours.get(parent))
        {
            let limits = (member.granularity(), widest(&self.config, member.granularity()));
            self.need.observe(&self.config, time, parent.recent_delay(), limits);
        } else if member.tree.is_root() {
            self.need.forget();
        }
        let own = member.tree.attachment.as_ref().filter(|_| member.tree.attached());
        if let Some((own, cluster)) = own.zip(cluster) {
            let symptoms = self.symptoms(member, time);
            self.fitness.review(now, self.config.interval, own, (&symptoms, cluster));
            member.fault = self.fitness.unfit();
        }
    }

    /// What the node's source is worth, given its crystal. A clock that a wild crystal drives cannot
    /// be kept right, and one that drifts from the cluster with its crystal is less sure than it says.
    fn testimony(&self, witness: Witness) -> Option<Testimony> {
        let drift = self.fitness.deviation().filter(|_| witness.grade == Grade::System);
        let error = witness.error + drift.unwrap_or_default().abs().over(WANDER_PERIOD);
        (!self.fitness.is_wild()).then(|| Testimony::of(Witness { error, ..witness }))
    }

    pub fn own(
        &self,
        now: LocalTime,
        member: &Membership,
        time: &Timekeeper,
        edges: &Edges,
    ) -> Option<Own> {
        let attachment = member.tree.attachment.as_ref()?;
        let track = time.mapping.track(now, attachment.timeline.id)?;
        let error = track.timestamp(now).error;
        // Others quote this until the next report, so it covers the bound's growth until then, with
        // one burst lost.
        let reach = now.max(track.estimate.line.local + time.pace * 2);
        let peak = error + (track.estimate.error(reach) - track.estimate.error(now));
        let entry = Member {
            id: member.id,
            name: self.config.name.clone(),
            parent: attachment.parent(),
            level: attachment.level,
            state: time.state(now),
            error,
            edge: edges.newest_reading(),
            age: Span::ZERO,
        };
        let (measured, floor) = self.checks.largest();
        let mut summary = Summary::of(member.id, peak, measured);
        summary.testimony = time.witness(now, member).and_then(|witness| self.testimony(witness));
        let symptoms = self.symptoms(member, time);
        summary.health = self.fitness.health(member.id, &symptoms);
        let suits = attachment.timeline.suits(member.granularity(), self.config.schedule);
        summary.terms = Terms {
            floor,
            need: self.need.get().filter(|_| symptoms.slow.is_none()),
            open: suits && !member.is_closing(),
            fixed_protocol: !member.profile.adapts,
            ..Terms::default()
        };
        if !self.config.auto_granularity {
            let fixed = Terms::fixed_at(self.config.granularity, attachment.timeline.granularity);
            summary.terms = summary.terms.and(fixed);
        }
        Some(Own { entry, summary })
    }

    /// What to tell `partner`, if it is the parent or a child.
    pub fn part_for(
        &mut self,
        now: LocalTime,
        member: &Membership,
        partner: NodeId,
        own: Own,
    ) -> Option<CensusPart> {
        let kin = kin(member, partner)?;
        let summary = match kin {
            Kin::Parent => self.tally.subtree(own.summary),
            Kin::Child => self.tally.cluster(own.summary),
        };
        let mut members = self.roster.batch(now, partner, kin);
        members.push(own.entry);
        Some(CensusPart { summary, members })
    }

    /// Takes a preamble, which was `heard` from a partner.
    pub fn on_preamble(
        &mut self,
        now: LocalTime,
        (heard, from, preamble): (LocalTime, NodeId, &Preamble),
        member: &mut Membership,
        edges: &Edges,
    ) {
        self.checks.compare_edges(now, edges, &preamble.edges);
        let Some((part, kin)) = preamble.census.as_ref().zip(kin(member, from)) else { return };
        let expiry = heard + self.config.timeout();
        if expiry < now {
            return;
        }
        if let Some(attachment) = member.tree.attachment.as_mut().filter(|_| kin == Kin::Child) {
            attachment.on_child(expiry);
        }
        let mut summary = part.summary;
        // A node of revision 0 states no terms, and all its settings are fixed.
        let old = member.neighbours.get(from).filter(|neighbour| neighbour.revision() == 0);
        if let Some((old, own)) = old.zip(member.tree.attachment.as_ref()) {
            let fixed = Terms::fixed_at(old.advert.granularity, own.timeline.granularity);
            summary.terms = Terms { fixed_protocol: true, ..fixed };
        }
        // One of revision 1 asks for any granularity, however long.
        let widest = widest(&self.config, member.granularity());
        let beyond = |need: &mut Span| kin == Kin::Child && *need >= widest;
        if let Some(need) = summary.terms.need.take_if(beyond) {
            summary.health.slowest = summary.health.slowest.max(Some((need, from)));
        }
        self.tally.note(heard, from, kin, summary);
        let me = member.id;
        for entry in part.members.iter().filter(|entry| entry.id != me) {
            member.departures.on_life(&entry.name, heard - entry.age.max(Span::ZERO));
            self.roster.merge(heard, kin, entry.clone());
        }
        self.roster.forget(&member.departures);
    }

    /// Forgets the nodes that have gone.
    pub fn prune(&mut self, now: LocalTime, member: &Membership, own: Option<&Own>) {
        self.tally.prune(now, self.config.timeout(), |id| is_child(member, id));
        let nodes = own.map_or(1, |own| self.cluster(own).nodes);
        let level = member.tree.attachment.as_ref().map_or(0, |attachment| attachment.level);
        self.roster.prune(now, &self.config, nodes, level);
    }

    /// Starts a cross-check with a neighbour on this timeline or a survey of a link, if one is due.
    pub fn cross_check(
        &mut self,
        now: LocalTime,
        member: &Membership,
        exchanges: &mut Exchanges,
        rng: &mut Rng,
    ) {
        // A check must not queue behind this node's own exchanges, nor they behind it.
        if !exchanges.is_quiet() {
            return;
        }
        if self.checks.poll(now) {
            let timeline = member.tree.timeline();
            let comparable = |other: &&Neighbour| {
                other.position().is_some_and(|p| Some(p.timeline.id) == timeline)
            };
            let there = |id| member.neighbours.get(id).filter(comparable).is_some();
            let others = member.neighbours.fresh().filter(comparable).map(|other| other.id);
            let partner = self.checks.partner(there, || choose(rng, &Vec::from_iter(others)));
            if let Some(partner) = partner.and_then(|id| member.partner(id)) {
                exchanges.request(partner, Purpose::CrossCheck, CROSS_CHECK_EXCHANGES, None);
            }
        } else if now >= self.next_suspect
            && let Some(other) = member.neighbours.suspect(rng)
        {
            let open = other.reach.silent_since().is_some() && !other.reach.is_deaf();
            self.next_suspect =
                now + self.config.interval * if open { SUSPECT_PAUSE } else { SURVEY_PAUSE };
            exchanges.request(other.partner(), Purpose::Survey, SURVEY_EXCHANGES, None);
        } else if now >= self.next_survey && member.tree.attached() {
            self.next_survey = now + self.config.interval * SURVEY_PAUSE;
            if let Some(other) = member.neighbours.unsurveyed() {
                exchanges.request(other.partner(), Purpose::Survey, SURVEY_EXCHANGES, None);
            }
        }
    }

    pub fn on_cross_check(&mut self, now: LocalTime, time: &Timekeeper, measurement: &Measurement) {
        let Preamble { advert, source, .. } = &measurement.preamble;
        let track = advert.position.as_ref().and_then(|p| time.mapping.track(now, p.timeline.id));
        if let Some((track, source)) = track.zip(source.as_ref()) {
            self.checks.record(measurement, track, source);
        }
    }
}

fn kin(member: &Membership, id: NodeId) -> Option<Kin> {
    if member.tree.parent() == Some(id) {
        return Some(Kin::Parent);
    }
    is_child(member, id).then_some(Kin::Child)
}

fn is_child(member: &Membership, id: NodeId) -> bool {
    let position = member.neighbours.get(id).and_then(Neighbour::position);
    position.is_some_and(|position| member.tree.is_child(position))
}
