//! Places a past instant by the estimates on both sides of it.

use macrotick_timebase::{Annex, Estimate, LocalTime, Timestamp, Track};

/// The narrowest time that the tracks give, on the timeline of the newest. `older` runs from the next
/// newest back. A track counts only if its timeline reads the same as that one. Under a root of
/// release 0.1.0, the newest alone counts.
pub(super) fn place(
    local: LocalTime,
    (newest, annex): (Track, Annex),
    older: impl Iterator<Item = (Track, Annex)>,
) -> Timestamp {
    let same = |(track, its): &(Track, Annex)| {
        annex.origin.is_some() && (track.timeline == newest.timeline || its.origin == annex.origin)
    };
    let mut older = older.take_while(same).map(|(track, _)| track.estimate);
    let (mut after, mut before) = (newest.estimate, None);
    while before.is_none() && after.line.local > local {
        match older.next() {
            Some(estimate) if estimate.line.local > local => after = estimate,
            Some(estimate) => before = Some(estimate),
            None => break,
        }
    }
    let by =
        |Estimate { line, bound }| (line.at(local), bound.within(local - line.local, annex.swing));
    let chord =
        before.zip(annex.swing).and_then(|(before, swing)| before.between(&after, local, swing));
    let others = [Some(by(after)), before.map(by), chord].into_iter().flatten();
    let (global, error) =
        others.fold(by(newest.estimate), |a, b| std::cmp::min_by_key(a, b, |time| time.1));
    Timestamp { timeline: newest.timeline, global, error }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{Bound, GlobalTime, Line, Rate, Span, Standing, TimelineId};

    use super::*;

    #[test]
    fn an_instant_between_two_synchronisations_is_bounded_by_both() {
        let hours = |hours: i64| Span::from_secs(hours * 3_600);
        let track = |hour, timeline, origin| {
            let (local, global) =
                (LocalTime::default() + hours(hour), GlobalTime::default() + hours(hour));
            let (line, wander) = (Line { local, global, rate: Rate::ZERO }, Rate::from_ppm(20));
            let bound = Bound { base: Span::ZERO, growth: wander, horizon: Span::ZERO, wander };
            let (estimate, mut annex) = (Estimate { line, bound }, Annex::default());
            (annex.swing, annex.origin) = (Some(Rate::from_ppm(100)), Some(TimelineId(origin)));
            (
                Track::toward(
                    TimelineId(timeline),
                    (local, global),
                    estimate,
                    local,
                    Standing::Shared,
                ),
                annex,
            )
        };
        let error = |origin| {
            let older = [track(10, 2, 1), track(0, 1, origin)];
            place(LocalTime::default() + hours(1), track(50, 3, 1), older.into_iter()).error
        };
        // That is 100 ppm of 0.9 hours, against 120 ppm of the nine hours to the next estimate.
        assert_eq!(
            [1, 9].map(|origin| (error(origin).as_secs_f64() * 1e3).round()),
            [324.0, 3_888.0]
        );
    }
}
