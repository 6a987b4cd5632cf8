//! Sends that wait for their transmit stamp.
//!
//! The kernel returns the packet with its stamp, and the two are matched by content. Counting would
//! go wrong when a driver skips a stamp, or when several devices on the way each give one.

use std::collections::VecDeque;

use macrotick_timebase::{RawTime, Span};

use super::SocketId;
use super::modes::{Mode, StampHistory};
use crate::clock::Realtime;
use crate::clock::convert::Pairing;

const CAPACITY: usize = 256;
/// A stamp that takes longer than this counts as missing.
const OVERDUE: Span = Span::from_secs(1);

#[derive(Debug)]
pub(super) struct Departure {
    pub(super) socket: SocketId,
    pub(super) token: u64,
    /// The datagram's last bytes.
    pub(super) tail: [u8; 16],
    /// Taken just before the send.
    pub(super) floor: Pairing<Realtime>,
}

#[derive(Debug, Default)]
pub(super) struct Pending {
    /// Oldest first.
    departures: VecDeque<Departure>,
    history: StampHistory,
}

impl Pending {
    pub(super) fn push(&mut self, departure: Departure) {
        let full = usize::from(self.departures.len() >= CAPACITY);
        let missed = self.overdue(departure.floor.raw).max(full);
        self.departures.drain(..missed);
        self.history = self.history.missed(missed);
        self.departures.push_back(departure);
    }

    /// Takes the send that `packet` holds, between headers and padding of unknown lengths.
    pub(super) fn claim(&mut self, socket: SocketId, packet: &[u8]) -> Option<Departure> {
        let index = self.departures.iter().position(|sent| {
            sent.socket == socket && packet.windows(sent.tail.len()).rev().any(|w| w == sent.tail)
        })?;
        self.history = StampHistory::STAMPED;
        self.departures.remove(index)
    }

    pub(super) fn awaits(&self, socket: SocketId) -> bool {
        self.departures.iter().any(|sent| sent.socket == socket)
    }

    pub(super) fn forget(&mut self, socket: SocketId) {
        self.departures.retain(|sent| sent.socket != socket);
    }

    pub(super) fn mode(&self, now: RawTime) -> Mode {
        self.history.missed(self.overdue(now)).mode()
    }

    fn overdue(&self, now: RawTime) -> usize {
        self.departures.partition_point(|sent| now - sent.floor.raw > OVERDUE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::raw_now;

    const SOCKET: SocketId = SocketId(0);

    fn sent(tokens: std::ops::Range<u64>) -> Pending {
        let (mut pending, floor) = (Pending::default(), Pairing::take());
        for token in tokens {
            let tail = u128::from(token).to_be_bytes();
            pending.push(Departure { socket: SOCKET, token, tail, floor });
        }
        pending
    }

    #[test]
    fn matches_by_content_and_only_once() {
        let mut pending = sent(1..4);
        let packet = [b"headers".as_slice(), &2_u128.to_be_bytes(), b"padding"].concat();
        assert!(pending.claim(SocketId(1), &packet).is_none());
        assert_eq!(pending.claim(SOCKET, &packet).unwrap().token, 2);
        assert!(pending.claim(SOCKET, &packet).is_none());
        assert_eq!(pending.mode(raw_now()), Mode::Kernel);
    }

    #[test]
    fn a_silent_driver_is_found_out_and_costs_bounded_memory() {
        let start = raw_now();
        assert_eq!(sent(0..1).mode(start), Mode::Unknown);
        assert_eq!(sent(0..1).mode(raw_now() + OVERDUE * 2), Mode::User);
        assert_eq!(sent(0..10_000).departures.len(), CAPACITY);
    }
}
