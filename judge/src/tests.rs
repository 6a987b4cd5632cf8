use alloc::vec::Vec;

use macrotick_timebase::{
    GlobalTime, Granularity, RawTime, Reading, Span, State, TimelineId, Timestamp,
};

use crate::reading::reaches_silence;
use crate::{Discontinuity, Group, Judge, Verdict, accuracy_holds, shared_timeline};

/// A timeline, a time and a bound, both in nanoseconds.
type Given = (u64, i64, i64);

fn reading((timeline, global, error): Given) -> Reading {
    let mut reading = Reading::without_time(Granularity::DEFAULT);
    let (global, error) = (GlobalTime::from_nanos(global), Span::from_nanos(error));
    reading.time = Some(Timestamp { timeline: TimelineId(timeline), global, error });
    reading.state = State::Synchronised;
    reading
}

fn examine(given: &[Given]) -> Verdict {
    Judge::default().examine(RawTime::default(), given.iter().copied().map(reading).enumerate())
}

fn first_group(given: &[Given]) -> Group {
    examine(given).groups[&TimelineId(1)].clone()
}

#[test]
fn bounds_must_meet_on_one_timeline() {
    for (given, expected) in [
        (&[(1, 0, 2), (1, 5, 3)][..], &[][..]),
        (&[(1, 0, 2), (1, 6, 3)], &[(1, 0)]),
        (&[(1, 0, 2), (2, 6, 3)], &[]),
        (&[(1, 9, 1), (1, 5, 9), (1, 0, 1), (1, 1, 1)], &[(2, 0), (3, 0)]),
    ] {
        let group = first_group(given);
        assert_eq!(Vec::from_iter(group.conflicts().map(|(a, b)| (a.node, b.node))), expected);
        assert_eq!(group.bounds_hold(), expected.is_empty(), "{given:?}");
    }
}

#[test]
fn narrowed_bounds_break() {
    let mut group = first_group(&[(1, 0, 4), (1, 5, 4)]);
    group.narrow(0);
    assert!(group.bounds_hold());
    group.narrow(2);
    assert!(!group.bounds_hold());
}

#[test]
fn figures_are_those_of_one_timeline() {
    let group = first_group(&[(1, 3, 9), (1, 0, 8), (2, 900, 99), (1, 7, 9)]);
    assert_eq!(group.pairs(), 3);
    assert_eq!(group.spread(), Some(Span::from_nanos(7)));
    assert_eq!(group.widest_bound(), Some(Span::from_nanos(9)));
    assert_eq!(first_group(&[(1, 3, 9)]).spread(), None);
}

#[test]
fn a_tick_needs_a_bound_below_half_the_granularity() {
    let ticks = examine(&[(1, 0, 499_999), (1, 0, 500_000)]).unreasonable_ticks;
    assert_eq!(Vec::from_iter(ticks.iter().map(|claim| claim.node)), [1]);
}

#[test]
fn an_interval_must_keep_clear_of_the_silence_on_both_sides() {
    for (global, reaches) in [(3, true), (4, false), (999_995, false), (999_996, true)] {
        let reading = reading((1, 5_000_000 + global, 4));
        assert_eq!(reaches_silence(&reading, reading.time.unwrap()), reaches, "{global}");
    }
}

#[test]
fn a_claim_of_accuracy_is_a_bound() {
    let mut reading = reading((1, 10, 1));
    assert!(accuracy_holds(&reading, GlobalTime::from_nanos(99)));
    reading.accuracy = Some(Span::from_nanos(3));
    let held = [6, 7, 13, 14].map(|truth| accuracy_holds(&reading, GlobalTime::from_nanos(truth)));
    assert_eq!(held, [false, true, true, false]);
}

#[test]
fn tells_slews_backward_time_steps_and_jumps_apart() {
    for (timeline, micros, expected) in [
        (1, 10_006, None),
        (2, 9_994, None),
        (1, -1, Some(Discontinuity::Backward)),
        (1, 10_030, Some(Discontinuity::Step)),
        (1, 9_970, Some(Discontinuity::Step)),
        (2, 10_030, Some(Discontinuity::Jump)),
        (2, -1, Some(Discontinuity::Jump)),
    ] {
        let mut judge = Judge::default();
        let _ = judge.examine(RawTime::default(), [(0, reading((1, 0, 1)))]);
        let next = reading((timeline, micros * 1_000, 1));
        let verdict = judge.examine(RawTime::from_nanos(10_000_000), [(0, next)]);
        assert_eq!(verdict.advances[0].discontinuity(), expected, "{next:?}");
    }
}

#[test]
fn a_time_is_remembered_across_a_gap_until_it_is_forgotten() {
    let mut judge = Judge::default();
    let both = [(0, reading((1, 0, 1))), (1, reading((1, 0, 1)))];
    let _ = judge.examine(RawTime::default(), both);
    let _ = judge.examine(RawTime::default(), [(0, Reading::without_time(Granularity::DEFAULT))]);
    judge.forget(1);
    let advances = judge.examine(RawTime::default(), both).advances;
    assert_eq!(Vec::from_iter(advances.iter().map(|advance| advance.node)), [0]);
}

#[test]
fn a_timeline_is_shared_only_if_all_are_synchronised_on_it() {
    let [a, b] = [(1, 0, 1), (2, 0, 1)].map(reading);
    let mut stale = a;
    stale.state = State::Holdover;
    assert_eq!(shared_timeline([a, a]), Some(TimelineId(1)));
    for readings in [&[a, b][..], &[a, stale], &[stale, a], &[]] {
        assert_eq!(shared_timeline(readings.iter().copied()), None, "{readings:?}");
    }
}
