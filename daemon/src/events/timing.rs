//! When a program's event happened.

use macrotick_hal::clock::convert::RawStamp;
use macrotick_timebase::{RawTime, Span};

use crate::control::Arrival;

const OLDEST: Span = Span::from_secs(3_600);
/// A call that seems to be older than this was timed on another clock, as in a time namespace.
const SLOWEST_CALL: Span = Span::from_secs(60);

/// What a request says of its event's time.
#[derive(Clone, Copy)]
pub(crate) enum Timing {
    /// Nothing, as in release 0.1.0.
    Unstated,
    /// The library was called then.
    Called(RawTime),
    /// The program has named this instant.
    Given(RawTime),
}

impl Timing {
    /// The stamp, and whether it is only that of the request's arrival.
    pub fn stamp(self, Arrival { earliest, latest }: Arrival) -> Result<(RawStamp, bool), String> {
        let exact = |at| Ok((RawStamp { at, uncertainty: Span::ZERO }, false));
        match self {
            Self::Given(at) if at > latest || latest - at > OLDEST => Err(format!(
                "the event's time is {} {}; give an instant of the last hour on the host's \
                 CLOCK_MONOTONIC_RAW",
                (latest - at).abs(),
                if at > latest { "ahead" } else { "ago" },
            )),
            Self::Given(at) => exact(at),
            Self::Called(at) if (earliest - SLOWEST_CALL..=latest).contains(&at) => exact(at),
            Self::Called(_) | Self::Unstated => {
                let at = earliest + (latest - earliest) / 2;
                Ok((RawStamp { at, uncertainty: latest - at }, true))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_impossible_time_is_refused_if_given_and_replaced_if_not() {
        let at = |seconds| RawTime::default() + Span::from_secs(seconds);
        let stamp = |timing: Timing| {
            let (stamp, _) = timing.stamp(Arrival { earliest: at(9_000), latest: at(9_002) })?;
            Ok::<_, String>((stamp.at, stamp.uncertainty))
        };
        assert_eq!(stamp(Timing::Given(at(8_000))), Ok((at(8_000), Span::ZERO)));
        assert!(stamp(Timing::Given(at(9_003))).unwrap_err().contains("ahead"));
        assert!(stamp(Timing::Given(at(5))).unwrap_err().contains("ago"));
        for timing in [Timing::Unstated, Timing::Called(at(5)), Timing::Called(at(9_003))] {
            assert_eq!(stamp(timing), Ok((at(9_001), Span::from_secs(1))));
        }
    }
}
