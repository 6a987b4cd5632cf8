//! A parent spends the packets that its children save, and tells each child its stamps.

use std::collections::BTreeMap;

use macrotick_timebase::{LocalTime, Span};

use super::notes::{Answer, Kind, Wish};
use super::syncs::Syncs;
use crate::identity::NodeId;
use crate::packet::{Endpoint, Partner};
use crate::protocol::View;

/// The packets in an interval that a child saves by making fewer exchanges.
const SAVED: usize = 4;
/// Syncs come from at most so many children, and no more are sent than so many children save.
pub(super) const SENDERS: usize = 4;
/// With more children than this, a parent must be spared.
pub(super) const CROWD: usize = 16;
/// The syncs that it then sends in an interval.
const CROWD_SYNCS: usize = 8;
/// The length of a trial, and the time from one to the next, in intervals.
const TRIAL: i64 = 20;
const TRIAL_PERIOD: i64 = 400;
/// The intervals that a child needs on a timeline before it can save packets.
pub(super) const SETTLING: i64 = 12;
/// A link that is no longer than this, one way, is mostly the hosts' own code. Syncs there show how
/// long a host takes to wake, and they disturb the exchanges.
pub(super) const SHORT: Span = Span::from_micros(15);
/// The most stamps in an answer.
const LISTED: usize = 32;

struct Child {
    via: Endpoint,
    wish: Wish,
    short: bool,
    /// It has been told the stamps up to this.
    told: LocalTime,
}

/// The syncs in an interval on one link.
#[derive(Clone, Copy, Default)]
struct Plan {
    children: usize,
    own: usize,
    references: usize,
    senders: usize,
}

#[derive(Default)]
pub(super) struct Parent {
    children: BTreeMap<NodeId, Child>,
    /// The links on which this node can broadcast.
    pub links: Vec<Endpoint>,
    /// When the latest trial began, or is to begin.
    trial: Option<LocalTime>,
    /// Some child has come since then.
    newcomer: bool,
}

impl Parent {
    /// Forgets the children that have gone, and starts a trial if one is due.
    pub fn review(&mut self, now: LocalTime, interval: Span) {
        self.children.retain(|_, child| now - child.told < interval * 4);
        let period = interval * if self.newcomer { TRIAL * 2 } else { TRIAL_PERIOD };
        if self.children.is_empty() {
            self.trial = None;
        } else if self.trial.is_none_or(|began| now - began >= period) {
            (self.trial, self.newcomer) = (Some(now + interval * SETTLING), false);
        }
    }

    fn is_on_trial(&self, now: LocalTime, interval: Span) -> bool {
        let due = self.trial.is_some_and(|began| began <= now && now - began < interval * TRIAL);
        due && self.children.values().any(|child| !child.short)
    }

    /// The syncs that this node is to send on a link in an interval.
    pub fn rate(&self, now: LocalTime, interval: Span, via: Endpoint) -> u8 {
        self.plan(now, interval, via).own.try_into().unwrap_or(u8::MAX)
    }

    fn plan(&self, now: LocalTime, interval: Span, via: Endpoint) -> Plan {
        let here = self.children.values().filter(|child| child.via == via);
        let count = |which: &dyn Fn(&Wish) -> bool| here.clone().filter(|c| which(&c.wish)).count();
        let children =
            if self.links.contains(&via) { count(&|_| true) } else { return Plan::default() };
        // A reference needs one child to send it, and another to hear it.
        let senders = Some(count(&|wish| wish.references).min(SENDERS)).filter(|&n| n > 1);
        let saved = |children: usize| children.min(SENDERS) * SAVED;
        let (own, references) = match (self.is_on_trial(now, interval), senders) {
            (true, Some(_)) => (saved(children) / 2, saved(children) / 2),
            (true, None) => (saved(children), 0),
            (false, _) => (
                saved(count(&|wish| wish.wants == Some(Kind::Parent))),
                saved(count(&|wish| wish.wants == Some(Kind::Siblings))),
            ),
        };
        let own = if children > CROWD { own.min(CROWD_SYNCS) } else { own };
        Plan { children, own, references, senders: senders.unwrap_or(0) }
    }

    pub fn answer(
        &mut self,
        now: LocalTime,
        node: View<'_>,
        (from, wish): (Partner, Wish),
        syncs: &Syncs,
    ) -> Answer {
        let (interval, via) = (node.config.interval, from.route.via);
        // The newest syncs may still be on their way, or lack their transmit stamps.
        let base = now - interval / 50;
        let nearest =
            node.neighbours.get(from.id).and_then(|child| child.advert.extras.links?.nearest);
        let short = nearest.is_some_and(|delay| delay <= SHORT);
        let old = self.children.insert(from.id, Child { via, wish, short, told: base });
        self.newcomer |= old.is_none() && self.trial.is_some_and(|began| now > began);
        self.review(now, interval);
        let since = old.map_or(LocalTime::MIN, |old| old.told).max(base - interval * 2);

        let mut stamps = BTreeMap::<_, Vec<_>>::new();
        let fresh = syncs.all().filter(|sync| since < sync.stamp.at && sync.stamp.at <= base);
        let useful = |sender| sender == node.id || (wish.references && sender != from.id);
        for sync in fresh.filter(|sync| sync.via == via && useful(sync.sender)).take(LISTED) {
            stamps.entry(sync.sender).or_default().push((sync.serial, base - sync.stamp.at));
        }
        let plan = self.plan(now, interval, via);
        let able = self.children.iter().filter(|(_, c)| c.via == via && c.wish.references);
        let place = able.take(plan.senders).position(|(&id, _)| id == from.id);
        let send = place.map_or(0, |place| (plan.references + place) / plan.senders);
        Answer {
            children: plan.children.try_into().unwrap_or(u16::MAX),
            trial: plan.children > 0 && self.is_on_trial(now, interval),
            send: send.try_into().unwrap_or(u8::MAX),
            base,
            stamps: stamps.into_iter().collect(),
        }
    }
}
