//! Edges of a GPIO line, through version 2 of the character device.

use std::io;
use std::time::Duration;

use gpiocdev::line::EventClock;
use macrotick_timebase::Span;

use super::edges::EdgeQueue;
use super::line::{self, Line};
use super::stamper::{Event, Source, Stamper};
use super::{Edge, LineSpec, Polarity, PulseInput, counter, explain};
use crate::clock::convert::Pairing;
use crate::clock::{KernelTime, Monotonic, raw_now};

/// One step of the counter that a timestamp engine latches, generously.
const COUNTER_STEP: Span = Span::from_nanos(100);
/// So many stamps in a row that do not fit the counter show that the engine has another clock.
const MOST_MISFITS: u32 = 3;

/// Uses the hardware timestamp engine for as long as its stamps fit the system counter.
pub(super) struct Input {
    line: Line,
    polarity: Polarity,
    /// Empty only after a failure to request the line again.
    stamper: Option<Stamper<Gpio>>,
    has_engine: bool,
    on_engine: bool,
}

impl Input {
    pub fn open(spec: &LineSpec, polarity: Polarity) -> io::Result<Self> {
        let line = line::find(spec)?;
        let engine = Gpio::open(&line, polarity, EventClock::Hte).ok();
        let has_engine = engine.is_some();
        let engine = engine.filter(|_| counter::read().is_some());
        let on_engine = engine.is_some();
        let fall_back = || Gpio::open(&line, polarity, EventClock::Monotonic);
        let stamper = Some(Stamper::new(engine.map_or_else(fall_back, Ok)?)?);
        Ok(Self { line, polarity, stamper, has_engine, on_engine })
    }
}

impl PulseInput for Input {
    fn wait(&mut self, timeout: Duration) -> io::Result<Option<Edge>> {
        let stamper = self.stamper.as_mut().ok_or(io::ErrorKind::NotConnected)?;
        let edge = stamper.wait(timeout).map_err(|error| explain(&self.line, &error))?;
        let lost = stamper.lost;
        if self.on_engine && lost >= MOST_MISFITS {
            (self.on_engine, self.stamper) = (false, None);
            let gpio = Gpio::open(&self.line, self.polarity, EventClock::Monotonic)?;
            self.stamper.insert(Stamper::new(gpio)?).lost = lost;
        }
        Ok(edge)
    }

    fn describe(&self) -> String {
        let clock = match (self.on_engine, self.has_engine) {
            (true, _) => "by the hardware timestamp engine",
            (false, true) => "on CLOCK_MONOTONIC, as the timestamp engine's clock cannot be read",
            (false, false) => "on CLOCK_MONOTONIC",
        };
        format!("{} edges of {}, stamped {clock}", self.polarity, self.line)
    }
}

/// `CLOCK_MONOTONIC` or the engine's counter, whichever the line was requested with.
#[derive(Clone, Copy)]
enum LineClock {}

struct Gpio {
    queue: EdgeQueue,
    clock: EventClock,
    polarity: Polarity,
    both_edges: bool,
    last: Option<Polarity>,
}

impl Gpio {
    fn open(line: &Line, polarity: Polarity, clock: EventClock) -> io::Result<Self> {
        let both = EdgeQueue::open(line, None, clock);
        let both_edges = both.is_ok();
        let queue = both.or_else(|_| EdgeQueue::open(line, Some(polarity), clock))?;
        Ok(Self { queue, clock, polarity, both_edges, last: None })
    }

    /// Watching both edges, the kernel tells them apart by reading the level some time later, and
    /// so mistakes the start of a short pulse for its end. Watching one, it cannot.
    fn watch_starts_only(&mut self) -> io::Result<()> {
        self.both_edges = false;
        self.queue.narrow(self.polarity)
    }
}

impl Source for Gpio {
    type Clock = LineClock;

    fn pair(&self) -> io::Result<Pairing<LineClock>> {
        if self.clock != EventClock::Hte {
            let Pairing { raw, kernel, uncertainty } = Pairing::<Monotonic>::take();
            return Ok(Pairing {
                raw,
                kernel: KernelTime::new(kernel.since_origin()),
                uncertainty,
            });
        }
        let (before, count, after) = (raw_now(), counter::read(), raw_now());
        let kernel = KernelTime::new(count.ok_or(io::ErrorKind::Unsupported)?);
        let half = (after - before) / 2;
        Ok(Pairing { raw: before + half, kernel, uncertainty: half + COUNTER_STEP })
    }

    fn next(&mut self, timeout: Duration) -> io::Result<Option<Event<LineClock>>> {
        let Some(edge) = self.queue.next(timeout)? else { return Ok(None) };
        let (starts, gap) = (edge.polarity == self.polarity, edge.missed);
        let mut missed = if self.both_edges { starts_among(gap, starts) } else { gap };
        let repeated = self.last.replace(edge.polarity) == Some(edge.polarity);
        if self.both_edges && repeated && gap == 0 {
            missed = u32::from(!starts);
            self.watch_starts_only()?;
        }
        Ok(Some(Event { time: KernelTime::new(edge.time), starts, missed }))
    }

    fn describe(&self) -> String {
        self.queue.describe()
    }
}

/// How many of `gap` alternating edges started a pulse, given what the edge after them does.
fn starts_among(gap: u32, next_starts: bool) -> u32 {
    if next_starts { gap / 2 } else { gap.div_ceil(2) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lost_end_is_not_a_lost_pulse() {
        assert_eq!([0, 1, 2, 3].map(|gap| starts_among(gap, true)), [0, 0, 1, 1]);
        assert_eq!([0, 1, 2, 3].map(|gap| starts_among(gap, false)), [0, 1, 1, 2]);
    }
}
