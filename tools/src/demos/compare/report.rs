//! The comparison as one HTML page.

use std::collections::BTreeSet;

use anyhow::Result;
use macrotick_analysis::page::Page;
use macrotick_analysis::plot::{Axis, Plot, Series};
use macrotick_timebase::Span;

use super::findings::{Findings, LEGEND, Row, Sweep, figure, percent};
use super::score::CLOCKS;

type Measure = fn(&Row) -> f64;

const MISSED: (&str, Measure) = ("Occurrences missed", |row| row.score.missed());
const BY_RATE: [(&str, Measure); 4] = [
    MISSED,
    ("False detections", |row| share(row.score.false_positives, row.score.occurrences)),
    ("Pairs misordered", |row| share(row.score.misordered, row.score.pairs)),
    ("Pairs undecided", |row| share(row.score.undecided, row.score.pairs)),
];

fn share(count: usize, of: usize) -> f64 {
    count as f64 / of.max(1) as f64
}

fn plot(rows: &[&Row], (x, place): (Axis, Measure), (label, measure): (&str, Measure)) -> Plot {
    let series = CLOCKS.map(|(clock, _)| {
        let own = rows.iter().filter(|row| row.clock == clock);
        Series::new(clock, own.map(|row| (place(row), measure(row))).collect())
    });
    Plot { x, y: Axis::linear(label, percent), series: series.into() }
}

pub fn html(findings: &Findings) -> Result<String> {
    let mut page = Page::new("Strobe against physical clocks");
    findings.advice.text.iter().for_each(|text| page.paragraph(text));
    page.paragraph(&findings.answer);
    page.paragraph(&findings.method);
    let swept = |sweep| Vec::from_iter(findings.rows.iter().filter(|row| row.sweep == sweep));
    let delays = BTreeSet::from_iter(findings.rows.iter().map(|row| row.delay_ns));
    for (index, delay) in delays.into_iter().rev().enumerate() {
        let mut rows = swept(Sweep::Rate);
        rows.retain(|row| row.delay_ns == delay);
        let condition = delay.map(|delay| format!(", with a delay of {delay}"));
        page.heading(&format!("Event rate{}", condition.unwrap_or_default()));
        // The longest delay is the user's own, and gets every plot.
        for measure in BY_RATE.into_iter().take(if index == 0 { BY_RATE.len() } else { 1 }) {
            let x = Axis::log("Events a second", figure);
            page.plot(&plot(&rows, (x, |row| row.events_per_s), measure))?;
        }
    }
    let others: [(Sweep, Axis, Measure); 2] = [
        (Sweep::Loss, Axis::linear("Loss", percent), |row| row.loss.unwrap_or(f64::NAN)),
        (
            Sweep::ClockError,
            Axis::log("Clock error", |seconds| Span::from_secs_f64(seconds).to_string()),
            |row| row.clock_error_ns.map_or(f64::NAN, Span::as_secs_f64),
        ),
    ];
    for (sweep, x, place) in others {
        let rows = swept(sweep);
        if let Some(row) = rows.first() {
            page.heading(&format!("{}, at {} events a second", x.label, figure(row.events_per_s)));
            page.plot(&plot(&rows, (x, place), MISSED))?;
        }
    }
    page.heading("All counts");
    page.paragraph(LEGEND);
    page.table(&findings.table());
    Ok(page.finish())
}
