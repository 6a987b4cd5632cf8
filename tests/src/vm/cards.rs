//! The guest's network cards, which `vm/cards.c` provides.
#![allow(unsafe_code)]

use std::fs::{self, File};
use std::net::UdpSocket;
use std::os::fd::AsRawFd;

use macrotick_timebase::Span;
use nix::libc;

use super::worker::sleep_until;
use super::{Guest, Worker};
use crate::{Host, Network};

const PARAMETERS: &str = "/sys/module/cards/parameters";

/// How a card behaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Manner {
    /// As a Pi 5's.
    Everything,
    /// As an Intel i210.
    OneAtATime,
    /// As a compute module's PHY.
    PtpOnly,
    /// It claims stamps, and gives none.
    Liar,
}

/// A host for each manner, all on one switch. The clock of host N is `/dev/ptpN`, with the pin `SYNC`.
pub fn hosts(_: &Guest, manners: &[Manner]) -> Vec<Host> {
    let numbers = Vec::from_iter(manners.iter().map(|&manner| (manner as u8).to_string()));
    fs::write(format!("{PARAMETERS}/manner"), numbers.join(",")).expect("the test driver");
    Network::of_cards(manners.len())
}

/// A pulse generator that is wired to every card's pin.
pub fn generator(_: &Guest, period: Span, width: Span) -> Worker {
    let drive = |level| fs::write(format!("{PARAMETERS}/level"), level).expect("the test driver");
    Worker::every(period, move |due| {
        drive("1");
        sleep_until(due + width);
        drive("0");
    })
}

/// Steps a card's clock and sets its rate, as `ptp4l` does.
pub fn adjust(_: &Guest, card: usize, step: Span, ppm: i32) {
    let clock =
        File::options().read(true).write(true).open(format!("/dev/ptp{card}")).expect("a clock");
    for modes in [libc::ADJ_SETOFFSET | libc::ADJ_NANO, libc::ADJ_FREQUENCY] {
        // SAFETY: zero is a valid `timex`, and the pointer is valid for the call.
        let result = unsafe {
            let mut timex: libc::timex = std::mem::zeroed();
            (timex.modes, timex.freq) = (modes, (ppm << 16).into());
            timex.time.tv_sec = step.as_nanos().div_euclid(1_000_000_000) as libc::time_t;
            timex.time.tv_usec = step.as_nanos().rem_euclid(1_000_000_000) as libc::suseconds_t;
            libc::clock_adjtime(!clock.as_raw_fd() << 3 | 3, &raw mut timex)
        };
        assert!(result >= 0, "{}", std::io::Error::last_os_error());
    }
}

/// Sets what a host's card stamps, as another program may.
pub fn set_filter(_: &Guest, host: &Host, transmit: u32, filter: u32) {
    let socket = host.enter(|| UdpSocket::bind("127.0.0.1:0")).expect("a socket");
    let mut config = [0, transmit, filter];
    // SAFETY: zero is a valid `ifreq`, and `config` has the layout of the `hwtstamp_config` that it names.
    let result = unsafe {
        let mut request: libc::ifreq = std::mem::zeroed();
        for (slot, byte) in request.ifr_name.iter_mut().zip(host.links()[0].interface.bytes()) {
            *slot = libc::c_char::from_ne_bytes([byte]);
        }
        request.ifr_ifru.ifru_data = config.as_mut_ptr().cast();
        libc::ioctl(socket.as_raw_fd(), libc::SIOCSHWTSTAMP, &raw mut request)
    };
    assert_eq!(result, 0, "{}", std::io::Error::last_os_error());
}
