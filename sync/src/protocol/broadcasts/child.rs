//! A child pairs the stamps in its parent's answers with its own, and paces its exchanges.

use macrotick_timebase::{LocalTime, Span, Stamp};

use super::choice::Choice;
use super::notes::{Answer, Kind};
use super::parent::{CROWD, SENDERS, SHORT};
use super::syncs::Syncs;
use crate::estimator::{Basis, Overheard};
use crate::exchange::FULL_BURST;
use crate::identity::NodeId;
use crate::protocol::View;
use crate::sample::Crossing;

/// A child that saves packets makes bursts of so many exchanges: one to warm the path, and one to use it.
const SHORT_BURST: u8 = 2;
/// In a crowd, it also waits so many tenths of an interval longer between them.
const CROWD_DELAY: i64 = 7;

pub(super) struct Child {
    pub parent: NodeId,
    pub choice: Choice,
    /// The parent's last answer, without its stamps, and when it came.
    pub answer: Option<(Answer, LocalTime)>,
    /// The network cards give the time, or the link is short, so syncs add nothing.
    indifferent: bool,
}

impl Child {
    pub fn new(parent: NodeId) -> Self {
        Self { parent, choice: Choice::default(), answer: None, indifferent: false }
    }

    /// The exchanges in the next burst, and how much longer than usual to wait after it. Nothing is saved
    /// until the node is `settled`.
    pub fn pace(&self, settled: bool, interval: Span) -> (u8, Span) {
        match self.answer.as_ref().filter(|_| settled) {
            Some((answer, _)) if usize::from(answer.children) > CROWD => {
                (SHORT_BURST, interval * CROWD_DELAY / 10)
            }
            Some((answer, _))
                if !self.indifferent && (answer.trial || self.choice.wants.is_some()) =>
            {
                (SHORT_BURST, Span::ZERO)
            }
            _ => (FULL_BURST, Span::ZERO),
        }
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
        let [broadcasts, references] =
            if self.indifferent { Default::default() } else { crossings };
        Overheard { broadcasts, references }
    }

    /// Chooses the syncs to ask for, by what the estimator has found them to be worth.
    pub fn review(&mut self, node: View<'_>) {
        let Some(((answer, _), link)) = self.answer.as_ref().zip(node.link()) else { return };
        let delay = node.neighbours.get(self.parent).and_then(|parent| parent.delay());
        self.indifferent = link.basis == Basis::Cards || delay.is_some_and(|delay| delay <= SHORT);
        let sharers = usize::from(answer.children).min(SENDERS);
        let worth = |kind| link.worth[kind as usize].filter(|_| !self.indifferent);
        self.choice.review(answer.trial, sharers, worth);
    }
}
