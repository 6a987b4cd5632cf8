//! Cuts a long log into stretches that fit in memory, where it can at places that no race spans.

use std::collections::{BTreeMap, VecDeque};

use anyhow::Result;
use macrotick_timebase::predicate::Variable;
use macrotick_timebase::{Event, Order, SourceId};

use crate::events::event_log::{Held, Log};

#[derive(Default)]
pub struct Stretch {
    /// The indices of its events.
    pub events: Vec<usize>,
    /// Those that may be concurrent with an event of another stretch.
    pub racing: Vec<usize>,
}

/// Stretches of about `size` bytes, in their order. One grows by up to half to end at a clean cut.
pub fn cut(log: &Log, variables: &[Variable], size: u64) -> Result<Vec<Stretch>> {
    let all = 0..log.events.count();
    if all.clone().map(|index| log.events.weight(index)).sum::<u64>() <= size {
        return Ok(vec![Stretch { events: all.collect(), racing: Vec::new() }]);
    }
    let sequence = log.merge()?.sequence;
    // Only events that set a variable can race. A source's nearest one stands for those beyond it.
    let matters = |event: &Held| variables.iter().any(|variable| variable.is_set_by(event));
    let mut ahead = BTreeMap::<SourceId, VecDeque<usize>>::new();
    for (index, event) in sequence.iter().map(|&index| (index, log.events.get(index))) {
        if matters(&event) {
            ahead.entry(event.id.source).or_default().push_back(index);
        }
    }
    let precedes = |a: &Event, b: &Event| matches!(log.timelines.order(a, b), Order::Before(_));
    let leads = |event: &Event, ahead: &BTreeMap<_, VecDeque<usize>>| {
        ahead
            .values()
            .filter_map(VecDeque::front)
            .all(|&next| precedes(event, &log.events.get(next)))
    };
    let (mut stretches, mut stretch, mut weight) = (Vec::new(), Stretch::default(), 0);
    // Each source's last event so far, and those before the last cut that do not precede all after it.
    let (mut behind, mut open) = (BTreeMap::new(), Vec::<Held>::new());
    for index in sequence {
        let event = log.events.get(index);
        stretch.events.push(index);
        weight += log.events.weight(index);
        if matters(&event) {
            ahead.get_mut(&event.id.source).map(VecDeque::pop_front);
            stretch.racing.extend(open.iter().any(|old| !precedes(old, &event)).then_some(index));
            behind.insert(event.id.source, event);
        }
        if weight >= size * 3 / 2
            || (weight >= size && behind.values().all(|last| leads(last, &ahead)))
        {
            behind.retain(|_, last| !leads(last, &ahead));
            open = behind.values().cloned().collect();
            let races = |index: &&usize| {
                Some(log.events.get(**index))
                    .filter(matters)
                    .is_some_and(|event| !leads(&event, &ahead))
            };
            stretch.racing.extend(stretch.events.iter().filter(|_| !open.is_empty()).filter(races));
            stretches.push(std::mem::take(&mut stretch));
            weight = 0;
        }
    }
    stretches.push(stretch);
    log.events.check().map(|()| stretches)
}
