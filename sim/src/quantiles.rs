//! Delays that are given by a table of quantiles, as measured ones are.

use std::fmt;

use fastrand::Rng;
use macrotick_timebase::Span;

const LEVELS: [f64; 9] = [0.0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1.0];

/// A delay in microseconds: the least, at 1, 5, 25, 50, 75, 95 and 99%, and the most.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantiles(pub [f64; 9]);

impl Quantiles {
    /// Between two Raspberry Pi 4s on a switch, with software stamps. From the EtherTime data set.
    pub const PI4: Self = Self([58.9, 62.7, 66.0, 69.7, 72.1, 74.7, 79.9, 83.6, 101.2]);
    /// The same for the Pi 5.
    pub const PI5: Self = Self([74.9, 76.1, 77.1, 78.2, 78.7, 79.4, 80.9, 81.8, 85.2]);
    /// Between the cards of two Pi 5s with busy cores. From the same data set, with the extremes cut.
    pub const PI5_CARD: Self = Self([35.5, 35.95, 36.16, 36.5, 36.77, 37.03, 37.35, 37.56, 45.1]);
    /// From a program on a Pi to the air. From bjerrep/twitse, with the tail cut.
    pub const WIFI: Self = Self([308., 487., 567., 577., 585., 596., 1_106., 2_484., 20_000.]);

    /// A made-up link: 10 to 300 µs long, 0.3 to 30 µs wide, and anything from a bell to a floor
    /// with a long tail.
    pub fn random(rng: &mut Rng) -> Self {
        const BELL: [f64; 9] = [0.0, 1.2, 1.9, 2.8, 3.5, 4.2, 5.1, 5.8, 7.0];
        const TAIL: [f64; 9] = [0.0, 0.01, 0.05, 0.3, 0.7, 1.4, 3.0, 4.6, 9.0];
        let mut between = |low: f64, high: f64| low * libm::pow(high / low, rng.f64());
        let (least, width, reach) = (between(10., 300.), between(0.3, 30.), between(1., 30.));
        let bell = rng.f64();
        Self(std::array::from_fn(|index| {
            let stretch = if LEVELS[index] > 0.9 { reach } else { 1.0 };
            least + width * (bell * BELL[index] + (1.0 - bell) * TAIL[index] * stretch)
        }))
    }

    pub(crate) fn draw(&self, rng: &mut Rng) -> Span {
        let level = rng.f64();
        let above = LEVELS.partition_point(|&known| known <= level).min(LEVELS.len() - 1);
        let share = (level - LEVELS[above - 1]) / (LEVELS[above] - LEVELS[above - 1]);
        let micros = self.0[above - 1] + (self.0[above] - self.0[above - 1]) * share;
        Span::from_secs_f64(micros * 1e-6)
    }
}

/// The nine numbers, with spaces between them.
impl fmt::Display for Quantiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.map(|micros| format!("{micros:.2}")).join(" "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_have_the_quantiles_of_the_table() {
        let mut rng = Rng::with_seed(1);
        let mut draws = Vec::from_iter((0..20_000).map(|_| Quantiles::PI4.draw(&mut rng)));
        draws.sort_unstable();
        for (rank, nanos) in [(1_000, 66_000), (10_000, 72_100), (19_000, 79_900)] {
            assert!((draws[rank].as_nanos() - nanos).abs() < 300, "{}", draws[rank]);
        }
    }
}
