//! A record of all that a node's estimators are given, and a way to run them on it again.
//!
//! With [`Config::trace`](crate::Config::trace), a node gives out one [`Record`] for each burst. The
//! estimator reads no clock and draws no random number, so the same release gets the same results from
//! them on any machine, and a later release can be tried on a network that it has never met.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Rate, Span};
use serde::{Deserialize, Serialize};

use crate::config::Config;
use crate::estimator::{Entry, Estimator, Outcome};
use crate::identity::NodeId;

/// The most links whose estimators a replay holds at once.
const LINKS: usize = 1_024;

/// One input of one link's estimator, with the result that it gave.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Record(pub(crate) Box<Entry>);

/// What the estimator makes of one [`Record`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The neighbour at the other end of the link.
    pub link: NodeId,
    /// The time of the burst, on the clock that the stamps are held against.
    pub at: LocalTime,
    /// The guess of how far the other clock is ahead.
    pub offset: Span,
    /// The guess of how much faster it runs.
    pub skew: Option<Rate>,
    /// The standard deviation of `offset`.
    pub noise: Option<Span>,
    /// The offset that the burst's fastest packets show.
    pub measured: Span,
    /// Their round trip.
    pub round_trip: Span,
    /// What `offset` was at the time of recording.
    pub recorded: Option<Span>,
    /// Whether the guess, its noise and its hard limits all are as recorded.
    pub same: bool,
}

/// Runs today's estimator on the records of one node, in their order.
#[derive(Default)]
pub struct Replay {
    /// The one that was last used comes first.
    links: VecDeque<(NodeId, Box<Estimator>)>,
}

impl Replay {
    /// Takes the next record. There is no step for one whose settings no node can have had.
    pub fn run(&mut self, Record(entry): &Record) -> Option<Step> {
        let Entry { link, setup, first, ref input, outcome: recorded } = **entry;
        if !Config::INTERVALS.contains(&setup.interval) {
            return None;
        }
        let known = self.links.iter().position(|&(id, _)| id == link);
        let known = known.and_then(|index| self.links.remove(index)).filter(|_| !first);
        let mut estimator = known.map_or_else(|| Box::new(Estimator::new(setup)), |known| known.1);
        let outcome = Outcome::new(input, &estimator.add(input));
        self.links.truncate(LINKS - 1);
        self.links.push_front((link, estimator));
        let fastest = input.exchanges.fastest;
        Some(Step {
            link,
            at: fastest.at(),
            offset: outcome.offset,
            skew: outcome.skew,
            noise: outcome.noise,
            measured: fastest.offset(),
            round_trip: fastest.round_trip(),
            recorded: Some(recorded.offset),
            same: outcome == recorded,
        })
    }
}
