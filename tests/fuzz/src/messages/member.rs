//! One node, driven as the daemon drives it, with a program that senses and fires.

use macrotick_sync::events::News;
use macrotick_sync::fire::{Deed, Request, When};
use macrotick_sync::{Contact, Datagram, Name, Node, Protocol, Rejection};
use macrotick_timebase::{Event, LocalTime, RawTime, Span, Stamp, Timestamp, Value};

use crate::promises::assert_sound;
use crate::sealing::{node, route};

pub const BROADCAST: u8 = 255;
const PERIOD: Span = Span::from_secs(1);

pub struct Member {
    pub index: u8,
    pub node: Node,
    /// The rewritten packets that it has been given.
    pub forgeries: u64,
    /// When its program acts next.
    due: LocalTime,
    last: Option<Timestamp>,
    heard: bool,
}

fn mark() -> Name {
    "mark".parse().expect("a name")
}

impl Member {
    pub fn new(index: u8, protocol: Protocol) -> Self {
        let (mut node, start) = (node(index, protocol), LocalTime::default());
        node.set_contacts(start, &[Contact::Broadcast(route(BROADCAST))]);
        node.set_actions([mark()]);
        node.demand(start, Span::from_secs(4));
        Self { index, node, forgeries: 0, due: start + PERIOD, last: None, heard: false }
    }

    pub fn deadline(&self) -> LocalTime {
        self.node.deadline().min(self.due)
    }

    pub fn receive(&mut self, now: LocalTime, sender: u8, bytes: &[u8]) {
        let stamp = Stamp::exact(now);
        self.node.on_datagram(now, Datagram { from: route(sender), bytes, stamp });
    }

    pub fn turn(&mut self, now: LocalTime) {
        if now < self.deadline() {
            return;
        }
        if now >= self.due {
            self.due = now + PERIOD;
            self.act(now);
        }
        self.node.on_timer(now);
        while let Some(shot) = self.node.poll_shot() {
            self.node.on_shot(now, shot.id, Deed::Acted(shot.due, shot.due));
        }
        while let Some(receipt) = self.node.poll_receipt() {
            self.node
                .on_receipt(now, receipt.on_raw_clock(|at| RawTime::from_nanos(at.as_nanos())));
        }
        while self.node.poll_fire().is_some() {}
        while let Some(news) = self.node.poll_news() {
            if let News::Event(sensed) = news {
                assert_sound(&sensed.reading);
                // One line that says otherwise makes a whole log unreadable.
                let Event { id, vector, .. } = &sensed.event;
                assert_eq!(vector.0.get(id.source), id.number);
                self.heard |= sensed.event.id.source != self.node.source();
            }
        }
        self.observe(now);
        if let Some(segment) = self.node.plan_segment(now) {
            self.node.on_published(segment);
            self.observe(now);
        }
    }

    fn act(&mut self, now: LocalTime) {
        let stamp = Stamp::exact(now);
        self.node.on_edge(stamp);
        self.node.sense(now, mark(), Some(Value::Real(0.5)), stamp).expect("a finite value");
        if self.index == 0 {
            // It may be refused, if the node has been talked out of its timeline.
            let _ = self.node.fire(now, Request::new(mark(), When::In(PERIOD / 2)));
        }
        assert_eq!(self.node.overview(now).reading.time, self.node.read(now).time);
    }

    fn observe(&mut self, now: LocalTime) {
        let reading = self.node.read(now);
        assert_sound(&reading);
        if let Some((before, after)) = self.last.zip(reading.time) {
            let forward = before.timeline != after.timeline || before.global <= after.global;
            assert!(forward, "time ran backward from {before:?} to {after:?}");
        }
        self.last = reading.time;
    }

    /// What a node sends must parse again, also where it passes on what a forgery told it.
    pub fn assert_it_read_the_others(&self, now: LocalTime) {
        let counters = self.node.overview(now).packets;
        assert_eq!(counters.dropped(Rejection::Authentication), 0);
        let unread = counters.dropped(Rejection::Malformed) + counters.unknown;
        assert!(unread <= self.forgeries, "{counters:?}");
    }

    pub fn has_heard_an_event(&self) -> bool {
        self.heard
    }
}
