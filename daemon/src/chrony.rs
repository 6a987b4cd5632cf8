//! Feeds chrony's `SOCK` reference clock.

use std::io::{self, ErrorKind};
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;

use macrotick_client::status::Status;
use macrotick_hal::clock::{LocalClock, Realtime, convert::Pairing};
use macrotick_sync::{Input, Node};
use macrotick_timebase::{LocalTime, Span, State};

use crate::trouble::Trouble;

const PERIOD: Span = Span::from_secs(1);
const MAGIC: i32 = 0x534f_434b;
const NARROW_TIME: bool = size_of::<libc::timeval>() == 8;

pub(crate) struct Chrony {
    path: PathBuf,
    /// Never connected, so that each sample finds whichever chronyd has the path now.
    socket: UnixDatagram,
    due: LocalTime,
    samples: u64,
    trouble: Trouble,
}

impl Chrony {
    pub fn new(path: PathBuf) -> io::Result<Self> {
        let socket = UnixDatagram::unbound()?;
        socket.set_nonblocking(true)?;
        Ok(Self { path, socket, due: LocalTime::MIN, samples: 0, trouble: Trouble::default() })
    }

    pub fn due(&self) -> LocalTime {
        self.due
    }

    pub fn serve(&mut self, node: &mut Node, clock: LocalClock) {
        let now = clock.now();
        if now < self.due {
            return;
        }
        self.due = now + PERIOD;
        // A protocol that synchronises on demand would otherwise let the time lapse.
        node.handle(now, Input::Demand(PERIOD * 3));
        // The real system clock, which is the one that chrony steers, whatever the test clock.
        let pairing = Pairing::<Realtime>::take();
        let reading = node.read(clock.local(pairing.raw));
        let utc = reading.since_unix_epoch().filter(|_| reading.state != State::Strobe);
        let Some(utc) = utc else { return };
        let system = pairing.kernel.since_origin();
        let sent = self.socket.send_to(&sample(system, utc - system, NARROW_TIME), &self.path);
        self.samples += u64::from(sent.is_ok());
        self.trouble.set(sent.err().map(|error| self.explain(&error)));
    }

    pub fn describe(&self, status: &mut Status) {
        status.chrony_samples = Some(self.samples);
        status.warnings.extend(self.trouble.get());
    }

    fn explain(&self, error: &io::Error) -> String {
        let path = self.path.display();
        let remedy = match error.kind() {
            ErrorKind::PermissionDenied => "Let the daemon's user write to the socket".into(),
            ErrorKind::WouldBlock => "chronyd is not reading".into(),
            _ => format!("Waiting for a chronyd with `refclock SOCK {path}`"),
        };
        format!("Cannot send to chrony at {path}: {error}. {remedy}.")
    }
}

/// chrony's `struct sock_sample`: a `timeval`, the offset, then pulse, leap, padding and magic.
fn sample(system: Span, offset: Span, narrow: bool) -> Vec<u8> {
    let micros = system.as_nanos().div_euclid(1_000);
    let time = [micros.div_euclid(1_000_000), micros.rem_euclid(1_000_000)];
    let mut bytes = match time.map(i32::try_from) {
        [Ok(seconds), Ok(micros)] if narrow => [seconds, micros].map(i32::to_ne_bytes).concat(),
        // After 2038, a chronyd that works at all has a wide `time_t`.
        _ => time.map(i64::to_ne_bytes).concat(),
    };
    bytes.extend(offset.as_secs_f64().to_ne_bytes());
    bytes.extend([0, 0, 0, MAGIC].map(i32::to_ne_bytes).concat());
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_narrow_time_t_is_used_while_the_date_fits() {
        let narrow = sample(Span::from_nanos(7_000_009_999), Span::from_millis(-500), true);
        assert_eq!(narrow[..8], [7_i32.to_ne_bytes(), 9_i32.to_ne_bytes()].concat());
        assert_eq!(narrow[8..16], (-0.5_f64).to_ne_bytes());
        assert_eq!(narrow[28..], MAGIC.to_ne_bytes());
        assert_eq!(sample(Span::from_secs(1 << 31), Span::ZERO, true).len(), 40);
    }
}
