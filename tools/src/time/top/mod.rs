//! `macrotick top`: a live view of the cluster.

mod frame;
mod screen;
mod tree;

use std::io::{self, IsTerminal};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use macrotick_client::control::Control;
use macrotick_timebase::Span;

use crate::cli::args::{Daemon, duration};
use crate::cli::output::{Output, note};
use frame::View;

#[derive(clap::Args)]
#[command(after_help = "Keys: q quits; the arrows, j, k, PgUp, PgDn, Home and End scroll.\n\
                        Without a terminal it prints one frame, and with --json a status a line.")]
pub struct Args {
    /// How often to ask the daemon
    #[arg(long, value_name = "DURATION", default_value = "1s", value_parser = interval)]
    interval: Duration,
    #[command(flatten)]
    daemon: Daemon,
}

fn interval(text: &str) -> Result<Duration, String> {
    match duration(text)? {
        span if span < Span::from_millis(50) => Err("it must be at least 50ms".into()),
        span => Ok(span.to_duration()),
    }
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let control = Control::new(args.daemon.run_dir);
    let capable = std::env::var_os("TERM").is_none_or(|term| term != "dumb");
    if out.json {
        stream(&control, args.interval, out)
    } else if io::stdout().is_terminal() && io::stdin().is_terminal() && capable {
        screen::show(control, args.interval)
    } else {
        let view = View { status: Some(control.status()?), ..View::default() };
        out.text(&view.plain())
    }
}

/// A daemon that is absent at the start is a mistake; one that leaves later is waited for.
fn stream(control: &Control, interval: Duration, out: Output) -> Result<()> {
    out.print(&control.status()?, "")?;
    let mut answered = true;
    loop {
        thread::sleep(interval);
        let answer = control.status();
        match &answer {
            Ok(status) => out.print(status, "")?,
            Err(error) if answered => note(&format!("macrotick: waiting: {error}")),
            Err(_) => {}
        }
        answered = answer.is_ok();
    }
}
