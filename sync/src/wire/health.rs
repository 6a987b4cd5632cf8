//! What nodes tell each other of their crystals and links, so that a bad one can be outvoted.

use macrotick_timebase::{Rate, Span};
use serde::{Deserialize, Serialize};

use crate::identity::NodeId;

/// How some nodes fare on their timeline. It travels as a field.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Health {
    pub crystals: Crystals,
    /// So many have lately had their bounds contradicted under this root.
    pub voided: u32,
    /// So many have a bound of half of what the longest granularity in range allows, or more.
    pub strained: u32,
    /// The widest bound that no granularity in range allows.
    pub slowest: Option<(Span, NodeId)>,
    /// The crystal that is furthest from the median, if it is far, and how much faster it runs.
    pub outlier: Option<(Rate, NodeId)>,
    /// A node whose crystal's frequency jumps.
    pub erratic: Option<NodeId>,
}

impl Health {
    /// That of these nodes and others, which may be the same.
    #[must_use]
    pub fn overlapping(&self, other: &Self) -> Self {
        let outliers = self.outlier.into_iter().chain(other.outlier);
        Self {
            crystals: std::cmp::max_by_key(other.crystals, self.crystals, Crystals::count),
            voided: self.voided.max(other.voided),
            strained: self.strained.max(other.strained),
            slowest: self.slowest.max(other.slowest),
            outlier: outliers.max_by_key(|(rate, _)| rate.abs()),
            erratic: self.erratic.max(other.erratic),
        }
    }

    /// That of these nodes and different ones.
    #[must_use]
    pub fn beside(&self, other: &Self) -> Self {
        Self {
            crystals: self.crystals.and(&other.crystals),
            voided: self.voided.saturating_add(other.voided),
            strained: self.strained.saturating_add(other.strained),
            ..self.overlapping(other)
        }
    }
}

/// So many crystals that run about so many ppm faster than the timeline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Bin {
    ppm: i32,
    count: u16,
}

#[allow(clippy::cast_possible_truncation, reason = "it saturates, far beyond any crystal")]
fn whole(ppm: f64) -> i32 {
    libm::round(ppm) as i32
}

/// A histogram of crystals, slowest first. To keep it small, the two nearest bins become one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Crystals([Option<Bin>; Self::BINS]);

impl Crystals {
    const BINS: usize = 6;
    /// Crystals that are no further apart than this agree.
    pub const AGREEMENT: Rate = Rate::from_ppm(100);
    /// No working crystal is further than this from the rest, and no kernel corrects a clock by more.
    pub const WILD: Rate = Rate::from_ppm(500);

    /// One that runs so much faster than the timeline.
    pub fn one(faster: Rate) -> Self {
        let mut bins = [None; Self::BINS];
        bins[0] = Some(Bin { ppm: whole(faster.as_ppm()), count: 1 });
        Self(bins)
    }

    fn bins(&self) -> impl Iterator<Item = Bin> + Clone {
        self.0.into_iter().flatten().filter(|bin| bin.count > 0)
    }

    pub fn count(&self) -> u32 {
        self.bins().map(|bin| u32::from(bin.count)).sum()
    }

    fn and(&self, other: &Self) -> Self {
        let mut all = Vec::from_iter(self.bins().chain(other.bins()));
        all.sort_unstable();
        while all.len() > Self::BINS {
            let gap = |&at: &usize| all[at].ppm.abs_diff(all[at - 1].ppm);
            let at = (1..all.len()).min_by_key(gap).unwrap_or(1);
            let (high, low) = (all.remove(at), &mut all[at - 1]);
            let share = f64::from(high.count) / (f64::from(low.count) + f64::from(high.count));
            let ppm = f64::from(low.ppm) * (1.0 - share) + f64::from(high.ppm) * share;
            *low = Bin { ppm: whole(ppm), count: low.count.saturating_add(high.count) };
        }
        Self(std::array::from_fn(|index| all.get(index).copied()))
    }

    /// How much faster than the timeline the median crystal runs, without the one that is furthest
    /// out. It takes three crystals, and there is none while they fall into two halves that disagree.
    pub fn median(&self) -> Option<Rate> {
        let nth = |rank: u32| {
            let mut passed = 0;
            let bin = self.bins().find(|bin| {
                passed += u32::from(bin.count);
                passed > rank
            });
            bin.map_or(Rate::ZERO, |bin| Rate::from_ppm(bin.ppm.clamp(-500_000, 500_000).into()))
        };
        let middles =
            |first: u32, last: u32| [(first + last) / 2, (first + last).div_ceil(2)].map(nth);
        let last = self.count().checked_sub(1).filter(|&last| last >= 2)?;
        let [low, high] = middles(0, last);
        if high - low > Self::AGREEMENT {
            return None;
        }
        let fastest_is_out = nth(last) - high > low - nth(0);
        let [low, high] = if fastest_is_out { middles(0, last - 1) } else { middles(1, last) };
        (high - low <= Self::AGREEMENT).then_some((low + high) / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn median(ppms: impl IntoIterator<Item = i64>) -> Option<i64> {
        let each = ppms.into_iter().map(|ppm| Crystals::one(Rate::from_ppm(ppm)));
        let all = each.fold(Crystals::default(), |all, one| all.and(&one));
        all.median().map(|rate| whole(rate.as_ppm()).into())
    }

    #[test]
    fn one_wild_crystal_does_not_move_the_median() {
        assert_eq!(median([-50, 0, 50, 130]), Some(0));
        assert_eq!(median([-5_040, 0, -5_000]), Some(-5_020));
        let crowd = median((-50..=50).map(|n| n * 37 % 51).chain([20_000]));
        assert!(crowd.is_some_and(|ppm| ppm.abs() < 15), "{crowd:?}");
    }

    #[test]
    fn without_a_majority_there_is_none() {
        for ppms in [&[0, 5_000][..], &[0, 10, 5_000, 5_010], &[-900, 0, 900]] {
            assert_eq!(median(ppms.iter().copied()), None, "{ppms:?}");
        }
    }
}
