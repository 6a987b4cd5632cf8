//! Lets through only messages that are authentic, fresh and meant for this node.
//!
//! A node has neither storage nor a date that it can trust, so freshness rests on a challenge: a
//! sender's packets count only after it has returned a number that this run drew, and from then on
//! only with rising counters. A recording cannot do that, whichever side has restarted.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;

use fastrand::Rng;
use macrotick_timebase::{LocalTime, Span};

use super::replay::Window;
use super::tenants::Tenants;
use crate::config::Config;
use crate::identity::{ClusterKey, Name, NodeId};
use crate::packet::{Counters, Datagram, Framing, Partner, Rejection, Route, Token, Transmit};
use crate::wire::{Advert, Envelope, Hello, Message, Sealer};

/// The most senders remembered, verified or not. Forgetting one only costs a new challenge.
const MAX_SENDERS: usize = 2_048;
/// An unverified sender is greeted at most twice in this time.
const GREETING_PAUSE: Span = Span::from_millis(50);
/// An answer to an older challenge proves nothing about the present.
const CHALLENGE_LIFE: Span = Span::from_secs(30);
/// A sender that leaves the greetings after so many beacons unanswered does not hear them.
const DEAF: u8 = 12;

struct Challenge {
    nonce: u64,
    drawn: LocalTime,
    /// The times of the last two greetings, oldest first.
    greeted: [LocalTime; 2],
    /// The name in the sender's beacons, and how many of those have come.
    beacons: Option<(Name, u8)>,
}

/// A greeting that the node owes to a sender.
#[must_use]
pub(crate) struct Greeting {
    to: NodeId,
    route: Route,
    challenge: Option<u64>,
    proof: Option<u64>,
}

pub(crate) struct Accepted {
    pub sender: NodeId,
    pub message: Message,
    /// No later packet of the sender has arrived, so what it says of itself is current.
    pub newest: bool,
}

pub(crate) struct Transport {
    me: NodeId,
    sealer: Sealer,
    accepted: Vec<Sealer>,
    /// When a packet last came under one of those.
    pub other_key_heard: LocalTime,
    rng: Rng,
    verified: BTreeMap<NodeId, (Window, LocalTime)>,
    challenged: BTreeMap<NodeId, Challenge>,
    outbox: VecDeque<(Transmit, Framing)>,
    pub counters: Counters,
    pub tenants: Tenants,
    /// The latest packet of a foreign key or version.
    pub stranger: Option<(Rejection, SocketAddr, LocalTime)>,
}

impl Transport {
    pub fn new(me: NodeId, config: &Config, rng: Rng) -> Self {
        Self {
            me,
            sealer: Sealer::new(&config.key),
            accepted: config.accepted_keys.iter().map(Sealer::new).collect(),
            other_key_heard: LocalTime::MIN,
            rng,
            verified: BTreeMap::new(),
            challenged: BTreeMap::new(),
            outbox: VecDeque::new(),
            counters: Counters::default(),
            tenants: Tenants::default(),
            stranger: None,
        }
    }

    pub fn set_keys(&mut self, key: &ClusterKey, accepted: &[ClusterKey]) {
        (self.sealer, self.accepted) =
            (Sealer::new(key), accepted.iter().map(Sealer::new).collect());
        self.other_key_heard = LocalTime::MIN;
    }

    fn open(&mut self, now: LocalTime, bytes: &[u8]) -> Result<Envelope, Rejection> {
        self.sealer.open(bytes).or_else(|cause| {
            let envelope =
                self.accepted.iter().find_map(|other| other.open(bytes).ok()).ok_or(cause)?;
            if envelope.sender != self.me {
                self.other_key_heard = now;
            }
            Ok(envelope)
        })
    }

    pub fn send(&mut self, recipient: Option<NodeId>, route: Route, message: Message) -> Token {
        self.post(recipient, route, message, None)
    }

    /// Sends one half of an exchange, and asks for its transmit stamp.
    pub fn send_timed(&mut self, to: Partner, message: Message, framing: Framing) -> Token {
        self.post(Some(to.id), to.route, message, Some(framing))
    }

    /// Sends a message to whoever hears it, and asks for its transmit stamp.
    pub fn broadcast_timed(&mut self, route: Route, message: Message) -> Token {
        self.post(None, route, message, Some(Framing::Plain))
    }

    fn post(
        &mut self,
        recipient: Option<NodeId>,
        route: Route,
        message: Message,
        timed: Option<Framing>,
    ) -> Token {
        self.counters.sent += 1;
        let token = Token(self.counters.sent);
        let envelope = Envelope { sender: self.me, recipient, counter: token.0, message };
        let bytes = self.sealer.seal(&envelope);
        let transmit = Transmit { route, bytes, token: timed.map(|_| token) };
        self.outbox.push_back((transmit, timed.unwrap_or_default()));
        token
    }

