//! What each kind of action does at its instant. Whatever can wait is left to the aftermath.

use std::io;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use macrotick_client::fire::Notice;
use macrotick_sync::Name;
use macrotick_sync::fire::Shot;
use macrotick_timebase::Span;
use tokio::sync::mpsc::UnboundedSender;

use super::Done;
use super::aftermath::Aftermath;
use super::command::Started;
use crate::config::{Action, Actions, Settings};
use crate::control::Responder;
use crate::mutex::lock;
use crate::pulses::Lines;
use crate::supervisor;

/// The programs that wait for notices. The control socket limits their number.
#[derive(Clone, Default)]
pub(super) struct Subscribers(Arc<Mutex<Vec<(Name, Responder)>>>);

impl Subscribers {
    pub fn add(&self, action: Name, subscriber: Responder) {
        let mut all = lock(&self.0);
        all.retain(|(_, subscriber)| !subscriber.is_closed());
        subscriber.ok(&());
        all.push((action, subscriber));
    }

    /// One that has fallen behind is dropped, so that it never misses a notice unawares.
    fn notify(&self, action: &Name, notice: &Notice) -> Result<(), String> {
        let mut all = lock(&self.0);
        all.retain(|(name, subscriber)| name != action || subscriber.ok(notice));
        let heard = all.iter().any(|(name, _)| name == action);
        if heard { Ok(()) } else { Err("no program is subscribed to the action".into()) }
    }
}

pub(super) struct Performer {
    actions: Actions,
    subscribers: Subscribers,
    lines: Lines,
    aftermath: Aftermath,
}

impl Performer {
    pub fn new(
        settings: &Settings,
        subscribers: Subscribers,
        lines: Lines,
        done: UnboundedSender<Done>,
    ) -> io::Result<Self> {
        let aftermath = Aftermath::spawn(&settings.state_dir, done)?;
        Ok(Self { actions: settings.actions.clone(), subscribers, lines, aftermath })
    }

    /// How long the action takes to have its effect, and so how early it is begun.
    pub fn latency(&self, name: &Name) -> Span {
        self.actions.get(name).and_then(Action::output).map_or(Span::ZERO, |output| output.latency)
    }

    pub fn perform(&self, shot: &Shot, notice: Notice) -> Result<(), String> {
        let name = &shot.action;
        match self.actions.get(name).ok_or("its config does not define the action")? {
            Action::Mark => {
                self.aftermath.mark(notice);
                Ok(())
            }
            Action::Notify => self.subscribers.notify(name, &notice),
            Action::Pulse(output) => self.lines.pulse(output),
            Action::Command { program, arguments } => {
                self.start((program, arguments), shot, notice)
            }
        }
    }

    fn start(
        &self,
        (program, arguments): (&Path, &[String]),
        shot: &Shot,
        notice: Notice,
    ) -> Result<(), String> {
        self.aftermath.check_room()?;
        let mut command = Command::new(program);
        for variable in supervisor::VARIABLES {
            command.env_remove(variable);
        }
        let child = command
            .args(arguments)
            .env("MACROTICK_ACTION", &notice.action)
            .envs(notice.timeline.map(|timeline| ("MACROTICK_TIMELINE", timeline.to_string())))
            .env("MACROTICK_GLOBAL_NS", notice.global_ns.as_nanos().to_string())
            .env("MACROTICK_ERROR_NS", notice.error_ns.as_nanos().to_string())
            .env("MACROTICK_DUE_RAW_NS", notice.due_raw_ns.as_nanos().to_string())
            .stdin(Stdio::null())
            .stderr(if shot.awaited { Stdio::piped() } else { Stdio::inherit() })
            .spawn()
            .map_err(|error| format!("cannot start the command: {error}: {}", program.display()))?;
        self.aftermath.reap(Started { shot: shot.id, action: notice.action, child });
        Ok(())
    }
}
