//! A set of timestamping UDP sockets behind one file descriptor.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};

use macrotick_timebase::{Span, Stamp};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use socket2::Socket;

use super::modes::{Mode, Modes, StampHistory, Timestamping};
use super::open;
use super::pending::{Departure, Pending};
use super::sys::{self, Queue};
use super::tap::{Direction, Tap};
use crate::clock::convert::{self, Floors, Pairing};
use crate::clock::{LocalClock, Realtime, raw_now};

mod cards;

/// A card is taken to stamp a packet no longer than this before the kernel does.
const CARD_LEAD: Span = Span::from_millis(50);
/// Cards count as the source of stamps for so long after their last one.
const CARD_SILENCE: Span = Span::from_secs(10);
/// Holds any UDP datagram, so that none arrives cut short.
const BUFFER: usize = 1 << 16;

/// Names a socket in a [`Sockets`]. It is never used again for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SocketId(pub(super) u64);

/// Something that happened on a socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<'a> {
    /// A datagram arrived.
    Received {
        /// Where it arrived.
        socket: SocketId,
        /// Its source.
        from: SocketAddr,
        /// Its content.
        bytes: &'a [u8],
        /// An instant at which it had arrived.
        stamp: Stamp,
        /// Whether the stamp is the kernel's. If not, it is the time after the read.
        kernel: bool,
    },
    /// The kernel stamped a datagram that was sent with a token.
    Sent {
        /// The token.
        token: u64,
        /// An instant at which it had not yet left the interface.
        stamp: Stamp,
    },
}

/// An [`Event`], or what a network card adds to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Report<'a> {
    /// An event, with the card's stamp if it is a datagram that has one.
    Event(Event<'a>, Option<Stamp>),
    /// A card stamped the datagram that was sent with this token.
    CardSent(u64, Stamp),
}

#[derive(Debug)]
struct Entry {
    socket: Socket,
    /// Whether the kernel agreed to stamp.
    stamping: bool,
    floors: Floors<Realtime>,
    /// The index of the interface whose card's stamps count.
    card: Option<u32>,
}

/// Non-blocking UDP sockets. The set's descriptor is readable while [`Self::poll`] has work.
#[derive(Debug)]
pub struct Sockets {
    clock: LocalClock,
    timestamping: Timestamping,
    epoll: Epoll,
    entries: BTreeMap<SocketId, Entry>,
    next_id: u64,
    /// The queues that have not had their turn in this round.
    round: VecDeque<(SocketId, Queue)>,
    readiness: Vec<EpollEvent>,
    buffer: Vec<u8>,
    pending: Pending,
    received: StampHistory,
    unsafe_stamps: u64,
    /// By the index of their interfaces.
    taps: BTreeMap<u32, Tap>,
    /// A card's transmit stamp that is still to be reported.
    card_sent: Option<(u64, Stamp)>,
    late_stamps: bool,
}

impl Sockets {
    /// An empty set, which gives its stamps on `clock`.
    pub fn new(clock: LocalClock, timestamping: Timestamping) -> io::Result<Self> {
        Ok(Self {
            clock,
            timestamping,
            epoll: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?,
            entries: BTreeMap::new(),
            next_id: 0,
            round: VecDeque::new(),
            readiness: Vec::new(),
            buffer: vec![0; BUFFER],
            pending: Pending::default(),
            received: StampHistory::default(),
            unsafe_stamps: 0,
            taps: BTreeMap::new(),
            card_sent: None,
            late_stamps: false,
        })
    }

    /// Opens a socket that has `address` to itself. It may broadcast, or, if the address is
    /// link-local with a scope id, send to `ff02::1`.
    pub fn bind(&mut self, address: SocketAddr) -> io::Result<SocketId> {
        self.add(open::exclusive(address)?)
    }

    /// Opens a socket on an IPv4 broadcast address, or on `ff02::1` with a scope id. Other
    /// processes may listen there too.
    pub fn listen_broadcast(&mut self, address: SocketAddr) -> io::Result<SocketId> {
        self.add(open::shared(address)?)
    }

    /// Has a socket send and receive through one interface only, whatever the routes say.
    pub fn tie(&self, id: SocketId, interface: &str) -> io::Result<()> {
        self.entry(id)?.socket.bind_device(Some(interface.as_bytes()))
    }

