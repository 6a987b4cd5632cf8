//! Reports each time that a predicate held.

use alloc::vec::Vec;
use core::borrow::Borrow;
use core::fmt;

use serde::{Deserialize, Serialize};

use super::evidence::Evidence;
use super::lattice::{Lattice, Onset};
use super::{Form, Gap, Predicate, Variable};
use crate::{Basis, Clocks, Event, Order, Span, Timelines};

/// The most onsets of X that are weighed against one of Y.
const MAX_RIVALS: usize = 64;

/// How sure an occurrence is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It happened in some order of events that the stamps allow.
    Possibly,
    /// It happened in every such order.
    Definitely,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Possibly => "possibly",
            Self::Definitely => "definitely",
        })
    }
}

/// One time that a predicate became true.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Occurrence {
    /// How sure it is.
    pub verdict: Verdict,
    /// `Physical` if error intervals alone gave the verdict.
    pub basis: Basis,
    /// The event that made it true, or in a race one of those that may have.
    pub event: Event,
    /// For `X before Y`, the events that may have made X true at the earliest onset that was weighed.
    /// The verdict holds only if no event is missing from these up to `event`.
    pub since: Vec<Event>,
}

/// An onset of X in `X before Y`.
struct Earlier {
    verdict: Verdict,
    basis: Basis,
    triggers: Vec<Event>,
    /// The triggers are only the latest updates, and the onset may be any time older.
    or_sooner: bool,
    /// The search overflowed after it, and may have missed a later onset.
    or_later: bool,
}

/// Finds the occurrences of one predicate.
pub struct Detector {
    variables: Vec<Variable>,
    evidence: Evidence,
    last: Lattice,
    /// For `X before Y`, in which Y is `last`.
    first: Option<(Lattice, Gap, Vec<Earlier>)>,
    overflows: u64,
}

impl Detector {
    /// A detector that judges by `clocks`, and knows no values yet.
    pub fn new(predicate: Predicate, clocks: Clocks) -> Self {
        let Predicate { variables, form } = predicate;
        let lattice = |expression| Lattice::new(expression, variables.len());
        let (last, first) = match form {
            Form::Holds(expression) => (lattice(expression), None),
            Form::Before(x, y, gap) => (lattice(y), Some((lattice(x), gap, Vec::new()))),
        };
        let evidence = Evidence { clocks, timelines: Timelines::default() };
        Self { variables, evidence, last, first, overflows: 0 }
    }

    /// What is known of the events' timelines. Note each event in it, to compare across them.
    pub fn timelines_mut(&mut self) -> &mut Timelines {
        &mut self.evidence.timelines
    }

    /// How often there were too many possible orders to try. Near such a place no verdict is
    /// definite, and occurrences can be missed.
    pub fn overflows(&self) -> u64 {
        self.overflows
    }

    /// Starts from the latest updates of each variable. These are no history: they give no occurrence,
    /// and if X of `X before Y` holds among them, they do not tell since when.
    pub fn start_from<E: Borrow<Event>>(&mut self, latest: &[E]) {
        let latest: Vec<&Event> = latest.iter().map(Borrow::borrow).collect();
        self.last.search((&self.variables, &self.evidence), &latest);
        let Some((lattice, _, earlier)) = &mut self.first else { return };
        let onsets = lattice.search((&self.variables, &self.evidence), &latest).onsets;
        let surest = onsets.into_iter().max_by_key(|onset| onset.verdict);
        let updates = latest.into_iter().filter(|e| lattice.variable(&self.variables, e).is_some());
        earlier.extend(surest.map(|Onset { verdict, basis, .. }| Earlier {
            verdict,
            basis,
            triggers: updates.cloned().collect(),
            or_sooner: true,
            or_later: false,
        }));
    }

