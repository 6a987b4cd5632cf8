//! All bursts of one node: those that it starts, and those that it answers.

use std::collections::{BTreeMap, VecDeque};

use macrotick_timebase::{LocalTime, Span, Stamp};

use super::burst::{Burst, FULL_BURST, Fate, Measurement, Persistence, Purpose, Unfinished};
use super::cards::Ledger;
use super::responder::Responder;
use crate::identity::NodeId;
use crate::packet::{Framing, Partner, Token};
use crate::transport::Transport;
use crate::wire::{Echo, Note, Preamble};

/// A full burst between cards. They gain nothing from the opening, nor from broadcasts.
const CARD_BURST: u8 = 7;
/// After so many bursts in a row whose PTP frames went unanswered, none are sent for a while.
const BLOCKED: (u8, Span) = (3, Span::from_secs(60));

/// A burst that waits for its preamble.
pub(crate) struct Request {
    pub partner: Partner,
    purpose: Purpose,
    exchanges: u8,
    note: Option<Note>,
}

pub(crate) struct Exchanges {
    interval: Span,
    requests: VecDeque<Request>,
    bursts: Vec<Burst>,
    /// Of the bursts that have ended, until they are taken.
    pub fates: Vec<(NodeId, Fate)>,
    rounds: u32,
    unfinished: BTreeMap<NodeId, Unfinished>,
    ledger: Ledger,
    /// For each partner, the bursts in a row whose frames were lost, and the time of the last.
    lost_frames: BTreeMap<NodeId, (u8, LocalTime)>,
    pub responder: Responder,
}

impl Exchanges {
    pub fn new(interval: Span) -> Self {
        let (requests, bursts, fates, unfinished, lost_frames) = Default::default();
        let (ledger, responder) = (Ledger::new(interval), Responder::new(interval));
        Self {
            interval,
            requests,
            bursts,
            fates,
            rounds: 0,
            unfinished,
            ledger,
            lost_frames,
            responder,
        }
    }

    /// Asks for a burst. The node starts it as soon as the caller returns.
    pub fn request(
        &mut self,
        partner: Partner,
        purpose: Purpose,
        exchanges: u8,
        note: Option<Note>,
    ) {
        self.requests.push_back(Request { partner, purpose, exchanges, note });
    }

    pub fn next_request(&mut self) -> Option<Request> {
        self.requests.pop_front()
    }

    /// `cards` says how packets must travel for both nodes' cards to stamp them, if they can.
    pub fn start(
        &mut self,
        now: LocalTime,
        request: Request,
        (preamble, cards, persistence): (Preamble, Option<Framing>, Persistence),
        transport: &mut Transport,
    ) {
        let Request { partner, purpose, exchanges, note } = request;
        let preamble = Preamble { note, ..preamble };
        self.rounds = self.rounds.wrapping_add(1);
        self.lost_frames.retain(|_, (_, at)| now - *at < BLOCKED.1);
        let cards =
            cards.filter(|_| purpose == Purpose::Synchronise && !self.is_blocked(partner.id));
        let exchanges =
            if cards.is_some() && exchanges == FULL_BURST { CARD_BURST } else { exchanges };
        let mut burst =
            Burst::new(partner, purpose, self.rounds, preamble, exchanges, self.interval);
        burst.cards = cards;
        if purpose == Purpose::Synchronise {
            burst.persistence = persistence;
        }
        burst.advance(now, transport, &mut self.ledger);
        self.bursts.push(burst);
    }

    /// Whether PTP frames to and from a partner are being lost, as they are at a firewall.
    pub fn is_blocked(&self, partner: NodeId) -> bool {
        self.lost_frames.get(&partner).is_some_and(|&(bursts, _)| bursts >= BLOCKED.0)
    }

    pub fn is_synchronising(&self, with: NodeId) -> bool {
        let running = self.bursts.iter().map(|burst| (burst.partner.id, burst.purpose));
        let requested = self.requests.iter().map(|request| (request.partner.id, request.purpose));
        running.chain(requested).any(|burst| burst == (with, Purpose::Synchronise))
    }

    pub fn is_quiet(&self) -> bool {
        self.bursts.is_empty()
    }

    pub fn abandon(&mut self) {
        self.bursts.clear();
    }

    pub fn deadline(&self) -> LocalTime {
        let due = |burst: &Burst| if burst.finished { LocalTime::MIN } else { burst.deadline };
        self.bursts.iter().map(due).min().unwrap_or(LocalTime::MAX)
    }

    /// Moves on the bursts that have waited long enough, and gives the next one that has a result.
    pub fn next_measurement(
        &mut self,
        now: LocalTime,
        transport: &mut Transport,
    ) -> Option<(Purpose, Measurement)> {
        for burst in self.bursts.iter_mut().filter(|b| !b.finished && now >= b.deadline) {
            burst.advance(now, transport, &mut self.ledger);
        }
        let (purpose, frames_pass, (mut measurement, unfinished)) =
            (self.bursts).extract_if(.., |burst| burst.finished).find_map(|burst| {
                self.fates.push((burst.partner.id, burst.fate()));
                Some((burst.purpose, burst.frames_pass(), burst.into_measurement()?))
            })?;
        let partner = measurement.partner;
        measurement.by_cards = self.ledger.complete(partner, &measurement.preamble.turnarounds);
        if let Some(pass) = frames_pass {
            let before = self.lost_frames.remove(&partner).map_or(0, |(bursts, _)| bursts);
            self.lost_frames.extend((!pass).then_some((partner, (before.saturating_add(1), now))));
        }
        if purpose == Purpose::Synchronise {
            self.unfinished.retain(|_, old| now - old.sample.at() < self.interval * 2);
            if let Some(old) = self.unfinished.remove(&measurement.partner) {
                old.finish(&mut measurement);
            }
            self.unfinished.extend(unfinished.map(|last| (measurement.partner, last)));
        }
        Some((purpose, measurement))
    }

    pub fn on_echo(
        &mut self,
        now: LocalTime,
        from: NodeId,
        (echo, stamp, by_card): (Echo, Stamp, Option<Stamp>),
        transport: &mut Transport,
    ) {
        if let Some(stamp) = by_card {
            self.ledger.on_received((from, echo.round, echo.index), stamp);
        }
        let asked = |b: &&mut Burst| b.partner.id == from && b.round == echo.round && !b.finished;
        if let Some(burst) = self.bursts.iter_mut().find(asked)
            && burst.on_echo(echo, stamp)
        {
            burst.advance(now, transport, &mut self.ledger);
        }
    }

    pub fn on_card_sent(&mut self, token: Token, stamp: Stamp) {
        self.ledger.on_sent(token, stamp);
        self.responder.ledger.on_sent(token, stamp);
    }

    pub fn on_sent(&mut self, token: Token, stamp: Stamp, transport: &mut Transport) {
        self.bursts.iter_mut().for_each(|burst| burst.on_sent(token, stamp));
        self.responder.on_sent(token, stamp, transport);
    }
}
