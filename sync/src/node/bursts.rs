//! Runs this node's bursts, answers those of others, and carries the census on both.

use macrotick_timebase::{LocalTime, Span, Stamp, Timestamp};

use super::Core;
use crate::census::{Census, Kin, Member, Summary};
use crate::exchange::{Burst, Outcome, Partner, Purpose};
use crate::membership::Neighbour;
use crate::wire::{Echo, Preamble, Probe, Source};
use crate::{NodeId, Protocol, Token};

const CROSS_CHECK_EXCHANGES: u8 = 3;

impl Core {
    pub fn start_burst(&mut self, now: LocalTime, with: NodeId, purpose: Purpose, exchanges: u8) {
        let Some(partner) = self.neighbours.get(with).map(Neighbour::partner) else { return };
        self.rounds = self.rounds.wrapping_add(1);
        let (preamble, interval) = (self.preamble(now, with), self.config.interval);
        let mut burst = Burst::new(partner, purpose, self.rounds, preamble, exchanges, interval);
        burst.advance(now, &mut self.transport);
        self.bursts.push(burst);
    }

    pub fn is_exchanging(&self, with: NodeId) -> bool {
        self.bursts.iter().any(|b| b.partner.id == with && b.purpose == Purpose::Synchronise)
    }

    pub(super) fn burst_deadline(&self) -> LocalTime {
        let due = |burst: &Burst| if burst.finished { LocalTime::MIN } else { burst.deadline };
        self.bursts.iter().map(due).min().unwrap_or(LocalTime::MAX)
    }

    /// Moves on the bursts that have waited long enough, and gives the next one that has a result.
    pub(super) fn next_outcome(&mut self, now: LocalTime) -> Option<(Purpose, Outcome)> {
        for burst in self.bursts.iter_mut().filter(|b| !b.finished && now >= b.deadline) {
            burst.advance(now, &mut self.transport);
        }
        let mut finished = self.bursts.extract_if(.., |burst| burst.finished);
        finished.find_map(|burst| Some((burst.purpose, burst.into_outcome()?)))
    }

    pub(super) fn on_probe(&mut self, now: LocalTime, from: Partner, probe: &Probe, stamp: Stamp) {
        let preamble = probe.preamble.as_ref().map(|theirs| {
            self.take_census(now, stamp.at, from.id, theirs);
            self.checks.compare_edges(now, &self.edges, &theirs.edges);
            Box::new(self.preamble(now, from.id))
        });
        self.responder.answer(now, from, (probe, stamp), preamble, &mut self.transport);
    }

    pub(super) fn on_echo(&mut self, now: LocalTime, from: NodeId, echo: Echo, stamp: Stamp) {
        if let Some(preamble) = &echo.preamble {
            self.take_census(now, stamp.at, from, preamble);
            self.checks.compare_edges(now, &self.edges, &preamble.edges);
        }
        let asked = |b: &&mut Burst| b.partner.id == from && b.round == echo.round && !b.finished;
        if let Some(burst) = self.bursts.iter_mut().find(asked) {
            burst.on_echo(now, echo, stamp, &mut self.transport);
        }
    }

    pub(super) fn on_sent(&mut self, token: Token, stamp: Stamp) {
        self.bursts.iter_mut().for_each(|burst| burst.on_sent(token, stamp));
        self.responder.on_sent(token, stamp, &mut self.transport);
    }

    fn preamble(&mut self, now: LocalTime, partner: NodeId) -> Preamble {
        let source = self.tree.timeline().zip(self.estimate()).map(|(timeline, estimate)| Source {
            estimate,
            shown: self.mapping.shown(now, timeline),
        });
        let census = self.kin(partner).and_then(|kin| {
            let (me, own) = self.own_census(now)?;
            let summary = match kin {
                Kin::Parent => self.tally.subtree(own),
                Kin::Child => self.tally.cluster(own),
            };
            let mut members = self.roster.batch(now, partner, kin);
            members.push(me);
            Some(Census { summary, members })
        });
        let system = (self.config.protocol == Protocol::Berkeley).then(|| self.system.line());
        let edges = self.edges.shared(now, now - self.config.timeout());
        Preamble { advert: self.advert(now), source, census, system, edges }
    }

