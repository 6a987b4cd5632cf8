//! Pairs detections with true occurrences, one to one, by the same rule for every clock.
//!
//! In a race, a detector cannot know which event made the predicate true. So a detection may stand
//! for an occurrence that began while its event's value stood, or within a race's reach of it.

use std::collections::BTreeSet;

use super::truth::Truth;

/// The most occurrences weighed on either side of a detection, and the most pairs undone for one.
const LIMIT: usize = 16;

/// For each of the true onsets, the detection that stands for it. `triggers` are event indices.
pub fn pair_up(truth: &Truth, triggers: &[usize]) -> Vec<Option<usize>> {
    let options: Vec<_> = triggers.iter().map(|&trigger| candidates(truth, trigger)).collect();
    let mut owners = vec![None; truth.onsets.len()];
    for detection in 0..triggers.len() {
        claim(detection, &options, &mut owners, &mut BTreeSet::new());
    }
    owners
}

/// The onsets that a detection may stand for, the likeliest first.
fn candidates(truth: &Truth, trigger: usize) -> Vec<usize> {
    let Truth { events, times, onsets, reach } = truth;
    let (event, at) = (&events[trigger], times[trigger].global);
    let mut later = events.iter().enumerate().skip(trigger + 1);
    let replaced = later.find(|(_, next)| next.node == event.node && next.name == event.name);
    let standing = trigger..replaced.map_or(events.len(), |(index, _)| index);
    let middle = onsets.partition_point(|onset| onset.event < trigger);
    let mut near: Vec<_> = (middle.saturating_sub(LIMIT)..onsets.len().min(middle + LIMIT))
        .map(|index| {
            let event = onsets[index].event;
            (!standing.contains(&event), (times[event].global - at).abs(), index)
        })
        .filter(|&(outside, distance, _)| !outside || distance <= *reach)
        .collect();
    near.sort_by_key(|&(outside, distance, index)| (!onsets[index].certain, outside, distance));
    near.into_iter().map(|(.., index)| index).collect()
}

/// Takes a free onset, or one whose owner can move to another (Kuhn's augmenting path).
fn claim(
    detection: usize,
    options: &[Vec<usize>],
    owners: &mut [Option<usize>],
    tried: &mut BTreeSet<usize>,
) -> bool {
    let mine = || options[detection].iter().copied();
    let onset = mine().find(|&onset| owners[onset].is_none()).or_else(|| {
        mine().find(|&onset| {
            tried.len() < LIMIT
                && tried.insert(onset)
                && owners[onset].is_some_and(|owner| claim(owner, options, owners, tried))
        })
    });
    onset.inspect(|&onset| owners[onset] = Some(detection)).is_some()
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::Span;

    use super::super::world::{Network, World};
    use super::*;

    #[test]
    fn an_occurrence_is_claimed_once_and_never_from_afar() {
        let perfect = Network { delay: Span::ZERO, loss: 0.0, clock_error: Span::ZERO };
        let mut truth = World::new(1, 10.0, 400).sense(perfect);
        truth.onsets.truncate(1);
        let event = truth.onsets[0].event;
        assert_eq!(pair_up(&truth, &[event, event]), [Some(0)]);
        assert_eq!(pair_up(&truth, &[event + 1, 399]), [None]);
    }
}
