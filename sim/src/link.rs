//! Models of networks. Those of Pis have measured delays, and the others plausible ones.

use std::fmt;
use std::str::FromStr;

use fastrand::Rng;
use macrotick_sync::Framing;
use macrotick_timebase::{LocalTime, Span, Stamp};

use crate::Quantiles;

/// A random delay: a floor, exponential jitter, and now and then an exponential spike.
#[derive(Clone, Copy, Debug, Default)]
pub struct Delay {
    /// The least delay.
    pub floor: Span,
    /// The mean of the jitter.
    pub jitter: Span,
    /// The chance of a spike, and its mean.
    pub spike: (f64, Span),
}

impl Delay {
    /// A delay without spikes, from microseconds.
    pub const fn micros(floor: i64, jitter: i64) -> Self {
        let (floor, jitter) = (Span::from_micros(floor), Span::from_micros(jitter));
        Self { floor, jitter, spike: (0.0, Span::ZERO) }
    }

    pub(crate) fn draw(&self, rng: &mut Rng) -> Span {
        let spike =
            if rng.f64() < self.spike.0 { exponential(rng, self.spike.1) } else { Span::ZERO };
        self.floor + exponential(rng, self.jitter) + spike
    }
}

fn exponential(rng: &mut Rng, mean: Span) -> Span {
    Span::from_secs_f64(-libm::log(1.0 - rng.f64()) * mean.as_secs_f64())
}

/// How packets fare in a broadcast domain.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LinkModel {
    /// From the program to the medium. A transmit stamp is taken after it, and all receivers of a
    /// broadcast share it.
    pub send: Delay,
    /// From the medium to each receiver's stamp.
    pub path: Delay,
    /// Added to packets from a node with a higher index to one with a lower.
    pub asymmetry: Span,
    /// Added to `send` for each step of the sender's index, as if some hosts were slower.
    pub send_asymmetry: Span,
    /// Added for each earlier receiver, where a broadcast is copied to one after the other.
    pub fan_out: Span,
    /// The chance that a packet is lost.
    pub loss: f64,
    /// The share of the time in which a receiver misses all broadcasts, for a second or so.
    pub broadcast_fades: f64,
    /// The chance that a packet arrives twice.
    pub duplication: f64,
    /// Whether drivers give transmit stamps.
    pub transmit_stamps: bool,
    /// Added to `send`.
    pub send_table: Option<Quantiles>,
    /// Added to `path`.
    pub path_table: Option<Quantiles>,
    /// A broadcast waits for the next multiple of this, as it does for an access point's DTIM beacon.
    pub broadcast_hold: Span,
    /// The chance that a receiver misses a broadcast, beyond `loss`.
    pub broadcast_loss: f64,
    /// Each host gets broadcasts later than unicasts, by its own fixed share of this.
    pub broadcast_late: Span,
    /// The host's network card stamps packets too.
    pub card: Option<CardModel>,
}

/// What one host's link does beyond its model. Each field has the packets to the host first, and then
/// those from it.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Impairment {
    /// The chance that a packet is lost.
    pub loss: [f64; 2],
    /// The least and the most by which a packet is delayed.
    pub delay: [[Span; 2]; 2],
}

impl Impairment {
    /// The delay of a packet in one of those directions, unless it is lost.
    pub(crate) fn draw(&self, direction: usize, rng: &mut Rng) -> Option<Span> {
        let [least, most] = self.delay[direction];
        let delay = least + Span::from_secs_f64((most - least).as_secs_f64() * rng.f64());
        (rng.f64() >= self.loss[direction]).then_some(delay)
    }
}

/// A network card that stamps packets. `path` then runs from its stamp to the kernel's.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CardModel {
    /// From the sender's card to this one.
    pub wire: Option<Quantiles>,
    /// How long a reading of its clock takes. The middle of that is off by up to a tenth of it.
    pub reading: Span,
    /// A transmit stamp comes up to so late,
    pub lateness: Span,
    /// or with this chance never.
    pub loss: f64,
    /// It stamps only PTP frames.
    pub needs_frames: bool,
}

impl CardModel {
    /// The Pi 5's.
    pub const PI5: Self = Self {
        wire: Some(Quantiles::PI5_CARD),
        reading: Span::from_micros(1),
        lateness: Span::from_micros(200),
        loss: 0.0,
        needs_frames: false,
    };
    /// A compute module's.
    pub const PHY: Self = Self {
        reading: Span::from_micros(44),
        lateness: Span::from_millis(100),
        loss: 0.1,
        needs_frames: true,
        ..Self::PI5
    };