    /// Says whether some driver [stamps after the departure](super::stamps_after_departure). If so, each
    /// transmit stamp's uncertainty reaches back to the call that sent its packet.
    pub fn expect_late_stamps(&mut self, late: bool) {
        self.late_stamps = late;
    }

    /// The address that a socket is bound to.
    pub fn local_addr(&self, id: SocketId) -> io::Result<SocketAddr> {
        let address = self.entry(id)?.socket.local_addr()?;
        address.as_socket().ok_or_else(|| io::ErrorKind::InvalidData.into())
    }

    /// Closes a socket, if it is open, and drops its unread events.
    pub fn close(&mut self, id: SocketId) {
        if let Some(entry) = self.entries.remove(&id) {
            // Closing alone leaves it registered while a forked child holds a copy. This fails
            // only if it is not registered.
            let _ = self.epoll.delete(&entry.socket);
            self.pending.forget(id);
        }
    }

    /// Sends a datagram. With a token, an [`Event::Sent`] follows if the driver gives a stamp.
    ///
    /// The stamp is recognised by the datagram's last 16 bytes, which must be unique, as a MAC is.
    /// A shorter or a fragmented datagram gets none. The copy of a broadcast that stays on this
    /// host can arrive before the stamp is taken.
    pub fn send(
        &mut self,
        id: SocketId,
        to: SocketAddr,
        bytes: &[u8],
        token: Option<u64>,
    ) -> io::Result<()> {
        let entry = self.entry(id)?;
        let (Some(token), Some(&tail)) = (token, bytes.last_chunk()) else {
            return entry.socket.send_to(bytes, &to.into()).map(drop);
        };
        if entry.stamping {
            // The answer may be here before the next poll, and needs a recent floor.
            let card = entry.card;
            let floor = self.survey()?.0;
            sys::send_stamped(&self.entry(id)?.socket, &to.into(), bytes, card.is_some())?;
            if let Some(tap) = card.and_then(|index| self.taps.get_mut(&index)) {
                tap.asked = floor.raw;
                tap.pending.push(Departure { socket: id, token, tail, floor });
            }
            self.pending.push(Departure { socket: id, token, tail, floor });
        } else {
            entry.socket.send_to(bytes, &to.into())?;
            self.pending.push(Departure { socket: id, token, tail, floor: Pairing::take() });
        }
        Ok(())
    }

