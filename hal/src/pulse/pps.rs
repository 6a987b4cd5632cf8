//! Edges of a PPS device (RFC 2783), which keeps only the latest of each kind.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use macrotick_timebase::Span;

use super::stamper::{Event, Source};
use super::{Polarity, explain};
use crate::clock::convert::Pairing;
use crate::clock::{KernelTime, Realtime};
use crate::ioctl::{
    PPS_FETCH, PPS_GETCAP, PPS_GETPARAMS, PPS_SETPARAMS, PpsFetch, PpsInfo, PpsParams, Time,
};

/// Bits of the mode, for assert and for clear.
const CAPTURE: [u32; 2] = [0x01, 0x02];
const OFFSET: [u32; 2] = [0x10, 0x20];
/// The kernel rounds a timeout down to its ticks, and does not wait at all for less than one.
const LONGEST_TICK: Duration = Duration::from_millis(10);

/// The device whose name in sysfs is `name`.
pub(super) fn find(name: &str) -> io::Result<PathBuf> {
    let mut all = Vec::new();
    for entry in fs::read_dir("/sys/class/pps").into_iter().flatten().flatten() {
        let label = fs::read_to_string(entry.path().join("name")).unwrap_or_default();
        all.push((label.trim().to_owned(), Path::new("/dev").join(entry.file_name())));
    }
    let list: Vec<_> = all.iter().map(|(n, path)| format!("{n} ({})", path.display())).collect();
    let list = if list.is_empty() { "none".into() } else { list.join(", ") };
    let mut found = all.into_iter().filter(|(label, _)| label == name);
    let (kind, why) = match (found.next(), found.next()) {
        (Some((_, path)), None) => return Ok(path),
        (None, _) => (ErrorKind::NotFound, "no"),
        _ => (ErrorKind::InvalidInput, "more than one"),
    };
    Err(io::Error::new(kind, format!("{why} PPS device is called `{name}`; this host has: {list}")))
}

pub(super) struct Pps {
    device: File,
    path: PathBuf,
    cursor: Cursor,
}

impl Pps {
    pub fn open(path: &Path, polarity: Polarity) -> io::Result<Self> {
        let failed = |error| explain(path.display(), &error);
        // A serial port named by mistake must neither block nor become the terminal.
        let flags = libc::O_NONBLOCK | libc::O_NOCTTY;
        let device = File::options().read(true).custom_flags(flags).open(path).map_err(failed)?;
        let start = usize::from(polarity == Polarity::Falling);
        let mut params = PPS_GETPARAMS.on(&device, PpsParams::default()).map_err(failed)?;
        if params.mode & CAPTURE[start] == 0 {
            let refuse = |why: &str| io::Error::other(format!("{} {why}", path.display()));
            if PPS_GETCAP.on(&device, 0).map_err(failed)? & CAPTURE[start] == 0 {
                return Err(refuse("cannot capture that edge; choose it in the driver's overlay"));
            }
            // Other programs share the mode, so nothing is taken out of it.
            params.mode |= CAPTURE[start];
            PPS_SETPARAMS.on(&device, params).map_err(|error| {
                refuse(&format!("is not set to that edge, and that takes CAP_SYS_TIME: {error}"))
            })?;
        }
        let offset = |kind: usize| match params.mode & OFFSET[kind] {
            0 => Span::ZERO,
            _ => params.offsets[kind].span(),
        };
        let seen = PPS_FETCH.on(&device, PpsFetch::default()).map_err(failed)?.info.sequences;
        let cursor = Cursor { start, seen, offsets: [offset(0), offset(1)] };
        Ok(Self { device, path: path.into(), cursor })
    }

    /// A device whose driver has gone stays open, and merely falls silent.
    fn check_present(&self) -> io::Result<()> {
        let named = fs::metadata(&self.path).map_err(|e| explain(self.path.display(), &e))?;
        if named.ino() == self.device.metadata()?.ino() {
            return Ok(());
        }
        Err(io::Error::other(format!("{} was replaced", self.path.display())))
    }
}

impl Source for Pps {
    type Clock = Realtime;

    fn pair(&self) -> io::Result<Pairing<Realtime>> {
        Ok(Pairing::take())
    }

    fn next(&mut self, timeout: Duration) -> io::Result<Option<Event<Realtime>>> {
        let wait = if timeout.is_zero() { timeout } else { timeout.max(LONGEST_TICK) };
        let timeout = Time::new(0, wait.as_nanos().try_into().unwrap_or(999_999_999));
        match PPS_FETCH.on(&self.device, PpsFetch { timeout, ..PpsFetch::default() }) {
            Ok(fetch) => Ok(self.cursor.advance(&fetch.info)),
            Err(error) if error.kind() == ErrorKind::TimedOut => {
                self.check_present().map(|()| None)
            }
            Err(error) => Err(explain(self.path.display(), &error)),
        }
    }

    fn describe(&self) -> String {
        let edge = ["assert", "clear"][self.cursor.start];
        format!("{edge} edges of {}, stamped on CLOCK_REALTIME", self.path.display())
    }
}

/// How far the device's two sequences, assert and clear, have been read.
struct Cursor {
    /// Which of them starts a pulse.
    start: usize,
    seen: [u32; 2],
    /// What another program has told the kernel to add to the stamps.
    offsets: [Span; 2],
}

impl Cursor {
    /// The earlier of the events that are new.
    fn advance(&mut self, info: &PpsInfo) -> Option<Event<Realtime>> {
        let time = |kind: usize| info.times[kind].span() - self.offsets[kind];
        let new = (0..2).filter(|&kind| info.sequences[kind] != self.seen[kind]);
        let kind = new.min_by_key(|&kind| time(kind))?;
        let gap = info.sequences[kind].wrapping_sub(self.seen[kind]) - 1;
        let (time, starts) = (KernelTime::new(time(kind)), kind == self.start);
        self.seen[kind] = info.sequences[kind];
        Some(Event { time, starts, missed: if starts { gap } else { 0 } })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_come_in_order_and_overwritten_ones_are_counted_across_a_wrap() {
        let mut cursor = Cursor { start: 0, seen: [u32::MAX, 7], offsets: [Span::ZERO; 2] };
        let mut info = PpsInfo::default();
        (info.sequences, info.times) = ([2, 10], [Time::new(9, 0), Time::new(8, 100)]);
        let events = std::iter::from_fn(|| cursor.advance(&info));
        assert_eq!(Vec::from_iter(events.map(|e| (e.starts, e.missed))), [(false, 0), (true, 2)]);
    }

    #[test]
    fn another_kind_of_file_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let error = Pps::open(file.path(), Polarity::Rising).err().unwrap();
        assert!(error.to_string().contains("another kind of device"), "{error}");
    }
}
