//! Puts events into one sequence that contradicts no order that their stamps prove.

use alloc::collections::{BTreeMap, BTreeSet, VecDeque};
use alloc::vec;
use alloc::vec::Vec;
use core::borrow::Borrow;

use super::{Event, Timelines};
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
    let shifts = if events.len() > 1 { timelines.shifts() } else { BTreeMap::new() };
    let shifted =
        |time: Timestamp| time.global - shifts.get(&time.timeline).copied().unwrap_or_default();
    let event = |index: usize| events[index].borrow();
    let mut indices: Vec<usize> = (0..events.len()).collect();
    indices.sort_by_key(|&index| event(index).id);
    indices.dedup_by_key(|index| event(*index).id);

    // What is not yet placed: by source in its own order, and by timeline in the order of ending.
    let mut sources: BTreeMap<SourceId, VecDeque<usize>> = BTreeMap::new();
    let mut endings: BTreeMap<TimelineId, Vec<(GlobalTime, usize)>> = BTreeMap::new();
    for &index in &indices {
        sources.entry(event(index).id.source).or_default().push_back(index);
        if let Some(time) = event(index).time {
            endings.entry(time.timeline).or_default().push((time.latest(), index));
        }
    }
    endings.values_mut().for_each(|endings| endings.sort_unstable_by(|a, b| b.cmp(a)));

    // Among those that may come next, the likeliest does.
    let key = |index| {
        let Event { time, scalar, id, .. } = event(index);
        (time.map(shifted), *scalar, *id, index)
    };
    let mut heads: BTreeSet<_> =
        sources.values().filter_map(|queue| Some(key(*queue.front()?))).collect();
    // Each timeline's first ending, on the common scale.
    let front = |ending: &(GlobalTime, usize)| Some((shifted(event(ending.1).time?), ending.1));
    let mut fronts: BTreeSet<_> = endings.values().filter_map(|all| front(all.last()?)).collect();
    // The same for the events that have an accuracy, on the scale of GPS.
    let by_gps = |index| Some((timelines.by_gps(event(index))?.latest(), index));
    let mut tied: Vec<_> = indices.iter().filter_map(|&index| by_gps(index)).collect();
    tied.sort_unstable_by(|a, b| b.cmp(a));
    let mut placed = vec![false; events.len()];
    let mut merged = Merged::default();
    while let Some(&likeliest) = heads.first() {
        let is_ready = |candidate: &Event| {
            let ending = candidate.time.and_then(|time| endings.get(&time.timeline)?.last());
            let awaits = |(source, count)| {
                let head = sources.get(&source).and_then(VecDeque::front);
                source != candidate.id.source
                    && head.is_some_and(|&head| event(head).id.number <= count)
            };
            ending.zip(candidate.time).is_none_or(|(&(end, _), time)| end >= time.earliest())
                && !candidate.vector.0.iter().any(awaits)
                && (tied.last().zip(timelines.by_gps(candidate)))
                    .is_none_or(|(&(end, _), time)| end >= time.earliest())
                && candidate.time.is_none_or(|time| {
                    let near = fronts.iter().take_while(|(end, _)| *end <= shifted(time) + SLACK);
                    !near.take(MAX_TIMELINES).any(|&(_, index)| {
                        let other = event(index).time.is_some_and(|t| t.timeline != time.timeline);
                        let apart = other.then(|| timelines.distance(event(index), candidate));
                        apart.flatten().is_some_and(|(least, _)| least > Span::ZERO)
                    })
                })
        };
        let ready = heads.iter().copied().find(|&(.., index)| is_ready(event(index)));
        merged.contradictions += usize::from(ready.is_none());
        let next @ (.., id, index) = ready.unwrap_or(likeliest);
        heads.remove(&next);
        merged.sequence.push(index);
        placed[index] = true;
        while tied.pop_if(|(_, index)| placed[*index]).is_some() {}
        if let Some(queue) = sources.get_mut(&id.source) {
            queue.pop_front();
            heads.extend(queue.front().map(|&head| key(head)));
        }
        if let Some(endings) = event(index).time.and_then(|time| endings.get_mut(&time.timeline)) {
            endings.last().and_then(front).map(|old| fronts.remove(&old));
            while endings.pop_if(|(_, index)| placed[*index]).is_some() {}
            fronts.extend(endings.last().and_then(front));
        }
    }
    merged
}
