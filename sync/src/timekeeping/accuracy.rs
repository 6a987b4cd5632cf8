//! How far a timeline can be from true time.

use macrotick_timebase::{Accuracy, Bound, Estimate, LocalTime, Rate, Span};

/// That of a timeline whose rate changes by at most `wander`, from a node's estimates of it and of `truth`.
pub(super) fn measured(now: LocalTime, own: &Estimate, wander: Rate, truth: &Estimate) -> Accuracy {
    let (age, own_age) = (now - truth.line.local, (now - own.line.local).abs());
    // The distance between the two lines, plus how far true time and the timeline can be from theirs.
    let drift = truth.bound.growth_after(age) + (own.line.rate - truth.line.rate).abs();
    let bound = Bound {
        base: (own.line.at(now) - truth.line.at(now)).abs() + truth.error(now) + own.error(now),
        growth: drift + own.bound.growth_after(own_age),
        horizon: (own.bound.horizon - own_age).min(truth.bound.horizon - age).max(Span::ZERO),
        wander,
    };
    Accuracy { since: own.line.at(now), bound }
}

/// That of a timeline which continues, from `now`, an `estimate` of one with the accuracy `old`.
pub(super) fn inherited(
    now: LocalTime,
    old: Accuracy,
    estimate: &Estimate,
    successor: &Estimate,
) -> Accuracy {
    let (global, error) = (estimate.line.at(now), estimate.error(now));
    let apart = (successor.line.at(now) - global).abs() + error;
    let growth = old.bound.growth_after((global - old.since).abs() + error)
        + estimate.bound.growth_after(now - estimate.line.local)
        + (successor.line.rate - estimate.line.rate).abs();
    // True time does not wander, so from here on only the new timeline's own wander adds to that.
    let bound = Bound {
        base: old.at(global, error) + apart,
        growth,
        horizon: Span::ZERO,
        ..successor.bound
    };
    Accuracy { since: successor.line.at(now), bound }
}
