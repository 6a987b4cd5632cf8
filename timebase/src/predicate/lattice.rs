//! Finds the times at which an expression became true, in every order that the stamps allow.
//!
//! A cut says how many of each node's events have happened. The search goes through the possible
//! cuts level by level (Cooper and Marzullo), and counts how often the expression has become true on
//! the way to each: at least, and at most. What every way shares is definite, and the rest possible.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use super::expression::Expression;
use super::{Variable, Verdict};
use crate::{Basis, Clocks, Event, Order, Value, merge};

/// The most cuts kept at one level. Beyond it, the search drops some and nothing is definite.
const MAX_WIDTH: usize = 1_024;
/// The most events remembered as the possible start of an occurrence.
const MAX_TRIGGERS: usize = 64;
/// An event without a value sets its variable to the first of these, and at once to the second.
static PULSE: [Value; 2] = [Value::Integer(1), Value::Integer(0)];

/// One time that the expression became true.
pub(super) struct Onset<'a> {
    pub verdict: Verdict,
    pub basis: Basis,
    /// One of these made it true. The list is not empty, and the likeliest is last.
    pub triggers: Vec<&'a Event>,
}

struct Step<'a> {
    event: &'a Event,
    variable: usize,
    value: &'a Value,
}

#[derive(Clone)]
struct Cut<'a> {
    values: Vec<Option<&'a Value>>,
    holds: bool,
    /// Onsets in this episode, on the ways here with the fewest and with the most.
    fewest: u32,
    most: u32,
}

/// Consecutive levels at which the expression may hold.
#[derive(Default)]
struct Episode<'a> {
    reported: u32,
    triggers: Vec<&'a Event>,
    needed_strobes: bool,
}

#[derive(Default)]
pub(super) struct Findings<'a> {
    pub onsets: Vec<Onset<'a>>,
    /// For each level at which cuts were dropped, how many of the onsets were found before it.
    pub overflows: Vec<usize>,
}

pub(super) struct Lattice {
    expression: Expression,
    /// The variables in it.
    used: Vec<usize>,
    clocks: Clocks,
    /// The values after all events so far.
    values: Vec<Option<Value>>,
}

impl Lattice {
    pub fn new(expression: Expression, variables: usize, clocks: Clocks) -> Self {
        Self { used: expression.variables(), expression, clocks, values: vec![None; variables] }
    }

    /// The index of the variable that `event` sets, if the expression has it.
    pub fn variable(&self, variables: &[Variable], event: &Event) -> Option<usize> {
        self.used.iter().copied().find(|&index| variables[index].is_set_by(event))
    }

