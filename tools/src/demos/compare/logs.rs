//! Judges users' logs, in which physical bounds are the nearest thing to the truth.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use macrotick_timebase::Span;
use macrotick_timebase::predicate::Predicate;

use super::advice::Advice;
use super::findings::{Findings, Sweep, Trial, figure, percent};
use super::truth::Truth;
use super::world::Network;
use crate::events::event_log;

pub fn run(
    files: &[PathBuf],
    predicate: Option<&Predicate>,
    delay: Span,
    tolerance: f64,
) -> Result<Findings> {
    let log = event_log::read(files)?;
    log.warn();
    let total = log.events.len();
    let mut timelines: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for event in log.events {
        if let Some(time) = event.time {
            timelines.entry(time.timeline).or_default().push((event, time));
        }
    }
    let timed = timelines.into_values().max_by_key(Vec::len).context(
        "no event has a physical stamp to judge the strobes by; `macrotick order` orders such logs",
    )?;
    let clock_error = timed.iter().map(|(_, time)| time.error).max().unwrap_or_default();
    let reach = Network { delay, loss: 0.0, clock_error }.reach();
    let truth = &Truth::from_intervals(timed, predicate, reach);
    ensure!(truth.seconds() > 0.0, "it takes events at two or more times on one timeline");
    let used = truth.events.len();
    let events_per_s = used as f64 / truth.seconds();
    let sweep = Sweep::Rate;
    let rows =
        Trial { truth, predicate, sweep, events_per_s, network: None, synchronisation: None }
            .rows();

    let [_, vector, _] = rows.each_ref().map(|row| &row.score);
    let mut answer = format!(
        "At {} events a second, vector strobes leave {} of {} nearby pairs undecided. ",
        figure(events_per_s),
        vector.undecided,
        vector.pairs
    );
    answer += &match predicate {
        None => "Add --predicate to count missed occurrences too.".into(),
        Some(_) if vector.occurrences == 0 => "The bounds prove no occurrence to detect.".into(),
        Some(_) => format!(
            "They miss {} of {} occurrences, with {} allowed: here strobes are {}enough.",
            percent(vector.missed()),
            vector.occurrences,
            percent(tolerance),
            if vector.missed() <= tolerance { "" } else { "not " }
        ),
    };
    let method = format!(
        "The truth behind a log is unknown, so strobes are judged against what the physical bounds \
         prove, and physical clocks cannot lose. This covers the {used} of {total} events that \
         share the most used timeline."
    );
    Ok(Findings {
        advice: Advice::of_log(&rows[1], tolerance),
        source: "logs",
        method,
        rows: rows.into(),
        strobes_enough_below_per_s: None,
        answer,
    })
}
