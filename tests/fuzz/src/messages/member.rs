//! One node, driven as the daemon drives it, with a program that senses and fires.

use macrotick_sync::events::News;
use macrotick_sync::fire::{Deed, Request, When};
use macrotick_sync::{Contact, Datagram, Input, Name, Node, Output, Protocol, Rejection, Transmit};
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
        node.handle(start, Input::Contacts(&[Contact::Broadcast(route(BROADCAST))]));
        node.handle(start, Input::Actions(&[mark()]));
        node.handle(start, Input::Demand(Span::from_secs(4)));
        Self { index, node, forgeries: 0, due: start + PERIOD, last: None, heard: false }
    }

    pub fn deadline(&self) -> LocalTime {
        self.node.deadline().min(self.due)
    }

    pub fn receive(&mut self, now: LocalTime, sender: u8, bytes: &[u8]) {
        let stamp = Stamp::exact(now);
        self.node
            .handle(now, Input::Datagram(Datagram { from: route(sender), bytes, stamp }, None));
    }

    /// Does what is due, and gives the packets to send.
    pub fn turn(&mut self, now: LocalTime) -> Vec<Transmit> {
        if now >= self.deadline() {
            self.wake(now);
        }
        let mut packets = Vec::new();
        while let Some(output) = self.node.poll() {
            match output {
                Output::Transmit(packet, _) => {
                    if let Some(token) = packet.token {
                        self.node.handle(now, Input::Sent(token, Stamp::exact(now)));
                    }
                    packets.push(packet);
                }
                Output::Shot(shot) => {
                    self.node.handle(now, Input::Shot(shot.id, Deed::Acted(shot.due, shot.due)));
                }
                Output::Receipt(receipt) => {
                    let receipt = receipt.on_raw_clock(|at| RawTime::from_nanos(at.as_nanos()));
                    self.node.handle(now, Input::Receipt(receipt));
                }
                Output::News(News::Event(sensed)) => {
                    assert_sound(&sensed.reading);
                    // One line that says otherwise makes a whole log unreadable.
                    let Event { id, vector, .. } = &sensed.event;
                    assert_eq!(vector.0.get(id.source), id.number);
                    self.heard |= id.source != self.node.source();
                }
                _ => {}
            }
        }
        packets
    }

    fn wake(&mut self, now: LocalTime) {
        if now >= self.due {
            self.due = now + PERIOD;
            self.act(now);
        }
        self.node.handle(now, Input::Timer);
        self.observe(now);
        if let Some(segment) = self.node.plan_segment(now) {
            self.node.handle(now, Input::Published(segment));
            self.observe(now);
        }
    }

    fn act(&mut self, now: LocalTime) {
        let stamp = Stamp::exact(now);
        self.node.handle(now, Input::Edge(stamp));
        self.node
            .sense_in(now, None, mark(), Some(Value::Real(0.5)), stamp)
            .expect("a finite value");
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
