//! The side that starts a burst.

use macrotick_timebase::{LocalTime, Span, Stamp};

use crate::identity::NodeId;
use crate::packet::{Partner, Token};
use crate::sample::{Crossing, Sample};
use crate::transport::Transport;
use crate::wire::{Echo, Message, Preamble, Probe};

/// The first exchange warms the path. Each echo carries the transmit stamp of the one before, so
/// the last one has none, and two warm crossings are left in each direction.
pub(crate) const FULL_BURST: u8 = 4;
/// How often the opening probe is sent, with doubling pauses, before the burst fails.
const OPENING_TRIES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// For the estimator.
    Synchronise,
    /// For the measured precision.
    CrossCheck,
}

/// A burst that was answered.
pub(crate) struct Measurement {
    pub partner: NodeId,
    pub sample: Sample,
    pub preamble: Preamble,
}

struct Exchange {
    token: Token,
    sent: Stamp,
    /// When the probe reached the partner, and the echo's crossing.
    answer: Option<(Stamp, Crossing)>,
}

pub(crate) struct Burst {
    pub partner: Partner,
    pub purpose: Purpose,
    pub round: u32,
    /// When to stop waiting for the packet that is due.
    pub deadline: LocalTime,
    pub finished: bool,
    opening: Box<Preamble>,
    reply: Option<Box<Preamble>>,
    exchanges: Vec<Exchange>,
    /// Probes still to send once the opening has been answered.
    remaining: u8,
    wait: Span,
}

impl Burst {
    /// A burst of `exchanges` exchanges. It starts with the first call of [`Self::advance`].
    pub fn new(
        partner: Partner,
        purpose: Purpose,
        round: u32,
        opening: Preamble,
        exchanges: u8,
        interval: Span,
    ) -> Self {
        Self {
            partner,
            purpose,
            round,
            deadline: LocalTime::MIN,
            finished: false,
            opening: Box::new(opening),
            reply: None,
            exchanges: Vec::with_capacity(exchanges.into()),
            remaining: exchanges.saturating_sub(1),
            wait: interval / 10,
        }
    }

    /// Sends the next probe, or finishes if there is none.
    pub fn advance(&mut self, now: LocalTime, transport: &mut Transport) {
        let opening = self.reply.is_none();
        self.finished =
            if opening { self.exchanges.len() >= OPENING_TRIES } else { self.remaining == 0 };
        if self.finished {
            return;
        }
        if !opening {
            self.remaining -= 1;
        }
        let probe = Probe {
            round: self.round,
            index: self.exchanges.len().try_into().unwrap_or(u8::MAX),
            follow_up: false,
            preamble: opening.then(|| self.opening.clone()),
        };
        let backoff = if opening { 1 << self.exchanges.len() } else { 1 };
        self.deadline = now + self.wait * backoff;
        let token =
            transport.send(Some(self.partner.id), self.partner.route, Message::Probe(probe));
        // The probe leaves after `now`, so this stands in safely until the kernel knows better.
        self.exchanges.push(Exchange { token, sent: Stamp::exact(now), answer: None });
    }

    pub fn on_sent(&mut self, token: Token, stamp: Stamp) {
        if let Some(exchange) = self.exchanges.iter_mut().find(|exchange| exchange.token == token) {
            exchange.sent = stamp;
        }
    }

    pub fn on_echo(&mut self, now: LocalTime, echo: Echo, stamp: Stamp, transport: &mut Transport) {
        let index = usize::from(echo.index);
        let Some(exchange) = self.exchanges.get_mut(index) else { return };
        let back = Crossing { here: stamp, there: Stamp::exact(echo.sending) };
        exchange.answer = Some((echo.received, back));
        let opened = self.reply.is_none() && echo.preamble.is_some();
        if opened {
            self.wait = ((stamp.at - exchange.sent.at) * 2).clamp(self.wait, self.wait * 10);
            self.reply = echo.preamble;
        }
        if let Some((index, sent)) = echo.previous {
            self.correct(index, sent);
        }
        if opened || index + 1 == self.exchanges.len() {
            self.advance(now, transport);
        }
    }

    /// Replaces an echo's sending time by its transmit stamp, if that echo has arrived.
    fn correct(&mut self, index: u8, sent: Stamp) {
        let exchange = self.exchanges.get_mut(usize::from(index));
        if let Some((_, back)) = exchange.and_then(|exchange| exchange.answer.as_mut()) {
            back.there = sent;
        }
    }

    pub fn into_measurement(self) -> Option<Measurement> {
        let answered = self.exchanges.iter().filter_map(|exchange| {
            let (there, back) = exchange.answer?;
            Some((Crossing { here: exchange.sent, there }, back))
        });
        let sample = Sample::fastest(answered.clone().map(|x| x.0), answered.map(|x| x.1))?;
        Some(Measurement { partner: self.partner.id, sample, preamble: *self.reply? })
    }
}
