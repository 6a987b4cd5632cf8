//! The granularities to choose from.

use macrotick_timebase::{Granularity, Span};

use crate::wire::Terms;

/// The longest that a cluster takes by itself.
pub(super) const LONGEST: Span = Span::from_millis(50);

/// The shortest of 1, 2, 5, 10 ms and so on that is reasonable for a bound of `need`, with some room.
pub(super) fn fitting(need: Span) -> Granularity {
    let ladder = (0..7).flat_map(|power| [1, 2, 5].map(|step| step * 10_i64.pow(power)));
    let mut ladder =
        ladder.filter_map(|millis| Granularity::try_from(Span::from_millis(millis)).ok());
    let longest = ladder.clone().next_back().unwrap_or_default();
    ladder.find(|granularity| granularity.admits(need + need / 4)).unwrap_or(longest)
}

/// The granularity that users must set, if `current` is too short and the cluster will not mend that.
pub(crate) fn needed(current: Granularity, terms: Terms) -> Option<Granularity> {
    let stuck = terms.held || current.span() >= LONGEST;
    terms.need.filter(|&need| stuck && !current.admits(need)).map(fitting)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_a_macrotick_exceeds_the_bound_by_a_quarter() {
        let millis = |micros| fitting(Span::from_micros(micros)).span().as_nanos() / 1_000_000;
        assert_eq!([0, 399, 400, 799, 800, 19_999, 20_000].map(millis), [1, 1, 2, 2, 5, 50, 100]);
        assert_eq!(fitting(Span::MAX).span(), Span::from_secs(2_000));
    }
}
