//! The thread that waits for one input's edges, and for its device whenever that is missing.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;
use std::{io, mem, thread};

use macrotick_client::status::{Link, Pulses};
use macrotick_hal::clock::convert::RawStamp;
use macrotick_hal::pulse::{Edge, InputSpec, Polarity, open_input};
use tokio::sync::Notify;

use super::device::{RETRY, link, note};
use super::width::Widths;
use crate::mutex::lock;

/// The most edges that wait for the daemon's loop, so that a storm cannot starve its other work.
const QUEUE: usize = 64;
const POLL_TIMEOUT: Duration = Duration::from_millis(250);

pub(super) struct Input {
    spec: InputSpec,
    polarity: Polarity,
    inbox: Arc<Mutex<Inbox>>,
}

#[derive(Default)]
struct Inbox {
    link: Link,
    queue: Vec<RawStamp>,
    edges: u64,
    lost: u64,
    widths: Widths,
}

impl Inbox {
    fn add(&mut self, edge: &Edge) {
        let trusted = self.widths.suspect().is_none();
        self.widths.add(edge);
        if trusted && let Some(warning) = self.warning() {
            tracing::warn!("{warning}");
        }
        self.lost += u64::from(edge.lost);
        if self.queue.len() < QUEUE {
            self.queue.push(edge.stamp);
            self.edges += 1;
        } else {
            self.lost += 1;
        }
    }

    fn warning(&self) -> Option<String> {
        let (name, width) = (&self.link.name, self.widths.suspect()?);
        Some(format!(
            "Pulses on {name} last {width}, more than half their period. This is probably the \
             wrong edge, which shifts the time by the true width: change `edge`."
        ))
    }
}

impl Input {
    pub fn start(spec: &InputSpec, polarity: Polarity, wake: Arc<Notify>) -> io::Result<Self> {
        let inbox = Inbox { link: link(spec, false, "opening"), ..Inbox::default() };
        let inbox = Arc::new(Mutex::new(inbox));
        let (device, weak) = (spec.clone(), Arc::downgrade(&inbox));
        thread::Builder::new().name("pulse-in".into()).spawn(move || {
            while let Err(error) = capture(&device, polarity, &weak, &wake) {
                let Some(inbox) = weak.upgrade() else { return };
                note(&mut lock(&inbox).link, Err(error.to_string()));
                thread::sleep(RETRY);
            }
        })?;
        Ok(Self { spec: spec.clone(), polarity, inbox })
    }

    pub fn captures(&self, spec: &InputSpec, polarity: Polarity) -> bool {
        (&self.spec, self.polarity) == (spec, polarity)
    }

    pub fn take(&self) -> Vec<RawStamp> {
        mem::take(&mut lock(&self.inbox).queue)
    }

    pub fn link(&self) -> Link {
        lock(&self.inbox).link.clone()
    }

    pub fn warning(&self) -> Option<String> {
        lock(&self.inbox).warning()
    }

    pub fn describe(&self, pulses: &mut Pulses) {
        let inbox = lock(&self.inbox);
        pulses.input = Some(self.spec.to_string());
        (pulses.edges, pulses.lost) = (inbox.edges, inbox.lost);
        pulses.width_ns = inbox.widths.latest();
    }
}

/// Runs until the device fails or the inbox is dropped.
fn capture(
    spec: &InputSpec,
    polarity: Polarity,
    inbox: &Weak<Mutex<Inbox>>,
    wake: &Notify,
) -> io::Result<()> {
    let mut input = open_input(spec, polarity)?;
    let mut edge = None;
    while let Some(shared) = inbox.upgrade() {
        let mut inbox = lock(&shared);
        note(&mut inbox.link, Ok(input.describe()));
        if let Some(edge) = &edge {
            inbox.add(edge);
            wake.notify_one();
        }
        drop(inbox);
        edge = input.wait(POLL_TIMEOUT)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{RawTime, Span};

    use super::*;

    #[test]
    fn a_storm_is_cut_off_and_counted() {
        let mut inbox = Inbox::default();
        let stamp = RawStamp { at: RawTime::default(), uncertainty: Span::ZERO };
        (0..100).for_each(|_| inbox.add(&Edge { stamp, lost: 2, width: None }));
        assert_eq!((inbox.queue.len(), inbox.edges, inbox.lost), (QUEUE, 64, 236));
    }

    #[test]
    fn a_missing_device_is_waited_for() {
        let dir = tempfile::tempdir().unwrap();
        let spec = InputSpec::Pps(dir.path().join("pps9"));
        let input = Input::start(&spec, Polarity::Rising, Arc::default()).unwrap();
        let waits = (0..500).any(|_| {
            thread::sleep(Duration::from_millis(10));
            input.link().detail.starts_with("waiting")
        });
        assert!(waits && !input.link().up, "{:?}", input.link());
    }
}
