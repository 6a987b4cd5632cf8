//! Events of different timelines, runs and namesakes.
#![cfg(test)]

use macrotick_timebase::predicate::{Detector, Verdict};
use macrotick_timebase::*;

/// The only event of its source, so many seconds into a timeline.
fn event(source: u64, node: &str, value: i64, time: Option<(u64, f64)>) -> Event {
    let id = EventId { source: SourceId::from_bits(source), number: 1 };
    let (scalar, vector) = StrobeClock::new(id.source).sense();
    let time = time.map(|(timeline, seconds)| Timestamp {
        timeline: TimelineId(timeline),
        global: GlobalTime::default() + Span::from_secs_f64(seconds),
        error: Span::from_micros(10),
    });
    let value = Some(Value::Integer(value));
    Event { id, node: node.into(), name: "x".into(), value, time, scalar, vector }
}

/// Timeline 2 began at second 100 of timeline 1, an hour ahead of it.
fn joined() -> Timelines {
    let estimate = |seconds| Estimate {
        line: Line { global: GlobalTime::default() + Span::from_secs(seconds), ..Line::default() },
        bound: Bound { base: Span::from_micros(5), growth: Rate::from_ppm(50), ..Bound::default() },
    };
    let ends = [(TimelineId(1), &estimate(100)), (TimelineId(2), &estimate(3_700))];
    let mut timelines = Timelines::default();
    let joint = Joint::new(LocalTime::default(), ends[0], ends[1]).unwrap();
    timelines.note(event(0, "", 0, None).id, None, &[joint]);
    timelines
}

#[test]
fn a_joint_between_two_events_adds_only_its_own_error() {
    let (early, late) = (event(1, "a", 1, Some((1, 0.0))), event(2, "b", 1, Some((2, 4_600.0))));
    let (least, most) = joined().distance(&early, &late).unwrap();
    assert!(least < Span::from_secs(1_000) && Span::from_secs(1_000) < most);
    assert!(most - least < Span::from_micros(70), "{least} to {most}");
    assert_eq!(joined().distance(&late, &early), Some((-most, -least)));
    assert_eq!(Timelines::default().order(&early, &late), Order::Concurrent);
}

#[test]
fn timelines_that_run_side_by_side_part() {
    // After 100 s the two can be 10 ms apart.
    let held = event(1, "a", 1, Some((1, 200.0)));
    let order = |seconds| joined().order(&held, &event(2, "b", 1, Some((2, seconds))));
    let physical = Basis::Physical;
    let orders = [3_799.989, 3_800.009, 3_800.011].map(order);
    assert_eq!(orders, [Order::After(physical), Order::Concurrent, Order::Before(physical)]);
    let events = [event(2, "b", 1, Some((2, 3_750.0))), held];
    assert_eq!(merge_across(&events, &joined()).sequence, [0, 1]);
}

#[test]
fn accuracies_compare_any_timelines() {
    let (a, b) = (event(1, "a", 1, Some((7, 1.0))), event(2, "b", 1, Some((8, 1.003))));
    let order = |millis| {
        let mut timelines = Timelines::default();
        [&a, &b]
            .into_iter()
            .for_each(|e| timelines.note(e.id, Some(Span::from_millis(millis)), &[]));
        timelines.order(&a, &b)
    };
    assert_eq!([order(1), order(2)], [Order::Before(Basis::Physical), Order::Concurrent]);
}

#[test]
fn a_value_that_two_runs_leave_open_stays_open_in_later_batches() {
    let mut detector = Detector::new("a.x == 1 && b.x == 1".parse().unwrap(), Clocks::Best);
    let mut verdicts =
        |events: &[Event]| Vec::from_iter(detector.feed(events).iter().map(|o| o.verdict));
    assert_eq!(verdicts(&[event(1, "a", 1, Some((1, 0.0))), event(2, "a", 0, None)]), []);
    assert_eq!(verdicts(&[event(3, "b", 1, None)]), [Verdict::Possibly]);
    assert_eq!(verdicts(&[event(4, "a", 0, None)]), []);
    assert_eq!(verdicts(&[event(5, "a", 1, None)]), [Verdict::Definitely]);
}

#[test]
fn too_many_unordered_runs_are_an_overflow_and_nothing_is_definite() {
    let mut detector = Detector::new("a.x == 1".parse().unwrap(), Clocks::Best);
    let found = detector.feed(&Vec::from_iter((0..40).map(|run| event(run, "a", 1, None))));
    assert!(detector.overflows() > 0 && found.iter().all(|one| one.verdict == Verdict::Possibly));
}

#[test]
fn of_concurrent_updates_a_run_that_knows_of_the_other_is_given_and_the_other_named() {
    let first = event(1, "a", 1, Some((1, 9_000.0)));
    let mut unsaved = Event { id: EventId { number: 2, ..first.id }, ..first.clone() };
    unsaved.vector.0.raise(first.id.source, 2);
    let mut rebooted = event(2, "a", 0, Some((2, 5.0)));
    rebooted.vector.0.raise(first.id.source, 1);
    let mut variables = Variables::new(8);
    [first, unsaved.clone(), rebooted.clone()].into_iter().for_each(|e| variables.update(e));
    assert_eq!(Vec::from_iter(variables.latest()), [&rebooted]);
    assert_eq!(variables.rivals(&rebooted, false), [&unsaved]);
}
