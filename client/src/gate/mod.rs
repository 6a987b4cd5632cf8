//! Holds a program's events to the active windows of the cluster's sparse timebase.
//!
//! ```no_run
//! use macrotick_client::{Clock, gate::Gate};
//!
//! let clock = Clock::open_default()?;
//! let passage = Gate::new(&clock).pass(|opening| println!("window {}", opening.window.index))?;
//! if passage.violated {
//!     eprintln!("the event may have happened in a silence");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod nap;

use std::time::{Duration, Instant};
use std::{io, thread};

pub use error::GateError;
use macrotick_hal::realtime;
use macrotick_timebase::{Admission, RawTime, Reading, Span, TimelineId, Timestamp, Window};

use crate::Clock;

/// A sleep usually ends within this of its time, and spinning covers the rest.
pub(crate) const SPIN: Span = Span::from_micros(300);
/// A loss of synchronisation is noticed at least this often.
const LONGEST_SLEEP: Span = Span::from_millis(100);
const DEFAULT_MARGIN: Span = Span::from_micros(100);

/// How long to sleep before looking again at an instant that is `wait` away.
pub(crate) fn sleep_towards(wait: Span) -> Duration {
    // Sleep is measured on another clock, which may be slewed by a tenth.
    (wait - SPIN - wait / 8).clamp(SPIN / 8, LONGEST_SLEEP).to_duration()
}

/// Gives the calling thread a real-time priority, so that busy programs do not delay its gates. The
/// process's memory is locked too, as far as its limit allows.
///
/// While the thread uses more than half of a core, its gates take the priority from it. Threads and
/// programs that it starts do not inherit it. On an error, gates work as before.
pub fn realtime() -> io::Result<()> {
    realtime::enter().map_err(|error| {
        let remedy =
            format!("it needs `ulimit -r {0}`, or `LimitRTPRIO={0}` in a unit", realtime::PRIORITY);
        io::Error::new(error.kind(), format!("no real-time priority: {error}; {remedy}"))
    })?;
    // The priority is most of the gain, and is worth having alone.
    let _ = realtime::keep_resident().and_then(|()| realtime::load_code());
    Ok(())
}

/// Runs actions only while the node's whole error interval lies inside an active window.
///
/// It reads shared memory only. Under `on-demand`, ask for time with [`Clock::wait`] first.
#[derive(Clone, Debug)]
pub struct Gate<'a> {
    clock: &'a Clock,
    once_per_window: bool,
    margin: Span,
    timeout: Option<Duration>,
    last_used: Option<i64>,
}

/// The moment at which a gate opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Opening {
    /// The window.
    pub window: Window,
    /// The time just before the action. Its whole interval lies in the window.
    pub before: Timestamp,
    /// The same instant on the host's `CLOCK_MONOTONIC_RAW`.
    pub raw: RawTime,
    /// The reading that `before` is from, with the granularity and the schedule.
    pub reading: Reading,
    /// The gate missed the window that it first waited for, and this is a later one.
    pub deferred: bool,
}

/// An action that has run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use = "the action may have been pushed out of its window; look at `violated`"]
#[non_exhaustive]
pub struct Passage<T> {
    /// What it returned.
    pub value: T,
    /// When it began.
    pub opening: Opening,
    /// The time just after it, unless the node had lost its timeline.
    pub after: Option<Timestamp>,
    /// It may have been pushed out of its window: afterwards the interval was no longer inside,
    /// the timeline was another, or the node gave no macroticks.
    pub violated: bool,
}

enum Step {
    Open(Opening),
    Sleep(Duration),
}

/// One action's wait.
struct Attempt {
    started: Instant,
    aim: Option<(TimelineId, i64)>,
}

impl<'a> Gate<'a> {
    /// A gate that lets any number of actions through in a window, and waits without a limit.
    pub fn new(clock: &'a Clock) -> Self {
        Self {
            clock,
            once_per_window: false,
            margin: DEFAULT_MARGIN,
            timeout: None,
            last_used: None,
        }
    }

    /// Lets at most one action through in each window.
    pub fn once_per_window(self) -> Self {
        Self { once_per_window: true, ..self }
    }

