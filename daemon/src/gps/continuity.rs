//! Holds each label against earlier ones.

use macrotick_sync::{GpsPulse, LeapCount};
use macrotick_timebase::Span;

use super::report::Refusal;

/// The period of the week number that satellites send.
const ERA: Span = Span::from_secs(1_024 * 7 * 86_400);
/// More than any crystal drifts between two labels, and far less than an era.
const ERA_SLACK: Span = Span::from_secs(86_400);
/// Labels are whole seconds, so they agree if they are nearer than this.
const AGREEMENT: Span = Span::from_millis(500);
/// No count of leap seconds is further out of date.
const LARGEST_CORRECTION: Span = Span::from_secs(20);
/// For this long even a crystal that is 500 ppm off counts seconds without doubt.
const TRUST_PERIOD: Span = Span::from_secs(600);

#[derive(Default)]
pub(super) struct Continuity {
    /// The last label that agreed with one before it.
    trusted: Option<GpsPulse>,
    /// How long after its pulse that label's sentence came.
    delay: Span,
    previous: Option<GpsPulse>,
}

impl Continuity {
    /// The pulse's sentence came `delay` after it.
    pub fn check(&mut self, pulse: GpsPulse, delay: Span, count: LeapCount) -> Result<(), Refusal> {
        if self.trusted.is_some_and(|trusted| (lead(pulse, trusted) + ERA).abs() < ERA_SLACK) {
            return Err(Refusal::RolledOver);
        }
        let previous = self.previous.replace(pulse);
        let seconded = previous.is_some_and(|previous| lead(pulse, previous).abs() < AGREEMENT);
        let recent =
            self.trusted.filter(|trusted| pulse.stamp.at - trusted.stamp.at < TRUST_PERIOD);
        match recent.map(|trusted| lead(pulse, trusted)) {
            None if !seconded => return Ok(()),
            // A receiver that learns of leap seconds goes back, and its sentences come as promptly as before.
            Some(lead)
                if count == LeapCount::Doubtful
                    && seconded
                    && (-LARGEST_CORRECTION..=-AGREEMENT).contains(&lead)
                    && (lead < -AGREEMENT * 3 || (delay - self.delay).abs() < AGREEMENT / 5) =>
            {
                (self.trusted, self.delay) = (Some(pulse), delay);
            }
            // Sentences can be late but never early, so of two counts the higher is the true one.
            Some(lead) if lead <= -AGREEMENT || (lead >= AGREEMENT && !seconded) => {
                return Err(Refusal::Discontinuous);
            }
            _ => (self.trusted, self.delay) = (Some(pulse), delay),
        }
        Ok(())
    }
}

/// How far a label is ahead of what an earlier one predicts.
fn lead(pulse: GpsPulse, earlier: GpsPulse) -> Span {
    (pulse.second - earlier.second) - (pulse.stamp.at - earlier.stamp.at)
}
