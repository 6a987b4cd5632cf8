//! Seeded property tests of the mapping and of Kopetz's rules.

mod common;

use std::cmp::Ordering;

use macrotick_timebase::*;
use proptest::prelude::*;

use common::seeded;

const G: i64 = 1_000_000;

/// The tick that a node whose clock is `error` ahead gives to an event at `truth`.
fn tick(truth: i64, error: i64) -> Macrotick {
    let granularity = Granularity::DEFAULT;
    let tick = granularity.tick(GlobalTime::from_nanos(truth + error));
    Macrotick { timeline: TimelineId(1), granularity, tick }
}

fn admitted_error() -> impl Strategy<Value = i64> {
    prop_oneof![Just(1 - G / 2), Just(G / 2 - 1), 1 - G / 2..G / 2]
}

fn track(correction: i64, ppm: i64) -> Track {
    let (local, from) = (LocalTime::default(), GlobalTime::from_nanos(1 << 60));
    let line =
        Line { local, global: from + Span::from_nanos(correction), rate: Rate::from_ppm(ppm) };
    let bound = Bound { growth: Rate::from_ppm(20), ..Bound::default() };
    let fresh_until = local + Span::from_secs(2);
    Track::toward(
        TimelineId(1),
        (local, from),
        Estimate { line, bound },
        fresh_until,
        Standing::Shared,
    )
}

proptest! {
    #![proptest_config(seeded(2_000))]

    #[test]
    fn kopetzs_rules_hold(
        start in -9 * G..9 * G, length in 0..5 * G, a in admitted_error(), b in admitted_error(),
    ) {
        prop_assert!(tick(start, a).ticks_until(&tick(start, b)).unwrap().abs() <= 1);
        let (first, second) = (tick(start, a), tick(start + length, b));
        prop_assert_ne!(first.certain_order(&second), Some(Ordering::Greater));
        if length >= 3 * G {
            prop_assert_eq!(first.certain_order(&second), Some(Ordering::Less));
        }
        let limits = first.duration_until(&second).unwrap();
        prop_assert!(limits.above.as_nanos() < length && length < limits.below.as_nanos());
    }

    #[test]
    fn a_slew_never_steps_and_ends_on_the_estimate(
        mantissa in -999_i64..999, exponent in 0_u32..9, ppm in -900_i64..900,
    ) {
        let track = track(mantissa * 10_i64.pow(exponent), ppm);
        prop_assert_eq!(track.global(LocalTime::default()), GlobalTime::from_nanos(1 << 60));
        let end = track.settled.local;
        for nanos in -20..20 {
            let at = end + Span::from_nanos(nanos);
            let advance = track.global(at + Span::from_nanos(1)) - track.global(at);
            prop_assert!((0..=2).contains(&advance.as_nanos()));
        }
        prop_assert!((track.global(end) - track.estimate.line.at(end)).abs().as_nanos() <= 2);
        prop_assert!((track.reaches(track.global(end)) - end).abs().as_nanos() <= 2);
    }
}

#[test]
fn ticks_of_different_timelines_are_not_compared() {
    let other = Macrotick { timeline: TimelineId(2), ..tick(9 * G, 0) };
    assert_eq!(tick(0, 0).certain_order(&other), None);
    assert_eq!(tick(0, 0).duration_until(&other), None);
}

#[test]
fn a_segment_ages_through_holdover_into_strobe() {
    let start = LocalTime::default();
    let segment = Segment { start, granularity: Granularity::DEFAULT, track: Some(track(0, 0)) };
    let after = |seconds| segment.read(start + Span::from_secs(seconds));
    assert_eq!(after(1).state, State::Synchronised);
    assert_eq!(after(24).state, State::Holdover);
    assert!(after(24).macrotick().is_some());
    assert_eq!(after(26).state, State::Strobe);
    assert_eq!(after(26).macrotick(), None);
}

#[test]
fn what_is_not_yet_slewed_counts_in_the_bound() {
    assert!(track(G, 0).timestamp(LocalTime::default()).error >= Span::from_nanos(G));
}

#[test]
fn time_runs_forward_even_toward_an_absurd_estimate() {
    let track = track(i64::MIN, -100);
    let after = |seconds| track.global(LocalTime::default() + Span::from_secs(seconds));
    assert!(after(1) - after(0) > Span::from_millis(890));
}
