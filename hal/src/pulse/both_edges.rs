//! Tells the starts of pulses from their ends, where a pin stamps both and does not say which.
//!
//! A pulse is taken to be shorter than the pause after it.

use std::io;

use macrotick_timebase::Span;

/// So many evenly spaced edges are a square wave.
const EVEN: u32 = 16;

#[derive(Default)]
pub(super) struct BothEdges {
    last: Option<Span>,
    /// The two gaps before the last edge, the later first.
    gaps: [Span; 2],
    even: u32,
}

impl BothEdges {
    /// If the edge at `time` starts a pulse, gives the width of the one before.
    pub fn start(&mut self, time: Span) -> io::Result<Option<Span>> {
        let Some(gap) = self.last.replace(time).map(|last| time - last) else { return Ok(None) };
        let [width, pause] = self.gaps;
        self.gaps = [gap, width];
        let even = gap.max(width) < gap.min(width) * 5 / 4;
        self.even = if even { self.even + 1 } else { 0 };
        if self.even >= EVEN {
            return Err(io::Error::other(
                "this pin stamps both edges, and they are evenly spaced, so they cannot be told \
                 apart; make the pulse shorter than 40% of its period",
            ));
        }
        // After a missed start, an end also follows a long gap, but one that is longer than the last.
        Ok((!even && gap > width && (gap - pause).abs() < width / 2).then_some(width))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn starts(millis: impl IntoIterator<Item = i64>) -> io::Result<Vec<i64>> {
        let mut edges = BothEdges::default();
        let start =
            |at| edges.start(Span::from_millis(at)).map(|width| width.map(|_| at)).transpose();
        millis.into_iter().filter_map(start).collect()
    }

    #[test]
    fn no_end_is_taken_for_a_start_whichever_edge_is_missed() {
        let all = || (0..20).map(|edge| edge / 2 * 1_000 + edge % 2 * 100);
        assert_eq!(starts(all()).unwrap(), Vec::from_iter((2..10).map(|second| second * 1_000)));
        for missed in all() {
            let found = starts(all().filter(|&at| at != missed)).unwrap();
            assert!(found.len() >= 5 && found.iter().all(|at| at % 1_000 == 0), "{found:?}");
        }
    }

    #[test]
    fn a_square_wave_is_refused() {
        assert!(starts((0..20).map(|edge| edge * 500)).unwrap_err().to_string().contains("40%"));
    }
}
