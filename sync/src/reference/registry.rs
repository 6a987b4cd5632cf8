//! All references of one node, and the one that it follows.

use macrotick_timebase::{Line, LocalTime};

use super::{Observation, Offer, Source};
use crate::config::{Config, Reference, references};
use crate::overview::Warning;
use crate::wire::Grade;

macro_rules! sources {
    ($($module:ident::$type:ident = $word:literal: $doc:literal,)+) => {
        vec![$(Box::<super::$module::$type>::default()),+]
    };
}

/// Each one sees every observation, whether it is followed or not.
pub(crate) struct References {
    /// In the order of [`Reference::ALL`].
    sources: Vec<Box<dyn Source>>,
    followed: Reference,
}

impl References {
    /// `followed` is `None` if the protocol steers the timeline by itself.
    pub fn new(followed: Option<Reference>) -> Self {
        Self { sources: references!(sources), followed: followed.unwrap_or(Reference::None) }
    }

    pub fn follow(&mut self, followed: Option<Reference>) {
        self.followed = followed.unwrap_or(Reference::None);
    }

    pub fn observe(&mut self, observation: Observation, config: &Config) {
        self.sources.iter_mut().for_each(|source| source.observe(observation, config));
    }

    pub fn followed(&self) -> &dyn Source {
        &*self.sources[self.followed as usize]
    }

    /// Whether the node, as the root, takes the date from any node.
    pub fn takes_dates(&self) -> bool {
        self.followed == Reference::Auto
    }

    /// The best date of those sources that the node may use.
    pub fn offer(&self, now: LocalTime) -> Option<Offer> {
        let all = self.sources.iter().filter(|_| self.takes_dates()).map(Box::as_ref);
        all.chain([self.followed()]).filter_map(|source| source.offer(now)).max_by_key(|o| o.grade)
    }

    /// The system clock while its kernel vouches for it, whether the node may follow that or not.
    pub fn synchronised_clock(&self, now: LocalTime) -> Option<Line> {
        Some(self.sources[Reference::System as usize].offer(now)?.line)
    }

    pub fn warnings(&self, now: LocalTime) -> impl Iterator<Item = Warning> {
        let system = self.sources[Reference::System as usize].warning(now);
        let doubtful = self.offer(now).is_some_and(|offer| offer.grade == Grade::DoubtfulPulse);
        (self.followed().warning(now).into_iter())
            .chain(system.filter(|_| self.takes_dates()))
            .chain(doubtful.then_some(Warning::LeapSecondsInDoubt))
    }

    /// The system clock, which gives a timeline its first value for want of anything better.
    pub fn system_clock(&self, now: LocalTime) -> Line {
        self.sources[Reference::System as usize].line(now).unwrap_or_default()
    }

    pub fn outliers(&self) -> u64 {
        self.sources.iter().map(|source| source.outliers()).sum()
    }
}
