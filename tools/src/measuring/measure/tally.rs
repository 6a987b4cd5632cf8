//! What has been recorded so far.

use std::collections::BTreeMap;

use macrotick_timebase::Span;

use super::record::Record;
use crate::cli::output::{or, wrap};

#[derive(Default)]
struct Series {
    count: u64,
    last: Option<i64>,
    /// Places on the grid that were passed without a line.
    missing: u64,
    /// Edges that fell on a place that was taken.
    extra: u64,
    largest: Option<Span>,
    claims: u64,
    broken: u64,
}

pub struct Tally {
    /// The most lines for one node.
    limit: u64,
    nodes: BTreeMap<String, Series>,
}

impl Tally {
    pub fn new(limit: Option<u64>) -> Self {
        Self { limit: limit.unwrap_or(u64::MAX), nodes: BTreeMap::new() }
    }

    /// Counts `record`, and says whether it is to be kept.
    pub fn admit(&mut self, record: &Record) -> bool {
        let series = self.nodes.entry(record.node.clone()).or_default();
        if series.count >= self.limit {
            return false;
        }
        let advance = series.last.replace(record.pulse).map(|last| record.pulse - last);
        if advance == Some(0) {
            series.extra += 1;
            return false;
        }
        series.count += 1;
        series.missing += advance.and_then(|advance| u64::try_from(advance - 1).ok()).unwrap_or(0);
        series.largest = series.largest.max(record.offset_ns.map(Span::abs));
        series.claims += u64::from(record.bound_ns.is_some());
        series.broken += u64::from(record.breaks_bound());
        true
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// How many nodes have reached the limit.
    pub fn full(&self) -> usize {
        self.nodes.values().filter(|series| series.count >= self.limit).count()
    }

    pub fn progress(&self) -> String {
        let all = || self.nodes.values();
        let count = all().map(|series| series.count).max().unwrap_or(0);
        let goal = if self.limit == u64::MAX { String::new() } else { format!("/{}", self.limit) };
        let largest = or(all().filter_map(|series| series.largest).max(), "none");
        let broken: u64 = all().map(|series| series.broken).sum();
        format!("Pulses: {count}{goal}, largest offset {largest}, {broken} outside the bound")
    }

    pub fn summary(&self) -> String {
        self.nodes.iter().map(|(node, series)| wrap(&format!("{node}: "), &series.text())).collect()
    }
}

impl Series {
    fn text(&self) -> String {
        let Self { count, missing, extra, claims, broken, .. } = self;
        let verdict = match (claims, broken) {
            (0, _) => "No bound was claimed.".into(),
            (_, 0) => format!("The bound held in {claims} of {claims}."),
            _ => format!("The bound was BROKEN in {broken} of {claims}."),
        };
        let extra = match extra {
            0 => String::new(),
            _ => {
                format!(" Extra edges left out: {extra}; is --period too long, or the wire noisy?")
            }
        };
        let largest = or(self.largest, "none");
        format!("{count} recorded, {missing} missing, largest offset {largest}. {verdict}{extra}")
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::State;

    use super::super::record::Witness;
    use super::*;

    #[test]
    fn counts_gaps_and_leaves_out_doubles() {
        let mut tally = Tally::new(Some(3));
        let kept = [5, 5, 6, 9, 10].map(|pulse| {
            let witness = Witness { node: "a".into(), state: State::Strobe, accuracy: None };
            tally.admit(&Record::timeless(witness, Span::from_secs(1), pulse))
        });
        assert_eq!((kept, tally.full()), ([true, false, true, true, false], 1));
        assert!(tally.summary().starts_with("a: 3 recorded, 2 missing"), "{}", tally.summary());
    }
}
