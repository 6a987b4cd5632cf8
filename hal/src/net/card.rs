//! Asks a network card what it can stamp, and turns its stamps on.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::AsRawFd;
use std::path::PathBuf;

use libc::{HWTSTAMP_FILTER_ALL, HWTSTAMP_FILTER_NONE, HWTSTAMP_TX_OFF, HWTSTAMP_TX_ON};
use libc::{HWTSTAMP_FILTER_PTP_V2_EVENT, HWTSTAMP_FILTER_PTP_V2_L4_EVENT};
use socket2::{Domain, Socket, Type};

use super::Interface;
use crate::privilege::Warden;

const GET_DRIVER: u32 = 0x03;
const GET_STAMPS: u32 = 0x41;
const NEEDED: u32 = libc::SOF_TIMESTAMPING_TX_HARDWARE | libc::SOF_TIMESTAMPING_RX_HARDWARE;
/// The receive filters that will do, widest first.
const FILTERS: [u32; 3] =
    [HWTSTAMP_FILTER_ALL, HWTSTAMP_FILTER_PTP_V2_EVENT, HWTSTAMP_FILTER_PTP_V2_L4_EVENT];

/// A network card whose driver claims that it stamps packets.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Card {
    /// Its interface's name.
    pub name: String,
    /// Its interface's index.
    pub index: u32,
    /// Its clock. A host may have several.
    pub clock: PathBuf,
    /// It stamps only [PTP frames](super::frame).
    pub needs_frames: bool,
}

impl Card {
    /// The card of an interface, if it claims to stamp in both directions. This needs no privilege.
    pub fn of(interface: &Interface) -> Option<Self> {
        // `ethtool_ts_info`.
        let mut info = [0; 11];
        info[0] = GET_STAMPS;
        let [_, abilities, clock, .., filters, _, _, _] =
            ask(&interface.name, libc::SIOCETHTOOL, info).ok()?;
        (abilities & NEEDED == NEEDED && clock != u32::MAX).then(|| Self {
            name: interface.name.clone(),
            index: interface.index,
            clock: format!("/dev/ptp{clock}").into(),
            needs_frames: filters & 1 << HWTSTAMP_FILTER_ALL == 0,
        })
    }

    /// Whether its stamps are on, if the driver can say.
    pub fn is_on(&self) -> Option<bool> {
        let [_, transmit, filter] = self.setting()?;
        let enough = if self.needs_frames { &FILTERS[..] } else { &FILTERS[..1] };
        Some(transmit != HWTSTAMP_TX_OFF && enough.contains(&filter))
    }

    /// Turns its stamps on, which needs `CAP_NET_ADMIN` unless they are. All programs share the setting,
    /// so it is only ever widened.
    pub fn turn_on(&mut self, warden: Option<&Warden>) -> io::Result<()> {
        if self.is_on() == Some(true) {
            return Ok(());
        }
        let [flags, transmit, current] = self.setting().unwrap_or_default();
        // A mode beyond "on" stamps what that does, and more.
        let transmit = transmit.max(HWTSTAMP_TX_ON);
        let mut result = Ok(());
        for filter in FILTERS.into_iter().filter(|&filter| covers(filter, current)) {
            let name = self.name.clone();
            match Warden::run(warden, move || {
                ask(&name, libc::SIOCSHWTSTAMP, [flags, transmit, filter])
            }) {
                Ok([.., granted]) => {
                    self.needs_frames = granted != HWTSTAMP_FILTER_ALL;
                    return Ok(());
                }
                Err(error) if error.raw_os_error() == Some(libc::ERANGE) => result = Err(error),
                Err(error) => return Err(error),
            }
        }
        result
    }

    /// `hwtstamp_config`: flags, the transmit mode and the receive filter.
    fn setting(&self) -> Option<[u32; 3]> {
        ask(&self.name, libc::SIOCGHWTSTAMP, [0; 3]).ok()
    }
}

/// Whether a filter stamps all that another does. Those of PTPv2 are numbered in threes: UDP, Ethernet, both.
fn covers(filter: u32, other: u32) -> bool {
    let group = if filter == HWTSTAMP_FILTER_PTP_V2_EVENT { 9 } else { 3 };
    let first = HWTSTAMP_FILTER_PTP_V2_L4_EVENT;
    filter == HWTSTAMP_FILTER_ALL
        || other == HWTSTAMP_FILTER_NONE
        || (first..first + group).contains(&other)
}

/// Whether an interface's driver can take its software transmit stamp after the packet has left. The
/// Pi 5's `macb` does: it hands the packet over first, and a card that is sending goes straight on.
pub fn stamps_after_departure(interface: &Interface) -> bool {
    // `ethtool_drvinfo`, which begins with the driver's name.
    let mut info = [0; 49];
    info[0] = GET_DRIVER;
    ask(&interface.name, libc::SIOCETHTOOL, info)
        .is_ok_and(|info| info[1].to_ne_bytes() == *b"macb")
}

/// Makes a request of an interface. `words` must be as long as the request's structure.
pub(super) fn ask<const N: usize>(
    interface: &str,
    code: impl TryInto<libc::Ioctl>,
    mut words: [u32; N],
) -> io::Result<[u32; N]> {
    let code = code.try_into().map_err(|_| io::ErrorKind::InvalidInput)?;
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    // SAFETY: zero is a valid `ifreq`, and its name keeps a closing zero. The kernel touches only that
    // and the structure, which `words` holds whole and for which any bytes are valid.
    let result = unsafe {
        let mut request: libc::ifreq = std::mem::zeroed();
        for (slot, byte) in request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(interface.bytes())
        {
            *slot = libc::c_char::from_ne_bytes([byte]);
        }
        request.ifr_ifru.ifru_data = words.as_mut_ptr().cast();
        libc::ioctl(socket.as_raw_fd(), code, &raw mut request)
    };
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(words) }
}

#[cfg(test)]
mod tests {
    use libc::{HWTSTAMP_FILTER_PTP_V1_L4_EVENT, HWTSTAMP_FILTER_PTP_V2_L2_EVENT};

    use super::*;

    #[test]
    fn no_filter_is_narrowed() {
        let allowed = |current| FILTERS.map(|filter| covers(filter, current));
        assert_eq!(allowed(HWTSTAMP_FILTER_NONE), [true; 3]);
        assert_eq!(allowed(HWTSTAMP_FILTER_PTP_V2_L2_EVENT), [true, true, false]);
        assert_eq!(allowed(HWTSTAMP_FILTER_PTP_V1_L4_EVENT), [true, false, false]);
        assert_eq!(allowed(HWTSTAMP_FILTER_ALL), [true, false, false]);
    }
}
