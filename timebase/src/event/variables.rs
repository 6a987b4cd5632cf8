//! The latest value of each variable, and all values at one instant.

use alloc::collections::{BTreeMap, VecDeque};
use alloc::string::String;
use alloc::vec::Vec;

use super::{Event, merge};
use crate::{Counts, GlobalTime, SourceId, TimelineId};

/// The updates of one variable by one source, in their order.
#[derive(Default)]
struct History {
    updates: VecDeque<Event>,
    truncated: bool,
}

/// Recent updates. No answer depends on the order in which they arrived, so an update that is known
/// to have happened before another never overwrites it.
pub struct Variables {
    /// By node and name. A node that restarts is a new source.
    histories: BTreeMap<(String, String), BTreeMap<SourceId, History>>,
    depth: usize,
}

/// One variable at one instant.
#[derive(Clone, Debug, PartialEq)]
pub struct Snapped<'a> {
    /// The node's name.
    pub node: &'a str,
    /// The variable's name.
    pub name: &'a str,
    /// The last update that had certainly happened by then, if any is known.
    pub settled: Option<&'a Event>,
    /// Other updates that may have been in force instead.
    pub possible: Vec<&'a Event>,
    /// The update in force may be one that is no longer kept.
    pub forgotten: bool,
}

impl Variables {
    /// Keeps `depth` updates of each variable from each source.
    pub fn new(depth: usize) -> Self {
        Self { histories: BTreeMap::new(), depth: depth.max(1) }
    }

    /// The number of variables.
    pub fn count(&self) -> usize {
        self.histories.len()
    }

    /// Takes an update. A repeated one changes nothing.
    pub fn update(&mut self, event: Event) {
        let sources = self.histories.entry((event.node.clone(), event.name.clone())).or_default();
        let history = sources.entry(event.id.source).or_default();
        if let Err(place) = history.updates.binary_search_by_key(&event.id, |update| update.id) {
            history.updates.insert(place, event);
        }
        if history.updates.len() > self.depth {
            history.updates.pop_front();
            history.truncated = true;
        }
    }

    /// Drops the updates of the sources that `keep` rejects.
    pub fn retain(&mut self, mut keep: impl FnMut(SourceId) -> bool) {
        self.histories.values_mut().for_each(|sources| sources.retain(|&source, _| keep(source)));
        self.histories.retain(|_, sources| !sources.is_empty());
    }

    /// Keeps one variable's updates from only the `runs` sources that set it last, and the last update
    /// of the source before them. That one lets a snapshot tell when it needs what is gone.
    pub fn keep_runs(&mut self, node: &str, name: &str, runs: usize) {
        let Some(sources) = self.histories.get_mut(&(node.into(), name.into())) else { return };
        let latest = Vec::from_iter(sources.values().filter_map(|history| history.updates.back()));
        let order = merge(&latest).sequence.into_iter().rev().map(|index| latest[index].id.source);
        let older = Vec::from_iter(order.skip(runs));
        let Some((witness, gone)) = older.split_first() else { return };
        sources.retain(|source, _| !gone.contains(source));
        if let Some(history) = sources.get_mut(witness) {
            history.truncated |= history.updates.len() > 1 || !gone.is_empty();
            history.updates = history.updates.pop_back().into_iter().collect();
        }
    }

    /// The latest update of each node's each variable.
    pub fn latest(&self) -> impl Iterator<Item = &Event> {
        self.histories
            .values()
            .filter_map(|sources| last(sources.values().filter_map(|h| h.updates.back())))
    }

    /// The latest update of a variable that several nodes set. Of concurrent ones, it is the same
    /// one on every node.
    pub fn latest_named(&self, name: &str) -> Option<&Event> {
        let named = self.histories.iter().filter(|(key, _)| key.1 == name);
        last(named.flat_map(|(_, sources)| sources.values()).filter_map(|h| h.updates.back()))
    }

    /// All variables at an instant. The settled updates are consistent: with each of them comes
    /// every update that it is known to follow.
    pub fn snapshot(&self, timeline: TimelineId, at: GlobalTime) -> Vec<Snapped<'_>> {
        let histories = self.histories.values().flat_map(BTreeMap::values);
        let (mut past, mut future) = (Counts::default(), BTreeMap::<SourceId, u64>::new());
        for event in histories.flat_map(|history| &history.updates) {
            match event.time.filter(|time| time.timeline == timeline) {
                Some(time) if time.latest() <= at => {
                    past.merge(&event.vector.0);
                    past.raise(event.id.source, event.id.number);
                }
                Some(time) if time.earliest() > at => {
                    let first = future.entry(event.id.source).or_insert(u64::MAX);
                    *first = event.id.number.min(*first);
                }
                _ => {}
            }
        }
        let is_past = |event: &&Event| event.id.number <= past.get(event.id.source);
        let is_future = |event: &Event| {
            let mut known = event.vector.0.iter().chain([(event.id.source, event.id.number)]);
            known.any(|(source, count)| future.get(&source).is_some_and(|&first| first <= count))
        };
        let mut snapshot = Vec::new();
        for ((node, name), sources) in &self.histories {
            let candidates =
                sources.values().filter_map(|history| history.updates.iter().rfind(is_past));
            let settled = last(candidates.clone());
            let rivals = candidates.filter(|other| {
                settled
                    .is_some_and(|s| s.id != other.id && s.order(other) == super::Order::Concurrent)
            });
            let updates = sources.values().flat_map(|history| &history.updates);
            let possible = rivals.chain(updates.filter(|e| !is_past(e) && !is_future(e))).collect();
            let forgotten =
                sources.values().any(|h| h.truncated && !h.updates.iter().any(|e| is_past(&e)));
            snapshot.push(Snapped { node, name, settled, possible, forgotten });
        }
        snapshot
    }
}

fn last<'a>(events: impl Iterator<Item = &'a Event>) -> Option<&'a Event> {
    let events: Vec<&Event> = events.collect();
    merge(&events).sequence.last().map(|&index| events[index])
}