    /// Searches events that all happened after those of earlier calls.
    pub fn search<'a>(&mut self, variables: &[Variable], events: &[&'a Event]) -> Findings<'a> {
        let chains = self.chains(variables, events);
        let values: Vec<_> = self.values.iter().map(Option::as_ref).collect();
        let holds = self.expression.holds(&|index| values[index]);
        let mut level =
            BTreeMap::from([(vec![0; chains.len()], Cut { values, holds, fewest: 0, most: 0 })]);
        let (mut findings, mut episode) = (Findings::default(), Episode::default());
        let mut complete = true;
        for remaining in (0..chains.iter().map(Vec::len).sum::<usize>()).rev() {
            level = self.next_level(&chains, level, &mut episode);
            if level.len() > MAX_WIDTH {
                findings.overflows.push(findings.onsets.len());
                complete = false;
                // Keeps the middle, where no node has run far ahead of the others.
                let surplus = level.len() - MAX_WIDTH / 2;
                level = level.into_iter().skip(surplus / 2).take(MAX_WIDTH / 2).collect();
            }
            let fewest = level.values().map(|cut| cut.fewest).min().filter(|_| complete);
            episode.report(fewest.unwrap_or(0), Verdict::Definitely, &mut findings);
            // With one cut left, all ways have met.
            if remaining == 0 || level.len() == 1 || level.values().all(|cut| !cut.holds) {
                let most = level.values().map(|cut| cut.most).max().unwrap_or(0);
                episode.report(most, Verdict::Possibly, &mut findings);
                episode = Episode::default();
                level.values_mut().for_each(|cut| (cut.fewest, cut.most) = (0, 0));
            }
            complete |= level.len() == 1 && self.is_bottleneck(&chains, &level);
        }
        if let Some(cut) = level.values().next() {
            self.values = cut.values.iter().map(|value| value.cloned()).collect();
        }
        findings
    }

    /// Each node's steps, in their order.
    fn chains<'a>(&self, variables: &[Variable], events: &[&'a Event]) -> Vec<Vec<Step<'a>>> {
        let variable = |event: &Event| self.variable(variables, event);
        let mut nodes: BTreeMap<&str, Vec<&Event>> = BTreeMap::new();
        for event in events.iter().filter(|event| variable(event).is_some()) {
            nodes.entry(&event.node).or_default().push(event);
        }
        let chain = |events: Vec<&'a Event>| {
            let ordered = merge(&events).sequence.into_iter().map(|index| events[index]);
            let steps = ordered.filter_map(|event| Some((event, variable(event)?))).flat_map(
                |(event, variable)| {
                    let values = event.value.as_ref().map_or(&PULSE[..], core::slice::from_ref);
                    values.iter().map(move |value| Step { event, variable, value })
                },
            );
            steps.collect()
        };
        nodes.into_values().map(chain).collect()
    }

    fn next_level<'a: 'v, 'v>(
        &'v self,
        chains: &[Vec<Step<'a>>],
        level: BTreeMap<Vec<usize>, Cut<'v>>,
        episode: &mut Episode<'a>,
    ) -> BTreeMap<Vec<usize>, Cut<'v>> {
        let mut next: BTreeMap<Vec<usize>, Cut<'v>> = BTreeMap::new();
        for (position, cut) in level {
            let heads = || {
                (0..chains.len()).filter_map(|node| Some((node, chains[node].get(position[node])?)))
            };
            let mut is_free = |step: &Step<'_>| {
                let blocker = heads().find_map(|(_, other)| {
                    match self.clocks.order(other.event, step.event) {
                        Order::Before(basis) => Some(basis),
                        Order::After(_) | Order::Concurrent => None,
                    }
                });
                episode.needed_strobes |= blocker == Some(Basis::Strobe);
                blocker.is_none()
            };
            let mut free: Vec<_> = heads().filter(|(_, step)| is_free(step)).collect();
            if free.is_empty() {
                // The stamps contradict each other, so they rule nothing out.
                free.extend(heads());
            }
            for (node, step) in free {
                let (mut position, mut after) = (position.clone(), cut.clone());
                position[node] += 1;
                after.values[step.variable] = Some(step.value);
                after.holds = self.expression.holds(&|index| after.values[index]);
                if after.holds && !cut.holds {
                    (after.fewest, after.most) = (cut.fewest + 1, cut.most + 1);
                    episode.add_trigger(step.event);
                }
                let (fewest, most) = (after.fewest, after.most);
                let merged = next.entry(position).or_insert(after);
                (merged.fewest, merged.most) = (merged.fewest.min(fewest), merged.most.max(most));
            }
        }
        next
    }

    /// Whether every way passes through the one cut of `level`, also those that were dropped.
    fn is_bottleneck(
        &self,
        chains: &[Vec<Step<'_>>],
        level: &BTreeMap<Vec<usize>, Cut<'_>>,
    ) -> bool {
        level.keys().all(|position| {
            let places = || chains.iter().zip(position).enumerate();
            places().all(|(node, (chain, &at))| {
                let Some(last) = chain[..at].last() else { return true };
                let next = places()
                    .filter(|other| other.0 != node)
                    .filter_map(|(_, (chain, &at))| chain.get(at));
                next.into_iter().all(|next| {
                    matches!(self.clocks.order(last.event, next.event), Order::Before(_))
                })
            })
        })
    }
}

impl<'a> Episode<'a> {
    fn add_trigger(&mut self, event: &'a Event) {
        self.triggers.retain(|known| known.id != event.id);
        if self.triggers.len() == MAX_TRIGGERS {
            // The first and the last still span all of them.
            self.triggers.remove(MAX_TRIGGERS / 2);
        }
        self.triggers.push(event);
    }

    fn report(&mut self, total: u32, verdict: Verdict, findings: &mut Findings<'a>) {
        let timed = self.triggers.iter().all(|event| event.time.is_some());
        let basis = if timed && !self.needed_strobes { Basis::Physical } else { Basis::Strobe };
        for _ in self.reported..total {
            findings.onsets.push(Onset { verdict, basis, triggers: self.triggers.clone() });
        }
        self.reported = self.reported.max(total);
    }
}
