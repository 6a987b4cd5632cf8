//! Whether a receiver has had time to hear the present count of leap seconds.

use macrotick_sync::LeapCount;
use macrotick_timebase::{LocalTime, Span};

/// The satellites send the count every 12.5 minutes. This many seconds with a fix leave some to spare.
const SECONDS_NEEDED: u32 = 780;
/// A receiver can say that it has the count a moment before its times show it.
const DELAY: Span = Span::from_secs(2);

#[derive(Default)]
pub(super) struct LeapWatch {
    seconds: u32,
    sure_from: Option<LocalTime>,
}

impl LeapWatch {
    /// Takes a second with a fix, and what the receiver `says` of its count, if anything.
    pub fn on_second(&mut self, at: LocalTime, says: Option<bool>) {
        self.seconds = self.seconds.saturating_add(1);
        let sure = says.unwrap_or(self.seconds >= SECONDS_NEEDED);
        self.sure_from = sure.then(|| self.sure_from.unwrap_or(at + DELAY));
    }

    pub fn at(&self, at: LocalTime) -> LeapCount {
        if self.sure_from.is_some_and(|from| at >= from) {
            LeapCount::Sure
        } else {
            LeapCount::Doubtful
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_doubt_ends_with_time_unless_the_receiver_says_otherwise() {
        let first_sure = |says| {
            let mut watch = LeapWatch::default();
            (0..2_000).find(|&second| {
                let at = LocalTime::default() + Span::from_secs(second);
                watch.on_second(at, says);
                watch.at(at) == LeapCount::Sure
            })
        };
        assert_eq!([None, Some(true), Some(false)].map(first_sure), [Some(781), Some(2), None]);
    }
}
