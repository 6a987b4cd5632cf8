//! The offset and skew of a neighbour's oscillator, from events that both nodes have stamped.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Rate, Span, WANDER_PERIOD};

use super::regression::{self, Point, RESOLUTION, Windows, quantile};
use super::{Filter, Relation};
use crate::sample::Sample;

const MAX_PAIRS: usize = 256;
/// A pair is judged against so many on either side.
const VICINITY: usize = 4;

pub(crate) struct Coincidences {
    /// This node's stamp, and how far the neighbour's was ahead. Newest first.
    pairs: VecDeque<(LocalTime, Span)>,
    /// The fewest pairs that give a relation.
    enough: usize,
}

impl Coincidences {
    pub fn new(enough: usize) -> Self {
        Self { pairs: VecDeque::new(), enough }
    }

    /// Whether there are so many pairs that late stamps cannot have misled the regression.
    pub fn are_many(&self) -> bool {
        self.pairs.len() >= self.enough * 2
    }

    pub fn are_enough(&self) -> bool {
        self.pairs.len() >= self.enough
    }

    /// How far from the truth an event at `here` can be and still look as expected, if it is a
    /// stray that stands in for a missed one: as far as `wander` can have moved the truth since the
    /// last pair. It is zero if the pairs have long come without a gap, as on a sound wire.
    pub fn disguise(&self, here: LocalTime, wander: Rate) -> Span {
        let recent =
            self.pairs.iter().map(|&(at, _)| at).take_while(|&at| here - at < WANDER_PERIOD);
        let gaps = [here].into_iter().chain(recent.clone()).zip(recent).map(|(new, old)| new - old);
        let regular =
            gaps.clone().min().zip(gaps.max()).is_some_and(|(min, max)| max * 2 < min * 3);
        match self.newest() {
            Some(newest) if !(regular && self.are_many()) => wander.over(here - newest),
            _ => Span::ZERO,
        }
    }

    pub fn newest(&self) -> Option<LocalTime> {
        self.pairs.front().map(|&(here, _)| here)
    }

    /// Whether a pair at `here` would be taken. Only one that is newer than the last is.
    pub fn is_new(&self, here: LocalTime) -> bool {
        self.newest().is_none_or(|newest| here > newest)
    }
}

impl Filter for Coincidences {
    fn add(&mut self, sample: &Sample) {
        if self.is_new(sample.at()) {
            self.pairs.truncate(MAX_PAIRS - 1);
            self.pairs.push_front((sample.at(), sample.offset()));
        }
    }

    fn baseline(&self) -> Span {
        self.newest()
            .zip(self.pairs.back())
            .map_or(Span::ZERO, |(newest, oldest)| newest - oldest.0)
    }

    /// A regression of offset on time. No round trip tells which stamps were late, so each pair
    /// counts by how well it agrees with those around it.
    fn relation(&self, here: LocalTime) -> Option<Relation> {
        let &(_, offset) = self.pairs.front().filter(|_| self.are_enough())?;
        let xy = |&(at, ahead): &(LocalTime, Span)| {
            ((at - here).as_secs_f64(), (ahead - offset).as_secs_f64())
        };
        let xy: Vec<(f64, f64)> = self.pairs.iter().map(xy).collect();
        let slopes = xy.iter().zip(&xy[xy.len() / 2..]).map(|(a, b)| (a.1 - b.1) / (a.0 - b.0));
        let slope = quantile(slopes.collect(), 2)?;
        let level: Vec<f64> = xy.iter().map(|(x, y)| y - slope * x).collect();
        let deviation = |index: usize| {
            let around = level.iter().skip(index.saturating_sub(VICINITY)).take(2 * VICINITY + 1);
            Some((level[index] - quantile(around.copied().collect(), 2)?).abs())
        };
        let deviations: Vec<f64> = (0..level.len()).map(deviation).collect::<Option<_>>()?;
        let usual = 3.0 * quantile(deviations.clone(), 2)? + RESOLUTION;
        let point = |(&(x, y), deviation): (&(f64, f64), f64)| Point {
            x,
            y,
            variance: usual.powi(2) * (1.0 + (deviation / usual).powi(4)),
        };
        let points: Vec<Point> = xy.iter().zip(deviations).map(point).collect();
        let windows = Windows { shortest: self.enough, confidence: 2.0 };
        Some(Relation::fitted(here, offset, Some(regression::fit(&points, windows)?)))
    }
}
