//! Joins a node's two roles, as a child and as a parent, to its two-way exchanges.

use macrotick_timebase::{LocalTime, Stamp};

use super::child::Child;
use super::notes::{Answer, Kind, Wish};
use super::parent::{Parent, SETTLING};
use super::syncs::Syncs;
use crate::estimator::{Filter, Relation, Tracker};
use crate::exchange::Measurement;
use crate::packet::{Partner, Token};
use crate::protocol::two_way::TwoWay;
use crate::protocol::{Context, Incoming, View};
use crate::sample::Crossing;
use crate::wire::{Note, Unknown};

/// No parent can make a child send more syncs in an interval.
const MOST_SYNCS: u8 = 16;

#[derive(Default)]
pub(crate) struct Link {
    two_way: TwoWay,
    syncs: Syncs,
    parent: Parent,
    child: Option<Child>,
    /// The node sends and uses its siblings' syncs, and not only its parent's.
    references: bool,
    /// The syncs in an interval that it sends unasked, if its driver gives no transmit stamps.
    pub unasked: u8,
}

impl Link {
    pub fn with_references() -> Self {
        Self { references: true, ..Self::default() }
    }

    /// The syncs that the node has chosen to learn from.
    pub fn chosen(&self) -> Option<Kind> {
        self.child.as_ref()?.choice.wants
    }

    /// Whether the network cards give the time.
    pub fn has_cards(&self) -> bool {
        self.child.as_ref().is_some_and(|child| child.has_cards)
    }

    pub fn tracker(&mut self) -> &mut Tracker {
        &mut self.two_way.filter
    }

    pub fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        let interval = node.config.interval;
        if let Some(parent) = self.two_way.take_turn(now, node) {
            self.child.take_if(|child| child.parent != parent);
            let phase = node.view().id.0.to_le_bytes()[0].into();
            let child = self.child.get_or_insert_with(|| Child::new(parent, phase));
            let wish = Note::new(&Wish { wants: child.choice.wants, references: self.references });
            // While the rate is vague, the bound rests on the latest burst alone.
            let settled = node.proven() > interval * SETTLING && self.two_way.filter.is_mature();
            node.start_burst_with(parent, child.exchanges(settled), Some(wish));
        }
        self.parent.links = node.broadcast_routes().iter().map(|route| route.via).collect();
        self.parent.review(now, interval);
        let asked = self.child.as_ref().and_then(|child| {
            let (answer, _) = child.answer.as_ref().filter(|(_, at)| now - *at < interval * 3)?;
            Some((node.view().neighbours.get(child.parent)?.route.via, answer.send))
        });
        let unasked = if self.syncs.transmit_stamps { 0 } else { self.unasked };
        let rate = |via| {
            let asked = asked.filter(|&(uplink, _)| uplink == via).map_or(0, |(_, rate)| rate);
            self.parent.rate(now, interval, via).max(asked.min(MOST_SYNCS)).max(unasked)
        };
        self.syncs.send(now, node, rate).min(self.two_way.deadline(node))
    }

    /// Learns from a burst with the parent and from the syncs that its answer lists, and follows it.
    pub fn on_burst(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        mut measurement: Measurement,
    ) {
        if let Some(relation) = self.relate(now, node, &mut measurement) {
            self.follow(now, node, measurement, relation);
        }
    }

    /// The first half of [`Self::on_burst`].
    pub fn relate(
        &mut self,
        now: LocalTime,
        node: &Context<'_>,
        measurement: &mut Measurement,
    ) -> Option<Relation> {
        self.two_way.relate(measurement)?;
        let (child, tracker) = (self.child.as_mut()?, &mut self.two_way.filter);
        let answer: Answer =
            measurement.preamble.note.as_ref().and_then(Note::read).unwrap_or_default();
        child.has_cards = self.two_way.cards.relation(now).is_some();
        let syncs = child.learn(now, node.view(), answer, (&self.syncs, tracker));
        let samples = &mut measurement.samples;
        let relation = tracker.relation(samples.fastest.at())?;

        // The floor of the bound may rest on any packet of the parent's. That of a single exchange is
        // a poor one, since its echo has no transmit stamp yet.
        let wander = node.config.wander * 2;
        let height = |back: &Crossing| {
            let lost = wander.over(now - back.here.at) + back.uncertainty();
            back.difference() - relation.offset(back.here.at) - lost
        };
        if node.proven() > node.config.timeout() {
            let others = samples.exchanges().map(|sample| sample.back).chain(syncs);
            let best = others.chain([samples.fastest.back]).max_by_key(height);
            samples.fastest.back = best.unwrap_or(samples.fastest.back);
        }
        Some(relation)
    }

    /// The second half.
    pub fn follow(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        measurement: Measurement,
        relation: Relation,
    ) {
        self.two_way.follow(now, node, measurement, relation, None);
    }

    pub fn on_note(
        &mut self,
        now: LocalTime,
        node: View<'_>,
        from: Partner,
        note: &Note,
    ) -> Option<Note> {
        Some(Note::new(&self.parent.answer(now, node, (from, note.read()?), &self.syncs)))
    }

    pub fn on_sent(&mut self, token: Token, stamp: Stamp) {
        self.syncs.on_sent(token, stamp);
    }

    pub fn on_message(&mut self, incoming: &Incoming) -> Result<(), Unknown> {
        self.syncs.on_message(incoming)
    }
}
