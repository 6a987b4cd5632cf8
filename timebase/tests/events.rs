//! Seeded property tests of the gate's rule, the order of events and detection, against the truth.

mod common;

use macrotick_timebase::logical::{HybridClock, LamportClock, VectorClock};
use macrotick_timebase::predicate::{Detector, Occurrence, Predicate, Verdict};
use macrotick_timebase::*;
use proptest::prelude::*;

use common::seeded;

const NODES: [&str; 3] = ["a", "b", "c"];

/// The pause before an event, its node and value, its bound and error in percent of that, whether
/// it has a physical stamp, and the delay of its strobe to each node.
type Happening = (i64, usize, i64, (i64, i64), bool, [i64; 3]);

fn happenings(bound: i64, delay: i64) -> impl Strategy<Value = Vec<Happening>> {
    let stamp = (0..=bound, -100_i64..=100);
    let one =
        (1_i64..100, 0_usize..3, 0_i64..2, stamp, any::<bool>(), prop::array::uniform3(0..=delay));
    prop::collection::vec(one, 0..40)
}

/// The events in their true order, with their true times.
fn sense(happenings: &[Happening]) -> Vec<(i64, Event)> {
    let mut clocks = [0, 1, 2].map(|node| StrobeClock::new(SourceId::from_bits(node)));
    let mut events: Vec<(i64, Event)> = Vec::new();
    let mut now = 0;
    for &(pause, node, value, (bound, percent), timed, _) in happenings {
        now += pause;
        for ((sent, event), happening) in events.iter().zip(happenings) {
            if sent + happening.5[node] < now {
                clocks[node].receive(event.scalar, &event.vector);
            }
        }
        let (scalar, vector) = clocks[node].sense();
        let source = SourceId::from_bits(node as u64);
        let (global, error) =
            (GlobalTime::from_nanos(now + bound * percent / 100), Span::from_nanos(bound));
        let event = Event {
            id: EventId { source, number: vector.0.get(source) },
            node: NODES[node].into(),
            name: "x".into(),
            value: Some(Value::Integer(value)),
            time: timed.then_some(Timestamp { timeline: TimelineId(1), global, error }),
            scalar,
            vector,
        };
        events.push((now, event));
    }
    events
}

fn events(happenings: &[Happening]) -> Vec<Event> {
    sense(happenings).into_iter().map(|(_, event)| event).collect()
}

fn detect(predicate: &str, clocks: Clocks, events: &[Event]) -> Vec<Occurrence> {
    Detector::new(predicate.parse().expect("a valid predicate"), clocks).feed(events)
}

fn definite(found: &[Occurrence]) -> usize {
    found.iter().filter(|found| found.verdict == Verdict::Definitely).count()
}

const SUM: &str = "a.x + b.x + c.x == 2";

