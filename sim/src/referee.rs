//! Checks the promises against true time, and keeps the figures.

use std::collections::BTreeMap;

use macrotick_timebase::{Admission, GlobalTime, Reading, Segment, Span, TimelineId, Timestamp};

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
    last: BTreeMap<usize, Timestamp>,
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
        self.last.remove(&host);
    }

    /// A claim of accuracy is a bound too.
    pub(crate) fn observe_accuracy(
        &mut self,
        truth: GlobalTime,
        readings: impl Iterator<Item = (usize, Reading)>,
    ) {
        let mut claims = readings.filter_map(|(_, reading)| reading.time.zip(reading.accuracy));
        self.faults.bound_violations +=
            u64::from(claims.any(|(time, accuracy)| (time.global - truth).abs() > accuracy));
    }

    pub(crate) fn observe(&mut self, readings: impl Iterator<Item = (usize, Reading)>) {
        let mut timelines: BTreeMap<TimelineId, Vec<Timestamp>> = BTreeMap::new();
        for (host, reading) in readings {
            let Some(time) = reading.time else { continue };
            let unreasonable = time.error * 2 >= reading.granularity.span();
            self.faults.unreasonable_ticks +=
                u64::from(unreasonable && reading.macrotick().is_some());
            let admitted = matches!(reading.admission(i64::MIN), Admission::Open(_));
            self.faults.broken_silences += u64::from(admitted && reaches_silence(&reading, time));
            let last = self.last.insert(host, time).filter(|last| last.timeline == time.timeline);
            self.faults.backward_steps +=
                u64::from(last.is_some_and(|last| last.global > time.global));
            timelines
                .entry(time.timeline)
                .or_default()
                .push(Timestamp { error: time.error / self.narrowing.max(1), ..time });
        }
        for group in timelines.values() {
            let times = group.iter();
            let disjoint =
                times.clone().map(Timestamp::earliest).max() > times.map(Timestamp::latest).min();
            self.faults.bound_violations += u64::from(disjoint);
        }
        if let Some(group) =
            timelines.values().filter(|group| group.len() > 1).max_by_key(|g| g.len())
        {
            let globals = group.iter().map(|time| time.global);
            let (low, high) = globals
                .fold((GlobalTime::MAX, GlobalTime::MIN), |(low, high), global| {
                    (low.min(global), high.max(global))
                });
            self.spreads.push(high - low);
            self.bounds.extend(group.iter().map(|time| time.error).max());
        }
    }

    pub(crate) fn observe_publication(&mut self, older: &Segment, newer: &Segment) {
        let times = older.read(newer.start).time.zip(newer.read(newer.start).time);
        match times {
            Some((before, after)) if before.global == after.global => {}
            Some((before, after)) if before.timeline == after.timeline => self.faults.steps += 1,
            Some(_) => self.jumps += 1,
            None => {}
        }
    }
}

/// Worked out from the definition, and not with the code that the gate uses.
fn reaches_silence(reading: &Reading, time: Timestamp) -> bool {
    let ticks = |count: u32| reading.granularity.span() * count.into();
    let (active, silent) = (ticks(reading.schedule.active()), ticks(reading.schedule.silent()));
    let phase = time.earliest().as_nanos().rem_euclid((active + silent).as_nanos());
    Span::from_nanos(phase) + time.error * 2 >= active
}

#[cfg(test)]
mod tests {
    use super::*;
    use macrotick_timebase::{Granularity, State};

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
        referee.observe([(0, reading(0, 4)), (1, reading(10, 6))].into_iter());
        assert_eq!(referee.faults(), Faults::default());
        referee.observe(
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

    #[test]
    fn an_interval_must_keep_clear_of_the_silence_on_both_sides() {
        for (global, reaches) in [(3, true), (4, false), (999_995, false), (999_996, true)] {
            let reading = reading(5_000_000 + global, 4);
            assert_eq!(reaches_silence(&reading, reading.time.unwrap()), reaches, "{global}");
        }
    }
}
