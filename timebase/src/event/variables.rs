//! The latest value of each variable, and all values at one instant.

use alloc::collections::{BTreeMap, VecDeque};
use alloc::string::String;
use alloc::vec::Vec;

use super::{Event, Order, Timelines, merge, merge_across};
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
    timelines: Timelines,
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
        Self { histories: BTreeMap::new(), depth: depth.max(1), timelines: Timelines::default() }
    }

    /// What is known of the updates' timelines. Note each update in it, to compare across them.
    pub fn timelines_mut(&mut self) -> &mut Timelines {
        &mut self.timelines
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

    /// Counts the updates of the node `old` as those of `new`, which is its name now.
    pub fn rename(&mut self, old: &str, new: &str) {
        let keys = Vec::from_iter(self.histories.keys().filter(|key| key.0 == old).cloned());
        let sources = Vec::from_iter(keys.iter().filter_map(|key| self.histories.remove(key)));
        for (source, History { updates, truncated }) in sources.into_iter().flatten() {
            for event in updates {
                let key = (String::from(new), event.name.clone());
                self.update(Event { node: new.into(), ..event });
                let kept = self.histories.get_mut(&key).and_then(|all| all.get_mut(&source));
                kept.into_iter().for_each(|history| history.truncated |= truncated);
            }
        }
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
            .filter_map(|sources| self.last(sources.values().filter_map(|h| h.updates.back())))
    }

    /// The latest update of a variable that several nodes set. Of concurrent ones, it is the same
    /// one on every node.
    pub fn latest_named(&self, name: &str) -> Option<&Event> {
        let named = self.histories.iter().filter(|(key, _)| key.1 == name);
        self.last(named.flat_map(|(_, sources)| sources.values()).filter_map(|h| h.updates.back()))
    }

    /// The other updates that may be the latest in place of `update`, which [`Self::latest`] gave.
    /// With `any_node`, it is one that [`Self::latest_named`] gave.
    pub fn rivals<'a>(&'a self, update: &'a Event, any_node: bool) -> Vec<&'a Event> {
        let same =
            |key: &(String, String)| key.1 == update.name && (any_node || key.0 == update.node);
        let sources =
            self.histories.iter().filter(|(key, _)| same(key)).flat_map(|(_, s)| s.values());
        let latest = sources.filter_map(|history| history.updates.back());
        let overtaken = |old: &Event| {
            latest.clone().any(|new| matches!(self.timelines.order(old, new), Order::Before(_)))
        };
        latest.clone().filter(|other| other.id != update.id && !overtaken(other)).collect()
    }

    /// All variables at an instant. The settled updates are consistent: with each of them comes
    /// every update that it is known to follow.
    pub fn snapshot(&self, timeline: TimelineId, at: GlobalTime) -> Vec<Snapped<'_>> {
        let histories = self.histories.values().flat_map(BTreeMap::values);
        let (mut past, mut future) = (Counts::default(), BTreeMap::<SourceId, u64>::new());
        for event in histories.flat_map(|history| &history.updates) {
            match event.time.map(|time| self.timelines.against(time, timeline, at)) {
                Some([true, _]) => {
                    past.merge(&event.vector.0);
                    past.raise(event.id.source, event.id.number);
                }
                Some([_, true]) => {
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
            let settled = self.last(candidates.clone());
            let rivals = candidates.filter(|other| {
                settled.is_some_and(|s| {
                    s.id != other.id && !matches!(self.timelines.order(other, s), Order::Before(_))
                })
            });
            let updates = sources.values().flat_map(|history| &history.updates);
            let possible = rivals.chain(updates.filter(|e| !is_past(e) && !is_future(e))).collect();
            let forgotten =
                sources.values().any(|h| h.truncated && !h.updates.iter().any(|e| is_past(&e)));
            snapshot.push(Snapped { node, name, settled, possible, forgotten });
        }
        snapshot
    }

    /// One that nothing is known to follow. Of two such, one whose run began after the other's is the
    /// better guess, whatever their dates.
    fn last<'a>(&self, events: impl Iterator<Item = &'a Event>) -> Option<&'a Event> {
        let events: Vec<&Event> = events.collect();
        let knows = |a: &Event, b: &Event| a.vector.0.get(b.id.source) > 0;
        let supersedes = |new: &Event, old: &Event| match self.timelines.order(old, new) {
            Order::Before(_) => true,
            Order::After(_) => false,
            Order::Concurrent => new.node == old.node && knows(new, old) && !knows(old, new),
        };
        let sequence = merge_across(&events, &self.timelines).sequence;
        let backward = sequence.into_iter().rev().map(|index| events[index]);
        backward.reduce(|best, other| if supersedes(other, best) { other } else { best })
    }
}
