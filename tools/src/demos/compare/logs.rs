//! Judges users' logs, in which physical bounds are the nearest thing to the truth.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use macrotick_timebase::predicate::Predicate;
use macrotick_timebase::{Event, Span};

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
    let total = log.events.count();
    let (mut timelines, mut clock_error) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::new());
    for (index, time) in
        log.events.iter().enumerate().filter_map(|(i, event)| Some((i, event.time?)))
    {
        timelines.entry(time.timeline).or_default().push((time.global, index));
        let widest = clock_error.entry(time.timeline).or_insert(time.error);
        *widest = time.error.max(*widest);
    }
    let (timeline, mut timed) = timelines.into_iter().max_by_key(|(_, all)| all.len()).context(
        "no event has a physical stamp to judge the strobes by; `macrotick order` orders such logs",
    )?;
    timed.sort_unstable();
    let (used, seconds) = (timed.len(), (timed[timed.len() - 1].0 - timed[0].0).as_secs_f64());
    ensure!(seconds > 0.0, "it takes events at two or more times on one timeline");
    let events_per_s = used as f64 / seconds;
    let reach = Network { delay, loss: 0.0, clock_error: clock_error[&timeline] }.reach();
    let weight: u64 = timed.iter().map(|&(_, index)| log.events.weight(index)).sum();
    let stretches = usize::try_from(weight.div_ceil(event_log::STRETCH))?;
    let judge = |stretch: &[(_, usize)]| {
        let events = stretch.iter().map(|&(_, index)| Event::clone(&log.events.get(index)));
        let events = events.filter_map(|event| event.time.map(|time| (event, time))).collect();
        let (truth, sweep) = (&Truth::from_intervals(events, predicate, reach), Sweep::Rate);
        Trial { truth, predicate, sweep, events_per_s, network: None, synchronisation: None }.rows()
    };
    let rows = timed.chunks(used.div_ceil(stretches)).map(judge).reduce(|mut sum, rows| {
        sum.iter_mut().zip(rows).for_each(|(sum, row)| sum.add(&row));
        sum
    });
    log.events.check()?;
    let rows = rows.context("no event has a physical stamp")?;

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
    let mut method = format!(
        "The truth behind a log is unknown, so strobes are judged against what the physical bounds \
         prove, and physical clocks cannot lose. This covers the {used} of {total} events that \
         share the most used timeline."
    );
    if stretches > 1 {
        method += &format!(
            " They are judged in {stretches} stretches, and nothing is counted across those."
        );
    }
    Ok(Findings {
        advice: Advice::of_log(&rows[1], tolerance),
        source: "logs",
        method,
        rows: rows.into(),
        strobes_enough_below_per_s: None,
        answer,
    })
}
