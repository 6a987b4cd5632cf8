//! How long something can have waited for a thread that sleeps until it has work.

use std::fs::File;
use std::os::unix::fs::FileExt;

use macrotick_timebase::{RawTime, Span};
use nix::sys::resource::{UsageWho, getrusage};

use super::raw_now;

/// From a peer's call to the kernel's waking the thread, which no counter covers.
const WAKING: Span = Span::from_micros(100);

#[derive(Clone, Copy, Debug)]
struct Account {
    at: RawTime,
    /// How often the thread has stopped running of its own accord, or by a signal.
    sleeps: i64,
    /// How long it has waited for a core.
    queued: Span,
}

/// Watches the sleeps of the thread that made it.
///
/// If the thread has slept just once, nothing was waiting when it lay down, and whatever woke it has
/// waited only for a core. If it was also stopped or frozen, that may have come at any time.
#[derive(Debug)]
pub struct WakeWatch {
    schedule: Option<File>,
    before: Option<Account>,
    quiet_until: RawTime,
}

impl WakeWatch {
    /// For work that cannot have come before now.
    pub fn new() -> Self {
        let schedule = File::open("/proc/thread-self/schedstat").ok();
        Self { schedule, before: None, quiet_until: raw_now() }
    }

    /// Call it when all work is done, just before the thread sleeps.
    pub fn before_sleep(&mut self) {
        self.before = self.account();
    }

    /// Call it as soon as the thread runs again.
    pub fn after_sleep(&mut self) {
        let now = raw_now();
        let Some((before, after)) = self.before.take().zip(self.account()) else { return };
        if after.sleeps == before.sleeps + 1 {
            let woken = now - (after.queued - before.queued) - WAKING;
            self.quiet_until = woken.max(before.at - WAKING);
        }
    }

    /// No work that the thread has yet to do came before this.
    pub fn quiet_until(&self) -> RawTime {
        self.quiet_until
    }

    fn account(&self) -> Option<Account> {
        let at = raw_now();
        let sleeps = getrusage(UsageWho::RUSAGE_THREAD).ok()?.voluntary_context_switches();
        // Without the kernel's figure, the thread may have waited for a core all the time.
        let queued = self.queued().unwrap_or(at - RawTime::default());
        #[allow(clippy::useless_conversion, reason = "it has 32 bits on some targets")]
        Some(Account { at, sleeps: sleeps.into(), queued })
    }

    fn queued(&self) -> Option<Span> {
        let mut buffer = [0; 80];
        let length = self.schedule.as_ref()?.read_at(&mut buffer, 0).ok()?;
        let mut fields = std::str::from_utf8(&buffer[..length]).ok()?.split_whitespace();
        let (ran, queued) = (fields.next()?, fields.next()?.parse().ok()?);
        // A kernel that keeps no accounts prints zeros.
        (ran != "0").then_some(Span::from_nanos(queued))
    }
}

impl Default for WakeWatch {
    fn default() -> Self {
        Self::new()
    }
}

#[cfg(test)]
mod tests {
    use std::thread::sleep;
    use std::time::Duration;

    use super::*;

    #[test]
    fn only_a_single_sleep_proves_that_nothing_was_waiting() {
        let mut watch = WakeWatch::new();
        let mut advances = |sleeps| {
            let before = watch.quiet_until();
            watch.before_sleep();
            (0..sleeps).for_each(|_| sleep(Duration::from_millis(2)));
            watch.after_sleep();
            assert!(watch.quiet_until() <= raw_now());
            watch.quiet_until() > before
        };
        assert!(!advances(2));
        // A page fault can count as a further sleep.
        assert!((0..100).any(|_| advances(1)));
    }
}
