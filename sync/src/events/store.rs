//! The strobes that this node has, in each source's order, and what it knows to be missing.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeInclusive;

use macrotick_timebase::{EventId, LocalTime, SourceId, Span};

use super::{Gap, News};
use crate::identity::Name;
use crate::wire::Strobe;

/// Strobes kept to supply to neighbours, and also the most news that waits to be taken.
const KEPT: usize = 4_096;
const MAX_SOURCES: usize = 1_024;
/// Far more than all neighbours can still mention.
const MAX_RETIRED: usize = 16 * MAX_SOURCES;

struct Source {
    node: Option<Name>,
    /// All events up to this one have been delivered, or given up.
    done: u64,
    /// This one is known to exist.
    known: u64,
    /// Up to this one, neighbours know of its events only from an earlier run.
    hearsay: u64,
    /// When `done` last rose, or something first went missing.
    progress: LocalTime,
    /// What `known` was then.
    awaited: u64,
    active: LocalTime,
}

/// A strobe in the encoding of the wire, which takes less than half the memory.
struct Packed(Box<[u8]>);

impl Packed {
    fn of(strobe: &Strobe) -> Self {
        let bytes =
            postcard::to_extend(&(strobe, &strobe.joints), Vec::new()).expect("a vector has room");
        Self(bytes.as_slice().into())
    }

    fn unpack(&self) -> Strobe {
        let (strobe, joints) = postcard::from_bytes(&self.0).expect("it was encoded here");
        Strobe { joints, ..strobe }
    }
}

#[derive(Default)]
pub(crate) struct Store {
    sources: BTreeMap<SourceId, Source>,
    /// How far displaced sources were done. Otherwise a neighbour's mention would have one fetched
    /// and delivered again, which displaces the next.
    retired: BTreeMap<SourceId, u64>,
    /// The same sources, in the order in which they were displaced.
    retirements: VecDeque<SourceId>,
    strobes: BTreeMap<EventId, Packed>,
    arrivals: VecDeque<EventId>,
    news: VecDeque<News>,
}

impl Store {
    pub fn next_news(&mut self) -> Option<News> {
        self.news.pop_front()
    }

    /// Notes that an event exists.
    pub(super) fn expect(&mut self, now: LocalTime, id: EventId) {
        let done = self.done(id.source);
        if self.retired.remove(&id.source).is_some() {
            self.retirements.retain(|&source| source != id.source);
        }
        if !self.sources.contains_key(&id.source) && self.sources.len() >= MAX_SOURCES {
            self.retire_idlest(now);
        }
        let (known, awaited, progress, active) = (done, done, now, now);
        let new = Source { node: None, done, known, hearsay: 0, progress, awaited, active };
        let source = self.sources.entry(id.source).or_insert(new);
        if id.number > source.known {
            if source.known == source.done {
                (source.progress, source.awaited) = (now, id.number);
            }
            (source.known, source.active) = (id.number, now);
        }
    }

    fn retire_idlest(&mut self, now: LocalTime) {
        let Some(idlest) = self.recent().pop() else { return };
        self.deliver(now, idlest, u64::MAX);
        self.retired.insert(idlest, self.done(idlest));
        self.retirements.push_back(idlest);
        self.sources.remove(&idlest);
        if self.retirements.len() > MAX_RETIRED
            && let Some(oldest) = self.retirements.pop_front()
        {
            self.retired.remove(&oldest);
        }
    }

    /// Stops waiting for a source of which nothing has come, and which a neighbour knows only by
    /// hearsay. Its run ended before this cluster's time, so nothing is lost to it.
    pub(super) fn dismiss(&mut self, id: SourceId) {
        if let Some(source) = self.sources.get_mut(&id).filter(|s| s.node.is_none() && s.done == 0)
        {
            source.hearsay = source.hearsay.max(std::mem::take(&mut source.known));
        }
    }

    pub(super) fn is_hearsay(&self, id: EventId) -> bool {
        self.sources.get(&id.source).is_some_and(|source| id.number <= source.hearsay)
    }

    pub(super) fn is_new(&self, id: EventId) -> bool {
        id.number > self.done(id.source) && !self.strobes.contains_key(&id)
    }

