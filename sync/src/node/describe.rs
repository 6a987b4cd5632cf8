//! Builds the [`Overview`].

use std::collections::BTreeMap;

use macrotick_timebase::{LocalTime, Reading, Span, State};

use super::Core;
use crate::membership::Attachment;
use crate::wire::Role;
use crate::{Name, NodeId, Overview, Peer, Reason, Reference, Rejection, Warning};

/// How long a contradiction of the oscillator assumption is reported.
const VOID_REMEMBERED: Span = Span::from_secs(600);

impl Core {
    pub(super) fn overview(&self, now: LocalTime) -> Overview {
        let reading = self.mapping.read(now);
        // A new timeline reaches programs a moment after the node has moved to it.
        let shown = |attachment: &&Attachment| {
            reading.time.is_none_or(|time| time.timeline == attachment.timeline.id)
        };
        let attachment = self.tree.attachment.as_ref().filter(shown);
        // Without a path to the root, nothing is known of the others' bounds.
        let own = self.own_census(now).filter(|_| self.tree.attached());
        let cluster = own.map(|(_, own)| self.tally.cluster(own));
        let nodes = cluster.map_or(attachment.is_some().into(), |cluster| cluster.nodes);
        let precision_bound = cluster.and_then(|cluster| cluster.guaranteed());
        let system = self.follows(Reference::System).then(|| self.system.line());
        let reference =
            system.or(self.gps_fix(now).map(|gps| gps.line)).filter(|_| self.tree.is_root());
        let mut warnings = self.warnings(now);
        warnings.extend(
            cluster.and_then(|cluster| cluster.broadcast_skew).map(Warning::UnequalBroadcast),
        );
        Overview {
            id: self.id,
            reading,
            reason: if self.is_idle(now) {
                Reason::Idle
            } else {
                self.reason(&reading, nodes, &warnings)
            },
            root: attachment.map(|attachment| attachment.timeline.root_name.clone()),
            parent: self.name_of(attachment.and_then(Attachment::parent)),
            level: attachment.map(|attachment| attachment.level),
            nodes,
            precision: precision_bound.and(cluster).and_then(|cluster| cluster.measured),
            precision_bound,
            rate: self.estimate().map(|estimate| estimate.line.rate),
            reference_offset: reading
                .time
                .zip(reference)
                .map(|(time, line)| time.global - line.at(now)),
            edge: self.latest_edge(),
            gps_outliers: self.gps.outliers,
            peers: self.peers(now),
            packets: self.transport.counters,
            warnings,
        }
    }

    fn name_of(&self, neighbour: Option<NodeId>) -> Option<Name> {
        Some(self.neighbours.get(neighbour?)?.advert.name.clone())
    }

    fn reason(&self, reading: &Reading, nodes: u32, warnings: &[Warning]) -> Reason {
        if self.config.protocol == crate::Protocol::Strobe {
            return Reason::StrobesOnly;
        }
        let joining = self.name_of(self.tree.upstream()).map(Reason::Joining);
        let Some(attachment) = &self.tree.attachment else {
            return joining.unwrap_or(Reason::Listening);
        };
        let Some(time) = reading.time else {
            let unpublished = self.estimate().map(|_| joining.unwrap_or(Reason::Listening));
            return unpublished.unwrap_or(Reason::Voided);
        };
        let (own, cluster) = (self.config.granularity, attachment.timeline.granularity);
        let other_key = warnings.iter().find_map(|warning| match warning {
            Warning::OtherKey(address) => Some(Reason::OtherKey(*address)),
            _ => None,
        });
        match reading.state {
            State::Strobe if own != cluster => Reason::OtherGranularity(own, cluster),
            State::Strobe if self.config.schedule != attachment.timeline.schedule => {
                Reason::OtherSchedule(self.config.schedule, attachment.timeline.schedule)
            }
            State::Strobe => Reason::BoundTooWide(time.error, own),
            State::Holdover
                if attachment.role == Role::Root && warnings.contains(&Warning::NoGpsFix) =>
            {
                Reason::GpsLost
            }
            State::Synchronised
                if attachment.timeline.anchored && nodes == 1 && attachment.role == Role::Root =>
            {
                Reason::Gps
            }
            State::Holdover => Reason::ParentLost,
            State::Alone => joining.or(other_key).unwrap_or(Reason::Alone),
            State::Synchronised if attachment.role == Role::Root => {
                Reason::Leading(nodes.saturating_sub(1))
            }
            State::Synchronised => {
                self.name_of(attachment.parent()).map_or(Reason::ParentLost, Reason::Following)
            }
        }
    }

