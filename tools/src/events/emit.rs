//! `macrotick emit`: one event in each of so many active windows. Writing its line is the event.

use std::fs::File;
use std::io::{self, Write};
use std::num::NonZeroU64;
use std::os::fd::AsFd;
use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use macrotick_client::Clock;
use macrotick_client::control::Control;
use macrotick_client::gate::{self, Gate, Opening};
use macrotick_sync::Protocol;
use macrotick_timebase::{GlobalTime, Granularity, RawTime, Span, Tick, TimelineId};
use serde::Serialize;

use crate::cli::args::Daemon;
use crate::cli::output::{Output, note, written};

/// One ask keeps a cluster awake for three of these.
const ASK_INTERVAL: Duration = Duration::from_secs(1);
const WAKE_PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// The number of events, each in a window of its own
    #[arg(long, value_name = "N", default_value = "10")]
    count: NonZeroU64,
    #[command(flatten)]
    daemon: Daemon,
}

#[derive(Serialize)]
struct Line {
    window: i64,
    timeline: TimelineId,
    global_ns: GlobalTime,
    error_ns: Span,
    tick: Tick,
    raw_ns: RawTime,
    /// How long after the first instant at which it could have, the gate opened.
    late_ns: Span,
    granularity_ns: Granularity,
    active: u32,
    silent: u32,
}

#[derive(Default, Serialize)]
struct Summary {
    emitted: u64,
    deferred: u64,
    violated: u64,
    violated_windows: Vec<i64>,
    realtime: bool,
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    let clock = Clock::open(&args.daemon.run_dir)?;
    wake_cluster(&clock, &args.daemon.run_dir)?;
    let mut summary = Summary { realtime: gate::realtime().is_ok(), ..Summary::default() };
    let result = emit(&clock, args.count.get(), out, &mut summary);
    let Summary { emitted, deferred, violated, .. } = summary;
    if emitted == 0 {
        return result;
    }
    let text =
        format!("{emitted} emitted, {deferred} deferred to a later window, {violated} pushed out");
    result.and(out.print(&summary, &text))
}

/// Under `on-demand`, asks for time until the program ends. Whatever else is amiss, the gate says.
fn wake_cluster(clock: &Clock, run_dir: &Path) -> Result<()> {
    let control = Control::new(run_dir).with_timeout(ASK_INTERVAL);
    if !control.status().is_ok_and(|status| status.runs(&Protocol::OnDemand.to_string())) {
        return Ok(());
    }
    let _ = clock.wait(None, Some(WAKE_PATIENCE));
    let ask = move || loop {
        let _ = control.synchronise();
        thread::sleep(ASK_INTERVAL);
    };
    thread::Builder::new().spawn(ask).map(drop).context("cannot keep asking for time")
}

fn emit(clock: &Clock, count: u64, out: Output, summary: &mut Summary) -> Result<()> {
    // A file has no buffer and no lock, so that each line is one write.
    let mut stdout = File::from(written(io::stdout().as_fd().try_clone_to_owned())?);
    let mut gate = Gate::new(clock).once_per_window();
    let mut buffer = Vec::with_capacity(512);
    for _ in 0..count {
        buffer.clear();
        let passage = gate.pass(|opening| {
            compose(&mut buffer, opening, out)?;
            stdout.write_all(&buffer)
        })?;
        written(passage.value)?;
        summary.emitted += 1;
        summary.deferred += u64::from(passage.opening.deferred);
        if passage.violated {
            let window = passage.opening.window.index;
            summary.violated += 1;
            summary.violated_windows.push(window);
            note(&format!("the event of window {window} may have been pushed out"));
        }
    }
    Ok(())
}

fn compose(buffer: &mut Vec<u8>, opening: &Opening, out: Output) -> io::Result<()> {
    let Opening { window, before, raw, reading, .. } = *opening;
    if !out.json {
        let offset = before.global - window.start;
        return writeln!(buffer, "window {}: {offset} in, ±{}", window.index, before.error);
    }
    let line = Line {
        window: window.index,
        timeline: before.timeline,
        global_ns: before.global,
        error_ns: before.error,
        tick: reading.granularity.tick(before.global),
        raw_ns: raw,
        late_ns: before.earliest() - window.start,
        granularity_ns: reading.granularity,
        active: reading.schedule.active(),
        silent: reading.schedule.silent(),
    };
    serde_json::to_writer(&mut *buffer, &line)?;
    writeln!(buffer)
}
