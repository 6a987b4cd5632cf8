//! Makes one change of a contact that bounces.

use macrotick_hal::pulse::Change;
use macrotick_timebase::{RawTime, Span};

/// Passes an edge that follows a quiet time at once. Of those that follow it sooner, it passes only the
/// last, once the line is quiet again, and only if that has left another level.
pub(super) struct Debounce {
    quiet: Span,
    /// The level that was passed last, and the latest edge.
    state: Option<(bool, Change)>,
}

impl Debounce {
    pub fn new(quiet: Span) -> Self {
        Self { quiet, state: None }
    }

    pub fn on_edge(&mut self, edge: Change) -> impl Iterator<Item = Change> + use<> {
        let settled = self.poll(edge.stamp.at);
        let first = self.state.is_none().then_some(edge);
        self.state = Some((self.state.map_or(edge.high, |(passed, _)| passed), edge));
        settled.into_iter().chain(first)
    }

    /// Call it with an instant up to which all edges have been given.
    pub fn poll(&mut self, until: RawTime) -> Option<Change> {
        let quiet = |(_, last): &mut (bool, Change)| {
            self.quiet == Span::ZERO || until - last.stamp.at >= self.quiet
        };
        let (passed, last) = self.state.take_if(quiet)?;
        (last.high != passed).then_some(last)
    }

    /// When [`Self::poll`] has something to give, unless an edge comes first.
    pub fn deadline(&self) -> Option<RawTime> {
        let (_, last) = self.state.filter(|&(passed, last)| last.high != passed)?;
        Some(last.stamp.at + self.quiet)
    }
}

#[cfg(test)]
mod tests {
    use macrotick_hal::clock::convert::RawStamp;

    use super::*;

    /// The milliseconds and levels that pass, of a line that starts low and changes at each of `edges`.
    fn passed(quiet: i64, edges: &[i64]) -> Vec<(i64, bool)> {
        let mut debounce = Debounce::new(Span::from_millis(quiet));
        let mut passed = Vec::new();
        for (index, &millis) in edges.iter().enumerate() {
            let at = RawTime::default() + Span::from_millis(millis);
            let stamp = RawStamp { at, uncertainty: Span::ZERO };
            passed.extend(debounce.on_edge(Change { stamp, high: index % 2 == 0, lost: 0 }));
        }
        passed.extend(debounce.deadline().and_then(|due| debounce.poll(due)));
        passed.iter().map(|edge| (edge.stamp.at.as_nanos() / 1_000_000, edge.high)).collect()
    }

    #[test]
    fn a_bounce_is_one_event_with_its_first_stamp_and_no_level_is_lost() {
        assert_eq!(passed(10, &[0, 3, 9, 15, 21, 100, 101, 102]), [(0, true), (100, false)]);
        assert_eq!(passed(10, &[0, 4]), [(0, true), (4, false)]);
        assert_eq!(passed(10, &[0, 4, 50]), [(0, true), (4, false), (50, true)]);
        assert_eq!(passed(0, &[0, 0, 1]), [(0, true), (0, false), (1, true)]);
    }
}
