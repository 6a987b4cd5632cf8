//! The promise that readings of one instant on one timeline differ by no more than their bounds.

use alloc::vec::Vec;

use macrotick_timebase::{Reading, Span, State, TimelineId, Timestamp};

/// The time that a node gave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Claim {
    /// The node's number.
    pub node: usize,
    /// Its time and bound.
    pub time: Timestamp,
}

/// The claims of one instant on one timeline.
#[derive(Clone, Debug, Default)]
pub struct Group(pub(crate) Vec<Claim>);

impl Group {
    /// The claims, in the order in which the nodes were examined.
    pub fn claims(&self) -> &[Claim] {
        &self.0
    }

    /// How many pairs of nodes there are to compare.
    pub fn pairs(&self) -> usize {
        self.0.len() * self.0.len().saturating_sub(1) / 2
    }

    /// Whether every two error intervals meet. It takes linear time.
    pub fn bounds_hold(&self) -> bool {
        // Intervals on a line meet in pairs exactly if they all share a point.
        self.times().map(Timestamp::earliest).max() <= self.times().map(Timestamp::latest).min()
    }

    /// Each pair that differs by more than the sum of its bounds. It takes quadratic time.
    pub fn conflicts(&self) -> impl Iterator<Item = (Claim, Claim)> {
        let claims = self.0.iter().enumerate();
        let pairs = claims.flat_map(|(index, &a)| self.0[..index].iter().map(move |&b| (a, b)));
        pairs.filter(|(a, b)| (a.time.global - b.time.global).abs() > a.time.error + b.time.error)
    }

    /// The largest true difference between two nodes, if there are two.
    pub fn spread(&self) -> Option<Span> {
        let globals = || self.times().map(|time| time.global);
        (self.0.len() > 1).then_some(globals().max()? - globals().min()?)
    }

    /// The widest bound that a node claimed.
    pub fn widest_bound(&self) -> Option<Span> {
        self.times().map(|time| time.error).max()
    }

    /// Divides every bound by `divisor`, if that is above 1, to show that the checks can fail.
    pub fn narrow(&mut self, divisor: i64) {
        for claim in &mut self.0 {
            claim.time.error = claim.time.error / divisor.max(1);
        }
    }

    fn times(&self) -> impl Iterator<Item = &Timestamp> {
        self.0.iter().map(|claim| &claim.time)
    }
}

/// The timeline on which all `readings` are synchronised, if there is one.
pub fn shared_timeline(readings: impl IntoIterator<Item = Reading>) -> Option<TimelineId> {
    let mut timelines = readings.into_iter().map(|reading| {
        reading.time.filter(|_| reading.state == State::Synchronised).map(|time| time.timeline)
    });
    let first = timelines.next()??;
    timelines.all(|other| other == Some(first)).then_some(first)
}
