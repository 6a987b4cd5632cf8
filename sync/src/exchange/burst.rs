//! The side that starts a burst.

use macrotick_timebase::{LocalTime, Span, Stamp};

use super::cards::Ledger;
use crate::identity::NodeId;
use crate::packet::{Framing, Partner, Token};
use crate::sample::{Crossing, Sample, Samples};
use crate::transport::Transport;
use crate::wire::{Echo, FollowUp, Message, Preamble, Probe};

/// The first exchange warms the path. Each echo carries the transmit stamp of the one before, so
/// the last one's comes only with the next burst.
pub(crate) const FULL_BURST: u8 = 4;

/// How the opening probe is repeated while it has no answer. The first pause is a tenth of an interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Persistence {
    /// With doubling pauses, which suits any link.
    #[default]
    Patient,
    /// With even pauses, for as long. It gets through a link that is fast but loses much.
    Dogged,
    /// With even pauses, for one interval. On a fast link that loses nothing, so short a silence says
    /// that the partner is gone.
    Brisk,
}

impl Persistence {
    fn tries(self) -> usize {
        match self {
            Self::Patient => 4,
            Self::Dogged => 15,
            Self::Brisk => 10,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// For the estimator.
    Synchronise,
    /// For the measured precision.
    CrossCheck,
    /// For the delay to a neighbour.
    Survey,
}

/// A burst that was answered.
pub(crate) struct Measurement {
    pub partner: NodeId,
    pub samples: Samples,
    pub preamble: Preamble,
    /// Exchanges of earlier bursts, as the network cards of both nodes have stamped them.
    pub by_cards: Option<Samples>,
    /// This node's `link_bias` less the partner's: how far ahead of the partner it would read if it
    /// believed the samples.
    pub bias: Span,
    /// The partner's `link_bias`.
    pub partner_bias: Span,
}

/// How a burst fared.
#[derive(Clone, Copy)]
pub(crate) enum Fate {
    /// It was answered, but for so many exchanges.
    Answered(usize),
    /// It began then, and had no answer at all.
    Unanswered { began: LocalTime, brisk: bool },
}

/// The last exchange of a burst, which waits for its echo's transmit stamp.
#[derive(Clone, Copy)]
pub(super) struct Unfinished {
    round: u32,
    index: usize,
    opening: bool,
    pub sample: Sample,
}

impl Unfinished {
    /// Adds the exchange to the next burst's, if that has brought the stamp.
    pub fn finish(mut self, next: &mut Measurement) {
        let same = |echo: &FollowUp| (echo.round, echo.index.into()) == (self.round, self.index);
        if let Some(echo) = next.preamble.departed.filter(same) {
            self.sample.back.there = echo.sent;
            let Samples { opening, warm, .. } = &mut next.samples;
            if self.opening { opening } else { warm }.insert(0, self.sample);
        }
    }
}

struct Exchange {
    token: Token,
    sent: Stamp,
    /// When the probe reached the partner, and the echo's crossing.
    answer: Option<(Stamp, Crossing)>,
    opening: bool,
    /// The echo's crossing has its transmit stamp.
    stamped: bool,
}

pub(crate) struct Burst {
    pub partner: Partner,
    pub purpose: Purpose,
    pub round: u32,
    /// When to stop waiting for the packet that is due.
    pub deadline: LocalTime,
    pub finished: bool,
    /// Set if both nodes' cards are to stamp the warm exchanges.
    pub cards: Option<Framing>,
    pub persistence: Persistence,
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
            cards: None,
            persistence: Persistence::default(),
            opening: Box::new(opening),
            reply: None,
            exchanges: Vec::with_capacity(exchanges.into()),
            remaining: exchanges.saturating_sub(1),
            wait: interval / 10,
        }
    }

