//! Sorts events into chains, within each of which the order is certain.
//!
//! One source's events are such a chain. The runs of a node join one chain only where their stamps
//! prove that one ended before the next began: a name is no proof, since dates can go back and two
//! nodes can share it.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use super::evidence::Evidence;
use crate::{Event, SourceId, merge_across};

/// The most chains of one name. The search takes time that grows steeply with them.
const MAX_CHAINS: usize = 12;

#[derive(Default)]
pub(super) struct Chains<'a> {
    pub chains: Vec<Vec<&'a Event>>,
    /// There were too many, so some runs are chained in an order that is only a guess.
    pub guessed: bool,
}

impl<'a> Chains<'a> {
    pub fn of(events: impl Iterator<Item = &'a Event>, evidence: &Evidence) -> Self {
        let mut nodes: BTreeMap<&str, BTreeMap<SourceId, Vec<&Event>>> = BTreeMap::new();
        for event in events {
            nodes.entry(&event.node).or_default().entry(event.id.source).or_default().push(event);
        }
        let mut all = Self::default();
        for sources in nodes.into_values() {
            let mut runs: Vec<Vec<&Event>> = sources.into_values().collect();
            for run in &mut runs {
                run.sort_by_key(|event| event.id);
                run.dedup_by_key(|event| event.id);
            }
            let firsts: Vec<&Event> = runs.iter().map(|run| run[0]).collect();
            let mut chains: Vec<Vec<&Event>> = Vec::new();
            for index in merge_across(&firsts, &evidence.timelines).sequence {
                let ended = |chain: &Vec<&Event>| {
                    chain.last().is_some_and(|last| evidence.precedes(last, firsts[index]))
                };
                let place = chains.iter().rposition(ended).unwrap_or_else(|| {
                    all.guessed |= chains.len() == MAX_CHAINS;
                    chains.extend((chains.len() < MAX_CHAINS).then(Vec::new));
                    chains.len() - 1
                });
                chains[place].append(&mut runs[index]);
            }
            all.chains.extend(chains);
        }
        all
    }
}