    /// The next event, or `None` once every socket is drained. Sockets take turns, and in each
    /// round transmit stamps come first, so that they precede the answers to their packets.
    pub fn poll(&mut self) -> io::Result<Option<Event<'_>>> {
        Ok(match self.next_report(false)? {
            Some(Report::Event(event, _)) => Some(event),
            _ => None,
        })
    }

    /// The same with the stamps of network cards.
    pub fn poll_cards(&mut self) -> io::Result<Option<Report<'_>>> {
        self.next_report(true)
    }

    fn next_report(&mut self, cards: bool) -> io::Result<Option<Report<'_>>> {
        loop {
            if let Some((token, stamp)) = self.card_sent.take().filter(|_| cards) {
                return Ok(Some(Report::CardSent(token, stamp)));
            }
            let Some((id, queue)) = self.round.pop_front() else {
                self.begin_round()?;
                if self.round.is_empty() {
                    return Ok(None);
                }
                continue;
            };
            let Some(entry) = self.entries.get(&id) else { continue };
            let Some(message) = sys::receive(&entry.socket, queue, &mut self.buffer)? else {
                // An error that is not queued, as from `ss --kill`, keeps the socket ready.
                entry.socket.take_error()?.map_or(Ok(()), Err)?;
                continue;
            };
            let after = Pairing::take();
            if queue == Queue::Sent {
                self.card_sent = self.left_card(id, &message);
                if let Some((token, stamp)) = self.departed(id, &message, after) {
                    return Ok(Some(Report::Event(Event::Sent { token, stamp }, None)));
                }
            } else if let Some(from) = message.from {
                let raw = message.stamp.and_then(|stamp| entry.floors.to_raw(stamp, after));
                self.unsafe_stamps += u64::from(message.stamp.is_some() && raw.is_none());
                let kernel = raw.is_some();
                self.received =
                    if kernel { StampHistory::STAMPED } else { self.received.missed(1) };
                let user = || Stamp::exact(self.clock.local(after.raw + after.uncertainty));
                let stamp = raw.map_or_else(user, |raw| self.clock.stamp(raw));
                let card = self.reached_card(
                    id,
                    &message,
                    raw.map_or(after.raw, |raw| raw.at) - CARD_LEAD,
                );
                let bytes = &self.buffer[..message.length];
                let event = Event::Received { socket: id, from, bytes, stamp, kernel };
                return Ok(Some(Report::Event(event, card)));
            }
        }
    }

    /// Where stamps have come from lately.
    pub fn modes(&self) -> Modes {
        let (receive, transmit) = match self.timestamping {
            Timestamping::Kernel => (self.received.mode(), self.pending.mode(raw_now())),
            Timestamping::User => (Mode::User, Mode::User),
        };
        let best = |direction: Direction, otherwise| {
            let stamps = |tap: &Tap| tap.silences()[direction as usize] < CARD_SILENCE;
            if self.taps.values().any(stamps) { Mode::Hardware } else { otherwise }
        };
        let (receive, transmit) =
            (best(Direction::Receive, receive), best(Direction::Transmit, transmit));
        Modes { receive, transmit, unsafe_stamps: self.unsafe_stamps }
    }

    fn add(&mut self, socket: Socket) -> io::Result<SocketId> {
        let floors = Floors::new(Pairing::take());
        // Emulators and sandboxes refuse the option. Stamps then come from user space.
        let stamping =
            self.timestamping == Timestamping::Kernel && sys::enable_stamps(&socket).is_ok();
        let id = SocketId(self.next_id);
        self.next_id += 1;
        self.epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, id.0))?;
        self.entries.insert(id, Entry { socket, stamping, floors, card: None });
        Ok(id)
    }

    fn entry(&self, id: SocketId) -> io::Result<&Entry> {
        let closed = || io::Error::new(io::ErrorKind::NotFound, "the socket is closed");
        self.entries.get(&id).ok_or_else(closed)
    }

    /// Finds the sockets that are ready, and raises the floors of those with nothing received.
    /// Returns the new floor, and how much of `readiness` is filled.
    fn survey(&mut self) -> io::Result<(Pairing<Realtime>, usize)> {
        // With room for every socket, one that is not reported is certainly empty.
        self.readiness.resize(self.entries.len().max(1), EpollEvent::empty());
        let floor = Pairing::take();
        let count = self.epoll.wait(&mut self.readiness, EpollTimeout::ZERO)?;
        for (id, entry) in &mut self.entries {
            let event = self.readiness[..count].iter().find(|event| event.data() == id.0);
            if !event.is_some_and(|event| event.events().contains(EpollFlags::EPOLLIN)) {
                entry.floors.raise(floor);
            }
        }
        Ok((floor, count))
    }

    fn begin_round(&mut self) -> io::Result<()> {
        let count = self.survey()?.1;
        for event in &self.readiness[..count] {
            let id = SocketId(event.data());
            if event.events().contains(EpollFlags::EPOLLERR) {
                self.round.push_front((id, Queue::Sent));
            }
            if event.events().contains(EpollFlags::EPOLLIN) {
                self.round.push_back((id, Queue::Received));
            }
        }
        Ok(())
    }

    /// The token and stamp of the sent packet that has returned into the buffer.
    fn departed(
        &mut self,
        id: SocketId,
        message: &sys::Message,
        after: Pairing<Realtime>,
    ) -> Option<(u64, Stamp)> {
        // A card's stamp comes in a message of its own.
        let departure =
            message.stamp.and_then(|_| self.pending.claim(id, &self.buffer[..message.length]));
        if self.pending.awaits(id) {
            self.round.push_front((id, Queue::Sent));
        }
        let Departure { token, floor, .. } = departure?;
        let raw = convert::to_raw(message.stamp?, &[floor], after);
        self.unsafe_stamps += u64::from(raw.is_none());
        let mut raw = raw?;
        if self.late_stamps {
            raw.uncertainty = raw.uncertainty.max(raw.at - floor.raw + floor.uncertainty);
        }
        Some((token, self.clock.stamp(raw)))
    }
}

impl AsFd for Sockets {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.epoll.0.as_fd()
    }
}

impl AsRawFd for Sockets {
    fn as_raw_fd(&self) -> RawFd {
        self.as_fd().as_raw_fd()
    }
}
