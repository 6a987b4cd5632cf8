//! Builds the [`Overview`].

mod warnings;

use std::collections::BTreeMap;

use macrotick_timebase::{Date, Granularity, LocalTime, Reading, State};

use crate::census::{Census, Own};
use crate::config::Config;
use crate::estimator::Edges;
use crate::granularity::needed;
use crate::identity::{Name, NodeId};
use crate::membership::{Attachment, Membership, Neighbour};
use crate::overview::{Overview, Peer, Reason, Warning};
use crate::timekeeping::Timekeeper;
use crate::transport::Transport;
use crate::wire::{Role, Testimony, Timeline};

pub(crate) struct Describer<'a> {
    pub config: &'a Config,
    pub transport: &'a Transport,
    pub member: &'a Membership,
    pub edges: &'a Edges,
    pub time: &'a Timekeeper,
    pub census: &'a Census,
}

impl Describer<'_> {
    pub fn overview(&self, now: LocalTime, own: Option<Own>) -> Overview {
        let reading = self.time.mapping.read(now);
        // A new timeline reaches programs a moment after the node has moved to it.
        let shown = |attachment: &&Attachment| {
            reading.time.is_none_or(|time| time.timeline == attachment.timeline.id)
        };
        let attachment = self.member.tree.attachment.as_ref().filter(shown);
        // Without a path to the root, nothing is known of the others' bounds.
        let own = own.filter(|_| self.member.tree.attached());
        let cluster = own.map(|own| self.census.cluster(&own));
        let nodes = cluster.map_or(attachment.is_some().into(), |cluster| cluster.nodes);
        let precision_bound = cluster.and_then(|cluster| cluster.guaranteed());
        let reference =
            self.time.references.followed().line(now).filter(|_| self.member.tree.is_root());
        let mut warnings = self.warnings(now);
        warnings.extend(
            cluster.and_then(|cluster| cluster.broadcast_skew).map(Warning::UnequalBroadcast),
        );
        let needed_granularity =
            cluster.and_then(|cluster| needed(self.member.granularity(), &cluster));
        let held = cluster.is_some_and(|cluster| cluster.terms.held);
        let too_short = |needed| Warning::GranularityTooShort(self.member.granularity(), needed);
        warnings.extend(needed_granularity.filter(|_| held).map(too_short));
        warnings.extend(cluster.iter().flat_map(|cluster| self.health_warnings(cluster)));
        let peers = self.peers(now);
        let current = |heard: &Testimony| Some(heard.best.timeline) == self.member.tree.timeline();
        warnings.extend(self.time.testimony().filter(current).and_then(|t| self.date_warning(t)));
        let dated = attachment.filter(|_| reading.date != Date::Unknown).map(|own| &own.timeline);
        let voucher = dated.and_then(Timeline::voucher);
        let measured = precision_bound.and(cluster).filter(|cluster| cluster.measured.is_some());
        Overview {
            id: self.member.id,
            reading,
            reason: if self.member.is_idle(now) {
                Reason::Idle
            } else {
                self.reason(
                    now,
                    &reading,
                    (nodes, needed_granularity.map(|g| (g, held))),
                    &warnings,
                )
            },
            root: attachment.map(|attachment| attachment.timeline.root_name.clone()),
            parent: self.name_of(attachment.and_then(Attachment::parent)),
            level: attachment.map(|attachment| attachment.level),
            nodes,
            using: None,
            precision: measured.and_then(|cluster| cluster.measured),
            precision_floor: measured.and_then(|cluster| cluster.terms.floor),
            needed_granularity,
            precision_bound,
            noise: self.time.shown_noise(now),
            wire_lead: (self.member.tree.parent())
                .and_then(|parent| self.time.links.get(parent)?.latest()?.wire_lead),
            rate: self.time.estimate().map(|estimate| estimate.line.rate),
            reference_offset: reading
                .time
                .zip(reference)
                .map(|(time, line)| time.global - line.at(now)),
            edge: self.edges.newest_reading(),
            gps_outliers: self.time.references.outliers(),
            date_from: voucher
                .map_or(dated.map(|timeline| timeline.root_name.clone()), |v| v.name.clone()),
            date_doubt: self.time.date_doubt(now, &self.member.tree),
            awaited: Vec::new(),
            former_names: self.former_names(now, &peers),
            peers,
            packets: self.transport.counters,
            warnings,
        }
    }

    /// A name is not given up while any node goes by it. A copy of a node's disk looks like that node
    /// renamed, so the original is given time to speak.
    fn former_names(&self, now: LocalTime, peers: &[Peer]) -> Vec<(Name, Option<Name>)> {
        let free = |name: &Name| *name != self.config.name && peers.iter().all(|p| p.name != *name);
        let names = self.member.departures.names().filter(|&(old, new, heard)| {
            free(old) && (new.is_none() || now - heard > self.config.timeout())
        });
        names.map(|(old, new, _)| (old.clone(), new.cloned())).collect()
    }

    fn name_of(&self, neighbour: Option<NodeId>) -> Option<Name> {
        Some(self.member.neighbours.get(neighbour?)?.advert.name.clone())
    }

    fn reason(
        &self,
        now: LocalTime,
        reading: &Reading,
        (nodes, needed): (u32, Option<(Granularity, bool)>),
        warnings: &[Warning],
    ) -> Reason {
        if !self.member.profile.keeps_time {
            return Reason::StrobesOnly;
        }
        let joining = self.name_of(self.member.tree.upstream()).map(Reason::Joining);
        let Some(attachment) = &self.member.tree.attachment else {
            return joining.unwrap_or(Reason::Listening);
        };
        let Some(time) = reading.time else {
            let unpublished = self.time.estimate().map(|_| joining.unwrap_or(Reason::Listening));
            return unpublished.unwrap_or(Reason::Voided);
        };
        let (own, cluster) = (self.member.granularity(), attachment.timeline.granularity);
        let other_key = warnings.iter().find_map(|warning| match warning {
            Warning::OtherKey(address) => Some(Reason::OtherKey(*address)),
            _ => None,
        });
        let root = attachment.role == Role::Root;
        let by_reference =
            self.time.references.followed().reason(now, reading.state).filter(|_| root);
        match reading.state {
            State::Strobe if self.member.is_closing() => Reason::ChangingGranularity,
            State::Strobe if own != cluster => Reason::OtherGranularity(own, cluster),
            State::Strobe if self.config.schedule != attachment.timeline.schedule => {
                Reason::OtherSchedule(self.config.schedule, attachment.timeline.schedule)
            }
            State::Strobe => match needed {
                Some((needed, true)) => Reason::GranularityTooShort(time.error, own, needed),
                Some((needed, false)) => Reason::SlowLink(time.error, needed),
                None => Reason::BoundTooWide(time.error, own),
            },
            State::Synchronised if root && attachment.timeline.anchored && nodes == 1 => {
                by_reference.unwrap_or(Reason::Leading(0))
            }
            State::Holdover => by_reference.unwrap_or(Reason::ParentLost),
            State::Alone => joining.or(other_key).unwrap_or(Reason::Alone),
            State::Synchronised if root => Reason::Leading(nodes.saturating_sub(1)),
            State::Synchronised => {
                self.name_of(attachment.parent()).map_or(Reason::ParentLost, Reason::Following)
            }
        }
    }

    fn peers(&self, now: LocalTime) -> Vec<Peer> {
        let mut peers = BTreeMap::new();
        for entry in self.census.roster.entries() {
            let member = &entry.member;
            let neighbour = self.member.neighbours.get(member.id);
            let peer = Peer {
                id: member.id,
                name: member.name.clone(),
                address: neighbour.map(|neighbour| neighbour.route.address),
                via: neighbour.map(|neighbour| neighbour.route.via),
                interface: neighbour.and_then(|neighbour| neighbour.interface.clone()),
                protocol: neighbour.map(Neighbour::protocol),
                wire_revision: neighbour.map(Neighbour::revision),
                state: member.state,
                level: Some(member.level),
                parent: member.parent,
                error: Some(member.error),
                edge: member.edge,
                heard: now - entry.last,
                delay: neighbour.and_then(Neighbour::delay),
            };
            peers.insert(member.id, peer);
        }
        for neighbour in self.member.neighbours.fresh() {
            peers.entry(neighbour.id).or_insert_with(|| Peer {
                id: neighbour.id,
                name: neighbour.advert.name.clone(),
                address: Some(neighbour.route.address),
                via: Some(neighbour.route.via),
                interface: neighbour.interface.clone(),
                protocol: Some(neighbour.protocol()),
                wire_revision: Some(neighbour.revision()),
                state: neighbour.advert.state,
                level: neighbour.position().map(|position| position.level),
                parent: None,
                error: None,
                edge: None,
                heard: now - neighbour.heard,
                delay: neighbour.delay(),
            });
        }
        let mut peers: Vec<Peer> = peers.into_values().collect();
        peers.sort_by(|a, b| a.name.cmp(&b.name));
        peers
    }
}