fn true_sums(happenings: &[Happening]) -> usize {
    let mut values = [None; 3];
    let mut holds = |&(_, node, value, ..): &Happening| {
        values[node] = Some(value);
        values.into_iter().sum::<Option<i64>>() == Some(2)
    };
    let states: Vec<bool> = happenings.iter().map(&mut holds).collect();
    states.windows(2).filter(|pair| !pair[0] && pair[1]).count()
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn the_gate_admits_only_precedent_events(
        active in 1_u32..4, silent in 3_u32..7,
        tries in prop::collection::vec((-20_000_i64..20_000, 0_i64..600, -100_i64..=100), 60),
    ) {
        let granularity = Granularity::try_from(Span::from_micros(1)).unwrap();
        let mut reading = Reading::without_time(granularity);
        reading.schedule = Schedule::new(active, silent).unwrap();
        let mut admitted = Vec::new();
        for (truth, bound, percent) in tries {
            let (global, error) = (GlobalTime::from_nanos(truth + bound * percent / 100), Span::from_nanos(bound));
            let mut time = Timestamp { timeline: TimelineId(1), global, error };
            reading.time = Some(time);
            reading.state = if granularity.admits(error) { State::Synchronised } else { State::Strobe };
            match reading.admission(i64::MIN) {
                Admission::Open(_) => admitted.push(GlobalTime::from_nanos(truth)),
                Admission::Wait(wait, window) => {
                    time.global = global + wait;
                    prop_assert!(wait > Span::ZERO && window.holds(&time));
                }
                Admission::Never => prop_assert_eq!(reading.state, State::Strobe),
            }
        }
        let [pi, delta] = [active, silent].map(|ticks| granularity.span() * ticks.into());
        prop_assert_eq!(imprecedent_pairs(&admitted, pi, delta).next(), None);
    }

    #[test]
    fn the_checker_names_exactly_the_pairs_in_between(times in prop::collection::vec(0_i64..60, 0..20)) {
        let instants: Vec<_> = times.iter().map(|&time| GlobalTime::from_nanos(time)).collect();
        let mut found: Vec<_> = imprecedent_pairs(&instants, Span::from_nanos(2), Span::from_nanos(8)).collect();
        found.sort_unstable();
        let all = (0..times.len()).flat_map(|a| (0..times.len()).map(move |b| (a, b)));
        prop_assert_eq!(found, all.filter(|&(a, b)| (3..=8).contains(&(times[b] - times[a]))).collect::<Vec<_>>());
    }

    #[test]
    fn no_order_is_invented_and_the_merge_keeps_all_that_are_known(happenings in happenings(150, 300)) {
        let events = events(&happenings);
        let twice: Vec<&Event> = events.iter().rev().chain(&events).collect();
        let merged = merge(&twice);
        prop_assert_eq!((merged.sequence.len(), merged.contradictions), (events.len(), 0));
        let ids: Vec<_> = merged.sequence.iter().map(|&index| twice[index].id).collect();
        prop_assert_eq!(&ids, &merge(&events).sequence.iter().map(|&index| events[index].id).collect::<Vec<_>>());
        let place = |event: &Event| ids.iter().position(|&id| id == event.id);
        for (index, first) in events.iter().enumerate() {
            for second in &events[index + 1..] {
                match first.order(second) {
                    Order::Before(_) => prop_assert!(place(first) < place(second)),
                    order => prop_assert_eq!(order, Order::Concurrent),
                }
            }
        }
    }

    #[test]
    fn the_truth_lies_between_definitely_and_possibly(happenings in happenings(150, 300)) {
        for clocks in [Clocks::Best, Clocks::Physical, Clocks::Vector] {
            let found = detect(SUM, clocks, &events(&happenings));
            prop_assert!((definite(&found)..=found.len()).contains(&true_sums(&happenings)));
        }
    }

    #[test]
    fn without_delay_both_strobes_find_exactly_the_truth(happenings in happenings(0, 0)) {
        for clocks in [Clocks::Vector, Clocks::Scalar] {
            let found = detect(SUM, clocks, &events(&happenings));
            prop_assert_eq!([definite(&found), found.len()], [true_sums(&happenings); 2]);
        }
    }

    #[test]
    fn relative_timing_brackets_the_truth(happenings in happenings(40, 100)) {
        let sensed = sense(&happenings);
        let (mut values, mut last_x, mut truth) = ([0; 3], None, 0);
        for ((now, _), &(_, node, value, ..)) in sensed.iter().zip(&happenings) {
            if std::mem::replace(&mut values[node], value) < value {
                truth += usize::from(node == 1 && last_x.is_some_and(|x| now - x > 120));
                last_x = if node == 0 { Some(*now) } else { last_x };
            }
        }
        let found = detect("a.x before b.x by more than 120ns", Clocks::Best, &events(&happenings));
        prop_assert!((definite(&found)..=found.len()).contains(&truth));
    }

    #[test]
    fn values_and_snapshots_do_not_depend_on_arrival(happenings in happenings(150, 300), at in 0_i64..2_000) {
        let sensed = sense(&happenings);
        let (mut forward, mut backward) = (Variables::new(64), Variables::new(64));
        sensed.iter().for_each(|(_, event)| forward.update(event.clone()));
        sensed.iter().rev().for_each(|(_, event)| backward.update(event.clone()));
        prop_assert_eq!(forward.latest_named("x"), backward.latest_named("x"));
        if let Some(latest) = backward.latest_named("x") {
            prop_assert!(forward.latest().all(|other| !matches!(latest.order(other), Order::Before(_))));
        }
        for snapped in backward.snapshot(TimelineId(1), GlobalTime::from_nanos(at)) {
            let truth = sensed.iter().rfind(|(time, event)| *time <= at && event.node == snapped.node);
            let truth = truth.map(|(_, event)| event);
            prop_assert!(truth == snapped.settled || truth.is_some_and(|truth| snapped.possible.contains(&truth)));
        }
    }

    #[test]
    fn no_text_panics_the_parser(text in prop::collection::vec(prop::sample::select(
        &["a.x", "é", "(", ")", "!", "-", "1", ".", "`", "\"", "=", "<", " ", "&&", "before", "by", "1s"][..]), 0..12)
    ) {
        if let Err(error) = text.concat().parse::<Predicate>() {
            prop_assert!(error.to_string().ends_with('^'));
        }
    }
}

