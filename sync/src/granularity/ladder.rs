//! The granularities to choose from.

use macrotick_timebase::{Granularity, Span};

use crate::config::Config;
use crate::wire::Summary;

/// The shortest of 10, 20, 50, 100 µs and so on that is reasonable for a bound of `need`, with some room.
pub(crate) fn fitting(need: Span) -> Granularity {
    let ladder = (1..10).flat_map(|power| [1, 2, 5].map(|step| step * 10_i64.pow(power)));
    let mut ladder =
        ladder.filter_map(|micros| Granularity::try_from(Span::from_micros(micros)).ok());
    let longest = ladder.clone().next_back().unwrap_or_default();
    ladder.find(|granularity| granularity.admits(need + need / 4)).unwrap_or(longest)
}

/// The one that a root chooses for that.
pub(super) fn chosen(config: &Config, need: Span) -> Granularity {
    fitting(need).max(config.min_granularity).min(config.max_granularity)
}

/// The widest bound for which a node can hope to get a granularity, when `current` is in force.
pub(crate) fn widest(config: &Config, current: Granularity) -> Span {
    let chosen = config.max_granularity.span() * 2 / 5;
    (current.span() / 2).max(if config.auto_granularity { chosen } else { Span::ZERO })
}

/// The granularity that users must set or allow, if `current` is too short for some node and the
/// cluster will not mend that.
pub(crate) fn needed(current: Granularity, cluster: &Summary) -> Option<Granularity> {
    let stuck = cluster.terms.need.filter(|_| cluster.terms.held);
    let need = stuck.max(cluster.health.slowest.map(|(need, _)| need));
    need.filter(|&need| !current.admits(need)).map(fitting)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_a_macrotick_exceeds_the_bound_by_a_quarter() {
        let micros = |micros| fitting(Span::from_micros(micros)).span().as_nanos() / 1_000;
        let needs = [0, 75, 399, 400, 800, 19_999, 20_000];
        assert_eq!(needs.map(micros), [10, 200, 1_000, 2_000, 5_000, 50_000, 100_000]);
        assert_eq!(fitting(Span::MAX).span(), Span::from_secs(2_000));
    }
}
