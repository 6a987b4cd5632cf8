//! Sensed events: from programs and lines to the node, and from the node to watchers and variables.

mod input;
mod variables;

use std::io;
use std::sync::Arc;

use macrotick_client::event::{Item, Record};
use macrotick_client::status::Status;
use macrotick_hal::clock::LocalClock;
use macrotick_sync::events::News;
use macrotick_sync::{Name, Node};
use macrotick_timebase::{GlobalTime, Stamp, Value};
use tokio::sync::Notify;

use crate::config::Settings;
use crate::control::{Responder, Watchers};
use input::Input;
use variables::VariableStore;

pub(crate) struct Events {
    clock: LocalClock,
    inputs: Vec<Input>,
    watchers: Watchers,
    variables: VariableStore,
}

impl Events {
    /// Starts the inputs' threads, which end when this is dropped. Each edge notifies `wake`.
    pub fn start(settings: &Settings, clock: LocalClock, wake: &Arc<Notify>) -> io::Result<Self> {
        let inputs = settings.inputs.iter().map(|sensor| Input::start(sensor, Arc::clone(wake)));
        let inputs = inputs.collect::<io::Result<_>>()?;
        Ok(Self { clock, inputs, watchers: Watchers::default(), variables: VariableStore::new() })
    }

    /// Forgets the edges from before a suspend, which would look recent.
    pub fn void(&self) {
        self.inputs.iter().for_each(|input| drop(input.take()));
    }

    /// Makes an event of every edge that has come, the earliest first.
    pub fn take_edges(&self, node: &mut Node) {
        let mut edges = Vec::new();
        for input in &self.inputs {
            edges.extend(input.take().into_iter().map(|change| (&input.name, change)));
        }
        edges.sort_by_key(|(_, change)| change.stamp.at);
        for (name, change) in edges {
            let (value, stamp) =
                (Value::Integer(change.high.into()), self.clock.stamp(change.stamp));
            if let Err(error) = node.sense(self.clock.now(), name.clone(), Some(value), stamp) {
                tracing::warn!("an edge of `{name}` made no event: {error}");
            }
        }
    }

    /// Makes an event for a program.
    pub fn sense(
        &self,
        node: &mut Node,
        name: &str,
        value: Option<Value>,
    ) -> Result<Record, String> {
        let name = name.parse::<Name>().map_err(|error| error.to_string())?;
        // A node's events count as ordered, and the edges that wait happened first.
        self.take_edges(node);
        let now = self.clock.now();
        let sensed = node.sense(now, name, value, Stamp::exact(now)).map_err(|e| e.to_string())?;
        Ok(Record::new(&sensed.event, &sensed.reading))
    }

    /// Hands out all that the node has learnt.
    pub fn take_news(&mut self, node: &mut Node) {
        while let Some(news) = node.poll_news() {
            match news {
                News::Event(sensed) => {
                    self.watchers.tell(|| Item::Event(Record::new(&sensed.event, &sensed.reading)));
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
    }
}