    /// The stamp that it gives to a packet which passes at `at`, if it gives one.
    pub(crate) fn stamp(&self, at: LocalTime, framing: Framing, rng: &mut Rng) -> Option<Stamp> {
        let most = self.reading.as_nanos() / 10;
        let at = at + Span::from_nanos(rng.i64(-most..=most));
        (framing == Framing::Ptp || !self.needs_frames)
            .then_some(Stamp { at, uncertainty: self.reading / 2 })
    }
}

impl LinkModel {
    pub(crate) fn draw_send(&self, rng: &mut Rng) -> Span {
        self.send.draw(rng) + self.send_table.map_or(Span::ZERO, |table| table.draw(rng))
    }

    pub(crate) fn draw_path(&self, rng: &mut Rng) -> Span {
        self.path.draw(rng) + self.path_table.map_or(Span::ZERO, |table| table.draw(rng))
    }
}

/// A kind of network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Network {
    /// Switched Ethernet with software stamps.
    #[default]
    Lan,
    /// 802.11 with contention and without transmit stamps.
    Wifi,
    /// A slow radio that stamps packets at the MAC layer.
    Mote,
    /// Raspberry Pi 4s on a switch.
    Pi4,
    /// Raspberry Pi 5s on a switch, with software stamps.
    Pi5,
    /// Raspberry Pis on Wi-Fi, without transmit stamps.
    PiWifi,
    /// The same behind an access point that holds broadcasts for sleeping stations, and loses a third.
    PiWifiDtim,
    /// Raspberry Pi 5s on a switch, with stamps from their cards.
    Pi5Hardware,
}

impl Network {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Lan,
        Self::Wifi,
        Self::Mote,
        Self::Pi4,
        Self::Pi5,
        Self::PiWifi,
        Self::PiWifiDtim,
        Self::Pi5Hardware,
    ];

    /// Its links.
    pub fn model(self) -> LinkModel {
        let spiky =
            |delay, chance, micros| Delay { spike: (chance, Span::from_micros(micros)), ..delay };
        let wired = |table| LinkModel {
            send: Delay::micros(8, 4),
            path_table: Some(table),
            transmit_stamps: true,
            ..LinkModel::default()
        };
        match self {
            Self::Pi4 => wired(Quantiles::PI4),
            Self::Pi5 => wired(Quantiles::PI5),
            Self::Pi5Hardware => LinkModel {
                card: Some(CardModel::PI5),
                ..wired(Quantiles(Quantiles::PI5.0.map(|whole| whole - Quantiles::PI5_CARD.0[4])))
            },
            Self::PiWifi => LinkModel {
                send_table: Some(Quantiles::WIFI),
                transmit_stamps: false,
                ..wired(Quantiles::PI4)
            },
            Self::PiWifiDtim => LinkModel {
                broadcast_hold: Span::from_micros(204_800),
                broadcast_loss: 0.25,
                broadcast_fades: 0.1,
                ..Self::PiWifi.model()
            },
            Self::Lan => LinkModel {
                send: Delay::micros(8, 4),
                path: spiky(Delay::micros(30, 2), 0.02, 100),
                transmit_stamps: true,
                ..LinkModel::default()
            },
            Self::Wifi => LinkModel {
                send: spiky(Delay::micros(200, 300), 0.05, 10_000),
                path: spiky(Delay::micros(60, 5), 0.02, 200),
                loss: 0.02,
                broadcast_fades: 0.1,
                ..LinkModel::default()
            },
            Self::Mote => LinkModel {
                send: Delay::micros(2_000, 4_000),
                path: Delay::micros(100, 20),
                loss: 0.05,
                transmit_stamps: true,
                ..LinkModel::default()
            },
        }
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Lan => "lan",
            Self::Wifi => "wifi",
            Self::Mote => "mote",
            Self::Pi4 => "pi4",
            Self::Pi5 => "pi5",
            Self::Pi5Hardware => "pi5-hardware",
            Self::PiWifi => "pi-wifi",
            Self::PiWifiDtim => "pi-wifi-dtim",
        })
    }
}

/// A word that names no kind of network.
#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "`{0}` is not a network; choose from: lan, wifi, mote, pi4, pi5, pi5-hardware, pi-wifi, pi-wifi-dtim"
)]
pub struct UnknownNetwork(String);

impl FromStr for Network {
    type Err = UnknownNetwork;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let named = |network: &Self| network.to_string().eq_ignore_ascii_case(text);
        Self::ALL.iter().copied().find(named).ok_or_else(|| UnknownNetwork(text.into()))
    }
}