    pub(super) fn add(&mut self, now: LocalTime, strobe: &Strobe) {
        let id = strobe.id;
        self.expect(now, id);
        self.sources.entry(id.source).and_modify(|source| source.node = Some(strobe.node.clone()));
        self.strobes.insert(id, Packed::of(strobe));
        self.arrivals.push_back(id);
        self.deliver(now, id.source, 0);
        if self.arrivals.len() > KEPT
            && let Some(oldest) = self.arrivals.pop_front()
        {
            self.deliver(now, oldest.source, oldest.number);
            self.strobes.remove(&oldest);
        }
    }

    /// Delivers what is next in order, and gives up on what is missing up to the number `lost`.
    pub(super) fn deliver(&mut self, now: LocalTime, id: SourceId, lost: u64) {
        let Some(source) = self.sources.get_mut(&id) else { return };
        while source.done < source.known {
            let first = EventId { source: id, number: source.done + 1 };
            let held = self.strobes.range(first..=EventId { source: id, number: u64::MAX }).next();
            let news = match held {
                Some((&next, strobe)) if next == first => {
                    source.done += 1;
                    News::Event(Box::new(strobe.unpack().to_sensed()))
                }
                _ if first.number <= lost => {
                    source.done = held.map_or(source.known, |(next, _)| next.number - 1).min(lost);
                    let count = source.done - first.number + 1;
                    News::Gap(Gap { node: source.node.clone(), first, count })
                }
                _ => return,
            };
            (source.progress, source.awaited) = (now, source.known);
            if self.news.len() > KEPT * 2 {
                self.news.pop_front();
            }
            self.news.push_back(news);
        }
    }

    /// Where a source has been stuck for `timeout`, gives up on all that has been missing so long.
    pub(super) fn give_up(&mut self, now: LocalTime, timeout: Span) {
        let stuck = |id| {
            let source = self.sources.get(&id)?;
            (now - source.progress > timeout).then_some((id, source.awaited))
        };
        for (id, lost) in Vec::from_iter(self.incomplete().filter_map(stuck)) {
            self.deliver(now, id, lost);
        }
    }

    /// The sources of which events are missing, in rising order.
    pub(super) fn incomplete(&self) -> impl Iterator<Item = SourceId> {
        self.sources.iter().filter(|(_, source)| source.done < source.known).map(|(&id, _)| id)
    }

    /// The numbers above `after` that are missing of a source, in rising order.
    pub(super) fn missing(&self, id: SourceId, after: u64) -> impl Iterator<Item = u64> {
        let (done, known) = self.sources.get(&id).map_or((0, 0), |s| (s.done, s.known));
        let numbers = (after.max(done)..known).map(|before| before + 1);
        numbers.filter(move |&number| !self.strobes.contains_key(&EventId { source: id, number }))
    }

    /// The events of a source, among `numbers`, whose strobes are here.
    pub(super) fn held(
        &self,
        source: SourceId,
        numbers: RangeInclusive<u64>,
    ) -> impl Iterator<Item = EventId> {
        let last = EventId { source, number: *numbers.end() };
        let from = self.strobes.range(EventId { source, number: *numbers.start() }..);
        from.map(|(&id, _)| id).take_while(move |&id| id <= last)
    }

    pub(super) fn strobe(&self, id: EventId) -> Option<Strobe> {
        self.strobes.get(&id).map(Packed::unpack)
    }

    pub(super) fn done(&self, source: SourceId) -> u64 {
        let tracked = self.sources.get(&source).map(|source| source.done);
        tracked.or_else(|| self.retired.get(&source).copied()).unwrap_or(0)
    }

    /// How far this node has come with each source of which it can still supply something.
    pub(super) fn digest(&self) -> Vec<EventId> {
        let supplied = |id: &EventId| self.held(id.source, 1..=id.number).next().is_some();
        self.sources
            .iter()
            .map(|(&source, s)| EventId { source, number: s.done })
            .filter(supplied)
            .collect()
    }

    /// The sources, the most recently active first.
    pub(super) fn recent(&self) -> Vec<SourceId> {
        let mut sources: Vec<_> =
            self.sources.iter().map(|(&id, source)| (Reverse(source.active), id)).collect();
        sources.sort_unstable();
        sources.into_iter().map(|(_, id)| id).collect()
    }
}
