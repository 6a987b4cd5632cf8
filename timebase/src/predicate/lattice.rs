//! Finds the times at which an expression became true, in every order that the stamps allow.
//!
//! A cut says how many of each chain's events have happened, and which of several chains has last set
//! a variable. The search goes through the possible
//! cuts level by level (Cooper and Marzullo), and counts how often the expression has become true on
//! the way to each: at least, and at most. What every way shares is definite, and the rest possible.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use super::chains::Chains;
use super::evidence::Evidence;
use super::expression::Expression;
use super::{Variable, Verdict};
use crate::{Basis, Event, Order, Value};

/// The most cuts kept at one level. Beyond it, the search drops some and nothing is definite.
const MAX_WIDTH: usize = 1_024;
/// The most sets of values that are carried from one search to the next.
const MAX_OUTCOMES: usize = 64;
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
    /// Where a cut's key names the last writer of its variable, if several chains set that.
    contested: Option<usize>,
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
    /// The values after all events so far. There are several sets if their order leaves that open.
    outcomes: Vec<Vec<Option<Value>>>,
    /// Some possible sets have been dropped, so nothing is definite any more.
    unsure: bool,
}

impl Lattice {
    pub fn new(expression: Expression, variables: usize) -> Self {
        let outcomes = vec![vec![None; variables]];
        Self { used: expression.variables(), expression, outcomes, unsure: false }
    }

    /// The index of the variable that `event` sets, if the expression has it.
    pub fn variable(&self, variables: &[Variable], event: &Event) -> Option<usize> {
        self.used.iter().copied().find(|&index| variables[index].is_set_by(event))
    }

    /// Searches events that all happened after those of earlier calls.
    pub fn search<'a>(
        &mut self,
        (variables, evidence): (&[Variable], &Evidence),
        events: &[&'a Event],
    ) -> Findings<'a> {
        let relevant = events.iter().copied().filter(|e| self.variable(variables, e).is_some());
        let Chains { chains, guessed } = Chains::of(relevant, evidence);
        let (chains, contested) = self.steps(variables, chains);
        let mut level = self.first_level(chains.len(), &contested);
        let (mut findings, mut episode) = (Findings::default(), Episode::default());
        findings.overflows.extend(guessed.then_some(0));
        let (mut unsure, mut complete) = (self.unsure || guessed, !(self.unsure || guessed));
        for remaining in (0..chains.iter().map(Vec::len).sum::<usize>()).rev() {
            level = self.next_level((&chains, evidence), level, &mut episode);
            if level.len() > MAX_WIDTH {
                findings.overflows.push(findings.onsets.len());
                // The cuts that are dropped may be the only ones with some last writer.
                (complete, unsure) = (false, unsure || !contested.is_empty());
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
            complete |= !unsure && level.len() == 1 && is_bottleneck(&chains, evidence, &level);
        }
        let mut outcomes = Vec::new();
        for cut in level.values() {
            let values: Vec<_> = cut.values.iter().map(|value| value.cloned()).collect();
            outcomes.extend((!outcomes.contains(&values)).then_some(values));
        }
        self.unsure = unsure || outcomes.len() > MAX_OUTCOMES;
        outcomes.truncate(MAX_OUTCOMES);
        self.outcomes = outcomes;
        findings
    }

    /// Each chain's steps, and the variables whose value depends on the way taken.
    fn steps<'a>(
        &self,
        variables: &[Variable],
        chains: Vec<Vec<&'a Event>>,
    ) -> (Vec<Vec<Step<'a>>>, Vec<usize>) {
        let is_contested = |&index: &usize| {
            let sets = |chain: &&Vec<&Event>| chain.iter().any(|e| variables[index].is_set_by(e));
            chains.iter().filter(sets).count() > 1
                || self.outcomes.iter().any(|values| values[index] != self.outcomes[0][index])
        };
        let contested: Vec<usize> = self.used.iter().copied().filter(is_contested).collect();
        let count = chains.len();
        let steps = |event: &'a Event| {
            let variable = self.variable(variables, event).unwrap_or_default();
            let contested = contested.iter().position(|&v| v == variable).map(|n| count + n);
            let values = event.value.as_ref().map_or(&PULSE[..], core::slice::from_ref);
            values.iter().map(move |value| Step { event, variable, value, contested })
        };
        let chains = chains.into_iter().map(|chain| chain.into_iter().flat_map(steps).collect());
        (chains.collect(), contested)
    }

    /// A cut's key is its position in each chain, and then each contested variable's last writer: a
    /// chain's number, or one beyond those for each earlier outcome.
    fn first_level(&self, chains: usize, contested: &[usize]) -> BTreeMap<Vec<usize>, Cut<'_>> {
        let cut = |(outcome, values): (usize, &'_ Vec<Option<Value>>)| {
            let mut key = vec![0; chains];
            key.resize(chains + contested.len(), chains + outcome);
            (key, self.expression.holds(&|index| values[index].as_ref()))
        };
        let cuts = self.outcomes.iter().enumerate().map(cut).zip(&self.outcomes);
        cuts.map(|((key, holds), values)| {
            let values = values.iter().map(Option::as_ref).collect();
            (key, Cut { values, holds, fewest: 0, most: 0 })
        })
        .collect()
    }

    fn next_level<'a: 'v, 'v>(
        &'v self,
        (chains, evidence): (&[Vec<Step<'a>>], &Evidence),
        level: BTreeMap<Vec<usize>, Cut<'v>>,
        episode: &mut Episode<'a>,
    ) -> BTreeMap<Vec<usize>, Cut<'v>> {
        let mut next: BTreeMap<Vec<usize>, Cut<'v>> = BTreeMap::new();
        for (position, cut) in level {
            let heads = || {
                (0..chains.len()).filter_map(|node| Some((node, chains[node].get(position[node])?)))
            };
            let mut is_free = |step: &Step<'_>| {
                let blocker =
                    heads().find_map(|(_, other)| match evidence.order(other.event, step.event) {
                        Order::Before(basis) => Some(basis),
                        Order::After(_) | Order::Concurrent => None,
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
                step.contested.into_iter().for_each(|writer| position[writer] = node);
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
}

/// Whether every way passes through the one cut of `level`, also those that were dropped.
fn is_bottleneck(
    chains: &[Vec<Step<'_>>],
    evidence: &Evidence,
    level: &BTreeMap<Vec<usize>, Cut<'_>>,
) -> bool {
    level.keys().all(|position| {
        let places = || chains.iter().zip(position).enumerate();
        places().all(|(node, (chain, &at))| {
            let Some(last) = chain[..at].last() else { return true };
            let next = places()
                .filter(|other| other.0 != node)
                .filter_map(|(_, (chain, &at))| chain.get(at));
            next.into_iter().all(|next| evidence.precedes(last.event, next.event))
        })
    })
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
