//! What a node knows of a timeline: a best guess, and a hard limit on how wrong it is.

use serde::{Deserialize, Serialize};

use crate::{GlobalTime, Line, LocalTime, Rate, Span};

/// The oscillator assumption limits the change of frequency within any period of this length.
pub const WANDER_PERIOD: Span = Span::from_secs(60);

/// An error bound as a function of the distance from the instant at which it was established.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bound {
    /// The bound at distance zero.
    pub base: Span,
    /// The largest possible error of rate, up to the distance `horizon`.
    pub growth: Rate,
    /// How far `growth` is known to hold.
    pub horizon: Span,
    /// The further error of rate that each begun [`WANDER_PERIOD`] past the horizon can add.
    pub wander: Rate,
}

impl Bound {
    /// The bound at a distance of `age`, into the future or the past.
    #[inline]
    pub fn after(&self, age: Span) -> Span {
        // Covers rounding down, here and in the line that the bound belongs to.
        const ROUNDING: Span = Span::from_nanos(2);
        let age = age.abs();
        let near = self.base + self.growth.over(age) + ROUNDING;
        if age <= self.horizon { near } else { near + self.wandered(age - self.horizon) }
    }

    /// The same for a rate that never changes by more than `swing` in all, so that growth is linear.
    #[inline]
    pub fn within(&self, age: Span, swing: Option<Rate>) -> Span {
        let linear = |swing| Self { growth: self.growth + swing, horizon: Span::MAX, ..*self };
        let swing = swing.filter(|_| age.abs() > self.horizon);
        swing.map_or(Span::MAX, |swing| linear(swing).after(age)).min(self.after(age))
    }

    /// The part of `growth` that the measurements leave open, without what the oscillators may add.
    pub fn open_rate(&self) -> Rate {
        (self.growth - self.wander).max(Rate::ZERO)
    }

    /// The largest possible error of rate at a distance of `age`.
    pub fn growth_after(&self, age: Span) -> Rate {
        let beyond = (age.abs() - self.horizon).as_nanos();
        let periods = if beyond > 0 { beyond / WANDER_PERIOD.as_nanos() + 1 } else { 0 };
        self.growth + self.wander * periods
    }

    /// After x periods the rate is off by at most `wander`·⌈x⌉ ≤ `wander`·(1 + x), and the
    /// integral of that is `wander`·(x + x²/2).
    #[cold]
    fn wandered(&self, beyond: Span) -> Span {
        let linear = self.wander.over(beyond) + Span::from_nanos(1);
        linear + Rate::gaining(beyond, WANDER_PERIOD * 2).over(linear)
    }
}

/// A line, and how far the timeline can be from it. The bound ages from the line's anchor point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Estimate {
    /// The best guess.
    pub line: Line,
    /// The hard limit on its error.
    pub bound: Bound,
}

impl Estimate {
    /// How far the timeline can be from the line at `local`.
    #[inline]
    pub fn error(&self, local: LocalTime) -> Span {
        self.bound.after(local - self.line.local)
    }

    /// The timeline's value at `local`, and the bound on that, from this estimate and a `later` one.
    /// There is none unless `local` lies between their anchors.
    ///
    /// A rate that stays within a range of `swing` strays furthest from the chord if it is at one end
    /// of that range before `local`, and at the other after.
    pub fn between(
        &self,
        later: &Self,
        local: LocalTime,
        swing: Rate,
    ) -> Option<(GlobalTime, Span)> {
        let (first, last) = (self.line, later.line);
        let [before, after] = [local - first.local, last.local - local].map(Span::as_nanos);
        if before <= 0 || after <= 0 {
            return None;
        }
        let share = |whole: Span, part: i64| {
            let part = i128::from(whole.as_nanos()) * i128::from(part);
            i64::try_from(part / (i128::from(before) + i128::from(after)))
                .ok()
                .map(Span::from_nanos)
        };
        let ends = self.error(first.local).max(later.error(last.local));
        let strayed = swing.over(share(local - first.local, after)?) + Span::from_nanos(2);
        Some((first.global + share(last.global - first.global, before)?, ends + strayed))
    }

    /// The timeline has certainly reached this value at `local`.
    pub fn earliest(&self, local: LocalTime) -> GlobalTime {
        self.line.at(local) - self.error(local)
    }

    /// The timeline has certainly not passed this value at `local`.
    pub fn latest(&self, local: LocalTime) -> GlobalTime {
        self.line.at(local) + self.error(local)
    }
}

/// How far a timeline can be from GPS time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Accuracy {
    /// When that was established.
    pub since: GlobalTime,
    /// The limit, by the distance from then.
    pub bound: Bound,
}

impl Accuracy {
    /// The limit at an instant when the timeline was within `error` of `global`.
    pub fn at(&self, global: GlobalTime, error: Span) -> Span {
        self.within(global, error, None)
    }

    /// The same for a timeline whose rate never changes by more than `swing`.
    pub fn within(&self, global: GlobalTime, error: Span, swing: Option<Rate>) -> Span {
        self.bound.within((global - self.since).abs() + error, swing)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_swing_makes_a_bound_linear_and_a_later_estimate_halves_it() {
        let (wander, swing) = (Rate::from_ppm(20), Rate::from_ppm(100));
        let bound = Bound { base: Span::ZERO, growth: wander, horizon: WANDER_PERIOD / 2, wander };
        let (day, soon) = (Span::from_secs(86_400), Span::from_secs(40));
        assert!(bound.after(day) > Span::from_secs(1_000));
        let range = swing.over(day)..Rate::from_ppm(121).over(day);
        assert!(range.contains(&bound.within(day, Some(swing))));
        assert_eq!(bound.within(soon, Some(swing)), bound.after(soon));

        // The timeline gains at the whole swing for one day, and at nothing for the next.
        let first = Estimate { line: Line::default(), bound };
        let (noon, truth) = (first.line.local + day, first.line.global + day + swing.over(day));
        let line = Line { local: noon + day, global: truth + day, rate: Rate::ZERO };
        let (guess, error) = first.between(&Estimate { line, bound }, noon, swing).unwrap();
        assert!((Span::ZERO..Span::from_nanos(9)).contains(&(error - (truth - guess))), "{error}");
    }

    #[test]
    fn covers_an_oscillator_that_jumps_as_early_and_as_often_as_it_may() {
        let wander = Rate::from_ppm(20);
        let bound = Bound { base: Span::ZERO, growth: wander, horizon: WANDER_PERIOD / 2, wander };
        let mut drifted = Span::ZERO;
        for second in 0..3_600 {
            drifted += Span::from_micros(20) * (1 + (second + 30) / 60);
            let claimed = bound.after(Span::from_secs(second + 1));
            assert!(drifted <= claimed && claimed < drifted * 2, "{second}: {claimed}");
        }
    }
}
