//! A regression over two-way exchanges that trusts the fastest most.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Rate, Span};

use super::regression::{self, Point, RESOLUTION, Windows};
use super::{Filter, Relation};
use crate::sample::Sample;

/// How samples are weighed and chosen.
struct Temper {
    /// A sample's variance rises with this power of its round trip's excess.
    steepness: i32,
    windows: Windows,
    /// A window is at least so many percent of the one before.
    inertia: usize,
}

/// Among a few samples, the fastest may be slow and all of them are needed.
const YOUNG: Temper =
    Temper { steepness: 2, windows: Windows { shortest: 3, confidence: 2.0 }, inertia: 0 };
/// Delays have long tails. Among many samples, a few odd ones must not pass for a change of frequency.
const MATURE: Temper =
    Temper { steepness: 3, windows: Windows { shortest: 12, confidence: 2.5 }, inertia: 60 };
/// The observations that make a link mature.
const MATURITY: usize = 24;
const TYPICAL_SKEW: Rate = Rate::from_ppm(50);
const MAX_OBSERVATIONS: usize = 128;

struct Observation {
    at: LocalTime,
    offset: Span,
    round_trip: Span,
}

#[derive(Default)]
pub(crate) struct LeastDelay {
    /// Newest first.
    observations: VecDeque<Observation>,
    relation: Option<Relation>,
    /// The observations that the last fit rested on.
    window: usize,
}

impl Filter for LeastDelay {
    fn add(&mut self, sample: &Sample) {
        let skew = self.relation.and_then(|relation| relation.skew).unwrap_or_default();
        let drifted = skew.over(sample.out.here.at - sample.back.here.at);
        let (here, offset) = (sample.at(), sample.offset());
        self.observations.truncate(MAX_OBSERVATIONS - 1);
        let round_trip = sample.round_trip() - drifted;
        self.observations.push_front(Observation { at: here, offset, round_trip });

        let temper = if self.observations.len() < MATURITY { YOUNG } else { MATURE };
        let points = self.points(here, offset, temper.steepness);
        let mut fit = regression::fit(&points, temper.windows, self.window * temper.inertia / 100);
        self.window = fit.map_or(0, |fit| fit.window);
        // A few noisy samples can show a skew that no two crystals have. Until it stands out from
        // the noise, none at all is the better guess.
        let doubt = self.scatter().as_ratio();
        if fit.is_some_and(|fit| doubt > TYPICAL_SKEW.as_ratio() && fit.slope.abs() < 5.0 * doubt) {
            fit = Some(regression::level(&points));
        }
        self.relation = Some(Relation::fitted(here, offset, fit));
    }

    fn relation(&self, _: LocalTime) -> Option<Relation> {
        self.relation
    }

    fn baseline(&self) -> Span {
        match (self.observations.front(), self.observations.back()) {
            (Some(newest), Some(oldest)) => newest.at - oldest.at,
            _ => Span::ZERO,
        }
    }
}

impl LeastDelay {
    /// How much the skew may be in doubt, once there are enough observations to tell.
    pub fn skew_doubt(&self) -> Option<Rate> {
        (self.observations.len() >= 4).then(|| self.scatter())
    }

    /// The usual excess of a round trip, over the baseline.
    fn scatter(&self) -> Rate {
        let fastest = self.fastest_round_trip();
        let excess = self.observations.iter().map(|seen| (seen.round_trip - fastest).as_secs_f64());
        let usual = regression::quantile(excess.collect(), 2).unwrap_or_default();
        Rate::gaining(Span::from_secs_f64(usual), self.baseline())
    }

    fn fastest_round_trip(&self) -> Span {
        self.observations.iter().map(|seen| seen.round_trip).min().unwrap_or_default()
    }

    /// Queueing can have shifted an offset by half of what its round trip exceeds the fastest one.
    /// Weighting by that excess makes the fit follow the envelope of the minima, not the mean.
    fn points(&self, now: LocalTime, offset: Span, steepness: i32) -> Vec<Point> {
        let fastest = self.fastest_round_trip();
        let excess = |seen: &Observation| (seen.round_trip - fastest).as_secs_f64() / 2.0;
        let usual = regression::quantile(self.observations.iter().map(excess).collect(), 4);
        let floor = usual.unwrap_or_default() + RESOLUTION;
        let point = |seen: &Observation| Point {
            x: (seen.at - now).as_secs_f64(),
            y: (seen.offset - offset).as_secs_f64(),
            variance: floor.powi(2) * (1.0 + (excess(seen) / floor).powi(steepness)),
        };
        self.observations.iter().map(point).collect()
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::Stamp;

    use super::*;
    use crate::sample::Crossing;

    /// The estimated offset of a neighbour that was level, and has seemed 2 µs ahead for so many samples.
    fn offset_after(odd: i64) -> Span {
        let (mut link, mut rng) = (LeastDelay::default(), fastrand::Rng::with_seed(1));
        let estimates = (-128..odd).map(|index| {
            let at = LocalTime::default() + Span::from_millis(300) * index;
            let ahead = Span::from_nanos(if index < 0 { 0 } else { 2_000 });
            let mut crossing = |direction: i64| {
                let there = at + ahead + Span::from_nanos(rng.i64(3_000..3_100)) * direction;
                Crossing { here: Stamp::exact(at), there: Stamp::exact(there) }
            };
            link.add(&Sample { out: crossing(1), back: crossing(-1) });
            link.relation(at).unwrap().offset(at)
        });
        estimates.last().unwrap()
    }

    #[test]
    fn a_change_is_followed_only_if_it_lasts() {
        assert!(offset_after(2) < Span::from_nanos(400), "{}", offset_after(2));
        assert!((offset_after(16) - Span::from_micros(2)).abs() < Span::from_nanos(100));
    }
}
