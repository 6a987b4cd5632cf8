//! A crystal whose frequency follows the temperature.

use std::f64::consts::TAU;

use fastrand::Rng;
use macrotick_timebase::{LocalTime, Rate, RawTime, Span};

/// The temperature changes this often, and the frequency is constant in between.
pub(crate) const WEATHER_STEP: Span = Span::from_millis(500);
/// The thermal time constant of a small board, in weather steps.
const THERMAL_STEPS: i64 = 60;
/// A board that gets busy and idle in turn takes this long for both.
const CYCLE: Span = Span::from_secs(240);

pub(crate) struct Oscillator {
    anchor: (RawTime, LocalTime),
    drift: Rate,
    /// The temperature's share of the frequency, and where that is heading.
    thermal: (Rate, Rate),
    swing: Rate,
    /// A swing that goes round: its amplitude, its phase, and its share of the frequency.
    cycle: (Rate, f64, Rate),
    /// Its board's share of the frequency.
    board: Rate,
}

impl Oscillator {
    /// The temperature moves its frequency within a band of width `swing` above `drift`.
    pub fn new(origin: LocalTime, drift: Rate, swing: Rate) -> Self {
        let (thermal, cycle, board) = Default::default();
        Self { anchor: (RawTime::default(), origin), drift, thermal, swing, cycle, board }
    }

    /// Adds a sine to its frequency.
    pub fn cycling(self, amplitude: Rate, phase: f64) -> Self {
        Self { cycle: (amplitude, phase, Rate::ZERO), ..self }
    }

    pub fn rate(&self) -> Rate {
        self.drift + self.thermal.0 + self.cycle.2 + self.board
    }

    pub fn read(&self, now: RawTime) -> LocalTime {
        let elapsed = now - self.anchor.0;
        self.anchor.1 + elapsed + self.rate().over(elapsed)
    }

    /// When it will read `local`, at its present frequency.
    pub fn reaches(&self, local: LocalTime) -> RawTime {
        let ahead = local - self.anchor.1;
        self.anchor.0 + ahead + self.rate().inverse().over(ahead)
    }

    pub fn set_drift(&mut self, now: RawTime, drift: Rate) {
        self.anchor = (now, self.read(now));
        self.drift = drift;
    }

    pub fn lose(&mut self, span: Span) {
        self.anchor.1 = self.anchor.1 - span;
    }

    /// About once a minute the load changes, and the board warms or cools toward a new level.
    pub fn weather(&mut self, now: RawTime, board: Rate, rng: &mut Rng) {
        (self.anchor, self.board) = ((now, self.read(now)), board);
        let (amplitude, phase, share) = &mut self.cycle;
        let angle = TAU * (now - RawTime::default()).as_secs_f64() / CYCLE.as_secs_f64() + *phase;
        *share = Rate::from_ratio(amplitude.as_ratio() * libm::cos(angle));
        let (level, target) = &mut self.thermal;
        if rng.i64(0..THERMAL_STEPS * 2) == 0 {
            *target = Rate::from_bits(rng.i64(0..=self.swing.to_bits().max(0)));
        }
        *level = *level + (*target - *level) / THERMAL_STEPS;
    }
}