    pub fn greet(&mut self, greeting: Greeting, advert: Advert) {
        let Greeting { to, route, challenge, proof } = greeting;
        self.send(Some(to), route, Message::Hello(Hello { challenge, proof, advert }));
    }

    pub fn has_transmit(&self) -> bool {
        !self.outbox.is_empty()
    }

    pub fn next_transmit(&mut self) -> Option<(Transmit, Framing)> {
        self.outbox.pop_front()
    }

    pub fn receive(
        &mut self,
        now: LocalTime,
        datagram: &Datagram<'_>,
    ) -> (Option<Accepted>, Option<Greeting>) {
        let envelope = match self.open(now, datagram.bytes) {
            // A host hears its own broadcasts.
            Ok(envelope) if envelope.sender == self.me => return (None, None),
            Ok(envelope) => envelope,
            Err(cause) => {
                self.counters.count(cause);
                if cause != Rejection::Malformed {
                    self.stranger = Some((cause, datagram.from.address, now));
                }
                return (None, None);
            }
        };
        let sender = envelope.sender;
        let proof = match &envelope.message {
            Message::Hello(hello) => hello.challenge,
            _ => None,
        };
        let greeting = |challenge| Greeting { to: sender, route: datagram.from, challenge, proof };
        let admitted = self.admit(now, &envelope);
        if admitted != Err(Rejection::Replayed) {
            self.tenants.hear(now, datagram.from.address, sender);
        }
        match admitted {
            Ok(newest) => {
                self.counters.received += 1;
                let accepted = Accepted { sender, message: envelope.message, newest };
                (Some(accepted), proof.map(|_| greeting(None)))
            }
            Err(cause) => {
                self.counters.count(cause);
                let nonce = (cause == Rejection::Unverified).then(|| self.challenge(now, sender));
                if let (Message::Beacon(beacon), Some(challenge)) =
                    (envelope.message, self.challenged.get_mut(&sender))
                {
                    let count = challenge.beacons.as_ref().map_or(0, |&(_, count)| count);
                    challenge.beacons = Some((beacon.advert.name, count.saturating_add(1)));
                }
                (None, nonce.flatten().map(|nonce| greeting(Some(nonce))))
            }
        }
    }

    /// The senders that have been heard since an instant, and never answer a challenge.
    pub fn deaf(&self, since: LocalTime) -> impl Iterator<Item = &Name> {
        let heard = self.challenged.values().filter(move |challenge| challenge.greeted[1] > since);
        heard
            .flat_map(|challenge| &challenge.beacons)
            .filter(|(_, n)| *n >= DEAF)
            .map(|(name, _)| name)
    }

    /// Says whether the packet is the sender's newest.
    fn admit(&mut self, now: LocalTime, envelope: &Envelope) -> Result<bool, Rejection> {
        let &Envelope { sender, recipient, counter, .. } = envelope;
        if recipient.is_some_and(|recipient| recipient != self.me) {
            return Err(Rejection::Misaddressed);
        }
        if let Some((window, heard)) = self.verified.get_mut(&sender) {
            if !window.spend(counter) {
                return Err(Rejection::Replayed);
            }
            *heard = now;
            return Ok(window.is_newest(counter));
        }
        match (&envelope.message, self.challenged.get(&sender)) {
            (Message::Hello(hello), Some(challenge))
                if hello.proof == Some(challenge.nonce)
                    && now - challenge.drawn < CHALLENGE_LIFE =>
            {
                self.challenged.remove(&sender);
                make_room(&mut self.verified, |&(_, heard)| heard);
                self.verified.insert(sender, (Window::after(counter), now));
                Ok(true)
            }
            _ => Err(Rejection::Unverified),
        }
    }

    /// The number that `sender` must return, unless it was asked a moment ago.
    fn challenge(&mut self, now: LocalTime, sender: NodeId) -> Option<u64> {
        if self.challenged.get(&sender).is_none_or(|old| now - old.drawn >= CHALLENGE_LIFE) {
            make_room(&mut self.challenged, |challenge| challenge.drawn);
            let nonce = self.rng.u64(..);
            let beacons = self.challenged.remove(&sender).and_then(|old| old.beacons);
            self.challenged.insert(
                sender,
                Challenge { nonce, drawn: now, greeted: [LocalTime::MIN; 2], beacons },
            );
        }
        let challenge = self.challenged.get_mut(&sender)?;
        let [older, newer] = challenge.greeted;
        (now - older >= GREETING_PAUSE).then(|| {
            challenge.greeted = [newer, now];
            challenge.nonce
        })
    }
}

fn make_room<T>(senders: &mut BTreeMap<NodeId, T>, time: impl Fn(&T) -> LocalTime) {
    if senders.len() >= MAX_SENDERS
        && let Some((&oldest, _)) = senders.iter().min_by_key(|(_, entry)| time(entry))
    {
        senders.remove(&oldest);
    }
}
