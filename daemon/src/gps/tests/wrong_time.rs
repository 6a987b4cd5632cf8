//! A node whose receiver names a wrong time for a while.

use std::ops::Range;

use macrotick_sync::{ClusterKey, Config, GpsSentence, Input, LeapCount, Node, Reference, Start};

use super::*;

const DAY: i64 = 86_400;
const ERA: i64 = 1_024 * 7 * DAY;
const ERRORS: [i64; 5] = [DAY, -DAY, 3_600, -3_600, 60];
/// Each reference, and whether the receiver has a pulse.
const SETUPS: [(Reference, bool); 3] =
    [(Reference::Gps, true), (Reference::Auto, true), (Reference::Auto, false)];

/// The seconds in which the node claimed an accuracy that did not hold, and the second from which
/// it had the right time to the end, with an accuracy as good as its receiver gives.
fn follow(
    (reference, has_pulse): (Reference, bool),
    seconds: i64,
    error_at: impl Fn(i64) -> i64,
) -> (Vec<i64>, i64) {
    let noon = GlobalTime::default() + Utc::parse(NOON).unwrap().since_unix_epoch;
    let mut config = Config::new("a".parse().unwrap(), ClusterKey([7; 32]));
    config.reference = reference;
    let start = Start { now: local(0), system: GlobalTime::default(), seed: 1, resumed: None };
    let (mut node, mut labeller) = (Node::new(config, start), Labeller::new(DATE_FLOOR, 0));
    let good = Span::from_millis(if has_pulse { 10 } else { 2_500 });
    let (mut false_claims, mut right_from) = (Vec::new(), 0);
    for millis in (0..seconds * 1_000).step_by(100) {
        let (now, second) = (local(millis), millis / 1_000);
        if has_pulse && millis % 1_000 == 0 {
            labeller.on_edge(Stamp { at: now, uncertainty: Span::from_micros(5) });
        }
        if millis % 1_000 == 300 {
            let report = said(millis, NOON, (second + error_at(second)) * 1_000);
            if let Some(heard) = labeller.take_report(report, Some(true)) {
                let sentence = GpsSentence::new(heard, LeapCount::Sure, has_pulse);
                node.handle(now, Input::GpsSentence(sentence));
            }
        }
        if let Some(pulse) = labeller.poll(now) {
            node.handle(now, Input::GpsPulse(pulse, LeapCount::Sure));
        }
        node.handle(now, Input::Timer);
        if let Some(segment) = node.plan_segment(now) {
            node.handle(now, Input::Published(segment));
        }
        while node.poll().is_some() {}
        let reading = node.read(now);
        let off = reading.time.map(|time| (time.global - noon - Span::from_millis(millis)).abs());
        let claim = off.zip(reading.accuracy);
        false_claims.extend(claim.filter(|(off, accuracy)| off > accuracy).map(|_| second));
        if !claim.is_some_and(|(off, accuracy)| off <= accuracy && accuracy < good) {
            right_from = second + 1;
        }
    }
    false_claims.dedup();
    (false_claims, right_from)
}

fn during(seconds: Range<i64>, error: i64) -> impl Fn(i64) -> i64 {
    move |second| if seconds.contains(&second) { error } else { 0 }
}

fn each_case(errors: &[i64], check: impl Fn((Reference, bool), i64)) {
    for setup in SETUPS {
        for &error in errors {
            println!("{setup:?}, {error} s wrong");
            check(setup, error);
        }
    }
}

#[test]
fn a_wrong_time_that_passes_is_never_taken() {
    each_case(&ERRORS, |setup, error| {
        for wrong in [15..25, 100..106, 100..160] {
            let (false_claims, right_from) =
                follow(setup, wrong.end + 30, during(wrong.clone(), error));
            assert!(false_claims.is_empty(), "{false_claims:?} for {wrong:?}");
            assert!(right_from < wrong.start, "right only from {right_from} for {wrong:?}");
        }
    });
}

#[test]
fn a_wrong_time_at_the_start_is_left_within_seconds() {
    each_case(&[DAY, -DAY, 3_600, -3_600, ERA], |setup, error| {
        for (end, allowed) in [(2, 8), (6, 16), (40, 19)] {
            let (_, right_from) = follow(setup, end + 100, during(0..end, error));
            assert!(right_from <= end + allowed, "right from {right_from} after {end}");
        }
    });
}

#[test]
fn a_receiver_that_was_wrong_for_long_is_followed_once_it_is_corrected() {
    each_case(&[DAY, -DAY], |setup, error| {
        let (_, right_from) = follow(setup, 1_700, during(0..1_000, error));
        assert!(right_from <= 1_615, "right from {right_from}");
    });
}

#[test]
fn a_wrong_time_that_lasted_long_enough_to_be_taken_is_left_within_seconds() {
    each_case(&[DAY, -DAY], |setup, error| {
        let (_, right_from) = follow(setup, 1_760, during(1_000..1_700, error));
        assert!(right_from <= 1_725, "right from {right_from}");
    });
}

#[test]
fn a_pulse_holds_the_second_against_sentences_that_are_a_little_wrong() {
    for error in [1, -1, 5] {
        let (false_claims, right_from) = follow(SETUPS[0], 140, during(100..110, error));
        assert!(false_claims.is_empty() && right_from < 10, "{error}: {false_claims:?}");
    }
}

#[test]
fn a_wrong_time_of_the_start_is_not_taken_when_it_comes_again() {
    each_case(&[DAY, -DAY], |setup, error| {
        let (first, again) = (during(0..6, error), during(200..230, error));
        let (false_claims, _) = follow(setup, 260, |second| first(second) + again(second));
        assert!(false_claims.iter().all(|&second| second < 30), "{false_claims:?}");
    });
}
