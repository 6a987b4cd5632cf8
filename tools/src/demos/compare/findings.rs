//! The results of a comparison, as JSON and as text.

use macrotick_timebase::predicate::Predicate;
use macrotick_timebase::{Clocks, Span};
use serde::Serialize;

use super::advice::Advice;
use super::score::{CLOCKS, Score};
use super::truth::Truth;
use super::world::Network;
use crate::cli::output::{or, wrap};

/// Which setting a row belongs to the sweep of.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Sweep {
    Rate,
    Loss,
    ClockError,
}

/// One clock under one set of conditions. What a real run cannot know is `None`.
#[derive(Serialize)]
pub struct Row {
    pub clock: &'static str,
    pub sweep: Sweep,
    pub events_per_s: f64,
    pub delay_ns: Option<Span>,
    pub loss: Option<f64>,
    pub clock_error_ns: Option<Span>,
    #[serde(flatten)]
    pub score: Score,
    pub messages: Option<u64>,
}

impl Row {
    /// Adds what another stretch of the same run has counted.
    pub fn add(&mut self, other: &Self) {
        let (sum, more) = (&mut self.score, &other.score);
        sum.occurrences += more.occurrences;
        sum.false_positives += more.false_positives;
        sum.false_negatives += more.false_negatives;
        sum.widest_missed_ns = sum.widest_missed_ns.max(more.widest_missed_ns);
        sum.pairs += more.pairs;
        sum.misordered += more.misordered;
        sum.undecided += more.undecided;
        self.clock_error_ns = self.clock_error_ns.max(other.clock_error_ns);
        self.messages = self.messages.zip(other.messages).map(|(a, b)| a + b);
    }
}

/// What was run.
pub struct Trial<'a> {
    pub truth: &'a Truth,
    pub predicate: Option<&'a Predicate>,
    pub sweep: Sweep,
    pub events_per_s: f64,
    pub network: Option<Network>,
    /// The packets that kept the physical clocks synchronised meanwhile.
    pub synchronisation: Option<u64>,
}

impl Trial<'_> {
    pub fn rows(&self) -> [Row; 3] {
        let Self { truth, predicate, sweep, events_per_s, network, synchronisation } = *self;
        let bound = truth.events.iter().filter_map(|event| Some(event.time?.error)).max();
        CLOCKS.map(|(clock, clocks)| Row {
            clock,
            sweep,
            events_per_s,
            delay_ns: network.map(|network| network.delay),
            loss: network.map(|network| network.loss),
            clock_error_ns: bound,
            score: Score::of(truth, predicate, clocks),
            messages: match clocks {
                Clocks::Physical => synchronisation,
                _ => Some(truth.events.len() as u64),
            },
        })
    }
}

#[derive(Serialize)]
pub struct Findings {
    /// `simulated`, `live` or `logs`.
    pub source: &'static str,
    pub method: String,
    pub rows: Vec<Row>,
    /// The highest event rate found at which vector strobes keep within the tolerance.
    pub strobes_enough_below_per_s: Option<f64>,
    pub answer: String,
    #[serde(skip)]
    pub advice: Advice,
}

pub const LEGEND: &str = "Real counts true occurrences, False the detections of none, and Missed \
    those not detected as definite. Wrong and Open count nearby pairs of events that were \
    misordered or left undecided. Messages are one broadcast an event for strobes, and the \
    synchronisation traffic at its default rate for physical clocks.";
const COLUMNS: [(&str, usize); 11] = [
    ("Events/s", 8),
    ("Delay", 7),
    ("Loss", 4),
    ("Error", 7),
    ("Clock", 8),
    ("Real", 5),
    ("False", 5),
    ("Missed", 6),
    ("Wrong", 5),
    ("Open", 5),
    ("Messages", 9),
];

/// A number to three significant digits, or whole.
pub fn figure(value: f64) -> String {
    format!("{value:.2e}").parse::<f64>().unwrap_or(value).to_string()
}

pub fn percent(share: f64) -> String {
    figure(share * 100.0) + "%"
}

impl Findings {
    /// The headings, and then the rows.
    pub fn table(&self) -> Vec<Vec<String>> {
        let cells = |row: &Row| {
            let Score { occurrences, false_positives, false_negatives, .. } = row.score;
            let counts = [occurrences, false_positives, false_negatives];
            let counts = counts.into_iter().chain([row.score.misordered, row.score.undecided]);
            let mut cells = vec![
                figure(row.events_per_s),
                or(row.delay_ns, "-"),
                or(row.loss.map(percent), "-"),
                or(row.clock_error_ns, "-"),
                row.clock.into(),
            ];
            cells.extend(counts.map(|count| count.to_string()).chain([or(row.messages, "-")]));
            cells
        };
        let headings = COLUMNS.map(|(heading, _)| heading.to_owned()).to_vec();
        [headings].into_iter().chain(self.rows.iter().map(cells)).collect()
    }

    /// The conclusion, and then the trials that show it, or `all` of them.
    pub fn text(&self, all: bool) -> String {
        let shown = |&(index, _): &(usize, _)| {
            all || index == 0 || self.advice.trials.contains(&((index - 1) / CLOCKS.len()))
        };
        let line = |(index, cells): (usize, Vec<String>)| {
            // The clocks of one trial share its first four cells.
            let repeated = if index == 0 || index % CLOCKS.len() == 1 { 0 } else { 4 };
            let padded =
                cells.iter().zip(COLUMNS).enumerate().map(|(column, (cell, (_, width)))| {
                    format!("{:>width$}", if column < repeated { "" } else { cell })
                });
            padded.collect::<Vec<_>>().join(" ") + "\n"
        };
        let table = self.table().into_iter().enumerate().filter(shown).map(line).collect();
        let mut parts: Vec<_> = self.advice.text.iter().map(|text| wrap("", text)).collect();
        parts.extend([wrap("", &self.answer), table, wrap("", LEGEND), wrap("", &self.method)]);
        let trials = self.rows.len() / CLOCKS.len();
        if !all && self.advice.trials.len() < trials {
            parts.push(format!("--all prints all {trials} trials.\n"));
        }
        parts.join("\n")
    }
}
