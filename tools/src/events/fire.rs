//! `macrotick fire`: runs an action on every node at one instant.

use std::num::NonZeroU64;

use anyhow::{Result, bail};

use macrotick_client::control::Control;
use macrotick_client::fire::{Answer, Fire, Outcome, Progress, Report, When};
use macrotick_daemon::config::DEFAULT_ACTION;
use macrotick_sync::fire::{Error, Request};
use macrotick_sync::{Name, NameError};
use macrotick_timebase::Span;
use serde::Serialize;

use crate::cli::args::{At, Daemon, duration, instant};
use crate::cli::output::{Output, note, or, wrap};
use crate::time::now::rfc3339;

/// When a series starts that names no start.
const DEFAULT_DELAY: Span = Span::from_secs(1);

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("when").args(["delay", "at", "every"]).required(true).multiple(true))]
pub struct Args {
    /// An action that each node defines in its own config
    #[arg(default_value = DEFAULT_ACTION)]
    action: Name,
    /// Fire so long from now, such as 500ms
    #[arg(long = "in", value_name = "DURATION", value_parser = duration, allow_hyphen_values = true)]
    delay: Option<Span>,
    /// Fire at this time: RFC 3339, or nanoseconds of global time
    #[arg(long, value_name = "TIME", value_parser = instant, conflicts_with = "delay")]
    at: Option<At>,
    /// Fire again and again with this period, of 50ms or more
    #[arg(long, value_name = "DURATION", value_parser = period, allow_hyphen_values = true)]
    every: Option<Span>,
    /// Stop after so many firings [default: when interrupted]
    #[arg(long, value_name = "N", requires = "every")]
    count: Option<NonZeroU64>,
    /// How many nodes must fire, or which [default: all that are known]
    #[arg(long, value_name = "N|NAME,...", value_parser = expectation)]
    expect: Option<Expect>,
    /// A node with a wider error bound refuses [default: half a macrotick]
    #[arg(long, value_name = "DURATION", value_parser = duration, allow_hyphen_values = true)]
    max_error: Option<Span>,
    /// A node that wakes later than this does not act [default: 50ms]
    #[arg(long, value_name = "DURATION", value_parser = tolerance, allow_hyphen_values = true)]
    tolerance: Option<Span>,
    /// Fire in the middle of the next active window, and never after its end
    #[arg(long)]
    sparse: bool,
    /// Wait so long for the action's commands to end, and fail if one of them does
    #[arg(long, value_name = "DURATION", value_parser = wait, allow_hyphen_values = true)]
    wait: Option<Span>,
    #[command(flatten)]
    daemon: Daemon,
}

#[derive(Clone)]
enum Expect {
    Count(usize),
    Names(Vec<Name>),
}

#[derive(Serialize)]
struct Line<'a> {
    #[serde(flatten)]
    report: &'a Report,
    time: &'a str,
    ok: bool,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let when = match args.at {
        None => When::In(args.delay.unwrap_or(DEFAULT_DELAY)),
        Some(at) => When::At(at.global(&args.daemon)?),
    };
    let mut fire = Fire::new(args.action.as_str(), when);
    (fire.every_ns, fire.count) = (args.every, args.count);
    (fire.max_error_ns, fire.tolerance_ns) = (args.max_error, args.tolerance);
    (fire.sparse, fire.wait_ns) = (args.sparse, args.wait);

    let (mut firings, mut shortfalls, mut first) = (0_u64, 0_u64, None);
    for progress in Control::new(&args.daemon.run_dir).fire(fire)? {
        match progress? {
            Progress::Postponed(by) => {
                note(&format!("postponed by {by}, to let the nodes synchronise"));
            }
            Progress::Report(mut report) => {
                let shortfall = check(&mut report.nodes, args.expect.as_ref())
                    .or_else(|| {
                        name_all(&report.nodes, "pushed out of the window", |node| node.violated)
                    })
                    .or_else(|| {
                        args.wait.and(name_all(&report.nodes, "the command failed on", failed))
                    });
                let time = rfc3339(report.global_ns - args.daemon.unix_epoch().unwrap_or_default());
                let line = Line { report: &report, time: &time, ok: shortfall.is_none() };
                out.print(&line, &table(&report, &time, args.wait.is_some()))?;
                firings += 1;
                shortfalls += u64::from(shortfall.is_some());
                first = first.or(shortfall);
            }
            _ => {}
        }
    }
    match first {
        None => Ok(()),
        Some(why) if firings == 1 => bail!("{why}"),
        Some(why) => bail!("{shortfalls} of {firings} firings fell short; in the first, {why}"),
    }
}

