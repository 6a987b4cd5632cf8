//! Real sockets on loopback.
#![cfg(test)]

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use macrotick_hal::clock::LocalClock;
use macrotick_hal::net::{self, Address, Event, Mode, SocketId, Sockets, Timestamping};
use macrotick_timebase::{Rate, Span, Stamp};
use nix::poll::{PollFd, PollFlags, poll};

const CLOCK: LocalClock = LocalClock::new(Span::from_secs(-1_000_000_000), Rate::from_ppm(50));
const TIMEOUT: Duration = Duration::from_secs(10);

fn readable(sockets: &Sockets, wait_ms: u16) -> bool {
    poll(&mut [PollFd::new(sockets.as_fd(), PollFlags::POLLIN)], wait_ms).unwrap() == 1
}

/// Where the next `count` datagrams arrive.
fn arrivals(sockets: &mut Sockets, count: usize) -> Vec<SocketId> {
    let mut arrived = Vec::new();
    while arrived.len() < count {
        assert!(readable(sockets, 10_000));
        if let Some(Event::Received { socket, .. }) = sockets.poll().unwrap() {
            arrived.push(socket);
        }
    }
    arrived
}

struct Link {
    sockets: Sockets,
    ends: [SocketId; 2],
    token: u64,
}

struct Trip {
    sent: Option<Stamp>,
    received: Stamp,
    kernel: bool,
}

impl Link {
    fn new(address: &str, timestamping: Timestamping) -> Self {
        let mut sockets = Sockets::new(CLOCK, timestamping).unwrap();
        let ends = [0; 2].map(|_| sockets.bind(address.parse().unwrap()).unwrap());
        Self { sockets, ends, token: 0 }
    }

    /// The kernel takes a moment to turn on receive stamps.
    fn stamping(address: &str) -> Self {
        let (mut link, start) = (Self::new(address, Timestamping::Kernel), Instant::now());
        while !link.trip().kernel {
            assert!(start.elapsed() < TIMEOUT, "the kernel gives no receive stamps");
        }
        link
    }

    /// Sends one datagram, and checks what holds in every mode.
    fn trip(&mut self) -> Trip {
        self.token += 1;
        let [source, target] = self.ends.map(|id| self.sockets.local_addr(id).unwrap());
        let payload = [b"macrotick".as_slice(), &u128::from(self.token).to_be_bytes()].concat();
        let before = CLOCK.now();
        self.sockets.send(self.ends[0], target, &payload, Some(self.token)).unwrap();
        let mut sent = None;
        let (received, kernel) = loop {
            assert!(readable(&self.sockets, 10_000));
            match self.sockets.poll().unwrap() {
                Some(Event::Sent { token, stamp }) => {
                    assert_eq!((token, sent.replace(stamp)), (self.token, None));
                }
                Some(Event::Received { socket, from, bytes, stamp, kernel }) => {
                    assert_eq!((socket, from, bytes), (self.ends[1], source, payload.as_slice()));
                    break (stamp, kernel);
                }
                None => {}
            }
        };
        let after = CLOCK.now();
        for stamp in sent.iter().chain([&received]) {
            assert!(before <= stamp.latest() && stamp.earliest() <= after);
        }
        assert_eq!(self.sockets.poll().unwrap(), None);
        assert!(!readable(&self.sockets, 0));
        Trip { sent, received, kernel }
    }
}

#[test]
fn kernel_stamps_are_in_order_and_tight_in_a_burst() {
    for address in ["127.0.0.1:0", "[::1]:0"] {
        let mut link = Link::stamping(address);
        let mut tightest = Span::MAX;
        for _ in 0..200 {
            let Trip { sent, received, kernel } = link.trip();
            let sent = sent.unwrap();
            assert!(kernel && sent.earliest() <= received.latest());
            tightest = tightest.min(sent.uncertainty.max(received.uncertainty));
        }
        // Some tens of nanoseconds, but a clock read can take a microsecond in a virtual machine.
        assert!(tightest < Span::from_micros(5), "{tightest}");
        println!("{address}: tightest uncertainty {tightest}");
        let modes = link.sockets.modes();
        assert_eq!((modes.receive, modes.transmit), (Mode::Kernel, Mode::Kernel));
    }
}

