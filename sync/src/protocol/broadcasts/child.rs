//! A child pairs the stamps in its parent's answers with its own, and paces its exchanges.

use macrotick_timebase::{LocalTime, Span, Stamp};

use super::choice::Choice;
use super::notes::{Answer, Kind};
use super::parent::{CROWD, SENDERS};
use super::syncs::Syncs;
use crate::estimator::{Basis, Overheard};
use crate::exchange::FULL_BURST;
use crate::identity::NodeId;
use crate::protocol::View;
use crate::sample::Crossing;

/// A child that saves packets makes one exchange an interval, and a burst of so many in every so many
/// intervals. That is half of what full bursts take.
const SAVING: (u8, u32) = (5, 4);
/// The same in a crowd, where it is a little over a quarter.
const SPARING: (u8, u32) = (4, 16);
/// A link that is no longer than this, one way, is mostly the hosts' own code. References would look
/// good there, but the few exchanges that then set the level meet cold caches, and are lopsided.
const SHORT: Span = Span::from_micros(15);

pub(super) struct Child {
    pub parent: NodeId,
    pub choice: Choice,
    /// The parent's last answer, without its stamps, and when it came.
    pub answer: Option<(Answer, LocalTime)>,
    /// The network cards give the time, so syncs add nothing.
    has_cards: bool,
    bursts: u32,
}

impl Child {
    /// `phase` keeps siblings from making their long bursts at once.
    pub fn new(parent: NodeId, phase: u32) -> Self {
        Self { parent, choice: Choice::default(), answer: None, has_cards: false, bursts: phase }
    }

    /// The exchanges in the next burst. None are saved until the node is `settled`.
    pub fn exchanges(&mut self, settled: bool) -> u8 {
        self.bursts = self.bursts.wrapping_add(1);
        let Some((answer, _)) = self.answer.as_ref().filter(|_| settled) else {
            return FULL_BURST;
        };
        let crowd = usize::from(answer.children) > CROWD;
        if !crowd && (self.has_cards || !(answer.trial || self.choice.wants.is_some())) {
            return FULL_BURST;
        }
        let (exchanges, period) = if crowd { SPARING } else { SAVING };
        if self.bursts.is_multiple_of(period) { exchanges } else { 1 }
    }

    /// Gives the syncs that both nodes have stamped.
    pub fn on_answer(
        &mut self,
        now: LocalTime,
        interval: Span,
        mut answer: Answer,
        syncs: &Syncs,
    ) -> Overheard {
        let (mut listed, mut crossings) = ([0; 2], [Vec::new(), Vec::new()]);
        for (sender, stamps) in std::mem::take(&mut answer.stamps) {
            let kind = if sender == self.parent { Kind::Parent } else { Kind::Siblings } as usize;
            listed[kind] += stamps.len();
            crossings[kind].extend(stamps.into_iter().filter_map(|(serial, before)| {
                let here = syncs.find(now, interval * 3, sender, serial)?;
                Some(Crossing { here, there: Stamp::exact(answer.base - before) })
            }));
        }
        for kind in [Kind::Parent, Kind::Siblings] {
            self.choice.count(kind, listed[kind as usize], crossings[kind as usize].len());
        }
        self.answer = Some((answer, now));
        let [broadcasts, references] = crossings;
        Overheard { broadcasts, references }
    }

    /// Chooses the syncs to ask for, by what the estimator has found them to be worth.
    pub fn review(&mut self, node: View<'_>) {
        let Some(((answer, _), link)) = self.answer.as_ref().zip(node.link()) else { return };
        self.has_cards = link.basis == Basis::Cards;
        let sharers = usize::from(answer.children).min(SENDERS);
        let delay = node.neighbours.get(self.parent).and_then(|parent| parent.delay());
        let may_use = |kind| kind == Kind::Parent || delay.is_none_or(|delay| delay > SHORT);
        let worth = |kind| link.worth[kind as usize].filter(|_| may_use(kind) && !self.has_cards);
        self.choice.review(answer.trial, sharers, worth);
    }
}
