//! Numbers a channel's pulses, despite missed and stray edges. Times are in picoseconds.

use super::channel::median;
use crate::stats;

/// The usual time between `edges`.
pub fn period(edges: &[i64]) -> Option<i64> {
    let mut steps: Vec<_> = edges.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let upper = steps.len().checked_sub(1)? * 3 / 4;
    // An edge that rings gives short steps, and they can be the majority.
    let long = *steps.select_nth_unstable(upper).1;
    steps.retain(|&step| step > long / 8);
    median(steps)
}

/// The whole periods nearest to `span`, and what is left over.
fn periods(span: i64, period: i64) -> (i64, i64) {
    let count = (span + period / 2).div_euclid(period);
    (count, span - count * period)
}

/// When each pulse was due, as one channel shows it.
pub struct Train {
    /// The number and time of each of its pulses.
    pulses: Vec<(i64, i64)>,
    /// By the analyser's clock.
    pub period: f64,
    nominal: i64,
}

impl Train {
    /// `edges` are not empty.
    pub fn of(edges: &[i64], period: i64) -> Self {
        let regular = |a: i64, b: i64| (b - a - period).abs() <= period / 20;
        let followed = |&start: &usize| {
            edges[start..].iter().take(16).any(|&next| regular(edges[start], next))
        };
        let start = (0..edges.len()).find(followed).unwrap_or(0);
        let (mut pulses, mut last, mut before) = (Vec::new(), (0, edges[start]), None);
        for &edge in &edges[start + 1..] {
            let (count, rest) = periods(edge - last.1, period);
            let misfit = |edge| before.map(|before: i64| periods(edge - before, period).1.abs());
            if count == 0 && misfit(edge) < misfit(last.1) {
                last.1 = edge;
            // After a long silence, a pulse off the grid is a stepped clock and not a glitch.
            } else if count > 2 || (count > 0 && rest.abs() <= period / 4) {
                pulses.push(last);
                (before, last) = (Some(last.1), (last.0 + count, edge));
            }
        }
        pulses.push(last);
        let measured =
            if last.0 > 0 { (last.1 - pulses[0].1) as f64 / last.0 as f64 } else { period as f64 };
        Self { pulses, period: measured, nominal: period }
    }

    /// How many pulses came one period after the one before.
    pub fn regularity(&self) -> usize {
        let regular = |pair: &&[(i64, i64)]| {
            (pair[1].1 - pair[0].1 - self.nominal).abs() <= self.nominal / 20
        };
        self.pulses.windows(2).filter(regular).count()
    }

    /// For each pulse that `edges` have, its number and its edge. Of several, that is the one whose
    /// offset is most like the pulse's before.
    pub fn number(&self, edges: &[i64]) -> Vec<Pulse> {
        let mut nearest = 0;
        let mut place = |time: i64| {
            let distance =
                |index: usize| self.pulses.get(index).map_or(i64::MAX, |p| (p.1 - time).abs());
            while distance(nearest + 1) <= distance(nearest) {
                nearest += 1;
            }
            let (number, due) = self.pulses[nearest];
            let count = ((time - due) as f64 / self.period).round();
            #[expect(clippy::cast_possible_truncation, reason = "whole, and no more than the time")]
            Pulse {
                number: number + count as i64,
                time,
                offset: (time - due) as f64 - count * self.period,
            }
        };
        let all: Vec<_> = edges.iter().map(|&time| place(time)).collect();
        let mut usual =
            stats::median(all.iter().take(101).map(|pulse| pulse.offset)).unwrap_or(0.0);
        let mut chosen = Vec::<Pulse>::new();
        for rivals in all.chunk_by(|a, b| a.number == b.number) {
            let distance = |pulse: &&Pulse| (pulse.offset - usual).abs();
            let best = rivals.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
            // The first edge of a ringing burst is the true one.
            let burst = |best: &Pulse| {
                rivals.iter().find(|first| best.time - first.time <= self.nominal / 10_000)
            };
            if let Some(&best) = best.and_then(burst)
                && chosen.last().is_none_or(|last| last.number < best.number)
            {
                usual += (best.offset - usual) / 4.0;
                chosen.push(best);
            }
        }
        chosen
    }
}

/// A channel's edge in a numbered pulse.
#[derive(Clone, Copy)]
pub struct Pulse {
    pub number: i64,
    pub time: i64,
    /// From when the pulse was due.
    pub offset: f64,
}
