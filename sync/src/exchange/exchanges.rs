//! All bursts of one node: those that it starts, and those that it answers.

use std::collections::{BTreeMap, VecDeque};

use macrotick_timebase::{LocalTime, Span, Stamp};

use super::burst::{Burst, Measurement, Purpose, Unfinished};
use super::responder::Responder;
use crate::identity::NodeId;
use crate::packet::{Partner, Token};
use crate::transport::Transport;
use crate::wire::{Echo, Note, Preamble};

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
    rounds: u32,
    unfinished: BTreeMap<NodeId, Unfinished>,
    pub responder: Responder,
}

impl Exchanges {
    pub fn new(interval: Span) -> Self {
        let (requests, bursts, unfinished, responder) = Default::default();
        Self { interval, requests, bursts, rounds: 0, unfinished, responder }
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

    pub fn start(
        &mut self,
        now: LocalTime,
        request: Request,
        preamble: Preamble,
        transport: &mut Transport,
    ) {
        let Request { partner, purpose, exchanges, note } = request;
        let preamble = Preamble { note, ..preamble };
        self.rounds = self.rounds.wrapping_add(1);
        let mut burst =
            Burst::new(partner, purpose, self.rounds, preamble, exchanges, self.interval);
        burst.advance(now, transport);
        self.bursts.push(burst);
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
            burst.advance(now, transport);
        }
        let (purpose, (mut measurement, unfinished)) = (self.bursts)
            .extract_if(.., |burst| burst.finished)
            .find_map(|burst| Some((burst.purpose, burst.into_measurement()?)))?;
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
        (echo, stamp): (Echo, Stamp),
        transport: &mut Transport,
    ) {
        let asked = |b: &&mut Burst| b.partner.id == from && b.round == echo.round && !b.finished;
        if let Some(burst) = self.bursts.iter_mut().find(asked) {
            burst.on_echo(now, echo, stamp, transport);
        }
    }

    pub fn on_sent(&mut self, token: Token, stamp: Stamp, transport: &mut Transport) {
        self.bursts.iter_mut().for_each(|burst| burst.on_sent(token, stamp));
        self.responder.on_sent(token, stamp, transport);
    }
}
