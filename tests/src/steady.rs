//! Checks that hold only while nobody sets the machine's clock.

use std::panic::{self, AssertUnwindSafe};

use macrotick_hal::clock::{KernelTime, Monotonic, Realtime};
use macrotick_timebase::Span;

const ATTEMPTS: usize = 3;
/// A slew moves both clocks alike, so this need only cover the reads.
const SMALLEST_STEP: Span = Span::from_micros(100);

/// Runs `test`, which compares something with the system clock, and repeats it if it fails while
/// that clock is stepped. The host of a virtual machine does so after pausing it.
///
/// A failure on a steady clock is final, and so is the third.
pub fn on_a_steady_clock(test: impl FnMut()) {
    repeat_if_stepped(system_lead, test);
}

fn repeat_if_stepped(mut lead: impl FnMut() -> Span, mut test: impl FnMut()) {
    for _ in 1..ATTEMPTS {
        let before = lead();
        let Err(failure) = panic::catch_unwind(AssertUnwindSafe(&mut test)) else { return };
        let step = lead() - before;
        if step.abs() < SMALLEST_STEP {
            panic::resume_unwind(failure);
        }
        eprintln!("The system clock was stepped by {step}, so the test starts again.");
    }
    test();
}

/// The system clock less the monotonic one. A delay between two reads can only lower an attempt.
fn system_lead() -> Span {
    let attempt = || {
        let system = KernelTime::<Realtime>::now().since_origin();
        system - KernelTime::<Monotonic>::now().since_origin()
    };
    attempt().max(attempt()).max(attempt())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a test that fails so many times passes in the end, and how often it ran.
    fn outcome(step: Span, failures: usize) -> (bool, usize) {
        let (mut lead, mut runs) = (Span::ZERO, 0);
        let stepped = || {
            lead += step;
            lead
        };
        let test = || {
            runs += 1;
            assert!(runs > failures);
        };
        (panic::catch_unwind(AssertUnwindSafe(|| repeat_if_stepped(stepped, test))).is_ok(), runs)
    }

    #[test]
    fn only_a_step_earns_another_attempt() {
        assert_eq!(outcome(Span::ZERO, 1), (false, 1));
        assert_eq!(outcome(Span::from_secs(19), 0), (true, 1));
        assert_eq!(outcome(Span::from_secs(-19), 2), (true, 3));
        assert_eq!(outcome(Span::from_secs(19), 3), (false, 3));
    }
}
