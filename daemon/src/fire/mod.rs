//! Joins the node's firings to the clients that ask for them and the thread that runs them.

mod aftermath;
mod command;
mod perform;
mod report;
mod timer;

use std::collections::BTreeMap;
use std::io;
use std::sync::mpsc;

use macrotick_client::fire::{Fire, Progress};
use macrotick_hal::clock::LocalClock;
use macrotick_sync::fire::{Command, Deed, Shot, ShotId, Ticket, Update};
use macrotick_sync::{Input, Node};
use tokio::sync::mpsc::UnboundedSender;

use crate::config::{Action, Actions, Settings};
use crate::control::Responder;
use crate::pulses::Lines;
use perform::{Performer, Subscribers};

/// What has become of a shot, as the threads tell.
pub(crate) enum Done {
    Shot(ShotId, Deed),
    Command(ShotId, Command),
}

pub(crate) struct FireService {
    actions: Actions,
    clock: LocalClock,
    askers: BTreeMap<Ticket, Responder>,
    subscribers: Subscribers,
    shots: mpsc::Sender<Shot>,
    /// Whether the firing thread has a real-time priority.
    pub realtime: bool,
}

impl FireService {
    /// Starts the threads, which end when this is dropped.
    pub fn new(
        settings: &Settings,
        clock: LocalClock,
        lines: Lines,
        done: UnboundedSender<Done>,
    ) -> io::Result<Self> {
        let subscribers = Subscribers::default();
        let performer = Performer::new(settings, subscribers.clone(), lines, done.clone())?;
        let (shots, realtime) = timer::spawn(clock, performer, done)?;
        let actions = settings.actions.clone();
        Ok(Self { actions, clock, askers: BTreeMap::new(), subscribers, shots, realtime })
    }

    /// Prepares a new node, which knows nothing of the requests that the last one had.
    pub fn equip(&mut self, node: &mut Node) {
        let actions = Vec::from_iter(self.actions.keys().cloned());
        node.handle(self.clock.now(), Input::Actions(&actions));
        for asker in std::mem::take(&mut self.askers).into_values() {
            asker.error("the host was suspended, which ended the request");
        }
    }

    pub fn fire(&mut self, node: &mut Node, fire: Fire, asker: Responder) {
        let ticket = report::request(fire).and_then(|request| {
            node.fire(self.clock.now(), request).map_err(|error| error.to_string())
        });
        match ticket {
            Ok(ticket) => {
                asker.ok(&());
                self.askers.insert(ticket, asker);
            }
            Err(why) => asker.error(why),
        }
    }

    pub fn subscribe(&self, action: &str, subscriber: Responder) {
        match action.parse().ok().and_then(|name| self.actions.get_key_value(&name)) {
            Some((name, Action::Notify)) => self.subscribers.add(name.clone(), subscriber),
            _ => subscriber.error(format!(
                "this node does not notify of `{action}`; put `[actions.{action}]` with \
                 `notify = true` in its config"
            )),
        }
    }

    /// Ends the requests of clients that have gone.
    pub fn prune(&mut self, node: &mut Node) {
        self.askers.retain(|&ticket, asker| {
            let gone = asker.is_closed();
            if gone {
                node.handle(self.clock.now(), Input::CancelFire(ticket));
            }
            !gone
        });
    }

    /// Hands a shot to the firing thread.
    pub fn shoot(&self, node: &mut Node, shot: Shot) {
        if let Some(Action::Command { .. }) = self.actions.get(&shot.action) {
            node.handle(self.clock.now(), Input::Command(shot.id, Command::Running));
        }
        if let Err(mpsc::SendError(shot)) = self.shots.send(shot) {
            let deed = Deed::Failed("its firing thread has ended".into());
            node.handle(self.clock.now(), Input::Shot(shot.id, deed));
        }
    }

    /// Passes news of a request on to the client that made it.
    pub fn report(&mut self, node: &mut Node, ticket: Ticket, update: Update) {
        let Some(asker) = self.askers.remove(&ticket) else { return };
        let progress = match update {
            Update::Postponed(by) => Progress::Postponed(by),
            Update::Report(firing) => Progress::Report(report::report(firing)),
            Update::Ended(Ok(())) => return asker.end(),
            Update::Ended(Err(error)) => return asker.error(error.to_string()),
        };
        if asker.ok(&progress) {
            self.askers.insert(ticket, asker);
        } else {
            node.handle(self.clock.now(), Input::CancelFire(ticket));
        }
    }
}
