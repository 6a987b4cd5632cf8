//! Edges on a wire that several nodes share, and which of two nodes' edges are the same pulse.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Rate, Span, Stamp, Timestamp};

use super::Relation;
use crate::sample::{Crossing, Sample};
use crate::wire::Edge;

const KEPT: usize = 64;
/// Edges in one report.
const SHARED: usize = 3;
/// Allows for a poorly known skew in carrying an exchange back to an edge.
const SKEW_DOUBT: Rate = Rate::from_ppm(1_000);

#[derive(Default)]
pub(crate) struct Edges {
    /// Newest first.
    recent: VecDeque<Edge>,
}

impl Edges {
    pub fn add(&mut self, stamp: Stamp, shown: Option<Timestamp>) {
        let mut clearance = Span::MAX;
        if let Some(last) = self.recent.front_mut() {
            clearance = (stamp.at - last.stamp.at).abs();
            last.clearance = last.clearance.min(clearance);
        }
        self.recent.truncate(KEPT - 1);
        self.recent.push_front(Edge { stamp, shown, clearance });
    }

    pub fn newest(&self) -> Option<&Edge> {
        self.recent.front()
    }

    /// What programs read at the newest edge. The error covers the edge's stamp.
    pub fn newest_reading(&self) -> Option<Timestamp> {
        let edge = self.newest()?;
        edge.shown.map(|time| Timestamp { error: time.error + edge.stamp.uncertainty, ..time })
    }

    /// The edges to tell a partner of, oldest first: those since `since`.
    pub fn shared(&self, now: LocalTime, since: LocalTime) -> Vec<Edge> {
        let recent = self.recent.iter().take(SHARED).filter(|edge| edge.stamp.at > since);
        recent.rev().map(|edge| edge.as_of(now)).collect()
    }

    /// This node's edge of the pulse that made `theirs`. `distance` says how far one of this
    /// node's edges is from it, and is wrong by no more than `window` for the right one.
    ///
    /// There is none if either node saw another edge nearby, which a bounce or noise would be, or if
    /// the window could reach a pulse before or after that one of them missed.
    pub fn counterpart(
        &self,
        now: LocalTime,
        theirs: &Edge,
        window: Span,
        distance: impl Fn(&Edge) -> Option<Span>,
    ) -> Option<Edge> {
        let near = |edge: &&Edge| distance(edge).is_some_and(|distance| distance.abs() <= window);
        let mine = self.recent.iter().find(near)?.as_of(now);
        let clear = mine.clearance.min(theirs.clearance) > window * 2;
        (clear && self.usual_spacing()? > window * 4).then_some(mine)
    }

    /// The pulses that made a neighbour's edges, as far as this node has seen them too. An exchange
    /// tells which pulse was which, with the neighbour's `skew` if that is known.
    pub fn pulses(
        &self,
        now: LocalTime,
        theirs: &[Edge],
        exchange: &Sample,
        skew: Option<Rate>,
    ) -> Vec<Crossing> {
        let relation = Relation::new(exchange.at(), exchange.offset(), skew);
        let pulse = |theirs: &Edge| {
            let age = (exchange.at() + exchange.offset() - theirs.stamp.at).abs();
            let stamps = theirs.stamp.uncertainty + self.newest()?.stamp.uncertainty;
            let window = exchange.round_trip().abs() + SKEW_DOUBT.over(age) + stamps;
            let distance = |mine: &Edge| {
                Some(mine.stamp.at + relation.offset(mine.stamp.at) - theirs.stamp.at)
            };
            let mine = self.counterpart(now, theirs, window, distance)?;
            Some(Crossing { here: mine.stamp, there: theirs.stamp })
        };
        theirs.iter().filter_map(pulse).collect()
    }

    /// The lower quartile, which missed edges do not raise and a few extra ones do not lower.
    pub fn usual_spacing(&self) -> Option<Span> {
        let pairs = self.recent.iter().zip(self.recent.iter().skip(1));
        let mut gaps: Vec<Span> = pairs.map(|(new, old)| new.stamp.at - old.stamp.at).collect();
        gaps.sort_unstable();
        gaps.get(gaps.len() / 4).copied()
    }
}

impl Edge {
    /// Another edge may be about to follow.
    fn as_of(&self, now: LocalTime) -> Self {
        Self { clearance: self.clearance.min(now - self.stamp.at), ..*self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: i64) -> LocalTime {
        LocalTime::default() + Span::from_millis(millis)
    }

    /// When this node saw the pulse that the other saw last.
    fn pair(mine: &[i64], theirs: &[i64], window: i64) -> Option<LocalTime> {
        let [mine, theirs] = [mine, theirs].map(|times| {
            let mut edges = Edges::default();
            times.iter().for_each(|&time| edges.add(Stamp::exact(at(time)), None));
            edges
        });
        let theirs = *theirs.newest()?;
        let distance = |edge: &Edge| Some(edge.stamp.at - theirs.stamp.at);
        let found = mine.counterpart(at(9_000), &theirs, Span::from_millis(window), distance);
        found.map(|edge| edge.stamp.at)
    }

    #[test]
    fn pairs_only_what_is_beyond_doubt() {
        let steady = [0, 1_000, 2_000, 3_000, 4_000, 5_002];
        assert_eq!(pair(&steady, &[4_000, 5_000], 5), Some(at(5_002)));
        assert_eq!(pair(&steady, &[6_000], 5), None, "missed here");
        assert_eq!(pair(&steady, &[4_996, 5_000], 5), None, "doubled there");
        assert_eq!(pair(&[&steady[..], &[5_003]].concat(), &[5_000], 5), None, "doubled here");
        assert_eq!(pair(&steady, &[5_400], 450), None, "too coarse to tell pulses apart");
    }
}
