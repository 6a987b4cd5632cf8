//! Detects in logs.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use macrotick_timebase::predicate::{Detector, Occurrence, Predicate};
use macrotick_timebase::{Clocks, Event, EventId};

use super::doubts::Doubts;
use super::names;
use super::stretches::{self, Stretch};
use crate::events::event_log::{Gap, Log, show};

/// The most variables whose names are offered for a misspelt one.
const MOST_NAMES: usize = 10_000;

/// Warns of variables that are absent, or have a value of the wrong type.
pub fn check_variables(log: &Log, predicate: &Predicate) {
    let (mut examples, mut types) = (BTreeMap::new(), names::Types::new(predicate.clone()));
    for event in log.events.iter() {
        types.check(&event);
        if examples.len() < MOST_NAMES || predicate.variables().iter().any(|v| v.is_set_by(&event))
        {
            examples
                .entry((event.node.clone(), event.name.clone()))
                .or_insert_with(|| Event::clone(&event));
        }
    }
    let examples = Vec::from_iter(examples.into_values());
    names::warn_of_absent(predicate.variables(), &examples, "never appears in the logs");
}

/// Gives `report` the occurrences of each stretch of `size` bytes, with what is in doubt and the events'
/// dates. Says how often there were too many orders to try.
pub fn search(
    mut log: Log,
    predicate: Predicate,
    size: u64,
    mut report: impl FnMut(&[Occurrence], &Doubts, &dyn Fn(EventId) -> Option<String>) -> Result<()>,
) -> Result<u64> {
    let stretches = stretches::cut(&log, predicate.variables(), size)?;
    let doubts = doubts(&log, &predicate, &stretches)?;
    let mut detector = Detector::new(predicate, Clocks::Best);
    *detector.timelines_mut() = std::mem::take(&mut log.timelines);
    for stretch in &stretches {
        let events = load(&log, stretch)?;
        let found = detector.feed(&events);
        let places: HashMap<_, _> =
            events.iter().map(|event| event.id).zip(&stretch.events).collect();
        report(&found, &doubts, &|id| {
            show::date(&log.events.get(**places.get(&id)?).logged().line)
        })?;
    }
    let split = stretches.iter().filter(|stretch| !stretch.racing.is_empty()).count();
    Ok(detector.overflows() + split as u64)
}

fn load(log: &Log, stretch: &Stretch) -> Result<Vec<Event>> {
    let events = stretch.events.iter().map(|&index| Event::clone(&log.events.get(index))).collect();
    log.events.check().map(|()| events)
}

fn doubts(log: &Log, predicate: &Predicate, stretches: &[Stretch]) -> Result<Doubts> {
    let mut doubts = Doubts::new(predicate.variables());
    let mut gaps = BTreeSet::from_iter(log.gaps.iter().map(Gap::last));
    for (number, stretch) in (1..).zip(stretches) {
        let events = load(log, stretch)?;
        // A gap that is told too early would look like a loss at the end of the stretch.
        for id in events.iter().map(|event| event.id) {
            while let Some(&gap) = gaps.range(EventId { number: 0, ..id }..=id).next() {
                gaps.remove(&gap);
                doubts.gap(gap);
            }
        }
        gaps.iter().filter(|_| number == stretches.len()).for_each(|&gap| doubts.gap(gap));
        stretch.racing.iter().for_each(|&index| doubts.late(log.events.get(index).id));
        doubts.observe(&events);
    }
    Ok(doubts)
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::predicate::Verdict;
    use macrotick_timebase::{
        GlobalTime, SourceId, Span, StrobeClock, TimelineId, Timestamp, Value,
    };

    use super::*;

    /// The definite and the possible occurrences among events of two nodes that are 0 to 2 ms apart.
    fn found(predicate: &str, error: Span, size: u64) -> [Vec<EventId>; 2] {
        let (mut log, mut rng, mut global) =
            (Log::default(), fastrand::Rng::with_seed(1), GlobalTime::default());
        let mut clocks = [1, 2].map(|bits| StrobeClock::new(SourceId::from_bits(bits)));
        for _ in 0..2_000 {
            global = global + Span::from_micros(rng.i64(0..2_000));
            let node = usize::from(rng.bool());
            let (scalar, vector) = clocks[node].sense();
            let (source, number) = vector.0.iter().next().unwrap();
            let (id, value) = (EventId { source, number }, Some(Value::Integer(rng.i64(0..2))));
            let (node, time) = (
                ["a", "b"][node].into(),
                Some(Timestamp { timeline: TimelineId(1), global, error }),
            );
            log.events
                .push(
                    &Event { id, node, name: "x".into(), value, time, scalar, vector },
                    "",
                    (0, 0),
                )
                .unwrap();
        }
        let mut all = [Vec::new(), Vec::new()];
        search(log, predicate.parse().unwrap(), size, |found, doubts, _| {
            for one in found {
                all[usize::from(one.verdict == Verdict::Possibly || doubts.touch(one))]
                    .push(one.event.id);
            }
            Ok(())
        })
        .unwrap();
        all
    }

    #[test]
    fn stretches_that_end_cleanly_change_no_verdict() {
        for predicate in ["a.x == 1 && b.x == 1", "a.x == 1 before b.x == 1 by more than 3ms"] {
            let [whole, cut] =
                [u64::MAX / 4, 4_000].map(|size| found(predicate, Span::from_micros(200), size));
            assert!(whole.iter().all(|ids| ids.len() > 10));
            assert_eq!(whole, cut);
        }
    }

    #[test]
    fn a_cut_through_a_race_makes_nothing_definite() {
        let error = Span::from_millis(4);
        let [[whole, _], [cut, _]] =
            [u64::MAX / 4, 300].map(|size| found("a.x == 1 && b.x == 1", error, size));
        assert!(cut.len() <= whole.len(), "{} against {}", cut.len(), whole.len());
    }
}
