//! The cluster's events in the order that all nodes agree on.

use std::borrow::Borrow;
use std::collections::VecDeque;
use std::task::Poll;
use std::time::{Duration, Instant};

use macrotick_timebase::{Event, HoldBack, LocalTime, Span};

use super::{Item, Joined, Record};
use crate::control::{Control, Error, Replies};

/// How often the held events are sorted. Doing it for each arrival would choke on a burst.
const STEP: Duration = Duration::from_millis(10);

/// What an ordered watcher is told.
#[derive(Clone, Debug, PartialEq)]
pub struct Delivery {
    /// An event, or a gap. Gaps are not held.
    pub item: Item,
    /// The event came after its place had passed, and stands outside the agreed order.
    pub late: bool,
}

struct Held(Event, Joined<Record>);

impl Held {
    fn deliver(self, late: bool) -> Joined<Delivery> {
        self.1.map(|record| Delivery { item: Item::Event(record), late })
    }
}

impl Borrow<Event> for Held {
    fn borrow(&self) -> &Event {
        &self.0
    }
}

/// A watch that holds each event back. An error is its last item, and follows all that was held.
pub struct Ordered {
    watch: Option<Replies<Joined<Item>>>,
    held: HoldBack<Held>,
    ready: VecDeque<Result<Joined<Delivery>, Error>>,
    start: Instant,
    sorted: Instant,
}

impl Control {
    /// Every event from now on, delayed by `hold`. All nodes deliver the same sequence if every
    /// strobe reaches them within half of that.
    pub fn watch_ordered(&self, hold: Span) -> Result<Ordered, Error> {
        let (watch, start) = (Some(self.watch_joined()?), Instant::now());
        let held = HoldBack::new(hold);
        Ok(Ordered { watch, held, ready: VecDeque::new(), start, sorted: start })
    }
}

impl Ordered {
    /// As `next`, but pending if nothing is due within about `timeout`.
    pub fn next_within(&mut self, timeout: Duration) -> Poll<Option<Result<Delivery, Error>>> {
        self.next_joined_within(timeout).map_ok(|joined| joined.item)
    }

    /// The same, and each event comes with its joints.
    pub fn next_joined_within(
        &mut self,
        timeout: Duration,
    ) -> Poll<Option<Result<Joined<Delivery>, Error>>> {
        let start = Instant::now();
        while self.ready.is_empty() {
            let Some(watch) = &mut self.watch else { break };
            let arrival = watch.next_within(STEP.min(timeout));
            match arrival.map(|item| item.map(|item| self.take(item?))) {
                Poll::Ready(None) => self.close(),
                Poll::Ready(Some(Err(error))) => {
                    self.close();
                    self.ready.push_back(Err(error));
                }
                _ if self.sorted.elapsed() >= STEP => self.release(self.now()),
                _ => {}
            }
            if self.ready.is_empty() && start.elapsed() >= timeout {
                return Poll::Pending;
            }
        }
        Poll::Ready(self.ready.pop_front())
    }

    /// Stops watching, and makes all that is held due. Its order may differ from other nodes'.
    pub fn close(&mut self) {
        self.watch = None;
        self.release(LocalTime::MAX);
    }

    fn now(&self) -> LocalTime {
        LocalTime::default() + Span::from(self.start.elapsed())
    }

    fn take(&mut self, Joined { item, joints, date }: Joined<Item>) -> Result<(), Error> {
        let Item::Event(record) = item else {
            self.ready.push_back(Ok(Joined::new(Delivery { item, late: false }, joints, date)));
            return Ok(());
        };
        let event = record.to_event().map_err(serde::de::Error::custom);
        let held = Held(event.map_err(Error::Malformed)?, Joined::new(record, joints, date));
        let late = self.held.push(self.now(), held);
        self.ready.extend(late.map(|held| Ok(held.deliver(true))));
        Ok(())
    }

    fn release(&mut self, now: LocalTime) {
        let due = self.held.poll(now).into_iter();
        self.ready.extend(due.map(|held| Ok(held.deliver(false))));
        self.sorted = Instant::now();
    }
}

impl Iterator for Ordered {
    type Item = Result<Delivery, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Poll::Ready(item) = self.next_within(Duration::MAX) {
                return item;
            }
        }
    }
}
