//! A network card's own clock, the PHC. It is only ever read: `ptp4l` may steer and step it.

use std::fs::File;
use std::io;

use macrotick_timebase::{RawTime, Span};

use super::convert::{Pairing, RawStamp, to_raw};
use super::correlation::Correlation;
use super::{KernelTime, Realtime, SuspendWatch};
use crate::ioctl::{self, Offsets, PreciseOffset, Time};

/// Both counters move in steps.
const STEPS: Span = Span::from_nanos(100);
const SAMPLES: u32 = 3;
/// A clock that takes longer to read sits behind a serial bus, as a PHY's does.
const SLOW: Span = Span::from_micros(15);

/// Marks a time as a card's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hardware {}

/// The ways to read a card's clock against the host's, best first.
#[derive(Clone, Copy, Debug)]
enum Method {
    CrossStamp,
    AroundRaw,
    AroundRealtime,
    /// Also around the driver's own work, which makes it wider.
    Basic,
}

#[derive(Debug)]
pub(crate) struct CardClock {
    pub device: File,
    method: Method,
    slow: bool,
    correlation: Correlation<Hardware>,
    suspend: SuspendWatch,
}

impl CardClock {
    pub fn new(device: File) -> io::Result<Self> {
        let works = |method: &Method| method.pair(&device).is_ok();
        let method = [Method::CrossStamp, Method::AroundRaw, Method::AroundRealtime];
        let method = method.into_iter().find(works).unwrap_or(Method::Basic);
        let first = method.pair(&device)?;
        let (slow, correlation) = (first.uncertainty * 2 > SLOW, Correlation::new(first));
        Ok(Self { device, method, slow, correlation, suspend: SuspendWatch::new() })
    }

    pub fn is_slow(&self) -> bool {
        self.slow
    }

    /// Takes a reading. Stamps are the narrower, the closer readings lie around them.
    pub fn read(&mut self) -> io::Result<()> {
        let reading = self.method.pair(&self.device)?;
        if self.suspend.slept() {
            self.correlation = Correlation::new(reading);
        } else {
            self.correlation.add(reading);
        }
        Ok(())
    }

    /// The raw time of an event that came after `since`. `None` if a step has made that unsafe.
    pub fn convert(
        &mut self,
        stamp: KernelTime<Hardware>,
        since: RawTime,
    ) -> io::Result<Option<RawStamp>> {
        self.read()?;
        Ok(self.correlation.to_raw(stamp, since))
    }
}

impl Method {
    fn pair(self, device: &File) -> io::Result<Pairing<Hardware>> {
        if let Self::CrossStamp = self {
            let cross = ioctl::PTP_SYS_OFFSET_PRECISE.on(device, PreciseOffset::default())?;
            let (raw, kernel) = (RawTime::default() + cross.raw.span(), cross.device.span());
            return Ok(Pairing { raw, kernel: KernelTime::new(kernel), uncertainty: STEPS });
        }
        // A step of the system clock spoils one attempt.
        for _ in 0..3 {
            let floor = Pairing::<Realtime>::take();
            let Some([before, clock, after]) = self.sandwich(device)? else { continue };
            let ceiling = Pairing::take();
            let raw = |time: Time| match self {
                Self::AroundRaw => {
                    Some(RawStamp { at: RawTime::default() + time.span(), uncertainty: Span::ZERO })
                }
                _ => to_raw(KernelTime::new(time.span()), &[floor], ceiling),
            };
            if let (Some(before), Some(after)) = (raw(before), raw(after)) {
                let half = (after.at - before.at) / 2;
                let uncertainty = half.abs() + before.uncertainty.max(after.uncertainty) + STEPS;
                let kernel = KernelTime::new(clock.span());
                return Ok(Pairing { raw: before.at + half, kernel, uncertainty });
            }
        }
        Err(io::Error::other("the PTP clock cannot be compared with the system clock"))
    }

    /// The tightest of some reads of the card's clock, each between two reads of the host's.
    fn sandwich(self, device: &File) -> io::Result<Option<[Time; 3]>> {
        let tightest = |times: &[Time], stride| {
            let reads = times.windows(3).step_by(stride).take(SAMPLES as usize);
            reads.map(|t| [t[0], t[1], t[2]]).min_by_key(|t| t[2].span() - t[0].span())
        };
        let raw = matches!(self, Self::AroundRaw);
        let clock = if raw { libc::CLOCK_MONOTONIC_RAW } else { libc::CLOCK_REALTIME };
        Ok(match self {
            Self::Basic => {
                tightest(&ioctl::PTP_SYS_OFFSET.on(device, Offsets::new(SAMPLES, clock))?.times, 2)
            }
            _ => tightest(
                &ioctl::PTP_SYS_OFFSET_EXTENDED.on(device, Offsets::new(SAMPLES, clock))?.times,
                3,
            ),
        })
    }
}
