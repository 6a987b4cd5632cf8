//! All references of one node, and the one that it follows.

use macrotick_timebase::{Line, LocalTime};

use super::{Observation, Source};
use crate::config::{Config, Reference, references};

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

    /// The system clock, which gives a timeline its first value for want of anything better.
    pub fn system_clock(&self, now: LocalTime) -> Line {
        self.sources[Reference::System as usize].line(now).unwrap_or_default()
    }

    pub fn outliers(&self) -> u64 {
        self.sources.iter().map(|source| source.outliers()).sum()
    }
}
