//! The trials side by side, as a table and as a page with plots.

use macrotick_analysis::page::Page;
use macrotick_analysis::plot::{Axis, Plot, Series};
use macrotick_bench::shown;
use macrotick_timebase::Span;

use crate::trial::{Round, Trial, spread};

/// Where the comparison is not like for like.
pub const CAVEATS: [&str; 4] = [
    "macrotick's clocks start up to 10 s and 50 ppm apart. The others' share one clock, so they start right.",
    "A free-running ptp4l reports unfiltered offsets, which its servo would smooth, and claims no bound.",
    "chrony's bound assumes that a crystal gains 1 ppm unseen; macrotick's allows 10 ppm in each of two.",
    "Only macrotick authenticates its packets here, and only it has to elect its root.",
];

/// One column for each trial.
pub fn table(trials: &[Trial]) -> Vec<Vec<String>> {
    let row = |label: &str, cell: fn(&Trial) -> String| {
        [label.into()].into_iter().chain(trials.iter().map(cell)).collect()
    };
    let mut rows: Vec<Vec<String>> = vec![
        row("", |trial| trial.contender.to_string()),
        row("true spread, median", |trial| shown(trial.spread(50))),
        row("true spread, p95", |trial| shown(trial.spread(95))),
        row("true spread, max", |trial| shown(trial.spread(100))),
        row("claimed bound, median", |trial| shown(trial.median_bound())),
        row("broken bounds", |trial| shown(trial.broken())),
        row("looks without a time", |trial| trial.missed.to_string()),
        row("synchronised after", |trial| shown(trial.synchronised())),
        row("within twice its p95 after", |trial| shown(trial.converged())),
        row("packets a second, all hosts", |trial| format!("{:.1}", trial.costs.packets)),
        row("follower's share of a core", |t| format!("{:.3}%", t.costs.processor * 100.0)),
        row("follower's resident memory", |trial| shown(trial.costs.resident)),
        row("other traffic", |t| shown(t.load.map(|bits| format!("{:.0} Mbit/s", bits / 1e6)))),
    ];
    for (label, remark) in trials.iter().flat_map(|trial| &trial.remarks) {
        let cell = |trial: &Trial| shown((!trial.remarks.is_empty()).then_some(remark));
        rows.push([label.to_string()].into_iter().chain(trials.iter().map(cell)).collect());
    }
    rows
}

/// One row for each round in which both ran: macrotick's p95 beside that of chrony's best tuning.
pub fn ratios(rounds: &[Round]) -> Vec<Vec<String>> {
    let row = |(name, trials): &Round| {
        let of = |program| trials.iter().filter(move |trial| trial.contender.program() == program);
        let ours = of(None).next()?.spread(95)?;
        let tunings = of(Some("chronyd")).filter_map(|t| Some((t.spread(95)?, t.contender)));
        let (best, tuning) = tunings.min_by_key(|&(spread, _)| spread)?;
        let ratio = format!("{:.2}", ours.as_secs_f64() / best.as_secs_f64());
        Some(vec![name.clone(), ours.to_string(), best.to_string(), tuning.to_string(), ratio])
    };
    let head =
        ["true spread, p95", "macrotick", "chrony", "at its best", "ratio"].map(String::from);
    [head.into()].into_iter().chain(rounds.iter().filter_map(row)).collect()
}

pub fn page(rounds: &[Round]) -> macrotick_analysis::Result<String> {
    let mut page = Page::new("macrotick beside its peers");
    page.table(&ratios(rounds));
    for (name, trials) in rounds {
        page.heading(name);
        page.table(&table(trials));
        page.plot(&Plot {
            x: Axis::linear("Time since the start", |seconds| format!("{seconds:.0} s")),
            y: Axis::log("True spread", |seconds| Span::from_secs_f64(seconds).to_string()),
            series: trials.iter().map(series).collect(),
        })?;
    }
    page.heading("Not like for like");
    CAVEATS.iter().for_each(|caveat| page.paragraph(caveat));
    Ok(page.finish())
}

fn series(trial: &Trial) -> Series {
    let points = trial.looks.iter().map(|(at, c)| (at.as_secs_f64(), spread(c).as_secs_f64()));
    Series::new(&trial.contender.to_string(), points.collect())
}
