//! Writes the state on a thread of its own, since an SD card can stall for seconds.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;
use std::{fs, io, thread};

use super::file::Saved;
use crate::atomic;
use crate::trouble::Trouble;

const RETRY: Duration = Duration::from_secs(300);
/// How long the last write may delay the exit.
const EXIT_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) struct StateWriter {
    orders: Sender<Saved>,
    /// Nothing is sent: it closes when the thread ends.
    ended: Receiver<()>,
}

impl StateWriter {
    pub fn spawn(path: PathBuf, trouble: Trouble) -> io::Result<Self> {
        let (orders, inbox) = mpsc::channel();
        let (alive, ended) = mpsc::channel();
        thread::Builder::new().name("state".into()).spawn(move || {
            work(&path, &inbox, &trouble);
            drop(alive);
        })?;
        Ok(Self { orders, ended })
    }

    pub fn save(&self, state: Saved) {
        // The thread lives as long as `orders` does.
        let _ = self.orders.send(state);
    }

    pub fn finish(self) {
        drop(self.orders);
        if self.ended.recv_timeout(EXIT_TIMEOUT) == Err(RecvTimeoutError::Timeout) {
            tracing::warn!("the disk is too slow; leaving without saving the state");
        }
    }
}

fn work(path: &Path, inbox: &Receiver<Saved>, trouble: &Trouble) {
    let mut unsaved = None;
    loop {
        let order = inbox.recv_timeout(RETRY);
        let last = order == Err(RecvTimeoutError::Disconnected);
        if let Some(state) = order.ok().or(unsaved.take()) {
            let failure = write(path, &state).err();
            unsaved = failure.is_some().then_some(state);
            trouble.set(failure.map(|error| {
                format!(
                    "Cannot save the state in {}: {error}. The time is not affected; make the \
                     directory writable, or set `state_dir`.",
                    path.display()
                )
            }));
        }
        if last {
            return;
        }
    }
}

fn write(path: &Path, state: &Saved) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    atomic::replace(path, &state.encode()?, None)
}
