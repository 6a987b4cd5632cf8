//! `macrotick values`: the variables that events have set, now or at one instant.

use anyhow::{Result, bail};
use macrotick_client::control::Control;
use macrotick_client::event::{Update, Values, Variable};
use macrotick_sync::{Name, NameError};

use crate::cli::args::{At, Daemon, instant};
use crate::cli::output::{Output, or};

#[derive(clap::Args)]
pub struct Args {
    /// Give this variable's latest update by any node, or as NODE.NAME by that one; with --at, each node's
    #[arg(value_parser = variable)]
    name: Option<String>,
    /// Give a consistent snapshot at this time: RFC 3339, or nanoseconds of global time
    #[arg(long, value_name = "TIME", value_parser = instant)]
    at: Option<At>,
    #[command(flatten)]
    daemon: Daemon,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let control = Control::new(&args.daemon.run_dir);
    let name = args.name.as_deref();
    let Some(at) = args.at else { return latest(&control, name, out) };
    let mut snapshot = control.snapshot(at.global(&args.daemon)?)?;
    snapshot.variables.retain(|variable| {
        name.is_none_or(|name| {
            variable.name == name || is_full(name, &variable.node, &variable.name)
        })
    });
    let lines = snapshot.variables.iter().map(snapped).collect();
    out.print(&snapshot, &text(lines, name, snapshot.incomplete)?)
}

fn latest(control: &Control, name: Option<&str>, out: Output) -> Result<()> {
    let mut latest = control.latest_with_rivals(name.filter(|name| name.len() <= Name::MAX_LEN))?;
    if let Some(name) = name.filter(|name| latest.values.values.iter().all(|u| u.name != *name)) {
        latest = control.latest_with_rivals(None)?;
        for updates in [&mut latest.values.values, &mut latest.concurrent] {
            updates.retain(|update| is_full(name, &update.node, &update.name));
        }
    }
    let line = |u: &Update| {
        let rivals = latest
            .concurrent
            .iter()
            .filter(|r| name.is_some() || (&r.node, &r.name) == (&u.node, &u.name));
        let rivals = rivals.map(|r| format!(", or concurrently {}  ({})", value(r), r.id));
        format!("{}.{} = {}  ({}){}", u.node, u.name, value(u), u.id, String::from_iter(rivals))
    };
    let Values { values, incomplete } = &latest.values;
    out.print(&latest, &text(values.iter().map(line).collect(), name, *incomplete)?)
}

/// Whether `given` is NODE.NAME. Either part may have dots of its own.
fn is_full(given: &str, node: &str, name: &str) -> bool {
    given.strip_prefix(node).and_then(|rest| rest.strip_prefix('.')) == Some(name)
}

fn variable(text: &str) -> Result<String, NameError> {
    let is_name = |part: &str| part.parse::<Name>().is_ok();
    let full =
        text.match_indices('.').any(|(at, _)| is_name(&text[..at]) && is_name(&text[at + 1..]));
    if full { Ok(text.into()) } else { text.parse::<Name>().map(|name| name.to_string()) }
}

fn snapped(variable: &Variable) -> String {
    let unknown = if variable.forgotten { "no longer known" } else { "not yet set" };
    let settled = or(variable.settled.as_ref().map(value), unknown);
    let mut line = format!("{}.{} = {settled}", variable.node, variable.name);
    for update in &variable.possible {
        line += &format!(", or possibly {}", value(update));
    }
    if variable.forgotten && variable.settled.is_some() {
        line += ", or a value that is no longer known";
    }
    line
}

fn value(update: &Update) -> String {
    or(update.value.as_ref(), "a pulse")
}

fn text(mut lines: Vec<String>, name: Option<&str>, incomplete: bool) -> Result<String> {
    if lines.is_empty() {
        if let Some(name) = name {
            bail!("this node knows no variable `{name}`; `macrotick values` lists those it does");
        }
        lines.push("No variable is set yet; `macrotick event NAME VALUE` sets one.".into());
    }
    if incomplete {
        lines.push("Some events were lost or not kept, so updates may be missing.".into());
    }
    Ok(lines.join("\n"))
}
