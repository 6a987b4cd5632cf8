//! Puts events into one sequence that contradicts no order that their stamps prove.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec;
use alloc::vec::Vec;
use core::borrow::Borrow;
use core::ops::{Deref, Range};

use super::{Event, EventId, Timelines};
use crate::{GlobalTime, SourceId, Span, TimelineId, Timestamp};

/// The most other timelines that an event is held against.
const MAX_TIMELINES: usize = 64;
/// Joints can lead from one timeline to another by several ways, which differ by far less than this.
const SLACK: Span = Span::from_secs(1);

/// The result of [`merge`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Merged {
    /// Indices of the events, each id once. Neighbours that are concurrent stand in an order that
    /// means nothing: ask [`Event::order`].
    pub sequence: Vec<usize>,
    /// How often the stamps contradicted each other, as after a broken bound or an edited log.
    pub contradictions: usize,
}

/// Orders events. The result depends only on the set, not on how it is listed.
pub fn merge<E: Borrow<Event>>(events: &[E]) -> Merged {
    merge_across(events, &Timelines::default())
}

/// The same, with the times of timelines that are joined brought onto one scale.
pub fn merge_across<E: Borrow<Event>>(events: &[E], timelines: &Timelines) -> Merged {
    merge_fetched(events.len(), |index| events[index].borrow(), timelines)
}

/// The same for more events than fit in memory. `fetch` gives each by its index, several times over.
pub fn merge_fetched<E: Deref<Target = Event>>(
    count: usize,
    fetch: impl Fn(usize) -> E,
    timelines: &Timelines,
) -> Merged {
    let shifts = if count > 1 { timelines.shifts() } else { BTreeMap::new() };
    let shifted =
        |time: Timestamp| time.global - shifts.get(&time.timeline).copied().unwrap_or_default();
    let Unplaced { ids, mut sources, mut endings, mut tied } =
        Unplaced::all(count, &fetch, timelines);

    // Among those that may come next, the likeliest does.
    let key = |&(id, index): &(EventId, usize)| {
        let event = fetch(index);
        (event.time.map(shifted), event.scalar, id, index)
    };
    let mut heads: BTreeSet<_> = sources.values().map(|queue| key(&ids[queue.start])).collect();
    // Each timeline's first ending, on the common scale.
    let front = |ending: &(GlobalTime, usize)| Some((shifted(fetch(ending.1).time?), ending.1));
    let mut fronts: BTreeSet<_> = endings.values().filter_map(|all| front(all.last()?)).collect();
    let mut placed = vec![false; count];
    let mut merged = Merged { sequence: Vec::with_capacity(ids.len()), contradictions: 0 };
    while let Some(&likeliest) = heads.first() {
        let is_ready = |candidate: &Event| {
            let ending = candidate.time.and_then(|time| endings.get(&time.timeline)?.last());
            let awaits = |(source, count)| {
                let head = sources.get(&source).and_then(|queue| ids[queue.clone()].first());
                source != candidate.id.source && head.is_some_and(|(head, _)| head.number <= count)
            };
            ending.zip(candidate.time).is_none_or(|(&(end, _), time)| end >= time.earliest())
                && !candidate.vector.0.iter().any(awaits)
                && (tied.last().zip(timelines.by_gps(candidate)))
                    .is_none_or(|(&(end, _), time)| end >= time.earliest())
                && candidate.time.is_none_or(|time| {
                    let near = fronts.iter().take_while(|(end, _)| *end <= shifted(time) + SLACK);
                    !near.take(MAX_TIMELINES).any(|&(_, index)| {
                        let front = fetch(index);
                        let other = front.time.is_some_and(|t| t.timeline != time.timeline);
                        let apart = other.then(|| timelines.distance(&front, candidate));
                        apart.flatten().is_some_and(|(least, _)| least > Span::ZERO)
                    })
                })
        };
        let ready = heads.iter().copied().find(|&(.., index)| is_ready(&fetch(index)));
        merged.contradictions += usize::from(ready.is_none());
        let next @ (.., id, index) = ready.unwrap_or(likeliest);
        heads.remove(&next);
        merged.sequence.push(index);
        placed[index] = true;
        while tied.pop_if(|(_, index)| placed[*index]).is_some() {}
        if let Some(queue) = sources.get_mut(&id.source) {
            queue.start += 1;
            heads.extend(ids[queue.clone()].first().map(key));
        }
        if let Some(endings) = fetch(index).time.and_then(|time| endings.get_mut(&time.timeline)) {
            endings.last().and_then(front).map(|old| fronts.remove(&old));
            while endings.pop_if(|(_, index)| placed[*index]).is_some() {}
            fronts.extend(endings.last().and_then(front));
        }
    }
    merged
}

/// What is not yet placed.
struct Unplaced {
    /// Each id once, in their order, with its event's index.
    ids: Vec<(EventId, usize)>,
    /// Each source's part of `ids`.
    sources: BTreeMap<SourceId, Range<usize>>,
    /// By timeline, with the first to end last.
    endings: BTreeMap<TimelineId, Vec<(GlobalTime, usize)>>,
    /// The same for the events that have an accuracy, on the scale of GPS.
    tied: Vec<(GlobalTime, usize)>,
}

impl Unplaced {
    fn all<E: Deref<Target = Event>>(
        count: usize,
        fetch: impl Fn(usize) -> E,
        timelines: &Timelines,
    ) -> Self {
        let mut ids = Vec::from_iter((0..count).map(|index| (fetch(index).id, index)));
        ids.sort_unstable();
        ids.dedup_by_key(|(id, _)| *id);
        let (sources, endings, tied) = Default::default();
        let mut all = Self { ids, sources, endings, tied };
        for (place, &(id, index)) in all.ids.iter().enumerate() {
            all.sources.entry(id.source).or_insert(place..place).end += 1;
            let event = fetch(index);
            if let Some(time) = event.time {
                all.endings.entry(time.timeline).or_default().push((time.latest(), index));
            }
            all.tied.extend(timelines.by_gps(&event).map(|time| (time.latest(), index)));
        }
        for endings in all.endings.values_mut().chain([&mut all.tied]) {
            endings.shrink_to_fit();
            endings.sort_unstable_by(|a, b| b.cmp(a));
        }
        all
    }
}
