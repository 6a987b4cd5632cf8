//! The trials side by side, as a table and as a page with plots.

use macrotick_analysis::page::Page;
use macrotick_analysis::plot::{Axis, Plot, Series};
use macrotick_bench::shown;
use macrotick_timebase::Span;

use crate::contender::Contender;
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
    let labelled = trials.iter().find(|trial| !trial.remarks.is_empty());
    for (index, (label, _)) in labelled.iter().flat_map(|trial| &trial.remarks).enumerate() {
        let cell = |trial: &Trial| shown(trial.remarks.get(index).map(|(_, remark)| remark));
        rows.push([label.to_string()].into_iter().chain(trials.iter().map(cell)).collect());
    }
    rows
}

/// For each round, macrotick's p95 beside that of chrony's best tuning and of each release. The last
/// rows have the median and the worst of the ratios.
pub fn ratios(rounds: &[Round]) -> Vec<Vec<String>> {
    let mut rows = vec![vec!["true spread, p95".into(), "macrotick".into()]];
    let rounds = Vec::from_iter(rounds.iter().filter_map(|(name, trials)| {
        let ours = trials.iter().find(|trial| trial.contender == Contender::OURS)?.spread(95);
        rows.push(vec![name.clone(), shown(ours)]);
        Some((ours, trials))
    }));
    rows.extend(["median", "worst"].map(|label| vec![label.into(), String::new()]));

    let mut compare = |name: &str, belongs: &dyn Fn(&Contender) -> bool| {
        let (mut cells, mut ratios) = (vec![[name.into(), "ratio".into()]], Vec::new());
        for &(ours, trials) in &rounds {
            let rivals = trials.iter().filter(|trial| belongs(&trial.contender));
            let spreads = rivals.filter_map(|trial| Some((trial.spread(95)?, &trial.contender)));
            let Some((best, rival)) = spreads.min_by_key(|&(spread, _)| spread) else {
                cells.push(["-".into(), "-".into()]);
                continue;
            };
            // A round in which macrotick had no time must not flatter it by its absence.
            let ratio = ours.map_or(f64::INFINITY, Span::as_secs_f64) / best.as_secs_f64();
            let tuning = rival.program().map(|_| format!(" ({rival})")).unwrap_or_default();
            cells.push([format!("{best}{tuning}"), format!("{ratio:.2}")]);
            ratios.push(ratio);
        }
        let Some(summary) = median_and_worst(ratios) else { return };
        cells.extend(summary.map(|ratio| [String::new(), format!("{ratio:.2}")]));
        rows.iter_mut().zip(cells).for_each(|(row, cells)| row.extend(cells));
    };
    compare("chrony at its best", &|contender| contender.program() == Some("chronyd"));
    for trial in rounds.first().into_iter().flat_map(|(_, trials)| *trials) {
        if let Contender::Release(release) = &trial.contender {
            compare(&release.name, &|contender| *contender == trial.contender);
        }
    }
    rows
}

fn median_and_worst(mut ratios: Vec<f64>) -> Option<[f64; 2]> {
    ratios.sort_by(f64::total_cmp);
    let (worst, count) = (*ratios.last()?, ratios.len());
    Some([f64::midpoint(ratios[(count - 1) / 2], ratios[count / 2]), worst])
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::contender::{Claim, Kind, Release};
    use crate::trial::Costs;

    /// The spreads of macrotick, two tunings of chrony and a release, in ns. Zero stands for none.
    fn round(spreads: [i64; 4]) -> Round {
        let old = Contender::Release(Release { name: "old".into(), binary: "old".into() });
        let daemons = [Kind::Macrotick, Kind::Chrony, Kind::ChronyPlain].map(Contender::Daemon);
        let trial = |(contender, spread): (Contender, i64)| {
            let look = (Span::ZERO, vec![Claim { error: Span::from_nanos(spread), bound: None }]);
            Trial {
                contender,
                load: None,
                looks: (spread > 0).then_some(look).into_iter().collect(),
                settled: Span::ZERO,
                costs: Costs { packets: 0.0, processor: 0.0, resident: None },
                faults: 0,
                missed: 0,
                remarks: Vec::new(),
            }
        };
        ("round".into(), daemons.into_iter().chain([old]).zip(spreads).map(trial).collect())
    }

    #[test]
    fn the_ratios_end_with_their_median_and_their_worst() {
        let rounds = [[100, 400, 500, 100], [300, 900, 400, 100], [200, 0, 0, 100]].map(round);
        let expected = [
            "true spread, p95|macrotick|chrony at its best|ratio|old|ratio",
            "round|100 ns|400 ns (chrony)|0.25|100 ns|1.00",
            "round|300 ns|400 ns (chrony-plain)|0.75|100 ns|3.00",
            "round|200 ns|-|-|100 ns|2.00",
            "median|||0.50||2.00",
            "worst|||0.75||3.00",
        ];
        assert_eq!(Vec::from_iter(ratios(&rounds).iter().map(|row| row.join("|"))), expected);
    }

    #[test]
    fn a_round_without_a_time_is_the_worst() {
        let rows = ratios(&[[100, 400, 500, 0], [0, 400, 500, 0]].map(round));
        assert_eq!(rows[4], ["worst", "", "", "inf"]);
    }
}
