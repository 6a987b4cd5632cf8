//! What holds of every reading, whatever it was made from.

use macrotick_judge::tick_is_reasonable;
use macrotick_timebase::{Reading, Span, State};

pub fn assert_sound(reading: &Reading) {
    let Some(time) = reading.time else {
        return assert_eq!(reading.state, State::Strobe, "{reading:?}");
    };
    assert!(time.error >= Span::ZERO, "a negative bound: {reading:?}");
    assert!(reading.accuracy.is_none_or(|accuracy| accuracy >= Span::ZERO), "{reading:?}");
    assert!(tick_is_reasonable(reading), "an unreasonable tick: {reading:?}");
}