    fn kin(&self, id: NodeId) -> Option<Kin> {
        if self.tree.parent() == Some(id) {
            return Some(Kin::Parent);
        }
        self.tree.is_child(self.neighbours.get(id)?.position()?).then_some(Kin::Child)
    }

    /// This node's entry in the roster, and its share of Π.
    pub(super) fn own_census(&self, now: LocalTime) -> Option<(Member, Summary)> {
        let attachment = self.tree.attachment.as_ref()?;
        let track = self.mapping.track(now, attachment.timeline.id)?;
        let error = track.timestamp(now).error;
        // Others quote this until the next report, so it covers the bound's growth until then, with
        // one burst lost.
        let reach = now.max(track.estimate.line.local + self.config.interval * 2);
        let peak = error + (track.estimate.error(reach) - track.estimate.error(now));
        let member = Member {
            id: self.id,
            name: self.config.name.clone(),
            parent: attachment.parent(),
            level: attachment.level,
            state: self.mapping.read(now).state,
            error,
            edge: self.latest_edge(),
            age: Span::ZERO,
        };
        let mut summary = Summary::of(self.id, peak, self.checks.largest());
        let recent = |&(_, proven): &(Span, LocalTime)| now - proven < self.config.timeout() * 10;
        summary.broadcast_skew = self.broadcast_skew.filter(recent).map(|(skew, _)| skew);
        Some((member, summary))
    }

    /// What programs read at the latest edge on the shared wire.
    pub(super) fn latest_edge(&self) -> Option<Timestamp> {
        let edge = self.edges.newest()?;
        edge.shown.map(|time| Timestamp { error: time.error + edge.stamp.uncertainty, ..time })
    }

    fn take_census(&mut self, now: LocalTime, heard: LocalTime, from: NodeId, preamble: &Preamble) {
        let Some((census, kin)) = preamble.census.as_ref().zip(self.kin(from)) else { return };
        let expiry = heard + self.config.timeout();
        if expiry < now {
            return;
        }
        if let Some(attachment) = self.tree.attachment.as_mut().filter(|_| kin == Kin::Child) {
            attachment.on_child(expiry);
        }
        self.tally.note(heard, from, kin, census.summary);
        for member in census.members.iter().filter(|member| member.id != self.id) {
            self.roster.merge(heard, kin, member.clone());
        }
    }

    pub(super) fn keep_census(&mut self, now: LocalTime) {
        let (tree, neighbours) = (&self.tree, &self.neighbours);
        let is_child =
            |id| neighbours.get(id).and_then(Neighbour::position).is_some_and(|p| tree.is_child(p));
        self.tally.prune(now, self.config.timeout(), is_child);
        let nodes = self.own_census(now).map_or(1, |(_, own)| self.tally.cluster(own).nodes);
        let level = self.tree.attachment.as_ref().map_or(0, |attachment| attachment.level);
        self.roster.prune(now, &self.config, nodes, level);
        // A check must not queue behind this node's own exchanges, nor they behind it.
        if self.bursts.is_empty() && self.checks.poll(now) {
            self.start_cross_check(now);
        }
    }

    fn start_cross_check(&mut self, now: LocalTime) {
        let timeline = self.tree.timeline();
        let comparable = self.neighbours.fresh().filter(|other| {
            other.position().is_some_and(|position| Some(position.timeline.id) == timeline)
        });
        if let Some(other) = self.rng.choice(comparable.map(|other| other.id).collect::<Vec<_>>()) {
            self.start_burst(now, other, Purpose::CrossCheck, CROSS_CHECK_EXCHANGES);
        }
    }

    pub(super) fn on_cross_check(&mut self, now: LocalTime, outcome: &Outcome) {
        let Preamble { advert, source, .. } = &outcome.preamble;
        let track = advert
            .position
            .as_ref()
            .and_then(|position| self.mapping.track(now, position.timeline.id));
        if let Some((track, source)) = track.zip(source.as_ref()) {
            self.checks.record(&outcome.sample, track, source);
        }
    }
}
