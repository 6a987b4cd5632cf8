//! The cluster's variables, within a fixed amount of memory.

use std::collections::{BTreeMap, BTreeSet};

use macrotick_client::event::{Latest, Snapshot, Update, Values, Variable};
use macrotick_sync::events::Sensed;
use macrotick_timebase::{Event, GlobalTime, SourceId, TimelineId, Variables};

/// Updates kept of one variable from one source.
const DEPTH: usize = 32;
/// Runs of one node whose updates of a variable are kept. Otherwise each restart would cost memory.
const RUNS: usize = 8;
/// Variables kept of one source, so that a program that invents names displaces nobody else's.
const MOST_NAMES: usize = 256;
/// Variables kept of all sources.
const MOST_HISTORIES: usize = 2_048;
/// Timelines whose joints are kept, and events whose accuracy is.
const MOST_NOTES: usize = 256;

pub(super) struct VariableStore {
    variables: Variables,
    sources: BTreeMap<SourceId, Source>,
    histories: usize,
    updates: u64,
    /// Whether any event is known to be missing.
    pub incomplete: bool,
}

#[derive(Default)]
struct Source {
    node: String,
    names: BTreeSet<String>,
    /// The count of all updates at its last one.
    active: u64,
}

impl VariableStore {
    pub fn new() -> Self {
        let (variables, sources) = (Variables::new(DEPTH), BTreeMap::new());
        Self { variables, sources, histories: 0, updates: 0, incomplete: false }
    }

    /// Takes what an event tells of its timeline.
    pub fn note(&mut self, sensed: &Sensed) {
        let timelines = self.variables.timelines_mut();
        timelines.note(sensed.event.id, sensed.reading.accuracy, &sensed.joints);
        timelines.keep(MOST_NOTES);
    }

    pub fn update(&mut self, event: Event) {
        let new = || Source { node: event.node.clone(), ..Source::default() };
        let source = self.sources.entry(event.id.source).or_insert_with(new);
        self.updates += 1;
        source.active = self.updates;
        if !source.names.contains(&event.name) {
            if source.names.len() == MOST_NAMES {
                self.incomplete = true;
                return;
            }
            source.names.insert(event.name.clone());
            self.histories += 1;
            // The new run is yet to be added.
            self.variables.keep_runs(&event.node, &event.name, RUNS - 1);
        }
        self.variables.update(event);
        if self.histories > MOST_HISTORIES {
            self.evict();
        }
    }

    pub fn knows(&self, node: &str) -> bool {
        self.sources.values().any(|source| source.node == node)
    }

    /// Gives a node's variables to the node `new`, or drops them.
    pub fn rename(&mut self, old: &str, new: Option<&str>) {
        if !self.knows(old) {
            return;
        }
        if let Some(new) = new {
            self.variables.rename(old, new);
            let sources = self.sources.values_mut().filter(|source| source.node == old);
            return sources.for_each(|source| source.node = new.into());
        }
        self.sources.retain(|_, source| source.node != old);
        self.variables.retain(|source| self.sources.contains_key(&source));
        self.histories = self.sources.values().map(|source| source.names.len()).sum();
    }

    /// Drops an earlier run of some node, or else the source that has been quiet for longest.
    fn evict(&mut self) {
        let is_current = |old: &Source| {
            !self.sources.values().any(|new| new.active > old.active && new.node == old.node)
        };
        let victim = self.sources.iter().min_by_key(|(_, s)| (is_current(s), s.active));
        let Some((&victim, source)) = victim else { return };
        self.histories -= source.names.len();
        self.sources.remove(&victim);
        self.variables.retain(|source| source != victim);
        self.incomplete = true;
    }

    pub fn values(&self, name: Option<&str>) -> Latest {
        let latest = match name {
            Some(name) => Vec::from_iter(self.variables.latest_named(name)),
            None => self.variables.latest().collect(),
        };
        let rivals = latest.iter().flat_map(|update| self.variables.rivals(update, name.is_some()));
        let values = latest.iter().copied().map(Update::from).collect();
        Latest::new(
            Values { values, incomplete: self.incomplete },
            rivals.map(Update::from).collect(),
        )
    }

    pub fn snapshot(&self, timeline: TimelineId, at: GlobalTime) -> Snapshot {
        let variables = self.variables.snapshot(timeline, at).into_iter().map(|snapped| Variable {
            node: snapped.node.into(),
            name: snapped.name.into(),
            settled: snapped.settled.map(Update::from),
            possible: snapped.possible.into_iter().map(Update::from).collect(),
            forgotten: snapped.forgotten,
        });
        let variables = variables.collect();
        Snapshot { timeline, global_ns: at, variables, incomplete: self.incomplete }
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{EventId, ScalarStrobe, Span, Timestamp, VectorStrobe};

    use super::*;

    fn event(node: &str, source: u64, number: u64) -> Event {
        Event {
            id: EventId { source: SourceId::from_bits(source), number },
            node: node.into(),
            name: format!("{source}.{number}"),
            value: None,
            time: None,
            scalar: ScalarStrobe(number),
            vector: VectorStrobe::default(),
        }
    }

    #[test]
    fn restarts_cost_no_memory_and_a_snapshot_says_what_it_lacks() {
        let (mut store, timeline) = (VariableStore::new(), TimelineId(1));
        let at =
            |run: u64, number: u64| GlobalTime::from_nanos((run * 100 + number * 10).cast_signed());
        for (run, number) in (1..=50).flat_map(|run| [(run, 1), (run, 2)]) {
            let time = Some(Timestamp { timeline, global: at(run, number), error: Span::ZERO });
            store.update(Event { name: "x".into(), time, ..event("a", run, number) });
        }
        let kept = store.variables.snapshot(TimelineId(2), at(0, 0))[0].possible.len();
        assert_eq!(kept, RUNS * 2 + 1);
        for (run, forgotten) in [(3, true), (42, true), (43, false), (50, false)] {
            let snapshot = &store.variables.snapshot(timeline, at(run, 1))[0];
            let right = snapshot.settled.is_some_and(|update| update.id == event("a", run, 1).id);
            assert_eq!((snapshot.forgotten, right), (forgotten, !forgotten), "run {run}");
        }
        assert!(!store.values(None).values.incomplete);
    }

    #[test]
    fn a_node_that_invents_names_and_restarts_displaces_only_itself() {
        let mut store = VariableStore::new();
        store.update(event("quiet", 0, 1));
        assert!(!store.values(None).values.incomplete);
        for run in 1..20 {
            (1..300).for_each(|number| store.update(event("busy", run, number)));
        }
        let Values { values, incomplete } = store.values(None).values;
        assert!(incomplete && values.len() <= MOST_HISTORIES);
        assert!(values.iter().any(|update| update.node == "quiet"));
    }
}
