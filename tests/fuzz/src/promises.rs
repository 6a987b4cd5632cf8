//! What holds of every reading, whatever it was made from.

use macrotick_timebase::{Reading, Span, State};

pub fn assert_sound(reading: &Reading) {
    let Some(time) = reading.time else {
        return assert_eq!(reading.state, State::Strobe, "{reading:?}");
    };
    assert!(time.error >= Span::ZERO, "a negative bound: {reading:?}");
    assert!(reading.accuracy.is_none_or(|accuracy| accuracy >= Span::ZERO), "{reading:?}");
    if reading.macrotick().is_some() {
        assert!(time.error * 2 < reading.granularity.span(), "an unreasonable tick: {reading:?}");
    }
}
