//! The part of [`Sockets`] that takes stamps from network cards.

use std::io;
use std::net::SocketAddr;

use macrotick_timebase::{RawTime, Span, Stamp};

use super::{SocketId, Sockets};
use crate::clock::raw_now;
use crate::net::sys::{self, Message};
use crate::net::tap::{Direction, Tap};
use crate::net::{Card, open};
use crate::privilege::Warden;

impl Sockets {
    /// Opens a socket for [PTP frames](crate::net::frame) at the IP address of `address`.
    pub fn bind_frames(
        &mut self,
        address: SocketAddr,
        warden: Option<&Warden>,
    ) -> io::Result<SocketId> {
        self.add(Warden::run(warden, move || open::for_frames(address))?)
    }

    /// Opens a card's clock, in place of the one that its interface had.
    pub fn add_card(&mut self, card: &Card) -> io::Result<()> {
        self.taps.insert(card.index, Tap::open(card)?);
        Ok(())
    }

    /// Closes a card's clock.
    pub fn remove_card(&mut self, card: &Card) {
        self.taps.remove(&card.index);
        self.entries
            .values_mut()
            .for_each(|entry| _ = entry.card.take_if(|index| *index == card.index));
    }

    /// Has [`Self::poll_cards`] report the stamps that an added card gives to a socket's packets.
    pub fn stamp_by(&mut self, id: SocketId, card: &Card) -> io::Result<()> {
        if let Some(entry) =
            self.entries.get_mut(&id).filter(|entry| entry.card != Some(card.index))
        {
            sys::enable_card_stamps(&entry.socket)?;
            entry.card = Some(card.index);
        }
        Ok(())
    }

    /// How long ago a stamp was last asked of a card, and how long ago it last gave both kinds.
    pub fn card_silence(&self, card: &Card) -> (Span, Span) {
        let Some(tap) = self.taps.get(&card.index) else { return (Span::MAX, Span::MAX) };
        let [receive, transmit] = tap.silences();
        (raw_now() - tap.asked, receive.max(transmit))
    }

    /// The stamp of the received packet that is in the buffer. Another interface's has another clock.
    pub(super) fn reached_card(
        &mut self,
        id: SocketId,
        message: &Message,
        since: RawTime,
    ) -> Option<Stamp> {
        let (stamp, interface) = message.card?;
        self.entries.get(&id)?.card.filter(|&index| index == interface)?;
        let raw = self.taps.get_mut(&interface)?.convert(Direction::Receive, stamp, since)?;
        Some(self.clock.stamp(raw))
    }

    /// The token and stamp of the sent packet that has returned into the buffer.
    pub(super) fn left_card(&mut self, id: SocketId, message: &Message) -> Option<(u64, Stamp)> {
        let (stamp, interface) = message.card?;
        let tap = self.taps.get_mut(&interface)?;
        let departure = tap.pending.claim(id, &self.buffer[..message.length])?;
        let raw = tap.convert(Direction::Transmit, stamp, departure.floor.raw)?;
        Some((departure.token, self.clock.stamp(raw)))
    }
}
