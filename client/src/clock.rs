//! The clock that applications read.

mod system;
mod until;

use std::path::{self, Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use macrotick_hal::page::PageReader;
use macrotick_timebase::{RawTime, Reading, Span, State, Timestamp};
use system::History;
pub use system::{ConvertError, SystemClock};
pub use until::UntilError;

use crate::control::Control;
use crate::{ClockError, LocalStamp, find_run_dir};

const POLL_INTERVAL: Duration = Duration::from_millis(5);
/// One ask keeps a cluster awake for three of these.
const ASK_INTERVAL: Duration = Duration::from_secs(1);
/// How long a daemon gets to answer an ask, and how soon one that did not is asked again.
const ASK_PATIENCE: Duration = Duration::from_millis(100);

/// Global time, read from the daemon's shared memory with no lock, allocation or round trip.
///
/// Threads may share one. It survives a restart of the daemon, provided the run directory does.
/// While no daemon runs, the error bound grows until there are no more macroticks.
#[derive(Debug)]
pub struct Clock {
    page: PageReader,
    run_dir: PathBuf,
    history: Mutex<History>,
}

/// Why [`Clock::wait`] gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WaitError {
    /// The time ran out.
    #[error("timed out {}; `macrotick status` says why", describe(last))]
    Timeout {
        /// The last reading, which was not good enough.
        last: Reading,
    },
}

fn describe(reading: &Reading) -> String {
    match reading.time {
        Some(time) => format!("in state {} with an error bound of {}", reading.state, time.error),
        None => "with no timeline".into(),
    }
}

impl Clock {
    /// The clock of the daemon that has this run directory.
    pub fn open(run_dir: impl AsRef<Path>) -> Result<Self, ClockError> {
        let run_dir = run_dir.as_ref();
        let page = PageReader::open(run_dir)?;
        // The program may change its working directory before it waits.
        let run_dir = path::absolute(run_dir).unwrap_or_else(|_| run_dir.into());
        Ok(Self { page, run_dir, history: Mutex::new(History::new()) })
    }

    /// The way to the same daemon's control socket.
    pub fn control(&self) -> Control {
        Control::new(&self.run_dir)
    }

    /// The clock of the daemon that [`find_run_dir`] finds.
    pub fn open_default() -> Result<Self, ClockError> {
        Self::open(find_run_dir())
    }

    /// The time now. Where [`Self::try_now`] would fail, the reading has no time.
    #[inline(always)]
    pub fn now(&self) -> Reading {
        self.page.now_or_no_time()
    }

    /// The time now, or why the page cannot give it: after a suspend, for example.
    #[inline]
    pub fn try_now(&self) -> Result<Reading, ClockError> {
        self.page.now()
    }

    /// The host's `CLOCK_MONOTONIC_RAW`, and the time at that very reading of it.
    #[inline]
    pub fn now_with_raw(&self) -> (RawTime, Result<Reading, ClockError>) {
        self.page.now_with_raw()
    }

    /// What the time was at a reading of `CLOCK_MONOTONIC_RAW` from the last minute.
    pub fn at_raw(&self, raw: RawTime) -> Result<Reading, ClockError> {
        self.page.at(raw)
    }

    /// The global time of a past instant, by the node's newest estimate. The instant may precede
    /// the node's timeline, and the bound grows with its distance from the last synchronisation.
    ///
    /// ```no_run
    /// # use macrotick_client::{Clock, LocalStamp};
    /// let clock = Clock::open_default()?;
    /// let event = LocalStamp::now();
    /// clock.wait(None, None)?;
    /// let time = clock.resolve(event)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn resolve(&self, stamp: impl Into<LocalStamp>) -> Result<Timestamp, ClockError> {
        self.page.resolve(stamp.into())
    }

    /// The global time of a kernel timestamp from the last 10 s, such as a camera frame's. `stamp`
    /// counts from the origin of `clock`.
    ///
    /// The bound covers the slew of the system clock. Each call measures that clock, so a stamp
    /// between two calls costs what it gained between them, plus 1000 ppm of the distance to the
    /// nearer one in case a slew turned round. It never costs more than an eighth of its age, which
    /// covers the fastest slew that the kernel allows. A stamp of `CLOCK_REALTIME` is refused if it
    /// precedes [`Self::open`], or the call that noticed a step.
    pub fn convert(&self, clock: SystemClock, stamp: Span) -> Result<Timestamp, ConvertError> {
        let mut history = self.history.lock().unwrap_or_else(PoisonError::into_inner);
        let (first, last) = history.place(clock, stamp)?;
        drop(history);
        loop {
            let (first, last) = (self.resolve(first)?, self.resolve(last)?);
            // The daemon may have published another timeline between the two.
            if first.timeline == last.timeline {
                let earliest = first.earliest().min(last.earliest());
                let latest = first.latest().max(last.latest());
                let global = earliest + (latest - earliest) / 2;
                return Ok(Timestamp { timeline: last.timeline, global, error: latest - global });
            }
        }
    }

    /// Blocks until the node is [`State::Synchronised`] with a bound of at most `max_error`, and
    /// returns that reading. `None` means any bound, or no time limit.
    ///
    /// Meanwhile it asks the daemon for time every second, which wakes an `on-demand` cluster.
    pub fn wait(
        &self,
        max_error: Option<Span>,
        timeout: Option<Duration>,
    ) -> Result<Reading, WaitError> {
        let started = Instant::now();
        let mut next_ask = started;
        loop {
            let last = self.now();
            let close = last.time.is_some_and(|time| time.error <= max_error.unwrap_or(Span::MAX));
            if last.state == State::Synchronised && close {
                return Ok(last);
            }
            let left = timeout.unwrap_or(Duration::MAX).saturating_sub(started.elapsed());
            if left.is_zero() {
                return Err(WaitError::Timeout { last });
            }
            if Instant::now() < next_ask {
                thread::sleep(left.min(POLL_INTERVAL));
            } else {
                // A failure is no reason to give up: the daemon may return, or need no asking.
                let control = self.control().with_timeout(left.min(ASK_PATIENCE));
                let pause = if control.synchronise().is_ok() { ASK_INTERVAL } else { ASK_PATIENCE };
                next_ask = Instant::now() + pause;
            }
        }
    }
}
