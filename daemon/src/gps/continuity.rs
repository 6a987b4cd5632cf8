//! Holds each label against earlier ones.
//!
//! Labels that advance with the local clock form a *series*. A receiver that names a wrong date or
//! hour starts another series, and only one of them can be right. `docs/gps.md` gives the rules.

use std::cmp::Reverse;

use macrotick_sync::{GpsPulse, LeapCount};
use macrotick_timebase::{Rate, Span};

use super::report::Refusal;

/// The period of the week number that satellites send.
const ERA: Span = Span::from_secs(1_024 * 7 * 86_400);
/// More than any crystal drifts between two labels, and far less than an era.
const ERA_SLACK: Span = Span::from_secs(86_400);
/// Labels are whole seconds, so those of pulses agree if they are nearer than this.
const PULSE_AGREEMENT: Span = Span::from_millis(500);
/// The same for the arrivals of sentences, which can take up to this long.
const SENTENCE_AGREEMENT: Span = Span::from_secs(2);
/// No working crystal is further off.
const DRIFT: Rate = Rate::from_ppm(500);
/// No count of leap seconds is further out of date, and no sentence is later.
const SMALL_STEP: Span = Span::from_secs(20);
/// Two sentences are equally prompt if their delays are nearer than this.
const SAME_DELAY: Span = Span::from_millis(100);
/// A series with this many labels is established, and it takes as many in a row to replace it.
const ESTABLISHED: u64 = 600;
/// A series with fewer labels than this is young,
const YOUNG: u64 = 60;
/// and this many in a row replace it.
const AGAINST_YOUNG: u64 = 10;
/// The most series that are remembered beside the one that is followed.
const RIVALS: usize = 4;

struct Series {
    last: GpsPulse,
    /// How long after its pulse the last sentence came. `None` if the series is of sentences alone.
    delay: Option<Span>,
    labels: u64,
    /// Its labels since the last one of the followed series.
    in_a_row: u64,
}

impl Series {
    /// How far a label is ahead of what the series predicts.
    fn lead(&self, label: GpsPulse) -> Span {
        (label.second - self.last.second) - (label.stamp.at - self.last.stamp.at)
    }

    /// Adds the label if it agrees, and says whether it did.
    fn add(&mut self, label: GpsPulse, delay: Option<Span>) -> bool {
        let agreement = if delay.is_some() { PULSE_AGREEMENT } else { SENTENCE_AGREEMENT };
        let drift = DRIFT.over(label.stamp.at - self.last.stamp.at);
        let agrees = self.lead(label).abs() < agreement.max(drift);
        if agrees {
            *self =
                Self { last: label, delay, labels: self.labels + 1, in_a_row: self.in_a_row + 1 };
        }
        agrees
    }

    fn replaces(&self, followed: &Self, count: LeapCount) -> bool {
        // One label proves nothing, on either side.
        if followed.labels == 1 || self.in_a_row == 1 {
            return followed.labels == 1;
        }
        let lead = followed.lead(self.last);
        let (small, forward) = (lead.abs() <= SMALL_STEP, lead > Span::ZERO);
        let as_prompt = self.delay.zip(followed.delay).map(|(a, b)| (a - b).abs() < SAME_DELAY);
        // Sentences can be late but never early, so where that can explain a step, the higher series is right.
        let caught_up = small && forward && as_prompt != Some(true);
        let fell_behind = small && !forward && as_prompt == Some(false);
        // A receiver that learns of leap seconds goes back. A late sentence can pass for one second of that.
        let learnt_leaps = count == LeapCount::Doubtful
            && small
            && !forward
            && (lead < -PULSE_AGREEMENT * 3 || !fell_behind);
        let outweighs = self.labels > followed.labels
            || (followed.labels < YOUNG && self.in_a_row >= AGAINST_YOUNG);
        caught_up || learnt_leaps || (outweighs && !fell_behind) || self.in_a_row >= ESTABLISHED
    }
}

#[derive(Default)]
pub(super) struct Continuity {
    followed: Option<Series>,
    rivals: Vec<Series>,
}

impl Continuity {
    /// Takes a pulse whose sentence came `delay` after it, or without a delay a sentence alone.
    pub fn check(
        &mut self,
        label: GpsPulse,
        delay: Option<Span>,
        count: LeapCount,
    ) -> Result<(), Refusal> {
        let new = Series { last: label, delay, labels: 1, in_a_row: 1 };
        let Some(followed) = &mut self.followed else {
            self.followed = Some(new);
            return Ok(());
        };
        if followed.labels >= ESTABLISHED && (followed.lead(label) + ERA).abs() < ERA_SLACK {
            return Err(Refusal::RolledOver);
        }
        if !followed.add(label, delay) {
            let known = self.rivals.iter_mut().position(|rival| rival.add(label, delay));
            let mut rival = known.map_or(new, |index| self.rivals.remove(index));
            let replaces = rival.replaces(followed, count);
            if replaces {
                std::mem::swap(followed, &mut rival);
            }
            self.rivals.sort_by_key(|rival| Reverse(rival.labels));
            self.rivals.truncate(RIVALS - 1);
            self.rivals.push(rival);
            if !replaces {
                return Err(Refusal::Discontinuous);
            }
        }
        self.rivals.iter_mut().for_each(|rival| rival.in_a_row = 0);
        Ok(())
    }
}
