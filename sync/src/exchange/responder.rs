//! The side that answers a burst.

use std::collections::{BTreeMap, VecDeque};

use macrotick_timebase::{LocalTime, Span, Stamp};

use super::cards::Ledger;
use crate::identity::NodeId;
use crate::packet::{Partner, Token};
use crate::transport::Transport;
use crate::wire::{Echo, FollowUp, Message, Preamble, Probe};

/// How many echoes are remembered. A forgotten one only goes without its transmit stamp.
const REMEMBERED: usize = 128;
/// Longer than the time between two bursts can be.
const DEPARTURE_LIFE: Span = Span::from_secs(30);

struct Answer {
    partner: Partner,
    round: u32,
    index: u8,
    follow_up: bool,
    token: Token,
    sent: Option<Stamp>,
}

pub(crate) struct Responder {
    pub(super) ledger: Ledger,
    /// Newest first.
    answers: VecDeque<Answer>,
    /// The last echo to each partner that got its transmit stamp.
    departed: BTreeMap<NodeId, FollowUp>,
}

impl Responder {
    pub fn new(interval: Span) -> Self {
        Self { ledger: Ledger::new(interval), answers: VecDeque::new(), departed: BTreeMap::new() }
    }

    /// The probe comes with its stamp, and with the card's if there is one.
    pub fn answer(
        &mut self,
        now: LocalTime,
        partner: Partner,
        (probe, received, by_card): (&Probe, Stamp, Option<Stamp>),
        mut preamble: Option<Box<Preamble>>,
        transport: &mut Transport,
    ) {
        let &Probe { round, index, follow_up, card, .. } = probe;
        let previous = (self.answers.iter())
            .find(|answer| answer.partner.id == partner.id && answer.round == round)
            .and_then(|answer| Some((answer.index, answer.sent?)));
        if let Some(preamble) = &mut preamble {
            preamble.departed = self.departed.get(&partner.id).copied();
            preamble
                .turnarounds
                .extend(card.into_iter().flat_map(|_| self.ledger.report(partner.id)));
        }
        let warm = preamble.is_none();
        let echo = Echo { round, index, received, sending: now, previous, preamble };
        let token = transport.send_timed(partner, Message::Echo(echo), card.unwrap_or_default());
        if warm && card.is_some() && by_card.is_some() {
            self.ledger.open(now, (partner.id, round, index), token, by_card);
        }
        self.answers.truncate(REMEMBERED - 1);
        self.answers.push_front(Answer { partner, round, index, follow_up, token, sent: None });
    }

    pub fn on_sent(&mut self, token: Token, sent: Stamp, transport: &mut Transport) {
        let Some(answer) = self.answers.iter_mut().find(|answer| answer.token == token) else {
            return;
        };
        answer.sent = Some(sent);
        let departed = FollowUp { round: answer.round, index: answer.index, sent };
        if self.departed.insert(answer.partner.id, departed).is_none() {
            self.departed.retain(|_, old| sent.at - old.sent.at < DEPARTURE_LIFE);
        }
        if answer.follow_up {
            let message = Message::FollowUp(departed);
            transport.send(Some(answer.partner.id), answer.partner.route, message);
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::{ClusterKey, Config, Endpoint, Route};

    #[test]
    fn a_transmit_stamp_is_followed_up_only_on_request() {
        let config = Config::new("a".parse().unwrap(), ClusterKey([0; 32]));
        let mut transport = Transport::new(NodeId(1), &config, Rng::with_seed(1));
        let route = Route { via: Endpoint(0), address: ([127, 0, 0, 1], 1).into() };
        let (partner, now) = (Partner { id: NodeId(2), route }, LocalTime::default());
        let (mut responder, stamp) = (Responder::new(config.interval), Stamp::exact(now));
        for follow_up in [false, true] {
            let probe = Probe { round: 1, index: 3, follow_up, preamble: None, card: None };
            responder.answer(now, partner, (&probe, stamp, None), None, &mut transport);
            let token = transport.next_transmit().unwrap().0.token.unwrap();
            responder.on_sent(token, stamp, &mut transport);
            assert_eq!(transport.next_transmit().is_some(), follow_up);
        }
    }
}
