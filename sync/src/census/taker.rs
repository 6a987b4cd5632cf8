//! Takes this node's part in the census, which rides on the bursts.

use std::sync::Arc;

use fastrand::Rng;
use macrotick_timebase::{LocalTime, Span};

use super::cross_check::CrossChecks;
use super::roster::Roster;
use super::tally::{Kin, Tally};
use crate::config::Config;
use crate::estimator::Edges;
use crate::exchange::{Exchanges, Measurement, Purpose};
use crate::granularity::Need;
use crate::identity::NodeId;
use crate::jitter::choose;
use crate::membership::{Membership, Neighbour};
use crate::timekeeping::Timekeeper;
use crate::wire::{CensusPart, Member, Preamble, Summary, Terms, Testimony};

const CROSS_CHECK_EXCHANGES: u8 = 5;
const SURVEY_EXCHANGES: u8 = 2;
/// Intervals between surveys, while any neighbour needs one.
const SURVEY_PAUSE: i64 = 15;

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
    pub need: Need,
    next_survey: LocalTime,
}

impl Census {
    pub fn new(now: LocalTime, config: Arc<Config>) -> Self {
        let checks = CrossChecks::new(now, config.interval);
        let (roster, tally, need) = Default::default();
        Self { roster, next_survey: now + config.timeout() * 2, config, tally, checks, need }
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
        summary.testimony = time.witness(now, member).map(|best| Testimony { best, dispute: None });
        let suits = attachment.timeline.suits(member.granularity(), self.config.schedule);
        summary.terms = Terms {
            floor,
            need: self.need.get(),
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
        self.tally.note(heard, from, kin, summary);
        for entry in part.members.iter().filter(|entry| entry.id != member.id) {
            self.roster.merge(heard, kin, entry.clone());
        }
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
