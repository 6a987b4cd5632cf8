//! Brings one network card's stamps onto the raw clock.

use std::fs::File;
use std::io;

use macrotick_timebase::{RawTime, Span};

use super::Card;
use super::pending::Pending;
use crate::clock::card::{CardClock, Hardware};
use crate::clock::convert::RawStamp;
use crate::clock::{KernelTime, raw_now};

/// A stamp that is less certain than this has met a step of the card's clock.
const WIDEST: Span = Span::from_micros(200);

#[derive(Clone, Copy)]
pub(super) enum Direction {
    Receive,
    Transmit,
}

#[derive(Debug)]
pub(super) struct Tap {
    clock: CardClock,
    pub pending: Pending,
    /// When a stamp was last asked for.
    pub asked: RawTime,
    /// When each direction last had one.
    stamped: [RawTime; 2],
}

impl Tap {
    pub fn open(card: &Card) -> io::Result<Self> {
        let clock = CardClock::new(File::open(&card.clock)?)?;
        Ok(Self {
            clock,
            pending: Pending::default(),
            asked: RawTime::MIN,
            stamped: [RawTime::MIN; 2],
        })
    }

    /// The raw time of a packet that is known to have passed after `since`.
    pub fn convert(
        &mut self,
        direction: Direction,
        stamp: KernelTime<Hardware>,
        since: RawTime,
    ) -> Option<RawStamp> {
        let raw = self.clock.convert(stamp, since).ok()??;
        let sound = raw.uncertainty < WIDEST && raw.at + raw.uncertainty >= since;
        sound.then(|| self.stamped[direction as usize] = raw.at)?;
        Some(raw)
    }

    /// How long ago it last gave a stamp in each direction.
    pub fn silences(&self) -> [Span; 2] {
        self.stamped.map(|at| raw_now() - at)
    }
}
