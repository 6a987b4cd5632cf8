//! `macrotick wait`: blocks until the node is synchronised, and asks for time meanwhile.

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use macrotick_client::control::Control;
use macrotick_client::status::Status;
use macrotick_client::{Clock, ClockError, DEFAULT_RUN_DIR, find_run_dir};
use macrotick_sync::Protocol;
use macrotick_timebase::{Date, Span, State};

use crate::cli::args::{Daemon, duration};
use crate::cli::output::Output;
use crate::time::now::PrintedReading;

const POLL_PERIOD: Duration = Duration::from_millis(10);
const ACKNOWLEDGEMENT: Span = Span::from_secs(2);
const REOPEN_PERIOD: Span = Span::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    /// Wait also until the error bound is at most this, such as 40us
    #[arg(long, value_name = "DURATION", value_parser = duration, allow_hyphen_values = true)]
    error: Option<Span>,
    /// Wait also until GPS or a synchronised system clock vouches for the date
    #[arg(long)]
    date: bool,
    /// Fail after this long, such as 30s [default: never]
    #[arg(long, value_name = "DURATION", value_parser = duration, allow_hyphen_values = true)]
    timeout: Option<Span>,
    #[command(flatten)]
    daemon: Daemon,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let limit = args.error.unwrap_or(Span::MAX);
    let start = Instant::now();
    let mut asked = None::<Instant>;
    loop {
        // A user's daemon may start later too.
        let found = (args.daemon.run_dir == Path::new(DEFAULT_RUN_DIR)).then(find_run_dir);
        let run_dir = found.as_ref().unwrap_or(&args.daemon.run_dir);
        // Asked again and again, since the daemon may start later.
        if asked.is_none_or(|at| Span::from(at.elapsed()) >= REOPEN_PERIOD) {
            asked = Some(Instant::now());
            if only_strobes(run_dir) {
                bail!(
                    "the daemon runs the protocol `strobe`, which never synchronises; choose another"
                );
            }
        }
        // Opened anew each time: a daemon that starts later may replace the whole directory.
        let left = args.timeout.unwrap_or(Span::MAX) - start.elapsed().into();
        let attempt = Clock::open(run_dir).map(|clock| {
            // The reading is taken again below, together with its raw instant.
            let _ =
                clock.wait(args.error, Some(left.clamp(Span::ZERO, REOPEN_PERIOD).to_duration()));
            clock.now_with_raw()
        });
        match attempt {
            Ok((raw, Ok(reading)))
                if reading.state == State::Synchronised
                    && !(args.date && reading.date == Date::Unknown)
                    && reading.time.is_some_and(|time| time.error <= limit) =>
            {
                await_acknowledgement(run_dir, left);
                let report = PrintedReading::new(raw, reading);
                return out.print(&report, &report.text());
            }
            // No amount of waiting mends these.
            Err(error @ (ClockError::Unreadable { .. } | ClockError::Version { .. })) => {
                return Err(error.into());
            }
            _ => {}
        }
        if let Some(timeout) = args.timeout.filter(|&limit| Span::from(start.elapsed()) >= limit) {
            bail!("timed out after {timeout}: {}", obstacle(run_dir, limit));
        }
        sleep(POLL_PERIOD);
    }
}

/// A root learns of its first follower an exchange later than that has its time. Until then, `status`
/// would call the root alone.
fn await_acknowledgement(run_dir: &Path, left: Span) {
    let (start, limit) = (Instant::now(), left.min(ACKNOWLEDGEMENT));
    let control = Control::new(run_dir).with_timeout(Duration::from_millis(200));
    let unknown = |status: Status| {
        status.nodes < 2
            || status
                .peers
                .iter()
                .any(|peer| peer.state == State::Alone && Some(&peer.name) == status.root.as_ref())
    };
    while Span::from(start.elapsed()) < limit && control.status().is_ok_and(unknown) {
        sleep(POLL_PERIOD);
    }
}

fn only_strobes(run_dir: &Path) -> bool {
    let control = Control::new(run_dir).with_timeout(Duration::from_millis(200));
    Clock::open(run_dir).is_ok_and(|clock| clock.now().state == State::Strobe)
        && control.status().is_ok_and(|status| status.runs(&Protocol::Strobe.to_string()))
}

fn obstacle(run_dir: &Path, limit: Span) -> String {
    let status = match Control::new(run_dir).with_timeout(Duration::from_millis(500)).status() {
        Ok(status) => status,
        Err(error) => return error.to_string(),
    };
    match status.error_ns {
        Some(error) if status.state == State::Synchronised && error > limit => {
            format!("the node is synchronised, but its error bound is {error}, above {limit}")
        }
        _ if status.state == State::Synchronised && status.date == Date::Unknown => {
            "the node is synchronised, but nothing vouches for the date; `macrotick doctor` says why".into()
        }
        _ => format!("the state is {}: {}", status.state, status.reason),
    }
}