    /// Holds the next action until a window after number `index`, which has been used.
    pub fn after_window(self, index: i64) -> Self {
        Self { last_used: Some(index), ..self }
    }

    /// Begins no action with less than `margin` left of a window; 100 µs unless set. The gate
    /// still opens in the first half of the time for which the error interval fits.
    pub fn with_margin(self, margin: Span) -> Self {
        Self { margin: margin.max(Span::ZERO), ..self }
    }

    /// Gives up on an action that has waited so long.
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Blocks until the gate opens, and runs `action`. On an error, it has not run.
    pub fn pass<T>(&mut self, action: impl FnOnce(&Opening) -> T) -> Result<Passage<T>, GateError> {
        let mut attempt = Attempt { started: Instant::now(), aim: None };
        loop {
            match self.approach(&mut attempt)? {
                Step::Open(opening) => return Ok(self.act(opening, action)),
                Step::Sleep(rest) => thread::sleep(rest),
            }
        }
    }

    /// As [`Self::pass`], under any executor. If the future is dropped, the action has not run.
    ///
    /// The timers of executors are as coarse as a window, so a thread times the sleep. The task
    /// spins for the last 300 µs, and `action` is synchronous because it must not yield.
    pub async fn pass_async<T>(
        &mut self,
        action: impl FnOnce(&Opening) -> T,
    ) -> Result<Passage<T>, GateError> {
        let mut attempt = Attempt { started: Instant::now(), aim: None };
        loop {
            match self.approach(&mut attempt)? {
                Step::Open(opening) => return Ok(self.act(opening, action)),
                Step::Sleep(rest) => nap::nap(rest).await.map_err(GateError::Timer)?,
            }
        }
    }

    /// Spins while the opening is near.
    fn approach(&self, attempt: &mut Attempt) -> Result<Step, GateError> {
        loop {
            realtime::spin();
            let waited = attempt.started.elapsed();
            let (raw, reading) = self.clock.now_with_raw();
            let reading = reading?;
            let Some(before) = reading.time else { return Err(GateError::Strobe(reading)) };
            let (wait, window) = match reading.admission(self.first_window(&reading, before)) {
                Admission::Never => return Err(GateError::Strobe(reading)),
                Admission::Open(window) => (None, window),
                Admission::Wait(wait, window) => (Some(wait), window),
            };
            let same_timeline = attempt.aim.filter(|&(timeline, _)| timeline == before.timeline);
            let aim = same_timeline.map_or(window.index, |(_, index)| index);
            attempt.aim = Some((before.timeline, aim));
            let Some(wait) = wait else {
                let deferred = window.index > aim;
                return Ok(Step::Open(Opening { window, before, raw, reading, deferred }));
            };
            let left = self.timeout.unwrap_or(Duration::MAX).saturating_sub(waited);
            if left.is_zero() {
                return Err(GateError::Timeout);
            }
            if wait > SPIN {
                return Ok(Step::Sleep(sleep_towards(wait).min(left)));
            }
        }
    }

    /// The number of the first window that is neither used up nor about to end.
    fn first_window(&self, reading: &Reading, time: Timestamp) -> i64 {
        let Window { index, start, end } =
            reading.schedule.window_at(reading.granularity, time.global);
        let margin = self.margin.min((end - start) / 2 - time.error);
        let first = index.saturating_add((time.latest() + margin >= end).into());
        // A window further ahead was used on an unrelated timeline, and is not worth waiting for.
        let used = self.last_used.filter(|&used| used <= index.saturating_add(1));
        used.map_or(first, |used| first.max(used.saturating_add(1)))
    }

    fn act<T>(&mut self, opening: Opening, action: impl FnOnce(&Opening) -> T) -> Passage<T> {
        let value = action(&opening);
        let reading = self.clock.now();
        let kept = is_inside(&reading, opening.before.timeline, opening.window);
        self.last_used = self.once_per_window.then_some(opening.window.index);
        Passage { value, opening, after: reading.time, violated: !kept }
    }
}

/// Whether `reading` gives macroticks on `timeline`, with its whole error interval in `window`.
pub fn is_inside(reading: &Reading, timeline: TimelineId, window: Window) -> bool {
    let time = reading.macrotick().and(reading.time);
    time.is_some_and(|time| time.timeline == timeline && window.holds(&time))
}
