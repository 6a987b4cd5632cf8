//! The thread that waits for one sensor's edges, and for its line whenever that is missing.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;
use std::{io, mem, thread};

use macrotick_client::status::{Link, Status};
use macrotick_hal::clock::raw_now;
use macrotick_hal::pulse::{Change, Changes};
use macrotick_sync::Name;
use macrotick_timebase::Span;
use tokio::sync::Notify;

use super::debounce::Debounce;
use crate::config::SensorSettings;
use crate::mutex::lock;
use crate::pulses::device::{RETRY, link, note};

/// The most edges that wait for the daemon's loop, so that a storm cannot starve its other work.
const QUEUE: usize = 256;
const POLL_TIMEOUT: Duration = Duration::from_millis(250);

pub(super) struct Input {
    pub name: Name,
    inbox: Arc<Mutex<Inbox>>,
}

#[derive(Default)]
struct Inbox {
    link: Link,
    queue: Vec<Change>,
    lost: u64,
}

impl Input {
    pub fn start(sensor: &SensorSettings, debounce: Span, wake: Arc<Notify>) -> io::Result<Self> {
        let inbox = Inbox { link: link(&sensor.line, false, "opening"), ..Inbox::default() };
        let inbox = Arc::new(Mutex::new(inbox));
        let (name, sensor, weak) = (sensor.name.clone(), sensor.clone(), Arc::downgrade(&inbox));
        thread::Builder::new().name("event-in".into()).spawn(move || {
            while let Err(error) = capture(&sensor, Debounce::new(debounce), &weak, &wake) {
                let Some(inbox) = weak.upgrade() else { return };
                note(&mut lock(&inbox).link, Err(error.to_string()));
                thread::sleep(RETRY);
            }
        })?;
        Ok(Self { name, inbox })
    }

    pub fn take(&self) -> Vec<Change> {
        mem::take(&mut lock(&self.inbox).queue)
    }

    pub fn describe(&self, status: &mut Status) {
        let Inbox { link, lost, .. } = &*lock(&self.inbox);
        status.links.push(link.clone());
        if *lost > 0 {
            let name = &self.name;
            status.warnings.push(format!(
                "{lost} edges of the input `{name}` were lost, and made no events. If its contact \
                 bounces, set `debounce`."
            ));
        }
    }
}

/// Runs until the line fails or the inbox is dropped.
fn capture(
    sensor: &SensorSettings,
    mut debounce: Debounce,
    inbox: &Weak<Mutex<Inbox>>,
    wake: &Notify,
) -> io::Result<()> {
    let mut line = Changes::open(&sensor.line, sensor.edge)?;
    let mut changes = Vec::<Change>::new();
    while let Some(shared) = inbox.upgrade() {
        let mut inbox = lock(&shared);
        note(&mut inbox.link, Ok(line.describe()));
        for mut change in changes.drain(..) {
            change.stamp.at = change.stamp.at - sensor.bias;
            change.stamp.uncertainty += sensor.uncertainty;
            // The newest edge is kept, because it leaves the variable at the line's level.
            if inbox.queue.len() == QUEUE {
                inbox.queue.pop();
                inbox.lost += 1;
            }
            inbox.queue.push(change);
            wake.notify_one();
        }
        drop(inbox);
        let asked = raw_now();
        let rest = debounce.deadline().map(|due| (due - asked).to_duration());
        match line.wait(rest.unwrap_or(POLL_TIMEOUT).min(POLL_TIMEOUT))? {
            Some(edge) => {
                lock(&shared).lost += u64::from(edge.lost);
                changes.extend(debounce.on_edge(edge));
            }
            None => changes.extend(debounce.poll(asked)),
        }
    }
    Ok(())
}
