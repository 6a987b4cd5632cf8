//! All that is learned of the noise on a link's paths.

use macrotick_timebase::Span;

use super::constants::{BATCH, OUTLIER, YOUNG_SHARE, YOUTH};
use super::directions::Directions;
use super::jitter::{Jitter, Shape};
use super::kalman::{Kalman, Motion};
use super::lanes::{Batch, Change};
use super::state::{Path, Speed, Vector, WOBBLES, span};
use super::wobble::Wobble;
use crate::sample::RoundTrip;

/// A batch, as the filter takes it.
pub(super) struct Observation {
    pub path: Path,
    pub view: Vector,
    /// What it shows of `view`.
    pub value: f64,
    pub shape: Shape,
    /// Seconds since the last of its path, if the two can be compared.
    pub spacing: Option<f64>,
}

impl Observation {
    /// How much more it shows than `filter` expects.
    pub fn surprise(&self, filter: &Kalman) -> f64 {
        self.value - self.view.dot(&filter.state)
    }

    pub fn is_outlier(&self, filter: &Kalman) -> bool {
        let variance = filter.expect(&self.view).1 + self.shape.deviation.powi(2);
        self.surprise(filter).abs() > OUTLIER * variance.sqrt()
    }
}

pub(super) struct Noise {
    /// For each path but the first, which shares those of the second. If both directions are weighed
    /// alike, no quirk of the weighting can shift the offset.
    jitters: [Jitter; Path::ALL.len() - 1],
    wobbles: [Wobble; Path::ALL.len() - 1],
    pub directions: Directions,
    /// How many siblings' round trips come as one.
    pub siblings: u16,
    /// The latest that was no outlier.
    round_trip: Option<f64>,
}

fn slot(path: Path) -> usize {
    (path as usize).saturating_sub(1)
}

impl Noise {
    /// Each path's jitter is assumed to have this `deviation` at first.
    pub fn new(deviation: f64) -> Self {
        let jitters = std::array::from_fn(|slot| Jitter::new(Path::ALL[slot + 1], deviation));
        let (wobbles, directions, round_trip) = Default::default();
        Self { jitters, wobbles, directions, siblings: 1, round_trip }
    }

    /// A pulse's stamps come with hard limits, and their jitter is a part of those.
    pub fn expect_pulses(&mut self, uncertainty: f64) {
        self.jitters[slot(Path::Wire)] = Jitter::new(Path::Wire, uncertainty / 4.0);
    }

    /// That of a batch of exchanges.
    pub fn deviation(&self) -> f64 {
        self.jitters[0].deviation(BATCH as f64)
    }

    /// Lets another statistic take over on the path of the `last` batch, if it is steadier. Says by
    /// about how much that changes the path's bias.
    pub fn review(&mut self, last: &Batch) -> Option<f64> {
        let jitter = &mut self.jitters[slot(last.path)];
        let (value, deviation) = (jitter.choose(&last.values), jitter.deviation(last.size));
        jitter.review().then(|| {
            self.wobbles[slot(last.path)].interrupt();
            self.round_trip.take_if(|_| last.path.is_exchange());
            (jitter.choose(&last.values) - value).abs() + deviation
        })
    }

    /// Learns the jitter from a batch that came `when` seconds after the present, and condenses it.
    pub fn observe(&mut self, batch: &Batch, change: Option<Change>, when: f64) -> Observation {
        let Batch { path, values, size, .. } = *batch;
        // The siblings' links are taken to be no better than this one.
        let like_own = self.deviation() * (2.0 / f64::from(self.siblings)).sqrt();
        let jitter = &mut self.jitters[slot(path)];
        // A sibling that has no new round trip repeats its last.
        let news =
            change.as_ref().filter(|change| path != Path::Siblings || change.values[0] != 0.0);
        news.into_iter().for_each(|change| jitter.learn(change.values, [size, change.size]));
        let mut shape = jitter.shape(size);
        if path == Path::Siblings {
            shape.deviation = shape.deviation.max(like_own);
        }
        if let Some(change) = news {
            self.directions.add(path, jitter.choose(&change.values), shape.deviation);
        }
        Observation {
            path,
            view: path.view(when, self.directions.receiving()),
            value: path.sign() * jitter.choose(&values),
            shape,
            spacing: change.map(|change| change.seconds),
        }
    }

    /// Learns the wobble of a path other than the exchanges, from what `filter` leaves unexplained.
    pub fn learn_path(&mut self, seen: &Observation, filter: &Kalman) {
        if !seen.is_outlier(filter) {
            self.learn(seen, seen.surprise(filter) + seen.path.wobbles().dot(&filter.state));
        }
    }

    /// Learns that of the exchanges from their round trip, in which no crystal can be mistaken for it.
    pub fn learn_exchanges(&mut self, [out, back]: [&Observation; 2], filter: &Kalman) {
        if !out.is_outlier(filter) && !back.is_outlier(filter) {
            let round_trip = *self.round_trip.insert(out.value - back.value);
            self.learn(back, round_trip / std::f64::consts::SQRT_2);
        }
    }

    fn learn(&mut self, seen: &Observation, delay: f64) {
        let wobble = &mut self.wobbles[slot(seen.path)];
        match seen.spacing {
            Some(spacing) => wobble.add(delay, seen.shape.deviation, spacing),
            None => wobble.interrupt(),
        }
    }

    /// A step must not count as a wobble too.
    pub fn on_event(&mut self) {
        self.wobbles.iter_mut().for_each(Wobble::interrupt);
    }

    /// What so many `seconds` do to the state of a filter of this `age`.
    pub fn motion(&mut self, seconds: f64, age: f64) -> Motion {
        self.directions.advance(seconds);
        // A young filter cannot know that there is no wobble, and must not be too sure of its samples.
        let young = YOUNG_SHARE * self.deviation().powi(2) / (1.0 + (age / YOUTH).powi(4));
        let [fast, slow] = self.wobbles[0].variances();
        let variances = WOBBLES.map(|(path, speed)| {
            let exchanges = if speed == Speed::Fast { fast.max(young) } else { slow };
            let learned = self.wobbles[slot(path)].variances()[speed as usize];
            match path {
                Path::Out | Path::Back => exchanges,
                Path::Siblings => learned.max(exchanges / f64::from(self.siblings)),
                _ => learned,
            }
        });
        Motion::new(seconds, variances, self.directions.correlation([fast, slow]))
    }

    pub fn round_trip(&self) -> Option<RoundTrip> {
        let (length, jitter) = (span(self.round_trip?), span(self.deviation()));
        Some(RoundTrip { length, jitter, series: self.jitters[0].chosen })
    }

    /// How many packets of exchanges one packet on `path` is worth.
    pub fn worth(&self, path: Path, interval: Span) -> f64 {
        let [each, own] = [0, slot(path)].map(|slot| self.jitters[slot].best_deviation().powi(2));
        // More packets do not average a wobble away.
        let shared = if path == Path::Broadcast { self.wobbles[0].density() } else { 0.0 };
        let jitter = each * interval.as_secs_f64();
        each / own * jitter / (jitter + shared + self.wobbles[slot(path)].density())
    }
}
