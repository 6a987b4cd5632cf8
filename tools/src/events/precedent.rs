//! `macrotick precedent`: says whether logs are π/Δ-precedent, and names the pairs that are not.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use macrotick_analysis::{Line, Lines};
use macrotick_timebase::{GlobalTime, Granularity, Schedule, Span, imprecedent_pairs};
use serde::{Deserialize, Serialize};

use crate::cli::args::duration;
use crate::cli::output::{Output, note, or};
use crate::cli::usage::UsageError;
use crate::events::event_log::check_length;

const MOST_NAMED: usize = 20;

#[derive(clap::Args)]
pub struct Args {
    /// Logs of `emit`, `event` or `watch`, written with --json; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Events at most so far apart are simultaneous [default: the logs' π, or 1ms]
    #[arg(long, value_name = "DURATION", value_parser = duration, allow_hyphen_values = true)]
    pi: Option<Span>,
    /// All others must be further apart than this [default: the logs' Δ, or 4ms]
    #[arg(long, value_name = "DURATION", value_parser = duration, allow_hyphen_values = true)]
    delta: Option<Span>,
}

#[derive(Deserialize)]
struct Entry {
    global_ns: Option<GlobalTime>,
    timeline: Option<String>,
    granularity_ns: Option<Granularity>,
    active: Option<u32>,
    silent: Option<u32>,
    /// Tells an event without a time from a summary.
    state: Option<String>,
}

#[derive(Clone, Copy, Serialize)]
struct Location<'a> {
    #[serde(serialize_with = "lossy")]
    file: &'a Path,
    line: u64,
}

/// The events of one timeline. The first line that names a granularity or a schedule sets it.
#[derive(Default)]
struct Group<'a> {
    times: Vec<GlobalTime>,
    locations: Vec<Location<'a>>,
    granularity: Option<Granularity>,
    schedule: Option<(u32, u32)>,
}

type Groups<'a> = BTreeMap<Option<String>, Group<'a>>;

#[derive(Serialize)]
struct Pair<'a> {
    earlier: Location<'a>,
    later: Location<'a>,
    apart_ns: Span,
}

#[derive(Serialize)]
struct Rule {
    timeline: Option<String>,
    events: usize,
    pi_ns: Span,
    delta_ns: Span,
}

#[derive(Default, Serialize)]
struct Verdict<'a> {
    precedent: bool,
    events: usize,
    untimed: u64,
    timelines: Vec<Rule>,
    violations: usize,
    pairs: Vec<Pair<'a>>,
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    let (mut groups, mut verdict) = (Groups::new(), Verdict::default());
    for file in &args.files {
        verdict.untimed += read(file, &mut groups, &mut verdict.events)
            .with_context(|| file.display().to_string())?;
    }
    ensure!(!groups.is_empty(), "no line has a `global_ns`; write the logs with --json");
    for (timeline, Group { times, locations, granularity, schedule }) in groups {
        let tick = granularity.unwrap_or(Granularity::DEFAULT).span();
        let (active, silent) = schedule.unwrap_or(Schedule::DEFAULT.into());
        let pi = args.pi.unwrap_or(tick * active.into());
        let delta = args.delta.unwrap_or(tick * silent.into());
        if pi >= delta {
            let passes = format!("any log passes with π = {pi} and Δ = {delta}");
            bail!(UsageError::new(format!("{passes}; give a --delta above --pi")));
        }
        let mut pairs = imprecedent_pairs(&times, pi, delta);
        for (a, b) in pairs.by_ref().take(MOST_NAMED - verdict.pairs.len()) {
            let apart_ns = times[b] - times[a];
            verdict.pairs.push(Pair { earlier: locations[a], later: locations[b], apart_ns });
            verdict.violations += 1;
        }
        verdict.violations += pairs.count();
        verdict.timelines.push(Rule { timeline, events: times.len(), pi_ns: pi, delta_ns: delta });
    }
    verdict.precedent = verdict.violations == 0;
    // The exit code is the verdict, also if the reader has gone.
    let printed = out.print(&verdict, &describe(&verdict));
    ensure!(verdict.precedent, "not precedent; offending pairs: {}", verdict.violations);
    printed
}

/// Adds a file's events to `groups` and to `count`, and counts those that have no time.
fn read<'a>(file: &'a Path, groups: &mut Groups<'a>, count: &mut usize) -> Result<u64> {
    let input: Box<dyn Read> =
        if file == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(file)?) };
    let (mut lines, mut line, mut untimed) = (Lines::new(input)?, Line::default(), 0);
    let mut torn = false;
    while lines.next(&mut line)? {
        lines.idle = 0;
        match serde_json::from_str::<Entry>(&line.text) {
            Ok(entry @ Entry { global_ns: Some(time), .. }) => {
                *count += 1;
                check_length(*count).with_context(|| format!("line {}", line.number))?;
                let group = groups.entry(entry.timeline).or_default();
                group.times.push(time);
                group.locations.push(Location { file, line: line.number });
                group.granularity = group.granularity.or(entry.granularity_ns);
                group.schedule = group.schedule.or(entry.active.zip(entry.silent));
            }
            Ok(entry) => untimed += u64::from(entry.state.is_some()),
            Err(_) if line.open => torn = true,
            Err(error) => {
                bail!("line {} is no event ({error}); write logs with --json", line.number)
            }
        }
    }
    if torn || lines.truncated {
        note(&format!("warning: {}: the torn last line is left out", file.display()));
    }
    Ok(untimed)
}

fn describe(verdict: &Verdict<'_>) -> String {
    let mut text = String::new();
    for Rule { timeline, events, pi_ns, delta_ns } in &verdict.timelines {
        let timeline = or(timeline.as_ref(), "unnamed");
        text += &format!("Timeline {timeline}: {events} events, π = {pi_ns}, Δ = {delta_ns}\n");
    }
    if verdict.timelines.len() > 1 {
        text += "Events of different timelines are not compared.\n";
    }
    if verdict.untimed > 0 {
        text += &format!("Events without a time, not compared: {}\n", verdict.untimed);
    }
    for Pair { earlier, later, apart_ns } in &verdict.pairs {
        let [a, b] = [earlier, later].map(|at| format!("{}:{}", at.file.display(), at.line));
        text += &format!("  {a} and {b} are {apart_ns} apart\n");
    }
    match verdict.violations - verdict.pairs.len() {
        0 if verdict.precedent => text + "The events are π/Δ-precedent.",
        0 => text,
        more => text + &format!("  and {more} more"),
    }
}

fn lossy<S: serde::Serializer>(path: &&Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&path.display())
}
