//! Waiting for a condition.

use std::thread::sleep;
use std::time::{Duration, Instant};

const PAUSE: Duration = Duration::from_millis(25);

/// Repeats `attempt` until it gives something, or until `timeout` has passed.
pub fn poll<T>(timeout: Duration, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    loop {
        let found = attempt();
        if found.is_some() || start.elapsed() >= timeout {
            return found;
        }
        sleep(PAUSE);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tries_until_it_succeeds_or_the_time_is_up() {
        let mut attempts = [None, None, Some(7)].into_iter();
        assert_eq!(poll(Duration::from_secs(60), || attempts.next()?), Some(7));
        assert_eq!(poll(PAUSE, || None::<u8>), None);
    }
}
