//! Turns a device's events into edges on the raw clock, and accounts for those that are lost.

use std::io;
use std::time::{Duration, Instant};

use macrotick_timebase::Span;

use super::{Edge, PulseInput};
use crate::clock::convert::{Floors, Pairing};
use crate::clock::{KernelTime, SuspendWatch};

/// A stamp's uncertainty includes whatever its clock was slewed by since the last floor.
pub(super) const FLOOR_PERIOD: Duration = Duration::from_millis(50);

/// A change of level, as the kernel reports it.
pub(super) struct Event<C> {
    pub time: KernelTime<C>,
    /// Whether it starts a pulse, rather than ends one.
    pub starts: bool,
    /// Starts of pulses that the kernel counted since the previous event, and did not deliver.
    pub missed: u32,
}

/// A device that queues events.
pub(super) trait Source {
    /// The clock of its stamps.
    type Clock: Copy;

    /// Reads that clock against the raw one.
    fn pair(&self) -> io::Result<Pairing<Self::Clock>>;

    /// With a timeout of zero, `None` means that the queue is empty.
    fn next(&mut self, timeout: Duration) -> io::Result<Option<Event<Self::Clock>>>;

    fn describe(&self) -> String;
}

pub(super) struct Stamper<S: Source> {
    pub source: S,
    floors: Floors<S::Clock>,
    suspend: SuspendWatch,
    /// Pulses lost since the last edge.
    pub lost: u32,
    start: Option<KernelTime<S::Clock>>,
    width: Option<Span>,
}

impl<S: Source> Stamper<S> {
    pub fn new(source: S) -> io::Result<Self> {
        let floors = Floors::new(source.pair()?);
        Ok(Self { source, floors, suspend: SuspendWatch::new(), lost: 0, start: None, width: None })
    }

    fn next_event(&mut self, timeout: Duration) -> io::Result<Option<Event<S::Clock>>> {
        let floor = self.source.pair()?;
        if let Some(event) = self.source.next(Duration::ZERO)? {
            return Ok(Some(event));
        }
        self.floors.raise(floor);
        self.source.next(timeout.min(FLOOR_PERIOD))
    }

    fn take(&mut self, event: &Event<S::Clock>) -> io::Result<Option<Edge>> {
        let start = self.start.take().filter(|_| event.missed == 0);
        let width = self.width.take().filter(|_| event.missed == 0);
        self.lost = self.lost.saturating_add(event.missed);
        if !event.starts {
            self.width = start.map(|start| event.time - start).filter(|&w| w > Span::ZERO);
            return Ok(None);
        }
        let after = self.source.pair()?;
        if self.suspend.slept() {
            self.floors = Floors::new(after);
        }
        let Some(stamp) = self.floors.to_raw(event.time, after) else {
            self.lost = self.lost.saturating_add(1);
            return Ok(None);
        };
        self.start = Some(event.time);
        Ok(Some(Edge { stamp, lost: std::mem::take(&mut self.lost), width }))
    }
}

impl<S: Source> PulseInput for Stamper<S> {
    fn wait(&mut self, timeout: Duration) -> io::Result<Option<Edge>> {
        let began = Instant::now();
        loop {
            if self.suspend.slept() {
                self.floors = Floors::new(self.source.pair()?);
            }
            match self.next_event(timeout.saturating_sub(began.elapsed())) {
                Ok(Some(event)) => {
                    if let Some(edge) = self.take(&event)? {
                        return Ok(Some(edge));
                    }
                }
                Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
                _ => {}
            }
            if began.elapsed() >= timeout {
                return Ok(None);
            }
        }
    }

    fn describe(&self) -> String {
        self.source.describe()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;
    use crate::clock::{Monotonic, raw_now};

    struct Queue(VecDeque<Event<Monotonic>>);

    impl Source for Queue {
        type Clock = Monotonic;

        fn pair(&self) -> io::Result<Pairing<Monotonic>> {
            Ok(Pairing::take())
        }

        fn next(&mut self, _: Duration) -> io::Result<Option<Event<Monotonic>>> {
            Ok(self.0.pop_front())
        }

        fn describe(&self) -> String {
            "a queue".into()
        }
    }

    /// The edges of events that are so many microseconds after the opening.
    fn edges(events: &[(i64, bool, u32)]) -> Vec<Edge> {
        let mut input = Stamper::new(Queue(VecDeque::new())).expect("a queue opens");
        let origin = KernelTime::<Monotonic>::now().since_origin();
        input.source.0.extend(events.iter().map(|&(micros, starts, missed)| Event {
            time: KernelTime::new(origin + Span::from_micros(micros)),
            starts,
            missed,
        }));
        std::thread::sleep(Duration::from_millis(2));
        std::iter::from_fn(|| input.wait(Duration::from_millis(200)).expect("it works")).collect()
    }

    #[test]
    fn an_edge_carries_the_width_of_the_pulse_before() {
        let before = raw_now();
        let edges = edges(&[(10, true, 0), (40, false, 0), (110, true, 0), (210, true, 0)]);
        let widths: Vec<_> = edges.iter().map(|edge| edge.width).collect();
        assert_eq!(widths, [None, Some(Span::from_micros(30)), None]);
        assert!((before..raw_now()).contains(&edges[0].stamp.at));
    }

    #[test]
    fn missed_and_unsafe_edges_are_counted_and_give_no_width() {
        let stale = (-5_000_000, true, 0);
        let edges = edges(&[stale, (10, true, 0), (40, false, 2), (110, true, 1), (210, true, 0)]);
        let seen: Vec<_> = edges.iter().map(|edge| (edge.lost, edge.width)).collect();
        assert_eq!(seen, [(1, None), (3, None), (0, None)]);
    }
}
