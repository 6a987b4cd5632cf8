//! Changes of level on a GPIO line, for sensors, where the end of a pulse matters as its start does.

use std::io;
use std::time::Duration;

use gpiocdev::line::EventClock;

use super::edges::EdgeQueue;
use super::line::{self, Line};
use super::stamper::{Event, Source, Stamper};
use super::{LineSpec, Polarity, PulseInput, explain};
use crate::clock::convert::{Pairing, RawStamp};
use crate::clock::{KernelTime, Monotonic};

/// One change of level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change {
    /// When the kernel saw it. The uncertainty leaves out the latency of the interrupt.
    pub stamp: RawStamp,
    /// Whether the line rose.
    pub high: bool,
    /// Changes since the previous one that the kernel overwrote, or whose stamps were unsafe.
    pub lost: u32,
}

/// A line whose changes are captured.
pub struct Changes {
    line: Line,
    stamper: Stamper<Edges>,
}

impl Changes {
    /// Captures the edges of one polarity, or else both.
    pub fn open(spec: &LineSpec, only: Option<Polarity>) -> io::Result<Self> {
        let line = line::find(spec)?;
        let queue = EdgeQueue::open(&line, only, EventClock::Monotonic)?;
        let stamper = Stamper::new(Edges { queue, high: false })?;
        Ok(Self { line, stamper })
    }

    /// As [`PulseInput::wait`].
    pub fn wait(&mut self, timeout: Duration) -> io::Result<Option<Change>> {
        let edge = self.stamper.wait(timeout).map_err(|error| explain(&self.line, &error))?;
        let high = self.stamper.source.high;
        Ok(edge.map(|edge| Change { stamp: edge.stamp, high, lost: edge.lost }))
    }

    /// The line, and the clock that stamps its edges.
    pub fn describe(&self) -> String {
        format!("edges of {}, stamped on CLOCK_MONOTONIC", self.line)
    }
}

/// Passes every edge off as a start, since only those are stamped.
struct Edges {
    queue: EdgeQueue,
    /// The level after the last edge.
    high: bool,
}

impl Source for Edges {
    type Clock = Monotonic;

    fn pair(&self) -> io::Result<Pairing<Monotonic>> {
        Ok(Pairing::<Monotonic>::take())
    }

    fn next(&mut self, timeout: Duration) -> io::Result<Option<Event<Monotonic>>> {
        let Some(edge) = self.queue.next(timeout)? else { return Ok(None) };
        self.high = edge.polarity == Polarity::Rising;
        Ok(Some(Event { time: KernelTime::new(edge.time), starts: true, missed: edge.missed }))
    }

    fn describe(&self) -> String {
        self.queue.describe()
    }
}
