//! The truth about a board's clocks.

use std::f64::consts::TAU;

use macrotick_sim::{Board, Work};
use macrotick_timebase::{Rate, RawTime, Span};

/// A frequency that swings as a sine.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sine {
    pub amplitude: Rate,
    pub period: Span,
    pub phase: f64,
}

impl Sine {
    pub const FLAT: Self = Self { amplitude: Rate::ZERO, period: Span::from_secs(1), phase: 0.0 };
}

/// A sine, the warmth of work and a random walk, added up.
#[derive(Clone, Debug)]
pub struct Crystal {
    sine: Sine,
    /// The turns of work and the walk count from here.
    start: RawTime,
    work: Work,
    /// For each step of the walk, the seconds gained before it and the rate in it.
    walk: Vec<(f64, f64)>,
}

impl Crystal {
    pub fn new(sine: Sine, model: &Board, start: RawTime) -> Self {
        let walk = model.walk.iter().scan(0.0, |gained, rate| {
            let before = *gained;
            *gained += rate.as_ratio() * Board::WALK_STEP.as_secs_f64();
            Some((before, rate.as_ratio()))
        });
        Self { sine, start, work: model.work.clone(), walk: walk.collect() }
    }

    /// The machine's own.
    pub fn exact() -> Self {
        Self {
            sine: Sine::FLAT,
            start: RawTime::default(),
            work: Work::default(),
            walk: Vec::new(),
        }
    }

    /// How far its clocks are ahead of the machine's. `gained_us` in `board.c` is the same function.
    pub fn lead(&self, raw: RawTime) -> Span {
        let Sine { amplitude, period, phase } = self.sine;
        let angle = TAU * seconds(raw) / period.as_secs_f64() + phase;
        let swung = amplitude.as_ratio() * period.as_secs_f64() / TAU * angle.sin();
        let age = raw - self.start;
        Span::from_secs_f64(swung + self.warmed(age) + self.walked(age).unwrap_or(0.0))
    }

    fn warmed(&self, age: Span) -> f64 {
        let lag = self.work.lag.as_secs_f64();
        let passed = self.work.turns.iter().take_while(|&&turn| turn < age);
        let since = passed.map(|&turn| (age - turn).as_secs_f64());
        let signed = since.zip([1.0, -1.0].into_iter().cycle());
        let warm: f64 =
            signed.map(|(time, sign)| sign * (time + lag * (-time / lag).exp_m1())).sum();
        self.work.warming.as_ratio() * warm
    }

    fn walked(&self, age: Span) -> Option<f64> {
        let last = i64::try_from(self.walk.len()).ok()? - 1;
        let step = age.as_nanos().div_euclid(Board::WALK_STEP.as_nanos()).min(last);
        let (before, rate) = self.walk[usize::try_from(step).ok()?];
        Some(before + rate * (age - Board::WALK_STEP * step).as_secs_f64())
    }

    /// What its raw clock read when the machine's read `raw`.
    pub fn read_at(&self, raw: RawTime) -> RawTime {
        raw + self.lead(raw)
    }
}

/// An instant as `board.c` takes it.
pub fn seconds(raw: RawTime) -> f64 {
    (raw - RawTime::default()).as_secs_f64()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_runs_at_the_rate_of_the_simulators_board() {
        let (start, half) = (RawTime::from_nanos(123_456_789_000), Board::WALK_STEP / 2);
        let mut fastest = Rate::ZERO;
        for model in (0..12).flat_map(Board::random) {
            let crystal = Crystal::new(Sine::FLAT, &model, start);
            for middle in (0..4_000).step_by(37).map(|step| Board::WALK_STEP * step + half) {
                let gained =
                    crystal.lead(start + middle + half) - crystal.lead(start + middle - half);
                let expected = model.rate(middle).over(Board::WALK_STEP);
                // A turn within the step bends the rate, by up to 10 ns in all.
                assert!((gained - expected).abs() < Span::from_nanos(15), "{gained}, {expected}");
                fastest = fastest.max(model.rate(middle));
            }
        }
        assert!(fastest > Rate::from_ppm(1), "{fastest}");
    }
}
