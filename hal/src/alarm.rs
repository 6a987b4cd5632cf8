//! Lets a tokio task rest until a deadline, with one wake-up.
//!
//! tokio's own timers wake the thread at each level of their wheel, and again to be told of a new
//! deadline. For a daemon that mostly sleeps, those wake-ups are much of what it costs.

use std::io;

use macrotick_timebase::Span;
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};

use crate::clock::kernel;
use crate::ready::Readiness;

/// An alarm that is set within this before the wanted time is left as it is, which spares a system
/// call. The sleeper then wakes early, and sets it again.
const EARLY: Span = Span::from_millis(1);
/// It rings this much late, so that a caller on a slightly slower clock finds its time has come.
const LATE: Span = Span::from_micros(50);

/// A timer on `CLOCK_MONOTONIC`.
#[derive(Debug)]
pub struct Alarm {
    timer: TimerFd,
    rung: Readiness,
    /// Since the clock's origin.
    set_for: Span,
}

impl Alarm {
    /// It must be made within a runtime.
    pub fn new() -> io::Result<Self> {
        let flags = TimerFlags::TFD_CLOEXEC | TimerFlags::TFD_NONBLOCK;
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, flags)?;
        Ok(Self { rung: Readiness::new(&timer)?, timer, set_for: Span::ZERO })
    }

    /// Waits for `rest`. It may return sooner, so the caller must look at its own clock.
    pub async fn rest(&mut self, rest: Span) -> io::Result<()> {
        let now = kernel::read(libc::CLOCK_MONOTONIC);
        // A century of seconds would not fit where `time_t` has 32 bits.
        let rest = rest.clamp(Span::ZERO, Span::from_secs(3_600));
        let wanted = now + rest + LATE;
        if self.set_for <= now || !(wanted - EARLY..=wanted + LATE).contains(&self.set_for) {
            // Setting it also takes back a ring, so the next one is a new arrival.
            let delay = (wanted - now).to_duration();
            self.timer.set(Expiration::OneShot(delay.into()), TimerSetTimeFlags::empty())?;
            self.set_for = wanted;
        }
        self.rung.arrival().await
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;

    #[test]
    fn rings_each_time_and_can_be_brought_forward() {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
        let _within = runtime.enter();
        let mut alarm = Alarm::new().unwrap();
        let mut distant = Box::pin(alarm.rest(Span::from_secs(40)));
        let mut context = std::task::Context::from_waker(std::task::Waker::noop());
        assert!(distant.as_mut().poll(&mut context).is_pending());
        drop(distant);
        for millis in [5, 0, 5] {
            let started = Instant::now();
            runtime.block_on(alarm.rest(Span::from_millis(millis))).unwrap();
            let waited = Span::from(started.elapsed());
            assert!(
                waited >= Span::from_millis(millis) && waited < Span::from_secs(30),
                "{waited}"
            );
        }
    }
}
