//! Sensed events: from programs and lines to the node, and from the node to watchers and variables.

mod debounce;
mod input;
mod timing;
mod variables;

use std::io;
use std::sync::Arc;

use macrotick_client::event::{Item, Joined, Record};
use macrotick_client::status::Status;
use macrotick_hal::clock::LocalClock;
use macrotick_sync::events::{Heritage, News, Series};
use macrotick_sync::{self as sync, Name, Node};
use macrotick_timebase::{GlobalTime, Value};
use tokio::sync::Notify;

use crate::config::Settings;
use crate::control::{Arrival, Responder, Watchers};
use crate::state::HeritageFile;
use input::Input;
pub(crate) use timing::Timing;
use variables::VariableStore;

/// Requests that say nothing of their time reach the daemon in the order in which they came. Each
/// input's series follows this one.
const ARRIVALS: Series = Series(0);

pub(crate) struct Events {
    clock: LocalClock,
    inputs: Vec<Input>,
    watchers: Watchers,
    variables: VariableStore,
    file: HeritageFile,
    /// What the last run left, or what this one would leave.
    heritage: Heritage,
}

impl Events {
    /// Starts the inputs' threads, which end when this is dropped. Each edge notifies `wake`.
    pub fn start(settings: &Settings, clock: LocalClock, wake: &Arc<Notify>) -> io::Result<Self> {
        let inputs = settings.inputs.iter().map(|sensor| {
            let debounce = settings.debounce.get(&sensor.name).copied().unwrap_or_default();
            Input::start(sensor, debounce, Arc::clone(wake))
        });
        let inputs = inputs.collect::<io::Result<_>>()?;
        let (file, heritage) = HeritageFile::open(&settings.state_dir)?;
        let (watchers, variables) = (Watchers::default(), VariableStore::new());
        Ok(Self { clock, inputs, watchers, variables, file, heritage })
    }

    /// Has a new node's events follow the earlier ones.
    pub fn bequeath(&self, node: &mut Node) {
        node.handle(self.clock.now(), sync::Input::Heritage(&self.heritage));
    }

    fn remember(&mut self, node: &Node) {
        self.heritage = node.heritage();
        self.file.save(self.heritage.clone());
    }

    /// Forgets the edges from before a suspend, which would look recent.
    pub fn void(&self) {
        self.inputs.iter().for_each(|input| drop(input.take()));
    }

    /// Makes an event of every edge that has come, the earliest first.
    pub fn take_edges(&mut self, node: &mut Node) {
        let mut edges = Vec::new();
        for (series, input) in (ARRIVALS.0 + 1..).zip(&self.inputs) {
            edges.extend(
                input.take().into_iter().map(|change| (Series(series), &input.name, change)),
            );
        }
        if edges.is_empty() {
            return;
        }
        edges.sort_by_key(|(.., change)| change.stamp.at);
        for (series, name, change) in edges {
            let (value, stamp) =
                (Value::Integer(change.high.into()), self.clock.stamp(change.stamp));
            if let Err(error) =
                node.sense_in(self.clock.now(), Some(series), name.clone(), Some(value), stamp)
            {
                tracing::warn!("an edge of `{name}` made no event: {error}");
            }
        }
        self.remember(node);
    }

    /// Makes an event for a program.
    pub fn sense(
        &mut self,
        node: &mut Node,
        name: &str,
        value: Option<Value>,
        (timing, arrival): (Timing, Arrival),
    ) -> Result<Joined<Record>, String> {
        let name = name.parse::<Name>().map_err(|error| error.to_string())?;
        let (stamp, by_arrival) = timing.stamp(arrival)?;
        // An event can be ordered only after those that the node has been given before it.
        self.take_edges(node);
        let (series, stamp) = (by_arrival.then_some(ARRIVALS), self.clock.stamp(stamp));
        let sensed = node.sense_in(self.clock.now(), series, name, value, stamp);
        let sensed = sensed.map_err(|error| error.to_string())?;
        self.remember(node);
        Ok(Joined::new(
            Record::new(&sensed.event, &sensed.reading),
            sensed.joints,
            Some(sensed.reading.date),
        ))
    }

    /// Hands out what the node has learnt.
    pub fn tell(&mut self, news: News) {
        match news {
            News::Event(sensed) => {
                let record = || Record::new(&sensed.event, &sensed.reading);
                self.watchers.tell(|| {
                    Joined::new(record(), sensed.joints.clone(), Some(sensed.reading.date))
                });
                self.variables.note(&sensed);
                self.variables.update(sensed.event);
            }
            News::Gap(gap) => {
                let node = gap.node.map(|name| name.to_string());
                self.watchers.tell(|| Item::Gap { node, first: gap.first, count: gap.count });
                self.variables.incomplete = true;
            }
            _ => {}
        }
    }

    /// Moves the variables of each former name to the new one. Without that, it drops them.
    pub fn rename(&mut self, former_names: &[(Name, Option<Name>)]) {
        for (old, new) in former_names {
            self.variables.rename(old.as_str(), new.as_ref().map(Name::as_str));
        }
    }

    pub fn has_values_of(&self, node: &Name) -> bool {
        self.variables.knows(node.as_str())
    }

    pub fn watch(&mut self, watcher: Responder) {
        self.watchers.admit(watcher);
    }

    pub fn values(&self, name: Option<&str>, asker: &Responder) {
        asker.ok(&self.variables.values(name));
    }

    pub fn snapshot(&self, node: &Node, at: GlobalTime, asker: Responder) {
        match node.read(self.clock.now()).time {
            None => asker.error("this node has no timeline, so an instant means nothing to it"),
            Some(now) if at > now.latest() => asker.error("that instant is still to come"),
            Some(now) => drop(asker.ok(&self.variables.snapshot(now.timeline, at))),
        }
    }

    pub fn describe(&self, status: &mut Status) {
        self.inputs.iter().for_each(|input| input.describe(status));
        status.warnings.extend(self.file.trouble.get());
    }
}
