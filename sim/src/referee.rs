//! Counts what the judge finds in a world, and keeps the figures.

use macrotick_judge::{
    Discontinuity, Judge, accuracy_holds, discontinuity_between, rate_step_between,
};
use macrotick_timebase::{GlobalTime, RawTime, Reading, Segment, Span, WANDER_PERIOD};

/// Broken promises since the world began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Faults {
    /// Instants at which two nodes of a timeline differed by more than their bounds together.
    pub bound_violations: u64,
    /// Readings earlier than the same node's last one on that timeline.
    pub backward_steps: u64,
    /// Jumps of a node's time within a timeline.
    pub steps: u64,
    /// Failovers that changed the rate of a timeline which follows no reference.
    pub rate_steps: u64,
    /// Macroticks given with a bound of g/2 or more.
    pub unreasonable_ticks: u64,
    /// Readings that let an event happen although their interval reached into a silence.
    pub broken_silences: u64,
}

/// Percentiles of a quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Figures {
    /// The median.
    pub median: Span,
    /// The 95th percentile.
    pub p95: Span,
    /// The largest value.
    pub max: Span,
}

impl Figures {
    pub(crate) fn of(values: &[Span]) -> Option<Self> {
        let mut sorted = values.to_vec();
        sorted.sort_unstable();
        let max = *sorted.last()?;
        Some(Self { median: sorted[sorted.len() / 2], p95: sorted[sorted.len() * 95 / 100], max })
    }
}

/// Sees every node's reading of the same true instant.
#[derive(Default)]
pub struct Referee {
    faults: Faults,
    /// Claimed bounds are divided by this, if it is above 1.
    pub(crate) narrowing: i64,
    jumps: u64,
    /// A host whose crystal has broken the oscillator assumption, and until when its bound is excused.
    broken: Option<(usize, RawTime)>,
    /// Until when all bounds are, because others had followed it.
    amnesty: Option<RawTime>,
    judge: Judge,
    spreads: Vec<Span>,
    bounds: Vec<Span>,
}

impl Referee {
    /// Broken promises so far.
    pub fn faults(&self) -> Faults {
        self.faults
    }

    /// How often a node's time jumped as it changed timeline, which is allowed if they are far apart.
    pub fn jumps_between_timelines(&self) -> u64 {
        self.jumps
    }

    /// The true spread: the largest difference between two nodes on one timeline.
    pub fn spread(&self) -> Option<Figures> {
        Figures::of(&self.spreads)
    }

    /// The widest bound that any of those nodes claimed.
    pub fn bound(&self) -> Option<Figures> {
        Figures::of(&self.bounds)
    }

    /// Starts the figures afresh. Faults are never forgotten.
    pub fn reset_figures(&mut self) {
        self.spreads.clear();
        self.bounds.clear();
    }

    /// A reboot ends the programs whose time could have run backward.
    pub(crate) fn forget(&mut self, host: usize) {
        self.judge.forget(host);
    }

    pub(crate) fn excuse(&mut self, now: RawTime, host: usize, followed: bool) {
        self.broken = Some((host, now + WANDER_PERIOD));
        self.amnesty = followed.then_some(now + WANDER_PERIOD).or(self.amnesty);
    }

    /// Whether a host's readings are to be judged.
    pub(crate) fn judges(&self, now: RawTime, host: usize) -> bool {
        let broken = self.broken.filter(|&(broken, _)| broken == host).map(|(_, until)| until);
        broken.max(self.amnesty).is_none_or(|until| now >= until)
    }

    /// A claim of accuracy is a bound too.
    pub(crate) fn observe_accuracy(
        &mut self,
        truth: GlobalTime,
        mut readings: impl Iterator<Item = (usize, Reading)>,
    ) {
        self.faults.bound_violations +=
            u64::from(readings.any(|(_, reading)| !accuracy_holds(&reading, truth)));
    }

    pub(crate) fn observe(
        &mut self,
        now: RawTime,
        readings: impl Iterator<Item = (usize, Reading)>,
    ) {
        let mut verdict = self.judge.examine(now, readings);
        self.faults.unreasonable_ticks += verdict.unreasonable_ticks.len() as u64;
        self.faults.broken_silences += verdict.broken_silences.len() as u64;
        // Steps and jumps are counted exactly, as each segment is published.
        for advance in &verdict.advances {
            self.faults.backward_steps +=
                u64::from(advance.discontinuity() == Some(Discontinuity::Backward));
        }
        for group in verdict.groups.values_mut() {
            group.narrow(self.narrowing);
            self.faults.bound_violations += u64::from(!group.bounds_hold());
        }
        let largest = verdict.groups.values().max_by_key(|group| group.pairs());
        if let Some((spread, bound)) = largest.and_then(|g| g.spread().zip(g.widest_bound())) {
            self.spreads.push(spread);
            self.bounds.push(bound);
        }
    }

    /// A timeline runs `free` unless it takes its rate from a reference or an average.
    pub(crate) fn observe_publication(&mut self, older: &Segment, newer: &Segment, free: bool) {
        self.faults.rate_steps += u64::from(free && rate_step_between(older, newer).is_some());
        match discontinuity_between(older, newer) {
            Some(Discontinuity::Step | Discontinuity::Backward) => self.faults.steps += 1,
            Some(Discontinuity::Jump) => self.jumps += 1,
            None => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use macrotick_timebase::{Granularity, State, TimelineId, Timestamp};

    fn reading(global: i64, error: i64) -> Reading {
        let mut reading = Reading::without_time(Granularity::DEFAULT);
        let (global, error) = (GlobalTime::from_nanos(global), Span::from_nanos(error));
        reading.time = Some(Timestamp { timeline: TimelineId(1), global, error });
        reading.state = State::Synchronised;
        reading
    }

    #[test]
    fn catches_each_broken_promise() {
        let mut referee = Referee::default();
        referee.observe(RawTime::default(), [(0, reading(0, 4)), (1, reading(10, 6))].into_iter());
        assert_eq!(referee.faults(), Faults::default());
        referee.observe(
            RawTime::default(),
            [(0, reading(0, 4)), (1, reading(9, 4)), (2, reading(0, 500_000))].into_iter(),
        );
        let expected = Faults {
            bound_violations: 1,
            backward_steps: 1,
            unreasonable_ticks: 1,
            ..Faults::default()
        };
        assert_eq!(referee.faults(), expected);
    }
}
