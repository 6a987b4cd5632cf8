//! The estimators of one node, and the record of what they were given.

use std::collections::{BTreeMap, VecDeque};

use macrotick_timebase::{Rate, Span};
use serde::{Deserialize, Serialize};

use super::{Basis, Estimator, Finding, Input, Setup};
use crate::identity::NodeId;
use crate::sample::Sample;

/// One input of one estimator, and what came of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub link: NodeId,
    pub setup: Setup,
    /// The estimator began with this input.
    pub first: bool,
    pub input: Input,
    pub outcome: Outcome,
}

/// The parts of a [`Finding`] that the node's time rests on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub offset: Span,
    pub skew: Option<Rate>,
    pub noise: Option<Span>,
    pub basis: Basis,
    pub limits: Sample,
}

impl Outcome {
    pub fn new(input: &Input, &Finding { guess, basis, noise, limits, .. }: &Finding) -> Self {
        let (offset, noise) = (guess.offset(input.exchanges.fastest.at()), noise.map(|n| n.0));
        Self { offset, skew: guess.skew, noise, basis, limits }
    }
}

pub(crate) struct Links {
    estimators: BTreeMap<NodeId, Estimator>,
    /// The entries that the host has yet to take, if it wants any.
    trace: Option<VecDeque<Entry>>,
}

impl Links {
    pub fn new(trace: bool) -> Self {
        Self { estimators: BTreeMap::new(), trace: trace.then(VecDeque::new) }
    }

    pub fn get(&self, link: NodeId) -> Option<&Estimator> {
        self.estimators.get(&link)
    }

    pub fn add(&mut self, link: NodeId, setup: Setup, input: Input) -> Finding {
        let estimator = self.estimators.entry(link).or_insert_with(|| Estimator::new(setup));
        let first = estimator.latest().is_none();
        let finding = estimator.add(&input);
        if let Some(trace) = &mut self.trace {
            let (setup, outcome) = (estimator.setup, Outcome::new(&input, &finding));
            trace.push_back(Entry { link, setup, first, input, outcome });
        }
        finding
    }

    pub fn next_entry(&mut self) -> Option<Entry> {
        self.trace.as_mut()?.pop_front()
    }

    /// Forgets all links but those to `keep`.
    pub fn retain(&mut self, keep: impl Fn(NodeId) -> bool) {
        self.estimators.retain(|&link, _| keep(link));
    }
}
