//! Whose dialect a node under `auto` speaks.

use std::cmp::Ordering;

use macrotick_timebase::LocalTime;

use crate::config::{Dialect, Protocol};
use crate::membership::Neighbour;
use crate::protocol::View;
use crate::wire::Position;

/// A cluster keeps a dialect for so many intervals after its last node with that protocol has gone.
const LINGER: i64 = 200;

pub(super) struct Adoption {
    /// The protocol that the dialect in use is named after.
    pub spoken: Protocol,
    /// When there was last a reason to speak it.
    needed: LocalTime,
}

impl Default for Adoption {
    fn default() -> Self {
        Self { spoken: Protocol::Tpsn, needed: LocalTime::MIN }
    }
}

impl Adoption {
    /// Says whether the dialect has changed.
    pub fn review(&mut self, now: LocalTime, node: View<'_>) -> bool {
        let wanted = self.wanted(now, node).filter(|&wanted| wanted != self.spoken);
        wanted.inspect(|&wanted| (self.spoken, self.needed) = (wanted, now)).is_some()
    }

    fn wanted(&mut self, now: LocalTime, node: View<'_>) -> Option<Protocol> {
        if node.fixed_protocol || node.neighbours.fresh().any(is_fixed) {
            self.needed = now;
            return None;
        }
        let mine = node.tree.attachment.as_ref().map(|own| own.position(now));
        let mine = mine.filter(|mine| mine.timeline.established);
        let offers = node.neighbours.audible().filter_map(|other| {
            let dialect = other.advert.dialect.protocol()?;
            Some((attraction(mine.as_ref(), other)?, dialect == self.spoken, dialect))
        });
        if let Some((.., dialect)) = offers.max_by_key(|&(attraction, own, _)| (attraction, own)) {
            self.needed = now;
            return Some(dialect);
        }
        // The root decides for its tree. A sleeping one has none, and cannot know who is there.
        let decides = node.tree.is_root() || self.spoken == Protocol::Strobe;
        (decides && now - self.needed > node.config.interval * LINGER).then_some(Protocol::Tpsn)
    }
}

/// Why to speak a neighbour's dialect, from the weakest reason to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Attraction {
    /// It is a node of the same cluster, which has gone back to its own dialect.
    Reverted,
    /// It cannot change, and is of the same cluster, or this node has none.
    Fixed,
    /// Its cluster would outrank this node's.
    Senior,
}

fn attraction(mine: Option<&Position>, other: &Neighbour) -> Option<Attraction> {
    let theirs = other.position().filter(|theirs| theirs.timeline.established);
    let seniority = match (theirs, mine) {
        (Some(theirs), Some(mine)) => theirs.seniority(mine),
        (theirs, mine) => theirs.is_some().cmp(&mine.is_some()),
    };
    let reverted = theirs.is_some() && other.advert.dialect == Dialect::of(Protocol::Tpsn);
    match seniority {
        Ordering::Greater => Some(Attraction::Senior),
        Ordering::Equal if is_fixed(other) => Some(Attraction::Fixed),
        Ordering::Equal => reverted.then_some(Attraction::Reverted),
        Ordering::Less => None,
    }
}

fn is_fixed(neighbour: &Neighbour) -> bool {
    let speaks = neighbour.advert.extras.speaks.as_ref();
    speaks.is_none_or(|speaks| speaks.protocol.as_str().parse() != Ok(Protocol::Auto))
}
