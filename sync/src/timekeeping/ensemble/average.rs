//! The fault-tolerant average of clocks.

use std::ops::{Add, Div, Mul, Sub};

use macrotick_timebase::{Rate, Span};
use serde::{Deserialize, Serialize};

use crate::identity::{Name, NodeId};
use crate::overview::Wildness;

/// A clock that is nearer to the median than these is never wild.
const NEAR_OFFSET: Span = Span::from_secs(5);
const NEAR_RATE: Rate = Rate::from_ppm(150);
/// Nor is one within so many times the distance that two thirds of the clocks keep.
const LENIENCE: i64 = 5;

/// A node's uncorrected clock against the timeline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reading {
    pub node: NodeId,
    pub name: Name,
    /// How far its system clock is ahead.
    pub offset: Span,
    /// How much faster its oscillator runs, once that is known well enough.
    pub rate: Option<Rate>,
    /// It has lately broken the oscillator assumption.
    pub erratic: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Wild {
    pub node: NodeId,
    pub name: Name,
    pub how: Wildness,
}

#[derive(Debug)]
pub(crate) struct Average {
    /// The mean offset of the good clocks, if there are enough to have outvoted a wild one.
    pub offset: Option<Span>,
    /// Their mean rate, once most are known.
    pub rate: Option<Rate>,
    /// By their standard, the timeline's own value is wild.
    pub far_off: bool,
    pub wild: Vec<Wild>,
}

impl Average {
    pub fn of(readings: &[Reading]) -> Self {
        let steady = readings.iter().filter(|reading| !reading.erratic);
        let offsets = Consensus::of(steady.clone().map(|reading| reading.offset), NEAR_OFFSET);
        let rates = Consensus::of(steady.filter_map(|reading| reading.rate), NEAR_RATE);
        let (mut good, mut wild) = (Vec::new(), Vec::new());
        for reading in readings {
            let how = if reading.erratic {
                Wildness::Erratic
            } else if let Some(rate) = reading.rate.filter(|&rate| rates.rejects(rate)) {
                Wildness::OffRate(rate - rates.median)
            } else if offsets.rejects(reading.offset) {
                Wildness::FarOff(reading.offset - offsets.median)
            } else {
                good.push(reading);
                continue;
            };
            wild.push(Wild { node: reading.node, name: reading.name.clone(), how });
        }
        let good_rates: Vec<Rate> = good.iter().filter_map(|reading| reading.rate).collect();
        let good_offsets: Vec<Span> = good.iter().map(|reading| reading.offset).collect();
        Self {
            offset: mean(&good_offsets).filter(|_| readings.len() >= 3),
            rate: mean(&good_rates).filter(|_| good_rates.len() * 3 > good.len() * 2),
            far_off: offsets.rejects(Span::ZERO),

            wild,
        }
    }
}

trait Quantity:
    Copy
    + Ord
    + Default
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<i64, Output = Self>
    + Div<i64, Output = Self>
{
    fn distance(self, other: Self) -> Self {
        self.max(other) - self.min(other)
    }
}

impl Quantity for Span {}
impl Quantity for Rate {}

fn mean<T: Quantity>(values: &[T]) -> Option<T> {
    let count = i64::try_from(values.len()).ok().filter(|&count| count > 0)?;
    Some(values.iter().fold(T::default(), |sum, &value| sum + value / count))
}

/// Both figures come from the good clocks while fewer than a third are wild.
struct Consensus<T> {
    median: T,
    tolerance: T,
}

impl<T: Quantity> Consensus<T> {
    fn of(values: impl Iterator<Item = T>, near: T) -> Self {
        let mut values: Vec<T> = values.collect();
        values.sort_unstable();
        let median = values.get(values.len() / 2).copied().unwrap_or_default();
        values.sort_unstable_by_key(|value| value.distance(median));
        let kept = values.get((values.len() * 2).div_ceil(3).saturating_sub(1));
        Self {
            median,
            tolerance: kept.map_or(near, |kept| near.max(kept.distance(median) * LENIENCE)),
        }
    }

    fn rejects(&self, value: T) -> bool {
        value.distance(self.median) > self.tolerance
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn average(clocks: &[(i64, i64)]) -> Average {
        let reading = |(node, &(seconds, ppm)): (u64, &(i64, i64))| Reading {
            node: NodeId(node),
            name: "n".parse().unwrap(),
            offset: Span::from_secs(seconds),
            rate: Some(Rate::from_ppm(ppm)),
            erratic: false,
        };
        Average::of(&(0..).zip(clocks).map(reading).collect::<Vec<_>>())
    }

    #[test]
    fn drops_wild_clocks_and_averages_the_rest() {
        let found = average(&[(-4, -50), (3_600, 0), (1, 50), (2, 40), (0, 900), (5, 30), (6, 30)]);
        assert_eq!(found.wild.iter().map(|wild| wild.node.0).collect::<Vec<_>>(), [1, 4]);
        assert_eq!(found.offset, Some(Span::from_secs(2)));
        assert!((found.rate.unwrap().as_ppm() - 20.0).abs() < 1e-6);
    }

    #[test]
    fn two_clocks_cannot_tell_which_is_wild() {
        let found = average(&[(0, 0), (3_600, 0)]);
        assert!(found.wild.is_empty() && found.offset.is_none());
    }
}
