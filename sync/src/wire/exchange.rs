//! The messages of a burst of two-way exchanges.

use macrotick_timebase::{Estimate, Joint, Line, LocalTime, Span, Stamp, Timestamp};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::fields::{self, Writer, encoded};
use super::{Advert, CensusPart};
use crate::interface::Interface;
use crate::packet::Framing;
use crate::sample::{RoundTrip, Siblings};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Probe {
    /// Numbers the initiator's bursts.
    pub round: u32,
    /// Numbers the exchanges of a burst.
    pub index: u8,
    /// Asks for the echo's transmit stamp in a packet of its own. No release asks, and each answers.
    pub follow_up: bool,
    /// Rides on the opening exchange, which meets cold caches and is a poor sample anyway.
    pub preamble: Option<Box<Preamble>>,
    /// Asks for the stamps of the partner's card, and says how the echo must travel. It is a field.
    #[serde(skip)]
    pub card: Option<Framing>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Echo {
    pub round: u32,
    pub index: u8,
    /// When the probe arrived.
    pub received: Stamp,
    /// A time before this echo left, for want of a transmit stamp.
    pub sending: LocalTime,
    /// The index and transmit stamp of an earlier echo.
    pub previous: Option<(u8, Stamp)>,
    pub preamble: Option<Box<Preamble>>,
}

/// The transmit stamp of an echo.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FollowUp {
    pub round: u32,
    pub index: u8,
    pub sent: Stamp,
}

/// When the card of the answering node got a probe, and sent its echo.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Turnaround {
    pub round: u32,
    pub index: u8,
    pub received: Stamp,
    pub sent: Stamp,
}

/// What a node says to its partner at the opening of a burst.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Preamble {
    pub advert: Advert,
    /// Its mapping onto the advertised timeline.
    pub source: Option<Source>,
    /// Only between parent and child.
    pub census: Option<CensusPart>,
    /// Its system clock, under a protocol that averages those.
    pub system: Option<Line>,
    /// Its latest edges on a shared wire, oldest first.
    pub edges: Vec<Edge>,
    /// The standard deviation of a follower's estimate, if it knows that. It travels as a field.
    #[serde(skip)]
    pub noise: Option<Span>,
    /// In a probe to a parent, and in the echo that answers it. They travel as fields.
    #[serde(skip)]
    pub round_trip: Option<RoundTrip>,
    #[serde(skip)]
    pub siblings: Option<Siblings>,
    /// In an echo: when the last echo of the burst before left. It travels as a field.
    #[serde(skip)]
    pub departed: Option<FollowUp>,
    /// It travels as a field.
    #[serde(skip)]
    pub note: Option<Note>,
    /// For a partner that is not yet on the sender's timeline. They travel as a field.
    #[serde(skip)]
    pub joints: Vec<Joint>,
    /// In an echo: those of earlier bursts. They travel as a field.
    #[serde(skip)]
    pub turnarounds: Vec<Turnaround>,
    /// That of the interface which this packet left by. It travels as a field, unless it is zero.
    #[serde(skip)]
    pub link_bias: Span,
}

impl Preamble {
    const TERMS: u32 = 5;
    const DEPARTED: u32 = 6;
    const NOTE: u32 = 7;
    const TESTIMONY: u32 = 10;
    const TURNAROUNDS: u32 = 15;
    const LINK_BIAS: u32 = 19;
    const NOISE: u32 = 21;
    const ROUND_TRIP: u32 = 22;
    const SIBLINGS: u32 = 23;
    const HEALTH: u32 = 27;
    const SUPPORT: u32 = 28;

    pub(super) fn write_fields(&self, writer: &mut Writer<'_>) {
        writer.put(Self::LINK_BIAS, Some(&self.link_bias).filter(|&&bias| bias != Span::ZERO));
        let terms = self.census.as_ref().map(|part| &part.summary.terms);
        writer.put(Self::TERMS, terms.filter(|&terms| *terms != Default::default()));
        writer.put(Self::DEPARTED, self.departed.as_ref());
        writer.put(Self::NOTE, self.note.as_ref());
        writer.put(Self::TURNAROUNDS, Some(&self.turnarounds).filter(|all| !all.is_empty()));
        let testimony = self.census.as_ref().and_then(|part| part.summary.testimony.as_ref());
        writer.put(Self::TESTIMONY, testimony);
        let support = testimony.map(|testimony| &testimony.support);
        writer.put(Self::SUPPORT, support.filter(|&support| *support != Default::default()));
        let health = self.census.as_ref().map(|part| &part.summary.health);
        writer.put(Self::HEALTH, health.filter(|&health| *health != Default::default()));
        writer.put(fields::JOINTS, Some(&self.joints).filter(|joints| !joints.is_empty()));
        writer.put(Self::NOISE, self.noise.as_ref());
        writer.put(Self::ROUND_TRIP, self.round_trip.as_ref());
        writer.put(Self::SIBLINGS, self.siblings.as_ref());
    }

    pub(super) fn read_field(&mut self, tag: u32, value: &[u8]) {
        match (tag, &mut self.census) {
            (Self::TERMS, Some(part)) => {
                part.summary.terms = fields::value(value).unwrap_or_default()
            }
            (Self::TESTIMONY, Some(part)) => part.summary.testimony = fields::value(value),
            (Self::SUPPORT, Some(part)) => {
                if let Some(testimony) = &mut part.summary.testimony {
                    testimony.support = fields::value(value).unwrap_or_default();
                }
            }
            (Self::HEALTH, Some(part)) => {
                part.summary.health = fields::value(value).unwrap_or_default()
            }
            (Self::DEPARTED, _) => self.departed = fields::value(value),
            (Self::TURNAROUNDS, _) => self.turnarounds = fields::value(value).unwrap_or_default(),
            (Self::LINK_BIAS, _) => {
                let bias = fields::value(value).filter(|b| Interface::LINK_BIASES.contains(b));
                self.link_bias = bias.unwrap_or_default();
            }
            (Self::NOISE, _) => self.noise = fields::value(value),
            (Self::ROUND_TRIP, _) => self.round_trip = fields::value(value),
            (Self::SIBLINGS, _) => self.siblings = fields::value(value),
            (Self::NOTE, _) => self.note = fields::value(value),
            (fields::JOINTS, _) => self.joints = fields::value(value).unwrap_or_default(),
            _ => {}
        }
    }
}

/// What a protocol adds to the opening of a burst. Only that protocol can read it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Note(Vec<u8>);

impl Note {
    pub fn new(content: &impl Serialize) -> Self {
        Self(encoded(content))
    }

    pub fn read<T: DeserializeOwned>(&self) -> Option<T> {
        fields::value(&self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Source {
    /// Followers build on this, so no node's slew is passed down the tree.
    pub estimate: Estimate,
    /// What its programs read. Cross-checks compare this.
    pub shown: Option<Line>,
}

/// An edge on a shared wire, as one node saw it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Edge {
    pub stamp: Stamp,
    /// What the node's programs read at that instant.
    pub shown: Option<Timestamp>,
    /// The distance to the node's nearest other edge, as far as is known.
    pub clearance: Span,
}
