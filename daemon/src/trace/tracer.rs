//! The event loop's end of a trace. It never waits for the disk: what does not fit in the queue is
//! dropped.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender, TrySendError};
use std::thread;
use std::time::{Duration, Instant};

use macrotick_client::status::Status;
use macrotick_sync::Name;
use serde::Serialize;

use super::writer::{Order, Place, Writer};
use crate::trouble::Trouble;

/// The records that can wait for the disk: about five minutes of one link.
pub(super) const QUEUE: usize = 1_024;
/// How long the last writes may delay the exit.
const EXIT_TIMEOUT: Duration = Duration::from_secs(3);

pub(crate) struct Tracer<R> {
    orders: SyncSender<Order<R>>,
    /// Nothing is sent: it closes when the thread ends.
    ended: Receiver<()>,
    next: Place,
    unwritable: Trouble,
    slow: Trouble,
}

impl<R: Serialize + Send + 'static> Tracer<R> {
    /// Begins the first run, or says why `path` is refused.
    pub fn start(path: PathBuf, node: Name) -> Result<Self, String> {
        let unwritable = Trouble::default();
        let writer = Writer::new(path, node, unwritable.clone())?;
        Self::spawn(unwritable, move |orders| writer.work(orders))
    }

    pub(super) fn spawn(
        unwritable: Trouble,
        work: impl FnOnce(&Receiver<Order<R>>) + Send + 'static,
    ) -> Result<Self, String> {
        let ((orders, inbox), (alive, ended)) = (mpsc::sync_channel(QUEUE), mpsc::channel());
        let thread = thread::Builder::new().name("trace".into()).spawn(move || {
            work(&inbox);
            drop(alive);
        });
        thread
            .map_err(|error| format!("cannot start the thread that writes the trace: {error}"))?;
        Ok(Self { orders, ended, next: Place::default(), unwritable, slow: Trouble::default() })
    }

    pub fn record(&mut self, record: R) {
        if self.orders.try_send((self.next, Some(record))).is_err() {
            let warning = "The disk has been too slow for the trace, which has a gap. The time is \
                           not affected; record on a faster disk, or on a tmpfs.";
            self.slow.set(Some(warning.into()));
        }
        self.next.index += 1;
    }

    /// Begins the run of a new node.
    pub fn restart(&mut self) {
        // This only marks a gap at the very end of the old run, which no replay depends on.
        let _ = self.orders.try_send((self.next, None));
        self.next = Place { run: self.next.run + 1, index: 0 };
    }

    pub fn describe(&self, status: &mut Status) {
        status.warnings.extend([&self.unwritable, &self.slow].into_iter().filter_map(Trouble::get));
    }

    /// Waits a little for all that is queued to reach the disk.
    pub fn close(self) {
        let deadline = Instant::now() + EXIT_TIMEOUT;
        while matches!(self.orders.try_send((self.next, None)), Err(TrySendError::Full(_)))
            && Instant::now() < deadline
        {
            thread::sleep(Duration::from_millis(10));
        }
        drop(self.orders);
        let left = deadline.saturating_duration_since(Instant::now());
        if self.ended.recv_timeout(left) == Err(RecvTimeoutError::Timeout) {
            tracing::warn!("the disk is too slow; leaving without the end of the trace");
        }
    }
}
