//! An event log, through the reader to what `order` and `detect` compute from it.

use macrotick_timebase::predicate::{Detector, Predicate};
use macrotick_timebase::{Clocks, Event, Order, merge};

use crate::event_log::{self, Held, Log, show::Described};
use crate::scratch;

const PREDICATES: [&str; 2] = ["a.x == 1 && b.x == 1", "a.x before b.x by less than 1ms"];

pub fn check(input: &[u8]) -> bool {
    let path = scratch::file(input);
    let Ok(log) = event_log::read(std::slice::from_ref(&path)) else { return false };
    let twice = event_log::read(&[path.clone(), path]).expect("a log beside its copy");
    let all = |log: &Log| Vec::from_iter(log.events.iter().map(|event: Held| Event::clone(&event)));
    let events = all(&log);
    assert_eq!(all(&twice), events);
    for event in &events {
        let shown = Described(event, None).to_string();
        assert!(!shown.contains(char::is_control), "{shown:?}");
    }
    assert_merges(&events);
    for predicate in PREDICATES {
        assert_detects(&predicate.parse().expect("a predicate"), &events);
    }
    !events.is_empty()
}

fn assert_merges(events: &[Event]) {
    let merged = merge(events);
    let mut indices = merged.sequence.clone();
    indices.sort_unstable();
    assert!(indices.into_iter().eq(0..events.len()), "events were lost or doubled");

    let sequence = Vec::from_iter(merged.sequence.iter().map(|&index| &events[index]));
    let reversed = Vec::from_iter(events.iter().rev());
    let again = merge(&reversed).sequence.into_iter().map(|index| reversed[index]);
    assert!(again.eq(sequence.iter().copied()), "the order of the lines matters");

    for (place, early) in sequence.iter().enumerate() {
        for late in &sequence[place + 1..] {
            match (early.order(late), late.order(early)) {
                (Order::Concurrent, Order::Concurrent) => {}
                (Order::Before(one), Order::After(other)) if one == other => {}
                (Order::After(one), Order::Before(other)) if one == other => {
                    assert!(merged.contradictions > 0, "{late:?} belongs before {early:?}");
                }
                orders => panic!("{orders:?} of {early:?} and {late:?}"),
            }
        }
    }
}

/// Every occurrence is at an event that the predicate mentions, however the events are listed.
pub fn assert_detects(predicate: &Predicate, events: &[Event]) {
    let detector = || Detector::new(predicate.clone(), Clocks::Best);
    let found = detector().feed(events);
    for occurrence in &found {
        let event = &occurrence.event;
        let mut variables = predicate.variables().iter();
        assert!(events.contains(event), "{event:?} is invented");
        assert!(variables.any(|v| v.node == event.node && v.name == event.name), "{event:?}");
    }
    assert_eq!(detector().feed(&Vec::from_iter(events.iter().rev())), found);
}
