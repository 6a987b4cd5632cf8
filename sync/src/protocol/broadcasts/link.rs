//! Joins a node's two roles, as a child and as a parent, to its two-way exchanges.

use macrotick_timebase::{LocalTime, Stamp};

use super::child::Child;
use super::notes::{Answer, Kind, Wish};
use super::parent::{Parent, SETTLING};
use super::syncs::Syncs;
use crate::exchange::Measurement;
use crate::packet::{Partner, Token};
use crate::protocol::two_way::TwoWay;
use crate::protocol::{Context, Incoming, View};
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

    pub fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        let interval = node.config.interval;
        if let Some(parent) = self.two_way.take_turn(now, node) {
            self.child.take_if(|child| child.parent != parent);
            let child = self.child.get_or_insert_with(|| Child::new(parent));
            let wish = Note::new(&Wish { wants: child.choice.wants, references: self.references });
            // While the rate is vague, the bound rests on the latest burst alone.
            let settled = node.view().time.proven() > interval * SETTLING;
            let exchanges;
            (exchanges, self.two_way.delay) = child.pace(settled, interval);
            node.start_burst(parent, exchanges, Some(wish));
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

    /// Passes on a burst with the parent and the syncs that its answer lists, and reviews the choice.
    pub fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        let Some(child) = self.child.as_mut().filter(|child| child.parent == measurement.partner)
        else {
            return;
        };
        let answer: Answer =
            measurement.preamble.note.as_ref().and_then(Note::read).unwrap_or_default();
        let overheard = child.on_answer(now, node.config.interval, answer, &self.syncs);
        self.two_way.pass_on(now, node, measurement, overheard);
        child.review(node.view());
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
