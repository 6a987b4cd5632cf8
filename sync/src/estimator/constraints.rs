//! The estimate of Tiny-sync (Sichitiu and Veerarittiphan, 2003): the least state that gives offset and rate.
//!
//! 1. A probe cannot arrive before it leaves, so it gives a ceiling for the parent's offset at that
//!    instant. An echo gives a floor.
//! 2. The offset is a line under all ceilings and over all floors. The steepest such line rests on
//!    one floor and a later ceiling, and the flattest on one ceiling and a later floor.
//! 3. Only those four constraints are kept, and the estimate is the middle of the two lines.

use macrotick_timebase::{LocalTime, Rate, Span, WANDER_PERIOD};

use super::Relation;
use crate::sample::Sample;

/// A crystal's offset is a straight line only for a while, so no constraint is kept for longer.
const LIFE: Span = Span::from_nanos(WANDER_PERIOD.as_nanos() / 2);

/// A floor or a ceiling of the offset.
#[derive(Clone, Copy)]
pub(super) struct Constraint {
    at: LocalTime,
    offset: Span,
}

/// The line through two constraints.
#[derive(Clone, Copy)]
pub(super) struct Chord {
    early: Constraint,
    late: Constraint,
}

impl Chord {
    /// Every chord from one of `early` to a later one of `late`.
    fn all(early: &[Constraint], late: &[Constraint]) -> impl Iterator<Item = Self> {
        let pairs =
            early.iter().flat_map(|&early| late.iter().map(move |&late| Self { early, late }));
        pairs.filter(|chord| chord.early.at < chord.late.at)
    }

    fn slope(&self) -> Rate {
        Rate::gaining(self.late.offset - self.early.offset, self.late.at - self.early.at)
    }

    fn offset(&self, at: LocalTime) -> Span {
        self.late.offset + self.slope().over(at - self.late.at)
    }
}

#[derive(Default)]
pub(super) enum Constraints {
    #[default]
    None,
    /// One sample says nothing of the rate.
    One {
        floor: Constraint,
        ceiling: Constraint,
    },
    Four {
        steepest: Chord,
        flattest: Chord,
    },
}

impl Constraints {
    /// The four that bind, if any line fits them all.
    fn binding(floors: &[Constraint], ceilings: &[Constraint]) -> Option<Self> {
        let steepest = Chord::all(floors, ceilings).min_by_key(Chord::slope)?;
        let flattest = Chord::all(ceilings, floors).max_by_key(Chord::slope)?;
        (flattest.slope() <= steepest.slope()).then_some(Self::Four { steepest, flattest })
    }

    /// Takes an exchange, and gives the guess for its time.
    pub fn add(&mut self, sample: &Sample) -> Relation {
        self.constrain(sample);
        self.relation(sample.at()).unwrap_or(Relation::new(sample.at(), sample.offset(), None))
    }

    fn constrain(&mut self, Sample { out, back }: &Sample) {
        let ceiling = Constraint { at: out.here.at, offset: out.difference() + out.uncertainty() };
        let floor = Constraint { at: back.here.at, offset: back.difference() - back.uncertainty() };
        let (mut floors, mut ceilings) = match *self {
            Self::None => {
                *self = Self::One { floor, ceiling };
                return;
            }
            Self::One { floor, ceiling } => (vec![floor], vec![ceiling]),
            Self::Four { steepest, flattest } => {
                (vec![steepest.early, flattest.late], vec![flattest.early, steepest.late])
            }
        };
        for (constraints, new) in [(&mut floors, floor), (&mut ceilings, ceiling)] {
            constraints.retain(|old| new.at - old.at < LIFE);
            constraints.push(new);
        }
        // If no line fits, the rate has changed, and only the new sample is of use.
        *self = Self::binding(&floors, &ceilings).unwrap_or(Self::One { floor, ceiling });
    }

    /// The time that the four span.
    pub fn baseline(&self) -> Span {
        match self {
            Self::None | Self::One { .. } => Span::ZERO,
            Self::Four { steepest, .. } => steepest.late.at - steepest.early.at,
        }
    }

    fn relation(&self, now: LocalTime) -> Option<Relation> {
        let (offsets, skew) = match self {
            Self::None => return None,
            Self::One { floor, ceiling } => ([floor.offset, ceiling.offset], None),
            Self::Four { steepest, flattest } => (
                [flattest.offset(now), steepest.offset(now)],
                Some((flattest.slope() + steepest.slope()) / 2),
            ),
        };
        Some(Relation::new(now, offsets[0] + (offsets[1] - offsets[0]) / 2, skew))
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::Stamp;

    use super::*;
    use crate::sample::Crossing;

    fn at(second: i64) -> LocalTime {
        LocalTime::default() + Span::from_secs(second)
    }

    /// An exchange with a parent that is so many microseconds ahead, and its two delays.
    fn sample(second: i64, ahead: i64, [out, back]: [i64; 2]) -> Sample {
        let crossing = |micros| Crossing {
            here: Stamp::exact(at(second)),
            there: Stamp::exact(at(second) + Span::from_micros(micros)),
        };
        Sample { out: crossing(ahead + out), back: crossing(ahead - back) }
    }

    /// The offset in microseconds, and the skew in ppm.
    fn estimate(filter: &Constraints, second: i64) -> (i64, Option<f64>) {
        let relation = filter.relation(at(second)).unwrap();
        let micros = (relation.offset(at(second)).as_nanos() + 500).div_euclid(1_000);
        (micros, relation.skew.map(|skew| skew.as_ppm().round()))
    }

    #[test]
    fn a_slow_exchange_binds_nothing() {
        let mut filter = Constraints::default();
        for (second, delays) in [(0, [30, 30]), (5, [900, 40]), (10, [30, 30]), (11, [700, 90])] {
            filter.add(&sample(second, 100 + 20 * second, delays));
        }
        assert_eq!(estimate(&filter, 11), (320, Some(20.0)));
    }

    #[test]
    fn it_starts_again_when_no_line_fits() {
        let mut filter = Constraints::default();
        (0..10).for_each(|second| filter.constrain(&sample(second, 0, [5, 5])));
        filter.add(&sample(10, 100, [5, 5]));
        assert_eq!(estimate(&filter, 10), (100, None));
        filter.add(&sample(11, 200, [5, 5]));
        assert_eq!(estimate(&filter, 11), (200, Some(100.0)));
    }

    #[test]
    fn an_old_rate_is_forgotten_even_if_a_line_still_fits() {
        let mut filter = Constraints::default();
        (0..200).for_each(|second| {
            filter.constrain(&sample(second, (second - 100).max(0), [500, 500]))
        });
        assert_eq!(estimate(&filter, 199), (99, Some(1.0)));
    }
}
