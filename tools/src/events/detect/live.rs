//! Detection on a running cluster.

use std::collections::HashMap;
use std::task::Poll;
use std::time::{Duration, Instant};

use anyhow::Result;
use macrotick_client::control::{Control, Replies};
use macrotick_client::event::{Item, Joined, Latest, Update};
use macrotick_timebase::predicate::{Detector, Predicate, Variable};
use macrotick_timebase::{
    Clocks, Event, EventId, LocalTime, ScalarStrobe, Span, Timestamp, VectorStrobe,
};

use super::batches::{Batch, Batches, MAX_BATCH, MAX_WAIT};
use super::doubts::Doubts;
use super::{Args, Printer, names};
use crate::cli::interrupt::{Interrupt, SIGINT, SIGTERM};
use crate::cli::output::note;
use crate::events::event_log::Gap;

/// How often the held events are sorted. Doing it for each arrival would choke on a burst.
const STEP: Duration = Duration::from_millis(20);

struct Live {
    types: names::Types,
    variables: Vec<Variable>,
    detector: Detector,
    batches: Batches,
    doubts: Doubts,
    printer: Printer,
    /// The dates of the events in `batches`.
    dates: HashMap<EventId, String>,
}

pub fn run(args: &Args, predicate: Predicate, printer: Printer) -> Result<()> {
    let control = Control::new(&args.daemon.run_dir);
    // In this order, no event can fall between the values and the stream.
    let watch = control.watch_joined()?;
    let Latest { values, concurrent, .. } = control.latest_with_rivals(None)?;
    let initial: Vec<Event> = values.values.into_iter().chain(concurrent).map(event_of).collect();

    let variables = predicate.variables().to_vec();
    names::warn_of_absent(&variables, &initial, "has no value yet");
    let mut types = names::Types::new(predicate.clone());
    initial.iter().for_each(|event| types.check(event));
    if values.incomplete {
        note("warning: the daemon has lost events, so its present values may be out of date");
    }
    let mut live = Live {
        types,
        detector: Detector::new(predicate, Clocks::Best),
        batches: Batches::new(&variables, args.hold),
        doubts: Doubts::new(&variables),
        variables,
        printer,
        dates: HashMap::new(),
    };
    live.doubts.start_from(&initial, !values.incomplete);
    live.detector.start_from(&initial);

    let interrupt = Interrupt::on_first(&[SIGINT, SIGTERM])?;
    note(&format!("subscribed; each event is held for {}", args.hold));
    let result = live.follow(watch, &interrupt);
    // What these events raced with may still be on its way.
    let rest = live.batches.poll(LocalTime::MAX).events;
    let flushed = live.judge(&rest, true);
    live.printer.summarise(live.detector.overflows());
    result.and(flushed)
}

impl Live {
    fn follow(&mut self, mut watch: Replies<Joined<Item>>, interrupt: &Interrupt) -> Result<()> {
        let start = Instant::now();
        let now = || LocalTime::default() + Span::from(start.elapsed());
        let mut sorted = start;
        while !self.printer.is_full() && !interrupt.has_come() {
            match watch.next_within(STEP) {
                Poll::Ready(Some(item)) => self.take(item?, now())?,
                Poll::Ready(None) => break,
                Poll::Pending => {}
            }
            if sorted.elapsed() >= STEP {
                let Batch { events, split } = self.batches.poll(now());
                if split {
                    note(&format!(
                        "warning: events stayed concurrent for {MAX_WAIT} or {MAX_BATCH} events, \
                         and are judged in parts; occurrences can be missed"
                    ));
                }
                self.judge(&events, split)?;
                sorted = Instant::now();
            }
        }
        Ok(())
    }

    fn take(&mut self, Joined { item, joints, .. }: Joined<Item>, now: LocalTime) -> Result<()> {
        match item {
            Item::Gap { node, first, count } => {
                let name = node.as_deref().unwrap_or("an unknown node").escape_debug();
                note(&format!("warning: lost events of {name}: {count}, from {first}"));
                self.doubts.gap(Gap { node, first, count }.last());
            }
            Item::Event(record) => {
                let timelines = self.detector.timelines_mut();
                timelines.note(record.id, record.accuracy_ns, &joints);
                timelines.keep(MAX_BATCH * 4);
                let wanted = self.variables.iter().any(|variable| variable.node == record.node);
                if !wanted || self.doubts.has_seen(record.id) {
                    return Ok(());
                }
                let event = record.to_event()?;
                self.types.check(&event);
                if self.batches.push(now, event) {
                    self.doubts.late(record.id);
                    note(&format!(
                        "warning: event {} of {} came late, so recent verdicts may be wrong; \
                         raise --hold",
                        record.id, record.node
                    ));
                }
                self.dates.extend(record.time.map(|date| (record.id, date)));
            }
        }
        Ok(())
    }

    fn judge(&mut self, events: &[Event], split: bool) -> Result<()> {
        if events.is_empty() {
            return Ok(());
        }
        if split {
            // The doubt outlasts this batch, since a later `X before Y` can rest on these events.
            events.iter().for_each(|event| self.doubts.late(event.id));
        }
        self.doubts.observe(events);
        let found = self.detector.feed(events);
        let in_doubt = |found: &_| split || self.doubts.touch(found);
        self.printer.print(&found, in_doubt, |id| self.dates.get(&id).cloned())?;
        for event in events {
            self.dates.remove(&event.id);
        }
        self.doubts.compact();
        Ok(())
    }
}

/// An update has no strobe stamps, so its event claims to have heard of no other.
fn event_of(update: Update) -> Event {
    let Update { id, node, name, value, timeline, global_ns, error_ns } = update;
    let time = timeline.zip(global_ns).zip(error_ns);
    Event {
        id,
        node,
        name,
        value,
        time: time.map(|((timeline, global), error)| Timestamp { timeline, global, error }),
        scalar: ScalarStrobe::default(),
        vector: VectorStrobe([(id.source, id.number)].into_iter().collect()),
    }
}
