//! A set of timestamping UDP sockets behind one file descriptor.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};

use macrotick_timebase::Stamp;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use socket2::Socket;

use super::modes::{Mode, Modes, StampHistory, Timestamping};
use super::open;
use super::pending::{Departure, Pending};
use super::sys::{self, Queue};
use crate::clock::convert::{self, Floors, Pairing};
use crate::clock::{LocalClock, Realtime, raw_now};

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

#[derive(Debug)]
struct Entry {
    socket: Socket,
    /// Whether the kernel agreed to stamp.
    stamping: bool,
    floors: Floors<Realtime>,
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
            let floor = self.survey()?.0;
            sys::send_stamped(&self.entry(id)?.socket, &to.into(), bytes)?;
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
        loop {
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
                if let Some((token, stamp)) = self.departed(id, &message, after) {
                    return Ok(Some(Event::Sent { token, stamp }));
                }
            } else if let Some(from) = message.from {
                let raw = message.stamp.and_then(|stamp| entry.floors.to_raw(stamp, after));
                self.unsafe_stamps += u64::from(message.stamp.is_some() && raw.is_none());
                let kernel = raw.is_some();
                self.received =
                    if kernel { StampHistory::STAMPED } else { self.received.missed(1) };
                let user = || Stamp::exact(self.clock.local(after.raw + after.uncertainty));
                let stamp = raw.map_or_else(user, |raw| self.clock.stamp(raw));
                let bytes = &self.buffer[..message.length];
                return Ok(Some(Event::Received { socket: id, from, bytes, stamp, kernel }));
            }
        }
    }

    /// Where stamps have come from lately.
    pub fn modes(&self) -> Modes {
        let (receive, transmit) = match self.timestamping {
            Timestamping::Kernel => (self.received.mode(), self.pending.mode(raw_now())),
            Timestamping::User => (Mode::User, Mode::User),
        };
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
        self.entries.insert(id, Entry { socket, stamping, floors });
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
        let departure = self.pending.claim(id, &self.buffer[..message.length]);
        if self.pending.awaits(id) {
            self.round.push_front((id, Queue::Sent));
        }
        let Departure { token, floor, .. } = departure?;
        let raw = convert::to_raw(message.stamp?, &[floor], after);
        self.unsafe_stamps += u64::from(raw.is_none());
        Some((token, self.clock.stamp(raw?)))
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
