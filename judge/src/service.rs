//! The promise that one bad node costs only itself. The other checks ask only that nothing false is
//! claimed, which a cluster without any time would pass.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use macrotick_timebase::{GlobalTime, Rate, RawTime, Reading, Span, State};

/// A healthy node goes without macroticks for at most one reading in so many.
const OUTAGE: u64 = 100;
const RATE_TOLERANCE: Rate = Rate::from_ppm(100);
/// The rate must be right so long after a fault. It is then judged over periods of this length.
const RATE_PERIOD: Span = Span::from_secs(60);
/// Twice the error that is steered out and not jumped.
const DATE_TOLERANCE: Span = Span::from_millis(256);
/// The date must be right so long after a fault.
const DATE_GRACE: Span = Span::from_secs(30);

/// What the healthy nodes lacked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shortfall {
    /// The instants that were examined. It is no fault.
    pub instants: u64,
    /// Those at which the worst-served node had no macrotick that most others could compare.
    pub without_ticks: u64,
    /// Minutes in which a node's time ran at a wrong rate.
    pub wrong_rates: u64,
    /// Readings with a wrong date.
    pub wrong_dates: u64,
}

impl Shortfall {
    /// Whether the nodes were served as promised.
    pub fn is_served(&self) -> bool {
        self.without_ticks * OUTAGE <= self.instants && self.wrong_rates + self.wrong_dates == 0
    }
}

#[derive(Clone, Default)]
struct Node {
    without_ticks: u64,
    /// The reading with which the present period began.
    mark: Option<(RawTime, GlobalTime)>,
}

/// Watches the healthy nodes of a cluster, from the instant at which another turns bad.
#[derive(Clone)]
pub struct Service {
    onset: RawTime,
    nodes: BTreeMap<usize, Node>,
    found: Shortfall,
}

impl Service {
    /// The fault begins at `onset`.
    pub fn new(onset: RawTime) -> Self {
        Self { onset, nodes: BTreeMap::new(), found: Shortfall::default() }
    }

    /// Takes every healthy node's reading of `now`, and how much faster than true time its crystal
    /// runs. `date` is what most sources of the date say, if there are any.
    pub fn examine(
        &mut self,
        now: RawTime,
        healthy: &[(usize, Reading, Rate)],
        date: Option<GlobalTime>,
    ) {
        let ticking = |reading: &Reading| {
            let shared = reading.macrotick().is_some() && reading.state != State::Alone;
            reading.time.filter(|_| shared).map(|time| time.timeline)
        };
        let mut crystals = Vec::from_iter(healthy.iter().map(|&(.., crystal)| crystal));
        crystals.sort_unstable();
        let Some(last) = crystals.len().checked_sub(1) else { return };
        let median = (crystals[last / 2] + crystals[last.div_ceil(2)]) / 2;
        let rates = [Some(median), date.map(|_| Rate::ZERO)];
        self.found.instants += 1;
        for (number, reading, _) in healthy {
            let node = self.nodes.entry(*number).or_default();
            let company = healthy.iter().filter(|(_, other, _)| ticking(other) == ticking(reading));
            let served = ticking(reading).is_some() && company.count() * 2 > healthy.len();
            node.without_ticks += u64::from(!served);
            self.found.without_ticks = self.found.without_ticks.max(node.without_ticks);

            let Some(time) = reading.time else { continue };
            let misdated = date.is_some_and(|date| (time.global - date).abs() > DATE_TOLERANCE);
            self.found.wrong_dates += u64::from(misdated && now - self.onset >= DATE_GRACE);
            let (then, before) = *node.mark.get_or_insert((now, time.global));
            if now - then >= RATE_PERIOD {
                let rate = Rate::gaining(time.global - before - (now - then), now - then);
                let right = rates.iter().flatten().any(|&r| (rate - r).abs() <= RATE_TOLERANCE);
                self.found.wrong_rates += u64::from(!right && then - self.onset >= RATE_PERIOD);
                node.mark = Some((now, time.global));
            }
        }
    }

    /// What has been found so far.
    pub fn shortfall(&self) -> Shortfall {
        self.found
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{Granularity, TimelineId, Timestamp};

    use super::*;

    /// Judges 200 s of three nodes with true crystals. `lead` gives the timeline of a node at a second,
    /// and how far ahead of true time that is.
    fn judge(dated: bool, lead: impl Fn(usize, i64) -> Option<(u64, Span)>) -> Shortfall {
        let mut service = Service::new(RawTime::default());
        for second in 0..200 {
            let (elapsed, truth) =
                (Span::from_secs(second), GlobalTime::default() + Span::from_secs(second));
            let healthy = [0, 1, 2].map(|node| {
                let mut reading = Reading::without_time(Granularity::DEFAULT);
                if let Some((timeline, lead)) = lead(node, second) {
                    let (timeline, global) = (TimelineId(timeline), truth + lead);
                    reading.time = Some(Timestamp { timeline, global, error: Span::ZERO });
                    reading.state = State::Synchronised;
                }
                (node, reading, Rate::ZERO)
            });
            service.examine(RawTime::default() + elapsed, &healthy, dated.then_some(truth));
        }
        service.shortfall()
    }

    #[test]
    fn a_node_may_lack_comparable_macroticks_for_one_percent_of_the_time() {
        let outage = |seconds| {
            judge(true, |node, at| (node > 0 || at >= seconds).then_some((1, Span::ZERO)))
        };
        assert!(outage(2).is_served() && !outage(3).is_served());
        let apart = judge(true, |node, _| Some((u64::from(node == 0), Span::ZERO)));
        assert_eq!(apart.without_ticks, 200);
    }

    #[test]
    fn a_wrong_rate_or_date_counts_once_its_grace_is_over() {
        let fast = |ppm| judge(false, |_, at| Some((1, Span::from_micros(ppm * at)))).wrong_rates;
        assert_eq!([fast(99), fast(101)], [0, 6]);
        let late = |until| judge(true, |_, at| Some((1, Span::from_secs((at < until).into()))));
        assert_eq!([late(30).wrong_dates, late(31).wrong_dates], [0, 3]);
    }
}
