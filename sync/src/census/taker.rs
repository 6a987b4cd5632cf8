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
use crate::identity::NodeId;
use crate::membership::{Membership, Neighbour};
use crate::timekeeping::Timekeeper;
use crate::wire::{CensusPart, Member, Preamble, Summary};

const CROSS_CHECK_EXCHANGES: u8 = 3;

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
}

impl Census {
    pub fn new(now: LocalTime, config: Arc<Config>) -> Self {
        let checks = CrossChecks::new(now, config.interval);
        Self { roster: Roster::default(), config, tally: Tally::default(), checks }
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
        let reach = now.max(track.estimate.line.local + self.config.interval * 2);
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
        Some(Own { entry, summary: Summary::of(member.id, peak, self.checks.largest()) })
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
        self.tally.note(heard, from, kin, part.summary);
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

    /// Starts a cross-check with a random neighbour on this timeline, if one is due.
    pub fn cross_check(
        &mut self,
        now: LocalTime,
        member: &Membership,
        exchanges: &mut Exchanges,
        rng: &mut Rng,
    ) {
        // A check must not queue behind this node's own exchanges, nor they behind it.
        if !exchanges.is_quiet() || !self.checks.poll(now) {
            return;
        }
        let timeline = member.tree.timeline();
        let comparable = (member.neighbours.fresh())
            .filter(|other| other.position().is_some_and(|p| Some(p.timeline.id) == timeline));
        if let Some(other) = rng.choice(comparable.map(Neighbour::partner).collect::<Vec<_>>()) {
            exchanges.request(other, Purpose::CrossCheck, CROSS_CHECK_EXCHANGES);
        }
    }

    pub fn on_cross_check(&mut self, now: LocalTime, time: &Timekeeper, measurement: &Measurement) {
        let Preamble { advert, source, .. } = &measurement.preamble;
        let track = advert.position.as_ref().and_then(|p| time.mapping.track(now, p.timeline.id));
        if let Some((track, source)) = track.zip(source.as_ref()) {
            self.checks.record(&measurement.sample, track, source);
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
