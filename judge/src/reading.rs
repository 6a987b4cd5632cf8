//! The promises that one reading can break by itself.
//!
//! Each is worked out from its definition, and not with the code that is meant to keep it.

use macrotick_timebase::{Admission, GlobalTime, Reading, Span, Timestamp};

/// Whether the reading gives a macrotick only with a bound below g/2.
pub fn tick_is_reasonable(reading: &Reading) -> bool {
    let narrow = reading.time.is_some_and(|time| time.error * 2 < reading.granularity.span());
    narrow || reading.macrotick().is_none()
}

/// Whether the reading is as near to its reference's time, `truth`, as it claims to be.
pub fn accuracy_holds(reading: &Reading, truth: GlobalTime) -> bool {
    let claim = reading.time.zip(reading.accuracy);
    claim.is_none_or(|(time, accuracy)| (time.global - truth).abs() <= accuracy)
}

/// Whether the reading lets an event happen only with its whole interval in an active window.
pub(crate) fn keeps_silence(reading: &Reading) -> bool {
    let admitted = matches!(reading.admission(i64::MIN), Admission::Open(_));
    !admitted || reading.time.is_some_and(|time| !reaches_silence(reading, time))
}

pub(crate) fn reaches_silence(reading: &Reading, time: Timestamp) -> bool {
    let ticks = |count: u32| reading.granularity.span() * count.into();
    let (active, silent) = (ticks(reading.schedule.active()), ticks(reading.schedule.silent()));
    let phase = time.earliest().as_nanos().rem_euclid((active + silent).as_nanos());
    Span::from_nanos(phase) + time.error * 2 >= active
}
