//! Says what is wrong with a receiver's pulse, from the distances between its edges.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span};

const KEPT: usize = 7;
/// A period further from a second than this is no crystal's fault.
const TOLERANCE: Span = Span::from_micros(500);
/// An input without an edge for this long is dead, unless it has shown a period that is nearly as long.
const SILENCE: Span = Span::from_secs(6);

#[derive(Default)]
pub(super) struct Cadence {
    last: Option<LocalTime>,
    periods: VecDeque<Span>,
}

impl Cadence {
    pub fn on_edge(&mut self, at: LocalTime) {
        self.periods.truncate(KEPT - 1);
        if let Some(last) = self.last.replace(at) {
            self.periods.push_front(at - last);
        }
    }

    /// The fault of the pulse on `input`, for a receiver that has had a fix since `fixed`.
    pub fn fault(&self, now: LocalTime, fixed: LocalTime, input: &str) -> Option<String> {
        let mut periods = Vec::from_iter(self.periods.iter().copied());
        periods.sort_unstable();
        let period = periods.get(periods.len().saturating_sub(1) / 2).copied();
        if now - self.last.unwrap_or(fixed).max(fixed) > SILENCE.max(period.unwrap_or_default() * 2)
        {
            return Some(format!(
                "The receiver has a fix, but no pulse comes on {input}. Check the wire, and that \
                 `pps` names the right device."
            ));
        }
        let wrong = |&period: &Span| (period - Span::from_secs(1)).abs() > TOLERANCE;
        let seconds = period.filter(wrong)?.as_secs_f64();
        Some(format!(
            "The pulse on {input} has a period of {seconds:.4} s ({:.3} Hz), so it marks no second. \
             Set the receiver's time pulse to 1 Hz, or check that `pps` names the right device.",
            seconds.recip()
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_period_and_a_dead_input_are_named() {
        let at = |millis| LocalTime::default() + Span::from_millis(millis);
        let fault = |period: i64, until| {
            let mut cadence = Cadence::default();
            (0..5).for_each(|count| cadence.on_edge(at(count * period)));
            cadence.fault(at(4 * period + until), at(0), "/dev/pps1").unwrap_or_default()
        };
        assert_eq!(fault(1_000, 900), "");
        assert!(fault(1_000, 7_000).contains("no pulse comes on /dev/pps1"));
        for (period, words) in [(1_024, "1.0240 s"), (100, "10.000 Hz"), (5_000, "5.0000 s")] {
            assert!(fault(period, 50).contains(words), "{period}");
        }
    }
}