#[test]
fn clear_cases_are_definite_and_name_their_basis() {
    for (timed, basis) in [(true, Basis::Physical), (false, Basis::Strobe)] {
        let story = [(0, 1), (1, 1), (0, 0), (1, 0), (1, 1)];
        let events = events(&story.map(|(node, value)| (50, node, value, (5, 0), timed, [0; 3])));
        let verdicts = |text| {
            detect(text, Clocks::Best, &events)
                .iter()
                .map(|o| (o.verdict, o.basis))
                .collect::<Vec<_>>()
        };
        assert_eq!(verdicts("a.x == 1 overlaps b.x == 1"), [(Verdict::Definitely, basis)]);
        assert_eq!(verdicts("a.x before b.x"), [(Verdict::Definitely, basis); 2]);
        let slow = if timed {
            vec![(Verdict::Definitely, basis)]
        } else {
            vec![(Verdict::Possibly, basis); 2]
        };
        assert_eq!(verdicts("a.x before b.x by more than 100 ns"), slow);
    }
}

#[test]
fn a_latest_value_does_not_tell_when_it_became_true() {
    // The second event repeats the value, so the onset was 1,050 ns before the third.
    let story = [(50, 0), (1_000, 0), (50, 1)];
    let events = events(&story.map(|(pause, node)| (pause, node, 1, (5, 0), true, [0; 3])));
    for (gap, expected) in [
        ("", Some(Verdict::Definitely)),
        ("by more than 20ns", Some(Verdict::Definitely)),
        ("by more than 100ns", Some(Verdict::Possibly)),
        ("by less than 100ns", Some(Verdict::Possibly)),
        ("by less than 20ns", None),
    ] {
        let predicate = format!("a.x before b.x {gap}").parse().unwrap();
        let mut detector = Detector::new(predicate, Clocks::Best);
        detector.start_from(&events[1..2]);
        assert_eq!(detector.feed(&events[2..]).pop().map(|found| found.verdict), expected, "{gap}");
    }
}

#[test]
fn an_overflow_may_hide_a_later_onset() {
    let predicate = "a.x == 7 || a.x + b.x + c.x == 99 before b.x == 8 by more than 1us";
    for (racing, expected) in [(30, Verdict::Definitely), (135, Verdict::Possibly)] {
        let alone = |node, value| (100_000, node, value, (0, 0), true, [0; 3]);
        let race = (0..racing).map(|n| (1, n % 3, 0, (10_000, 0), true, [10_000; 3]));
        let story = [alone(0, 7), alone(0, 0)].into_iter().chain(race).chain([alone(1, 8)]);
        let found = detect(predicate, Clocks::Best, &events(&Vec::from_iter(story)));
        assert_eq!(Vec::from_iter(found.iter().map(|found| found.verdict)), [expected]);
    }
}

#[test]
fn a_mistake_gets_a_caret_and_a_hint() {
    let error = "a.door = 1".parse::<Predicate>().unwrap_err();
    assert_eq!(error.to_string(), "to compare, write ==\n  a.door = 1\n         ^");
    let deep = "(".repeat(1_000);
    for (text, offset) in
        [("door == 1", 0), ("a.x == open", 7), ("(a.x", 0), ("1 < a.x < 3", 8), (&deep, 201)]
    {
        assert_eq!(text.parse::<Predicate>().unwrap_err().offset, offset, "{text}");
    }
    let parsed: Predicate = "pi-1.in-b.lan.out > 2e2 && !`b.x-y`".parse().unwrap();
    let names: Vec<_> =
        parsed.variables().iter().map(|v| (v.node.as_str(), v.name.as_str())).collect();
    assert_eq!(names, [("pi-1", "in"), ("b.lan", "out"), ("b", "x-y")]);
}

#[test]
fn logical_clocks_tick_on_receipt_and_strobe_clocks_do_not() {
    let [a, b] = [1, 2].map(SourceId::from_bits);
    let (sent, mut receiver) = (StrobeClock::new(a).sense(), StrobeClock::new(b));
    receiver.receive(sent.0, &sent.1);
    assert_eq!((receiver.vector().0.get(b), receiver.sense().0), (0, ScalarStrobe(2)));

    let sent = LamportClock::default().tick();
    assert!(LamportClock::default().receive(sent) > sent);
    let (sent, mut receiver) = (VectorClock::new(a).tick(), VectorClock::new(b));
    assert_eq!(receiver.tick().partial_cmp(&sent), None);
    assert!(receiver.receive(&sent) > sent);

    let (clock, at) = (|| HybridClock::new(Span::from_nanos(10)), GlobalTime::from_nanos);
    let sent = clock().tick(at(100));
    assert!(
        clock().receive(at(95), sent).is_ok_and(|stamp| stamp > sent && stamp.physical == at(100))
    );
    assert!(clock().receive(at(80), sent).is_err());
}

#[test]
fn an_event_numbered_zero_does_not_precede_those_that_never_heard_of_it() {
    let mut both = events(&[0, 1].map(|node| (1, node, 1, (0, 0), false, [9; 3])));
    (both[0].id.number, both[0].vector) = (0, VectorStrobe(Counts::default()));
    assert_eq!(both[0].order(&both[1]), Order::Concurrent);
}