    fn peers(&self, now: LocalTime) -> Vec<Peer> {
        let mut peers = BTreeMap::new();
        for entry in self.roster.entries() {
            let member = &entry.member;
            let peer = Peer {
                id: member.id,
                name: member.name.clone(),
                address: self.neighbours.get(member.id).map(|neighbour| neighbour.route.address),
                state: member.state,
                level: Some(member.level),
                parent: member.parent,
                error: Some(member.error),
                edge: member.edge,
                heard: now - entry.last,
            };
            peers.insert(member.id, peer);
        }
        for neighbour in self.neighbours.fresh() {
            peers.entry(neighbour.id).or_insert_with(|| Peer {
                id: neighbour.id,
                name: neighbour.advert.name.clone(),
                address: Some(neighbour.route.address),
                state: neighbour.advert.state,
                level: neighbour.position().map(|position| position.level),
                parent: None,
                error: None,
                edge: None,
                heard: now - neighbour.heard,
            });
        }
        let mut peers: Vec<Peer> = peers.into_values().collect();
        peers.sort_by(|a, b| a.name.cmp(&b.name));
        peers
    }

    fn warnings(&self, now: LocalTime) -> Vec<Warning> {
        let mut warnings: Vec<_> =
            self.duplicate_names(now).into_iter().map(Warning::DuplicateName).collect();
        match self.transport.stranger.filter(|&(_, _, at)| now - at < self.config.timeout() * 5) {
            Some((Rejection::Version, address, _)) => warnings.push(Warning::OtherVersion(address)),
            Some((_, address, _)) => warnings.push(Warning::OtherKey(address)),
            None => {}
        }
        for advert in self.neighbours.audible().map(|neighbour| &neighbour.advert) {
            if advert.protocol != self.config.protocol {
                warnings.push(Warning::OtherProtocol(advert.name.clone(), advert.protocol));
            } else if advert.granularity != self.config.granularity {
                warnings.push(Warning::OtherGranularity(advert.name.clone(), advert.granularity));
            } else if advert.schedule != self.config.schedule {
                warnings.push(Warning::OtherSchedule(advert.name.clone(), advert.schedule));
            }
        }
        if self.follows(Reference::Gps) && self.gps_fix(now).is_none() {
            warnings.push(Warning::NoGpsFix);
        }
        if !self.config.schedule.suits_outside_observers() {
            warnings.push(Warning::ShortSilence(self.config.schedule));
        }
        if now - self.transport.other_key_heard < self.config.timeout() {
            warnings.push(Warning::KeyChanging);
        }
        if now - self.voided.1 < VOID_REMEMBERED {
            warnings.push(Warning::Voided(self.voided.0));
        }
        warnings
    }

    /// A restarted node is listed twice for a moment, so two entries must have run at one time.
    fn duplicate_names(&self, now: LocalTime) -> Vec<Name> {
        let mut lives: Vec<_> = (self.roster.entries())
            .map(|entry| (&entry.member.name, entry.first, entry.last))
            .chain([(&self.config.name, self.started, now)])
            .collect();
        lives.sort_unstable();
        let overlapping =
            lives.windows(2).filter(|pair| pair[0].0 == pair[1].0 && pair[1].1 < pair[0].2);
        let mut names: Vec<Name> = overlapping.map(|pair| pair[0].0.clone()).collect();
        names.dedup();
        names
    }
}
