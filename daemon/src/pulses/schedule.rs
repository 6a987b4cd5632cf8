//! When the periodic output is due: at each multiple of its period in global time.

use macrotick_timebase::{GlobalTime, Granularity, Reading, Span};

/// A sleep usually ends within this of its time, and spinning covers the rest.
const SPIN: Span = Span::from_millis(1);
/// Below this, no program could be on time often.
const LEAST_TOLERANCE: Span = Span::from_micros(100);

/// The configured time from one pulse to the next.
#[derive(Clone, Copy)]
pub(super) struct Period {
    pub span: Span,
    /// It is so many macroticks instead.
    pub ticks: Option<u32>,
}

impl Period {
    /// Its length under the granularity in force. `sparse` pulses need whole cycles of the schedule.
    pub fn under(self, reading: &Reading, sparse: bool) -> Span {
        let span = self.ticks.map_or(self.span, |ticks| reading.granularity.span() * ticks.into());
        let cycle = reading.schedule.cycle(reading.granularity);
        let cycles = (span - Span::from_nanos(1)).as_nanos() / cycle.as_nanos() + 1;
        if sparse { cycle * cycles } else { span }
    }
}

/// What to do next.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    Sleep(Span),
    Spin,
    Pulse,
    /// So many pulses are past their time.
    Skip(u64),
}

pub(super) struct Schedule {
    period: Span,
    latency: Span,
    due: Option<GlobalTime>,
}

impl Schedule {
    pub fn new(period: Span, latency: Span) -> Self {
        Self { period, latency, due: None }
    }

    /// How long after the call the line rises.
    pub fn latency(&self) -> Span {
        self.latency
    }

    /// Starts afresh, after a time without ticks or on another timeline.
    pub fn reset(&mut self) {
        self.due = None;
    }

    pub fn step(&mut self, now: GlobalTime, granularity: Granularity) -> Step {
        let edge = now + self.latency;
        let phase = (edge - GlobalTime::default()).as_nanos().rem_euclid(self.period.as_nanos());
        let next = edge - Span::from_nanos(phase) + self.period;
        let early = *self.due.get_or_insert(next) - edge;
        let spin = SPIN.min(self.period / 5);
        if early > spin {
            // Sleep is measured on another clock, which may be slewed by a tenth.
            return Step::Sleep((early - spin - early / 8).max(spin / 4));
        }
        if early > Span::ZERO {
            return Step::Spin;
        }
        self.due = Some(next);
        if -early <= (granularity.span() / 2).max(LEAST_TOLERANCE).min(self.period / 4) {
            return Step::Pulse;
        }
        Step::Skip(1 + (early.as_nanos() / self.period.as_nanos()).unsigned_abs())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps<const N: usize>(latency: i64, micros: [i64; N]) -> [Step; N] {
        let mut schedule = Schedule::new(Span::from_secs(1), Span::from_micros(latency));
        micros.map(|t| {
            schedule.step(GlobalTime::default() + Span::from_micros(t), Granularity::DEFAULT)
        })
    }

    #[test]
    fn pulses_once_at_each_multiple_and_early_by_the_latency() {
        let [far, near, due, after, next] =
            steps(30, [200_000, 999_969, 999_970, 999_971, 1_999_980]);
        assert!(matches!(far, Step::Sleep(rest) if rest < Span::from_millis(799)));
        assert!(matches!(after, Step::Sleep(_)));
        assert_eq!([near, due, next], [Step::Spin, Step::Pulse, Step::Pulse]);
    }

    #[test]
    fn a_period_follows_the_granularity_in_force() {
        let reading = Reading::without_time(Span::from_millis(2).try_into().unwrap());
        let millis = |span, ticks, sparse| {
            Period { span: Span::from_millis(span), ticks }.under(&reading, sparse).as_nanos()
                / 1_000_000
        };
        assert_eq!([millis(15, Some(15), true), millis(15, None, false)], [30, 15]);
        assert_eq!([millis(15, None, true), millis(1_000, None, true)], [20, 1_000]);
    }

    #[test]
    fn late_pulses_are_skipped_and_counted() {
        let [_, rest @ ..] = steps(0, [1, 1_000_501, 4_300_000, 5_000_500]);
        assert_eq!(rest, [Step::Skip(1), Step::Skip(3), Step::Pulse]);
    }
}
