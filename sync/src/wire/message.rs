//! The kinds of message. The order of fields and variants in each is part of the format.

use macrotick_timebase::Date;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::fields::{self, Writer, encoded};
use super::{Advert, Echo, EventMessage, FireMessage, FollowUp, Preamble, Probe};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Message {
    Hello(Hello),
    Beacon(Beacon),
    /// The first half of a two-way exchange.
    Probe(Probe),
    /// The second half.
    Echo(Echo),
    FollowUp(FollowUp),
    Fire(FireMessage),
    Events(EventMessage),
    /// Any other kind: a protocol's own, or one of a later release.
    Other(Opaque),
}

/// Proves that the sender is alive, and not a recording.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hello {
    /// A fresh number that the recipient is to send back.
    pub challenge: Option<u64>,
    /// The recipient's challenge.
    pub proof: Option<u64>,
    pub advert: Advert,
}

/// Discovery.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Beacon {
    pub advert: Advert,
    /// Asks for one in return, where nobody would overhear the other side's.
    pub answer: bool,
}

/// A message that a protocol defines in its own file. It grows at its end.
pub(crate) trait OwnMessage: Serialize + DeserializeOwned {
    /// Its number on the wire. `docs/wire.md` lists those that are taken.
    const KIND: u32;
}

/// A message that only its protocol can read.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Opaque {
    kind: u32,
    body: Vec<u8>,
}

/// The node does not know a message, and ignores it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Unknown;

impl Opaque {
    pub fn read<M: OwnMessage>(&self) -> Result<M, Unknown> {
        (self.kind == M::KIND).then(|| fields::value(&self.body)).flatten().ok_or(Unknown)
    }
}

impl<M: OwnMessage> From<M> for Message {
    fn from(message: M) -> Self {
        Self::Other(Opaque { kind: M::KIND, body: encoded(&message) })
    }
}

/// The one list of the kinds' numbers, for both directions.
macro_rules! kinds {
    ($($number:literal => $variant:ident,)+) => {
        impl Message {
            fn encode_body(&self) -> Vec<u8> {
                match self {
                    $(Self::$variant(body) => encoded(&($number, body)),)+
                    Self::Other(Opaque { kind, body }) => [&encoded(kind), &body[..]].concat(),
                }
            }

            /// The message, and the bytes after it.
            fn decode_body(bytes: &[u8]) -> postcard::Result<(Self, &[u8])> {
                let (kind, body) = postcard::take_from_bytes(bytes)?;
                match kind {
                    $($number => postcard::take_from_bytes(body)
                        .map(|(body, rest)| (Self::$variant(body), rest)),)+
                    _ => Ok((Self::Other(Opaque { kind, body: body.into() }), &[])),
                }
            }
        }
    };
}

kinds! {
    0_u32 => Hello,
    1_u32 => Beacon,
    2_u32 => Probe,
    3_u32 => Echo,
    4_u32 => FollowUp,
    5_u32 => Fire,
    8_u32 => Events,
}

impl Message {
    pub(super) fn encode(&self, writer: &mut Writer<'_>) {
        writer.frame.extend(self.encode_body());
        if let Self::Probe(probe) = self {
            writer.put(fields::CARD_REQUEST, probe.card.as_ref());
        }
        if let Self::Fire(message) = self {
            message.write_fields(writer);
        }
        if let Some(advert) = self.advert() {
            advert.write_fields(writer);
        }
        if let Some(preamble) = self.preamble() {
            preamble.write_fields(writer);
        }
        if let Self::Events(EventMessage::Strobe { strobe, .. }) = self {
            writer.put(fields::DATE, Some(&strobe.date).filter(|&&date| date != Date::Unknown));
            writer.put(fields::JOINTS, Some(&strobe.joints).filter(|joints| !joints.is_empty()));
        }
    }

    pub(super) fn decode(bytes: &[u8]) -> postcard::Result<Self> {
        let (mut message, rest) = Self::decode_body(bytes)?;
        for (tag, value) in fields::read(rest) {
            match &mut message {
                Self::Probe(probe) if tag == fields::CARD_REQUEST => {
                    probe.card = fields::value(value);
                }
                Self::Fire(message) => message.read_field(tag, value),
                Self::Hello(Hello { advert, .. }) | Self::Beacon(Beacon { advert, .. }) => {
                    advert.read_field(tag, value);
                }
                Self::Probe(Probe { preamble: Some(preamble), .. })
                | Self::Echo(Echo { preamble: Some(preamble), .. }) => {
                    preamble.advert.read_field(tag, value);
                    preamble.read_field(tag, value);
                }
                Self::Events(EventMessage::Strobe { strobe, .. }) if tag == fields::JOINTS => {
                    strobe.joints = fields::value(value).unwrap_or_default();
                }
                Self::Events(EventMessage::Strobe { strobe, .. }) if tag == fields::DATE => {
                    strobe.date = fields::value(value).unwrap_or_default();
                }
                _ => {}
            }
        }
        Ok(message)
    }

    pub fn preamble(&self) -> Option<&Preamble> {
        match self {
            Self::Probe(Probe { preamble, .. }) | Self::Echo(Echo { preamble, .. }) => {
                preamble.as_deref()
            }
            _ => None,
        }
    }

    pub fn advert(&self) -> Option<&Advert> {
        match self {
            Self::Hello(Hello { advert, .. }) | Self::Beacon(Beacon { advert, .. }) => Some(advert),
            _ => self.preamble().map(|preamble| &preamble.advert),
        }
    }
}
