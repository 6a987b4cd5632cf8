//! Edges on a pin of a PTP clock, stamped by that clock's hardware.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::fd::AsFd;
use std::path::Path;
use std::time::{Duration, Instant};

use macrotick_timebase::{RawTime, Span};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};

use super::both_edges::BothEdges;
use super::stamper::FLOOR_PERIOD;
use super::{Edge, Polarity, PulseInput, explain};
use crate::clock::card::CardClock;
use crate::clock::{KernelTime, raw_now};
use crate::ioctl::{self, ExttsRequest, Pin, PtpCaps, Time};

const ENABLE: u32 = 1;
const RISING: u32 = 2;
const FALLING: u32 = 4;
const EXTERNAL_STAMPS: u32 = 1;
/// An edge is queued within this. A compute module's driver looks for one every 250 ms.
const QUEUEING: Span = Span::from_millis(400);

pub(super) struct Ptp {
    clock: CardClock,
    channel: u32,
    name: String,
    both_edges: Option<BothEdges>,
    /// When the queue was last found empty.
    empty: RawTime,
    lost: u32,
}

impl Ptp {
    pub fn open(path: &Path, pin: &str, polarity: Polarity) -> io::Result<Self> {
        let name = format!("{}:{pin}", path.display());
        let failed = |error| explain(&name, &error);
        let device = File::options().read(true).write(true).open(path).map_err(failed)?;
        let channel = route(&device, pin).map_err(failed)?;
        let clock = CardClock::new(device).map_err(failed)?;
        let request = |edges| ExttsRequest::new(channel, ENABLE | edges);
        let edge = if polarity == Polarity::Rising { RISING } else { FALLING };
        let mut both_edges = None;
        match ioctl::PTP_EXTTS_REQUEST2.on(&clock.device, request(edge)) {
            // Under the first version of the call, a driver may stamp both edges without saying so.
            Err(error) if error.raw_os_error() == Some(libc::ENOTTY) => {
                ioctl::PTP_EXTTS_REQUEST.on(&clock.device, request(edge))
            }
            Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => {
                both_edges = Some(BothEdges::default());
                ioctl::PTP_EXTTS_REQUEST2.on(&clock.device, request(RISING | FALLING))
            }
            result => result,
        }
        .map_err(|error| explain(format!("{name} cannot stamp {polarity} edges"), &error))?;
        let which = if both_edges.is_some() { "leading".into() } else { polarity.to_string() };
        let name = format!("{which} edges of {name}");
        Ok(Self { clock, channel, name, both_edges, empty: raw_now(), lost: 0 })
    }

    fn next(&mut self, timeout: Duration) -> io::Result<Option<Span>> {
        let millis = u16::try_from(timeout.as_micros().div_ceil(1_000)).unwrap_or(u16::MAX);
        let began = raw_now();
        match poll(&mut [PollFd::new(self.clock.device.as_fd(), PollFlags::POLLIN)], millis) {
            Ok(0) => self.empty = began,
            Ok(_) => {
                let mut bytes = [0; 32];
                self.clock.device.read_exact(&mut bytes)?;
                return Ok(stamp_of(bytes, self.channel));
            }
            Err(Errno::EINTR) => {}
            Err(error) => return Err(error.into()),
        }
        // On a compute module, a read destroys an edge that waits to be fetched.
        if !self.clock.is_slow() {
            self.clock.read()?;
        }
        Ok(None)
    }

    fn take(&mut self, time: Span) -> io::Result<Option<Edge>> {
        let width = self.both_edges.as_mut().map(|both| both.start(time)).transpose()?;
        if width == Some(None) {
            return Ok(None);
        }
        let since = self.empty - if self.clock.is_slow() { QUEUEING } else { Span::ZERO };
        let stamp = self.clock.convert(KernelTime::new(time), since)?;
        self.lost = self.lost.saturating_add(stamp.is_none().into());
        Ok(stamp.map(|stamp| Edge {
            stamp,
            lost: std::mem::take(&mut self.lost),
            width: width.flatten(),
        }))
    }
}

/// Connects the pin to a channel, and says which.
fn route(device: &File, wanted: &str) -> io::Result<u32> {
    let caps = ioctl::PTP_CLOCK_GETCAPS.on(device, PtpCaps::default())?;
    let number = wanted.parse::<u32>().ok();
    let refuse = |why: String| io::Error::new(ErrorKind::InvalidInput, why);
    if caps.pins == 0 {
        let why = format!("the clock has no pins, and {} channels, counted from 0", caps.channels);
        return number.filter(|&channel| channel < caps.channels).ok_or_else(|| refuse(why));
    }
    let pins = (0..caps.pins).map(|index| ioctl::PTP_PIN_GETFUNC.on(device, Pin::new(index)));
    let pins = pins.collect::<io::Result<Vec<_>>>()?;
    let found = pins.iter().find(|pin| pin.name() == wanted || Some(pin.index) == number);
    let names = || Vec::from_iter(pins.iter().map(Pin::name)).join(", ");
    let mut pin = *found.ok_or_else(|| refuse(format!("the clock's pins are: {}", names())))?;
    if pin.function != EXTERNAL_STAMPS {
        let free = |&c: &u32| !pins.iter().any(|p| p.function == EXTERNAL_STAMPS && p.channel == c);
        let channel = (0..caps.channels).find(free);
        pin.channel = channel.ok_or_else(|| refuse("the clock has no free channel".into()))?;
        pin.function = EXTERNAL_STAMPS;
        ioctl::PTP_PIN_SETFUNC.on(device, pin)?;
    }
    Ok(pin.channel)
}

impl PulseInput for Ptp {
    fn wait(&mut self, timeout: Duration) -> io::Result<Option<Edge>> {
        let began = Instant::now();
        loop {
            let time = self.next(timeout.saturating_sub(began.elapsed()).min(FLOOR_PERIOD))?;
            let edge = time.map(|time| self.take(time)).transpose()?.flatten();
            if edge.is_some() || began.elapsed() >= timeout {
                return Ok(edge);
            }
        }
    }

    fn describe(&self) -> String {
        format!("{}, stamped by the PTP clock", self.name)
    }
}

impl Drop for Ptp {
    fn drop(&mut self) {
        // The channel outlives the file. It fails only if the device has gone.
        let _ = ioctl::PTP_EXTTS_REQUEST.on(&self.clock.device, ExttsRequest::new(self.channel, 0));
    }
}

/// The time in a `ptp_extts_event`, if it is of this channel.
fn stamp_of(event: [u8; 32], channel: u32) -> Option<Span> {
    let seconds = i64::from_ne_bytes(*event.first_chunk()?);
    let nanos = i32::from_ne_bytes(*event[8..].first_chunk()?);
    let index = u32::from_ne_bytes(*event[16..].first_chunk()?);
    (index == channel).then(|| Time::new(seconds, nanos).span())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_events_of_one_channel_are_taken() {
        let mut event = [0; 32];
        event[..8].copy_from_slice(&5_i64.to_ne_bytes());
        event[8..12].copy_from_slice(&7_u32.to_ne_bytes());
        event[16..20].copy_from_slice(&1_u32.to_ne_bytes());
        assert_eq!(stamp_of(event, 1), Some(Span::from_nanos(5_000_000_007)));
        assert_eq!(stamp_of(event, 0), None);
    }
}