    /// Sends the next probe, or finishes if there is none.
    pub(super) fn advance(
        &mut self,
        now: LocalTime,
        transport: &mut Transport,
        ledger: &mut Ledger,
    ) {
        let opening = self.reply.is_none();
        let tries = self.persistence.tries();
        self.finished = if opening { self.exchanges.len() >= tries } else { self.remaining == 0 };
        if self.finished {
            return;
        }
        if !opening {
            self.remaining -= 1;
        }
        // The opening goes the usual way, so that a firewall which stops frames stops no burst.
        let card = self.cards.map(|framing| if opening { Framing::Plain } else { framing });
        let index = self.exchanges.len().try_into().unwrap_or(u8::MAX);
        let probe = Probe {
            round: self.round,
            index,
            card,
            follow_up: false,
            preamble: opening.then(|| self.opening.clone()),
        };
        let backoff = if opening && self.persistence == Persistence::Patient {
            1 << self.exchanges.len()
        } else {
            1
        };
        self.deadline = now + self.wait * backoff;
        let token =
            transport.send_timed(self.partner, Message::Probe(probe), card.unwrap_or_default());
        if card.is_some() && !opening {
            ledger.open(now, (self.partner.id, self.round, index), token, None);
        }
        // The probe leaves after `now`, so this stands in safely until the kernel knows better.
        let sent = Stamp::exact(now);
        self.exchanges.push(Exchange { token, sent, answer: None, opening, stamped: false });
    }

    pub fn on_sent(&mut self, token: Token, stamp: Stamp) {
        if let Some(exchange) = self.exchanges.iter_mut().find(|exchange| exchange.token == token) {
            exchange.sent = stamp;
        }
    }

    /// Says whether the next probe is due.
    pub fn on_echo(&mut self, echo: Echo, stamp: Stamp) -> bool {
        let index = usize::from(echo.index);
        let Some(exchange) = self.exchanges.get_mut(index) else { return false };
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
        opened || index + 1 == self.exchanges.len()
    }

    pub(super) fn fate(&self) -> Fate {
        match (&self.reply, self.exchanges.first()) {
            (None, Some(first)) => Fate::Unanswered {
                began: first.sent.at,
                brisk: self.persistence == Persistence::Brisk,
            },
            _ => Fate::Answered(self.exchanges.iter().filter(|e| e.answer.is_none()).count()),
        }
    }

    /// Whether any PTP frame was answered, if some were sent.
    pub fn frames_pass(&self) -> Option<bool> {
        let warm = self.exchanges.iter().filter(|e| !e.opening && self.cards == Some(Framing::Ptp));
        warm.map(|exchange| exchange.answer.is_some()).max()
    }

    /// Replaces an echo's sending time by its transmit stamp, if that echo has arrived.
    fn correct(&mut self, index: u8, sent: Stamp) {
        let exchange = self.exchanges.get_mut(usize::from(index));
        if let Some(Exchange { answer: Some((_, back)), stamped, .. }) = exchange {
            (back.there, *stamped) = (sent, true);
        }
    }

    pub(super) fn into_measurement(self) -> Option<(Measurement, Option<Unfinished>)> {
        let preamble = *self.reply?;
        let answered = self.exchanges.iter().enumerate().filter_map(|(index, exchange)| {
            let (there, back) = exchange.answer?;
            Some((index, exchange, Sample { out: Crossing { here: exchange.sent, there }, back }))
        });
        let all = answered.clone().map(|(.., sample)| sample);
        let fastest = Sample::fastest(all.clone().map(|s| s.out), all.map(|s| s.back))?;
        let stamps = preamble.departed.is_some() || self.exchanges.iter().any(|e| e.stamped);
        let mut samples = Samples { fastest, opening: Vec::new(), warm: Vec::new() };
        let mut unfinished = None;
        for (index, &Exchange { opening, stamped, .. }, sample) in answered {
            match (stamps && !stamped, opening) {
                (true, _) => {
                    unfinished = Some(Unfinished { round: self.round, index, opening, sample })
                }
                (false, true) => samples.opening.push(sample),
                (false, false) => samples.warm.push(sample),
            }
        }
        let (partner, partner_bias) = (self.partner.id, preamble.link_bias);
        let bias = self.opening.link_bias - partner_bias;
        Some((
            Measurement { partner, samples, preamble, by_cards: None, bias, partner_bias },
            unfinished,
        ))
    }
}
