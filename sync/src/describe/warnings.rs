//! Finds what needs attention.

use macrotick_timebase::{LocalTime, Span};

use super::Describer;
use crate::granularity::fitting;
use crate::identity::{Name, NodeId};
use crate::overview::{Warning, Wildness};
use crate::packet::Rejection;
use crate::wire::{Health, Summary, Testimony};

impl Describer<'_> {
    pub(super) fn warnings(&self, now: LocalTime) -> Vec<Warning> {
        let mut warnings: Vec<_> =
            self.duplicate_names(now).into_iter().map(Warning::DuplicateName).collect();
        match self.transport.stranger.filter(|&(_, _, at)| now - at < self.config.timeout() * 5) {
            Some((Rejection::Version, address, _)) => warnings.push(Warning::OtherVersion(address)),
            Some((_, address, _)) => warnings.push(Warning::OtherKey(address)),
            None => {}
        }
        warnings.extend(self.deaf_warnings(now));
        warnings.extend(self.transport.tenants.shared(now).map(Warning::SharedAddress));
        for neighbour in self.member.neighbours.audible() {
            let advert = &neighbour.advert;
            if advert.dialect != self.member.profile.dialect {
                let (name, word) = (advert.name.clone(), neighbour.protocol());
                warnings.push(match word.parse() {
                    Ok(protocol) => Warning::OtherProtocol(name, protocol),
                    Err(_) => Warning::UnknownProtocol(name, word),
                });
            } else if advert.granularity != self.member.granularity()
                && !neighbour.has_auto_granularity()
            {
                warnings.push(Warning::OtherGranularity(advert.name.clone(), advert.granularity));
            } else if advert.schedule != self.config.schedule {
                warnings.push(Warning::OtherSchedule(advert.name.clone(), advert.schedule));
            }
        }
        warnings.extend(self.time.references.warnings(now));
        if !self.config.schedule.suits_outside_observers() {
            warnings.push(Warning::ShortSilence(self.config.schedule));
        }
        if now - self.transport.other_key_heard < self.config.timeout() {
            warnings.push(Warning::KeyChanging);
        }
        warnings.extend(self.time.void_warning(now));
        warnings
    }

    /// A restarted node is listed twice for a moment, so two entries must have run at one time.
    fn duplicate_names(&self, now: LocalTime) -> Vec<Name> {
        let mut lives: Vec<_> = (self.census.roster.entries())
            .map(|entry| (&entry.member.name, entry.first, entry.last))
            .chain([(&self.config.name, self.member.started, now)])
            .collect();
        lives.sort_unstable();
        let overlapping =
            lives.windows(2).filter(|pair| pair[0].0 == pair[1].0 && pair[1].1 < pair[0].2);
        let mut names: Vec<Name> = overlapping.map(|pair| pair[0].0.clone()).collect();
        names.dedup();
        names
    }

    /// What to call any node of the cluster.
    fn label(&self, node: NodeId) -> String {
        match self.census.roster.name(node) {
            _ if node == self.member.id => self.config.name.to_string(),
            name => name.map_or(node.to_string(), Name::to_string),
        }
    }

    pub(super) fn health_warnings(
        &self,
        cluster: &Summary,
    ) -> impl Iterator<Item = Warning> + use<> {
        let Health { strained, slowest, outlier, erratic, .. } = cluster.health;
        let tickless = |&(need, _): &(Span, _)| !self.member.granularity().admits(need);
        let slow = slowest.filter(tickless).filter(|_| !cluster.terms.held);
        let slow = slow.map(|(need, node)| {
            // Where most nodes are affected, the link that they have in common is the root's.
            let common = cluster.nodes > 2 && strained > cluster.nodes / 2;
            let root = self.member.tree.attachment.as_ref().filter(|_| common);
            let node = root.map_or(node, |own| own.timeline.root);
            Warning::SlowLink(self.label(node), need, fitting(need))
        });
        let outlier = outlier.filter(|&(_, node)| Some(node) != erratic);
        let crystals = [
            outlier.map(|(rate, node)| (node, Wildness::OffRate(rate))),
            erratic.map(|node| (node, Wildness::Erratic)),
        ];
        // A protocol that averages the clocks names those that it leaves out.
        let crystals = crystals.map(|bad| {
            let (node, how) = bad.filter(|_| self.member.profile.steers.is_none())?;
            Some(Warning::BadCrystal(self.label(node), how))
        });
        crystals.into_iter().chain([slow]).flatten()
    }

    fn deaf_warnings(&self, now: LocalTime) -> Vec<Warning> {
        let neighbours = &self.member.neighbours;
        let known = neighbours.deaf().map(|other| &other.advert.name);
        let deaf =
            Vec::from_iter(known.chain(self.transport.deaf(now - self.config.timeout() * 3)));
        if deaf.len() > 1 && neighbours.responsive().next().is_none() {
            return vec![Warning::Unheard];
        }
        deaf.into_iter().cloned().map(Warning::Deaf).collect()
    }

    pub(super) fn date_warning(
        &self,
        Testimony { best, dispute, .. }: Testimony,
    ) -> Option<Warning> {
        let name = |node| self.label(node);
        let dispute =
            dispute.map(|(apart, nodes)| Warning::SourcesDisagree(nodes.map(name), apart));
        dispute.or((!best.agrees()).then(|| Warning::DateNotTaken(name(best.node), best.offset)))
    }
}
