//! Who has asked for time, under a protocol that is silent otherwise.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span};

use crate::identity::NodeId;
use crate::wire::Demand;

/// The longest that one demand keeps a cluster awake.
const LONGEST: Span = Span::from_secs(3_600);
const REMEMBERED: usize = 32;

pub(crate) struct Wake {
    /// The demand that ends last, and when it does.
    current: Option<(Demand, LocalTime)>,
    /// Each demand counts once, or delays would let two nodes keep each other awake for ever.
    seen: VecDeque<(NodeId, u32)>,
    serial: u32,
    /// The end of this node's own demand.
    asked_until: LocalTime,
}

impl Wake {
    pub fn new() -> Self {
        Self { current: None, seen: VecDeque::new(), serial: 0, asked_until: LocalTime::MIN }
    }

    pub fn ask(&mut self, now: LocalTime, me: NodeId, duration: Span) {
        self.serial = self.serial.wrapping_add(1);
        self.asked_until = self.asked_until.max(now + duration.min(LONGEST));
        self.hear(now, Demand { asker: me, serial: self.serial, remaining: duration });
    }

    pub fn hear(&mut self, heard: LocalTime, demand: Demand) {
        if self.seen.contains(&(demand.asker, demand.serial)) {
            return;
        }
        self.seen.truncate(REMEMBERED - 1);
        self.seen.push_front((demand.asker, demand.serial));
        let end = heard + demand.remaining.min(LONGEST);
        if end > self.until() {
            self.current = Some((demand, end));
        }
    }

    /// When the last demand ends.
    pub fn until(&self) -> LocalTime {
        self.current.map_or(LocalTime::MIN, |(_, end)| end)
    }

    pub fn is_asking(&self, now: LocalTime) -> bool {
        now < self.asked_until
    }

    pub fn demand(&self, now: LocalTime) -> Option<Demand> {
        let (demand, end) = self.current.filter(|&(_, end)| now < end)?;
        Some(Demand { remaining: end - now, ..demand })
    }
}
