//! What the network cards of a node and its parent say of their two clocks.
//!
//! Cards and kernels stamp at different points of a packet's way, so their exchanges never share a
//! filter. Nor is a card's stamp paired with a kernel's: a kernel is later on arrival than it is early
//! on departure, and that cancels only against another kernel.

use macrotick_timebase::{LocalTime, Rate, Span};

use crate::estimator::{Filter, Relation, Tracker};
use crate::sample::{Crossing, Sample, Samples};

/// The cards' estimate outlasts its samples by so long. Then the kernels' is the better one.
const COASTING: Span = Span::from_secs(5);

#[derive(Default)]
pub(super) struct CardLink(Option<(Box<Tracker>, LocalTime)>);

impl CardLink {
    pub fn add(&mut self, samples: &Samples) {
        let (tracker, heard) = self.0.get_or_insert_default();
        tracker.add_burst(samples);
        *heard = samples.fastest.at();
    }

    /// The cards' guess, while it is one to go by.
    pub fn relation(&self, now: LocalTime) -> Option<Relation> {
        let (tracker, heard) = self.0.as_ref()?;
        tracker.skew_doubt().filter(|_| now - *heard < COASTING)?;
        tracker.relation(now)
    }
}

/// The crossings of `fresh` and `older` that bound the present most tightly, each losing `wander` with
/// its age. Any kind of stamp will do for a bound.
pub(super) fn tightest(fresh: Sample, older: Sample, relation: &Relation, wander: Rate) -> Sample {
    let slack = |crossing: &Crossing| {
        let lost = wander.over(fresh.at() - crossing.here.at) + crossing.uncertainty();
        (crossing.difference() - relation.offset(crossing.here.at)).abs() + lost
    };
    Sample {
        out: std::cmp::min_by_key(fresh.out, older.out, slack),
        back: std::cmp::min_by_key(fresh.back, older.back, slack),
    }
}