#[test]
fn without_kernel_stamps_the_time_after_the_read_is_used() {
    let mut link = Link::new("127.0.0.1:0", Timestamping::User);
    let trip = link.trip();
    assert!(trip.sent.is_none() && !trip.kernel);
    let modes = link.sockets.modes();
    assert_eq!((modes.receive, modes.transmit), (Mode::User, Mode::User));
}

#[test]
fn modes_are_unknown_until_a_packet_shows_them() {
    let modes = Link::new("127.0.0.1:0", Timestamping::Kernel).sockets.modes();
    assert_eq!((modes.receive, modes.transmit), (Mode::Unknown, Mode::Unknown));
}

#[test]
fn only_sends_with_a_token_are_stamped() {
    let Link { mut sockets, ends, .. } = Link::stamping("127.0.0.1:0");
    let sink = UdpSocket::bind("127.0.0.1:0").unwrap();
    for number in 0..10 {
        let token = (number % 3 == 0).then_some(number.into());
        sockets.send(ends[0], sink.local_addr().unwrap(), &[number; 40], token).unwrap();
    }
    let mut tokens = Vec::new();
    while let Some(Event::Sent { token, .. }) = sockets.poll().unwrap() {
        tokens.push(token);
    }
    assert_eq!(tokens, [0, 3, 6, 9]);
}

#[test]
fn a_flooded_socket_does_not_starve_another() {
    let Link { mut sockets, ends, .. } = Link::new("127.0.0.1:0", Timestamping::Kernel);
    for target in [ends[0]; 50].into_iter().chain([ends[1]]) {
        sockets.send(ends[0], sockets.local_addr(target).unwrap(), b"", None).unwrap();
    }
    assert!(arrivals(&mut sockets, 2).contains(&ends[1]));
}

#[test]
fn listeners_share_a_broadcast_address_but_a_bound_one_is_exclusive() {
    let Link { mut sockets, ends, .. } = Link::new("127.0.0.1:0", Timestamping::Kernel);
    let own = sockets.local_addr(ends[0]).unwrap();
    assert_eq!(sockets.bind(own).unwrap_err().kind(), ErrorKind::AddrInUse);

    let everyone = SocketAddr::from(([127, 255, 255, 255], own.port()));
    let listeners = [0; 2].map(|_| sockets.listen_broadcast(everyone).unwrap());
    sockets.send(ends[0], everyone, b"hello", None).unwrap();
    let mut arrived = arrivals(&mut sockets, 2);
    arrived.sort();
    assert_eq!(arrived, listeners);
}

#[test]
fn a_closed_socket_gives_no_events_and_takes_no_sends() {
    let Link { mut sockets, ends, .. } = Link::new("127.0.0.1:0", Timestamping::Kernel);
    let target = sockets.local_addr(ends[1]).unwrap();
    sockets.send(ends[1], target, &[1; 40], Some(1)).unwrap();
    sockets.close(ends[1]);
    assert_eq!(sockets.poll().unwrap(), None);
    assert_eq!(sockets.send(ends[1], target, b"", None).unwrap_err().kind(), ErrorKind::NotFound);
    // The port is unreachable now, which must not surface as an error.
    sockets.send(ends[0], target, b"", None).unwrap();
    assert_eq!(sockets.poll().unwrap(), None);
}

#[test]
fn finds_the_loopback_interface_and_its_source_address() {
    let ip = IpAddr::from(Ipv4Addr::LOCALHOST);
    let interfaces = net::interfaces().unwrap();
    let loopback = interfaces.iter().find(|interface| interface.loopback).unwrap();
    assert!(loopback.up && loopback.index > 0);
    assert!(loopback.addresses.contains(&Address { ip, prefix: 8 }));
    assert_eq!(net::source_for((ip, 9).into()).unwrap(), ip);
}