/// Says how the firing fell short, if it did. Expected nodes that nobody knows join the list.
fn check(nodes: &mut Vec<Answer>, expect: Option<&Expect>) -> Option<String> {
    let fired = |node: &&Answer| node.outcome == Outcome::Fired;
    let missing: Vec<&str> = match expect {
        Some(&Expect::Count(wanted)) => {
            let count = nodes.iter().filter(fired).count();
            return (count < wanted).then(|| format!("{count} fired, of {wanted} expected"));
        }
        Some(Expect::Names(names)) => {
            for name in names {
                if !nodes.iter().any(|node| node.name == name.as_str()) {
                    let mut unknown = Answer::default();
                    unknown.name = name.to_string();
                    unknown.reason = Some("no node of this name is known".into());
                    nodes.push(unknown);
                }
            }
            let took_part = |name: &str| nodes.iter().filter(fired).any(|node| node.name == name);
            names.iter().map(Name::as_str).filter(|name| !took_part(name)).collect()
        }
        None => nodes.iter().filter(|node| !fired(node)).map(|node| node.name.as_str()).collect(),
    };
    (!missing.is_empty()).then(|| format!("not known to have fired: {}", missing.join(", ")))
}

fn name_all(nodes: &[Answer], complaint: &str, culprit: fn(&Answer) -> bool) -> Option<String> {
    let names = Vec::from_iter(nodes.iter().filter(|node| culprit(node)).map(|node| &*node.name));
    (!names.is_empty()).then(|| format!("{complaint}: {}", names.join(", ")))
}

fn failed(node: &Answer) -> bool {
    node.exit_status.is_some_and(|status| status != 0)
}

/// What became of a node's command. Unless that was `awaited`, only a failure is news.
fn ending(node: &Answer, awaited: bool) -> Vec<String> {
    let verdict = match node.exit_status {
        Some(status) if awaited || failed(node) => {
            format!("its command ended with exit status {status}")
        }
        None if awaited && node.running => "its command has not ended".into(),
        _ => return Vec::new(),
    };
    let output = node.error_output.iter().flat_map(|output| output.lines());
    [verdict]
        .into_iter()
        .chain(output.map(|line| format!("> {}", line.replace(char::is_control, " "))))
        .collect()
}

fn table(report: &Report, time: &str, awaited: bool) -> String {
    let fired = report.nodes.iter().filter(|node| node.outcome == Outcome::Fired).count();
    let width = report.nodes.iter().map(|node| node.name.chars().count()).fold(4, usize::max);
    let row = |[name, outcome, level, late, bound]: [&str; 5]| {
        format!("  {name:width$}  {outcome:7}  {level:>5}  {late:>9}  {bound:>9}\n")
    };
    let gap = if report.index == 0 { "" } else { "\n" };
    let mut text =
        format!("{gap}{} at {time}: {fired} of {} fired\n", report.action, report.nodes.len());
    text += &row(["NODE", "OUTCOME", "LEVEL", "LATE BY", "BOUND"]);
    for node in &report.nodes {
        let late = node.fired_raw_ns.zip(node.due_raw_ns).map(|(fired, due)| fired - due);
        let (level, late, bound) = (or(node.level, "-"), or(late, "-"), or(node.error_ns, "-"));
        text += &row([&node.name, &node.outcome.to_string(), &level, &late, &bound]);
        for remark in node.reason.iter().chain(&ending(node, awaited)) {
            text += &wrap(&" ".repeat(width + 4), remark);
        }
    }
    text
}

fn period(text: &str) -> Result<Span, String> {
    let period = Some(duration(text)?).filter(|&period| period >= Request::SHORTEST_PERIOD);
    period.ok_or_else(|| Error::Period.to_string())
}

fn tolerance(text: &str) -> Result<Span, String> {
    let tolerance = Some(duration(text)?).filter(|span| Request::TOLERANCES.contains(span));
    tolerance.ok_or_else(|| Error::Tolerance.to_string())
}

fn wait(text: &str) -> Result<Span, String> {
    Some(duration(text)?)
        .filter(|span| Request::WAITS.contains(span))
        .ok_or_else(|| Error::Wait.to_string())
}

fn expectation(text: &str) -> Result<Expect, NameError> {
    if let Ok(count) = text.parse() {
        return Ok(Expect::Count(count));
    }
    // A trailing comma makes a name of a number.
    let names = text.strip_suffix(',').unwrap_or(text).split(',');
    names.map(|name| name.trim().parse()).collect::<Result<_, _>>().map(Expect::Names)
}