    /// Takes events, in any order and with repeats, and gives the occurrences among them. They must
    /// all have happened after those of earlier calls, and none may be missing.
    pub fn feed<E: Borrow<Event>>(&mut self, events: &[E]) -> Vec<Occurrence> {
        let events: Vec<&Event> = events.iter().map(Borrow::borrow).collect();
        let found = self.last.search((&self.variables, &self.evidence), &events);
        self.overflows += found.overflows.len() as u64;
        let evidence = &self.evidence;
        let occurrence = |onset: &Onset<'_>, (verdict, basis, since)| {
            let strobes_only = matches!(evidence.clocks, Clocks::Vector | Clocks::Scalar);
            let basis = if strobes_only { Basis::Strobe } else { basis };
            Some(Occurrence { verdict, basis, event: (*onset.triggers.last()?).clone(), since })
        };
        let Some((lattice, gap, earlier)) = &mut self.first else {
            return found
                .onsets
                .iter()
                .filter_map(|y| occurrence(y, (y.verdict, y.basis, Vec::new())))
                .collect();
        };
        earlier.drain(..earlier.len().saturating_sub(MAX_RIVALS));
        let xs = lattice.search((&self.variables, &self.evidence), &events);
        self.overflows += xs.overflows.len() as u64;
        let carried = earlier.len();
        earlier.extend(xs.onsets.into_iter().map(|Onset { verdict, basis, triggers }| Earlier {
            verdict,
            basis,
            triggers: triggers.into_iter().cloned().collect(),
            or_sooner: false,
            or_later: false,
        }));
        for before in xs.overflows {
            let mut rivals = earlier[..carried + before].iter_mut().rev().take(MAX_RIVALS);
            if let Some(anchor) = rivals.find(|x| x.verdict == Verdict::Definitely) {
                anchor.or_later = true;
            }
        }
        let mut passed = 0;
        let mut judge = |y: &Onset<'_>| {
            let follows = |x: &Earlier| {
                pairs(x, y).all(|(x, y)| matches!(evidence.order(x, y), Order::After(_)))
            };
            while earlier.get(passed).is_some_and(|x| !follows(x)) {
                passed += 1;
            }
            occurrence(y, relate(&earlier[..passed], y, *gap, evidence)?)
        };
        found.onsets.iter().filter_map(&mut judge).collect()
    }
}

fn pairs<'a>(
    x: &'a Earlier,
    y: &'a Onset<'_>,
) -> impl Iterator<Item = (&'a Event, &'a Event)> + Clone {
    x.triggers.iter().flat_map(|x| y.triggers.iter().map(move |&y| (x, y)))
}

/// Whether the last onset of X before `y` lies `gap` before it. Any of `earlier` can be that last
/// one, back to one that surely happened and surely came first, whose triggers are given too.
fn relate(
    earlier: &[Earlier],
    y: &Onset<'_>,
    gap: Gap,
    evidence: &Evidence,
) -> Option<(Verdict, Basis, Vec<Event>)> {
    let (mut all_fit, mut any_fits, mut anchored) =
        (y.verdict == Verdict::Definitely, false, false);
    let mut physical = y.basis == Basis::Physical;
    let mut since = &[][..];
    for x in earlier.iter().rev().take(MAX_RIVALS) {
        let Earlier { or_sooner, or_later, .. } = *x;
        since = &x.triggers;
        let mut surely_first = x.verdict == Verdict::Definitely;
        physical &= x.basis == Basis::Physical;
        for (x, y) in pairs(x, y) {
            let order = evidence.order(x, y);
            surely_first &= matches!(order, Order::Before(_));
            physical &= order != Order::Before(Basis::Strobe);
            if x.id == y.id || matches!(order, Order::After(_)) {
                continue;
            }
            let (least, most) = evidence.distance(x, y);
            let least = if or_later { Span::ZERO } else { least };
            let most = if or_sooner { Span::MAX } else { most };
            let (surely, maybe) = match gap {
                Gap::Any => (true, true),
                Gap::MoreThan(limit) => (least > limit, most > limit),
                Gap::LessThan(limit) => (most < limit, least < limit),
            };
            (all_fit, any_fits) = (all_fit && surely, any_fits || maybe);
        }
        if surely_first {
            anchored = true;
            break;
        }
    }
    let verdict = if all_fit && anchored { Verdict::Definitely } else { Verdict::Possibly };
    let basis = if physical { Basis::Physical } else { Basis::Strobe };
    any_fits.then(|| (verdict, basis, since.to_vec()))
}
