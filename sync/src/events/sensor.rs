//! Gives an event its id and its strobe stamps, which claim no order that the node cannot prove.
//!
//! A source's events count as ordered. So an event that may have preceded the node's last one goes to
//! another *lane*, which is a source of its own. Most nodes never need a second.

use std::collections::{BTreeMap, BTreeSet};

use macrotick_timebase::{EventId, LocalTime, ScalarStrobe, SourceId, Stamp, VectorStrobe};

use super::knowledge::Knowledge;
use super::{Heritage, Series};
use crate::identity::NodeId;
use crate::wire::Strobe;

const MAX_LANES: usize = 8;
/// The sources of earlier runs and lanes that a node goes on naming.
const MAX_ANCESTORS: usize = 16;

struct Lane {
    last: EventId,
    scalar: ScalarStrobe,
    /// All its events had happened by then.
    until: LocalTime,
    /// That of its last event.
    series: Option<Series>,
}

pub(super) struct Sensor {
    node: NodeId,
    opened: u64,
    lanes: Vec<Lane>,
    /// This node's sources, in earlier runs too, the last to sense something first.
    own: Vec<SourceId>,
    /// The last event of each series.
    series: BTreeMap<Series, EventId>,
    knowledge: Knowledge,
}

impl Sensor {
    pub fn new(node: NodeId) -> Self {
        let (lanes, own, series) = Default::default();
        Self { node, opened: 0, lanes, own, series, knowledge: Knowledge::new() }
    }

    /// The source of the `index`th lane.
    pub fn lane(node: NodeId, index: u64) -> SourceId {
        SourceId::from_bits(node.0.wrapping_add(index.wrapping_mul(0x9e37_79b9_7f4a_7c15)))
    }

    /// Whether this run counts that source's events.
    pub fn owns(&self, source: SourceId) -> bool {
        source == Self::lane(self.node, 0) || self.lanes.iter().any(|l| l.last.source == source)
    }

    pub fn inherit(&mut self, now: LocalTime, heritage: &Heritage) {
        for &last in heritage.events.iter().take(MAX_ANCESTORS) {
            if !self.owns(last.source) && !self.own.contains(&last.source) {
                self.knowledge.learn(now, last, heritage.scalar);
                self.own.push(last.source);
            }
        }
    }

    pub fn heritage(&self) -> Heritage {
        let last = |&source| EventId { source, number: self.knowledge.counts.get(source) };
        Heritage::new(self.knowledge.scalar, self.own.iter().map(last).collect())
    }

    pub fn receive(&mut self, now: LocalTime, strobe: &Strobe) {
        for (source, number) in strobe.vector.0.iter() {
            if !self.owns(source) {
                self.knowledge.learn(now, EventId { source, number }, strobe.scalar);
            }
        }
    }

    /// The stamps hold nothing that the node heard after `stamp`. The vector takes at most `room`
    /// bytes, and so may lack the last of `recent`, which only leaves orders undecided.
    pub fn sense(
        &mut self,
        (stamp, series): (Stamp, Option<Series>),
        recent: &[SourceId],
        mut room: usize,
    ) -> (EventId, ScalarStrobe, VectorStrobe) {
        let place = self.choose_lane(stamp, series);
        let (known, lane) = (self.knowledge.as_of(stamp.earliest()), &mut self.lanes[place]);
        lane.last.number += 1;
        lane.scalar = ScalarStrobe(known.scalar.max(lane.scalar).0.saturating_add(1));
        (lane.until, lane.series) = (lane.until.max(stamp.latest()), series);
        let (id, scalar, until) = (lane.last, lane.scalar, lane.until);

        let before = series.and_then(|series| self.series.insert(series, id));
        let others = self.own.iter().chain(recent).map(|&source| (source, known.count(source)));
        let mut listed = BTreeSet::new();
        let entries =
            ([id].into_iter().chain(before).map(|id| (id.source, id.number)).chain(others))
                .filter(|&(source, count)| count > 0 && listed.insert(source));
        let fitting = entries.take_while(|&(_, count)| {
            let size = size_of::<SourceId>() + count.ilog2() as usize / 7 + 1;
            room.checked_sub(size).map(|left| room = left).is_some()
        });
        let vector = VectorStrobe(fitting.collect());

        self.knowledge.learn(until, id, scalar);
        self.own.retain(|&source| source != id.source);
        self.own.insert(0, id.source);
        self.own.truncate(MAX_ANCESTORS);
        let kept: BTreeSet<_> = self.own.iter().chain(recent).collect();
        self.knowledge.counts.retain(|source| kept.contains(&source));
        (id, scalar, vector)
    }

    /// A lane whose events all came before this one.
    fn choose_lane(&mut self, stamp: Stamp, series: Option<Series>) -> usize {
        let ended = self.lanes.iter().position(|lane| lane.until <= stamp.earliest());
        let continued =
            self.lanes.iter().position(|lane| series.is_some() && lane.series == series);
        ended.or(continued).unwrap_or_else(|| {
            if self.lanes.len() == MAX_LANES {
                self.lanes.pop();
            }
            let last = EventId { source: Self::lane(self.node, self.opened), number: 0 };
            self.opened += 1;
            self.lanes.push(Lane { last, scalar: ScalarStrobe(0), until: LocalTime::MIN, series });
            self.lanes.len() - 1
        })
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{Event, Order, Span};

    use super::*;

    /// The order of each event to the next, for stamps at so many microseconds, give or take 10.
    fn orders(stamps: &[(i64, Option<u32>)]) -> Vec<Option<bool>> {
        let mut sensor = Sensor::new(NodeId(1));
        let events = Vec::from_iter(stamps.iter().map(|&(micros, series)| {
            let at = LocalTime::default() + Span::from_micros(micros);
            let stamp = Stamp { at, uncertainty: Span::from_micros(10) };
            let (id, scalar, vector) = sensor.sense((stamp, series.map(Series)), &[], 1_000);
            Event {
                id,
                node: "a".into(),
                name: "x".into(),
                value: None,
                time: None,
                scalar,
                vector,
            }
        }));
        let first = |pair: &[Event]| match pair[0].order(&pair[1]) {
            Order::Concurrent => None,
            order => Some(matches!(order, Order::Before(_))),
        };
        events.windows(2).map(first).collect()
    }

    #[test]
    fn a_nodes_events_are_ordered_only_where_their_stamps_or_their_series_say_so() {
        let [a, b] = [Some(1), Some(2)];
        assert_eq!(orders(&[(100, a), (50, b), (200, None)]), [None, Some(true)]);
        assert_eq!(orders(&[(100, a), (115, b), (136, a)]), [None, Some(true)]);
        assert_eq!(orders(&[(100, a), (101, a), (102, a)]), [Some(true); 2]);
        let backward = Vec::from_iter((0..30).map(|n| (1_000 - n * 30, None)));
        assert!(orders(&backward).iter().all(Option::is_none));
    }
}
