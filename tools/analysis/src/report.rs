//! The page that `analyze --report` writes.

use crate::page::Page;
use crate::plot::{Axis, Plot, Series, decimate};
use crate::{Analysis, Input, Point, Record, Result, Seconds, Summary};

const COLUMNS: f64 = 800.0;
const BINS: usize = 60;
/// As many as there are colours.
const PLOTTED_NODES: usize = 6;

/// One self-contained HTML page about `input`.
pub fn report(title: &str, input: &Input, analysis: &Analysis) -> Result<String> {
    let mut page = Page::new(title);
    let warnings = analysis.warnings.iter().map(|warning| ("warning", warning.clone()));
    page.facts(&analysis.findings().into_iter().chain(warnings).collect::<Vec<_>>());
    if analysis.cluster.is_some() {
        page.heading("Nodes");
        page.table(&analysis.node_table());
        let nodes = input.records.iter().take(PLOTTED_NODES);
        page.plot(&over_time(nodes.map(offsets).collect()))?;
    }
    if let Some(record) = input.records.get(analysis.described) {
        page.heading("Offset");
        page.plot(&over_time([offsets(record)].into_iter().chain(bounds(record)).collect()))?;
        page.heading("Distribution");
        page.plot(&histogram(record, &analysis.summary))?;
    }
    page.heading("Stability");
    page.paragraph("Bars and ± give the limits at 68.3% confidence.");
    let measures = analysis.stability.named();
    let ratio = Axis::log("Allan deviation", |value| format!("{value:.0e}"));
    for (y, measures) in
        [(ratio, &measures[..3]), (Axis::log("Time error", Seconds::label), &measures[3..])]
    {
        let series = measures.iter().map(|(name, points)| curve(name, points)).collect();
        page.plot(&Plot { x: Axis::log("Tau", Seconds::label), y, series })?;
    }
    page.table(&analysis.stability_table());
    Ok(page.finish())
}

fn over_time(series: Vec<Series>) -> Plot {
    Plot {
        x: Axis::linear("Time from the start", Seconds::label),
        y: Axis::linear("Offset", Seconds::label),
        series,
    }
}

fn trace(record: &Record, values: impl Iterator<Item = f64>) -> Vec<(f64, f64)> {
    let times = record.slots.iter().map(|&slot| record.time_of(slot).0);
    decimate(
        times.zip(values),
        record.time_of(record.length).0 / COLUMNS,
        record.time_of(1).0 * 1.5,
    )
}

fn offsets(record: &Record) -> Series {
    let name = if record.name.is_empty() { "offset" } else { &record.name };
    Series::new(name, trace(record, record.samples().map(|sample| sample.0)))
}

fn bounds(record: &Record) -> Option<Series> {
    let upper = trace(record, record.bounds.iter().copied());
    let lower = upper.iter().map(|&(time, claim)| (time, -claim));
    let both = upper.iter().copied().chain([(f64::NAN, f64::NAN)]).chain(lower).collect();
    (!upper.is_empty()).then(|| Series::new("claimed bound", both))
}

fn histogram(record: &Record, summary: &Summary) -> Plot {
    let (low, width) = (summary.min_s.0, (summary.max_s.0 - summary.min_s.0) / BINS as f64);
    let edges: Vec<_> = (0..=BINS).map(|bin| low + width * bin as f64).collect();
    let mut counts = [0_u32; BINS];
    for (offset, _) in record.samples() {
        counts[edges[1..BINS].partition_point(|&edge| edge <= offset)] += 1;
    }
    let bar = |(count, ends): (u32, &[f64])| {
        let share = 100.0 * f64::from(count) / summary.count as f64;
        [(ends[0], 0.0), (ends[0], share), (ends[1], share), (ends[1], 0.0)]
    };
    let outline = counts.into_iter().zip(edges.windows(2)).flat_map(bar).collect();
    Plot {
        x: Axis::linear("Offset", Seconds::label),
        y: Axis::linear("Share of samples", |share| format!("{share:.1}%")),
        series: vec![Series::new(&format!("bins of {}", Seconds(width)), outline)],
    }
}

fn curve(name: &str, points: &[Point]) -> Series {
    let bars = points.iter().filter_map(|p| Some((p.tau_s.0, p.low?, p.high?))).collect();
    Series { bars, ..Series::new(name, points.iter().map(|p| (p.tau_s.0, p.value)).collect()) }
}
