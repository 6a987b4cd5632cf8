//! `macrotick run`: the daemon.

mod check;

use std::fs::File;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::{env, io};

use anyhow::Result;
use macrotick_daemon::config::{DEFAULT_PATH, Overrides, Settings};
use tracing::level_filters::LevelFilter;

use crate::cli::output::Output;
use crate::cli::usage::UsageError;
use crate::demos::demo::Tether;

#[derive(clap::Args)]
pub struct Args {
    /// The config file
    #[arg(long, value_name = "FILE", default_value = DEFAULT_PATH)]
    config: PathBuf,
    /// Check and print the effective settings, and do not start
    #[arg(long)]
    check: bool,
    /// How much to log: off, error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log: LevelFilter,
    /// End with the demo that has this process id
    #[arg(long, hide = true, value_name = "PID")]
    demo_parent: Option<i32>,
    #[command(flatten)]
    flags: Flags,
}

/// The values stay text here, so that they get the same checks as those in the file.
#[derive(clap::Args)]
#[command(next_help_heading = "Overrides of the config file")]
struct Flags {
    /// What to call this node [default: the host name]
    #[arg(long)]
    name: Option<String>,
    /// Find nodes by broadcast on this interface (repeatable)
    #[arg(long, value_name = "IF")]
    interface: Vec<String>,
    /// Reach this node by unicast (repeatable)
    #[arg(long, value_name = "HOST[:PORT]")]
    peer: Vec<String>,
    /// Answer on this local address too (repeatable)
    #[arg(long, value_name = "ADDR[:PORT]")]
    listen: Vec<String>,
    /// The cluster's UDP port [default: 7319]
    #[arg(long)]
    port: Option<String>,
    /// How to synchronise, such as auto [default: tpsn]
    #[arg(long)]
    protocol: Option<String>,
    /// Where the date comes from: auto, none, system or gps [default: none]
    #[arg(long)]
    reference: Option<String>,
    /// From 0 to 255; the highest becomes the root [default: 0]
    #[arg(long, value_name = "N")]
    priority: Option<String>,
    /// The length of a macrotick, or auto [default: 1ms]
    #[arg(long, value_name = "DURATION")]
    granularity: Option<String>,
    /// The shortest macrotick that auto chooses [default: 1ms]
    #[arg(long, value_name = "DURATION")]
    min_granularity: Option<String>,
    /// The longest macrotick that auto chooses [default: 50ms]
    #[arg(long, value_name = "DURATION")]
    max_granularity: Option<String>,
    /// Macroticks in an active window [default: 1]
    #[arg(long, value_name = "N")]
    active: Option<String>,
    /// Macroticks of silence between windows [default: 4]
    #[arg(long, value_name = "N")]
    silent: Option<String>,
    /// Where to stamp packets: auto, hardware, kernel or user [default: kernel]
    #[arg(long, value_name = "MODE")]
    timestamping: Option<String>,
    /// How far ahead this node reads through its lopsided stamps; IF=DURATION is repeatable
    #[arg(long, value_name = "[IF=]DURATION", allow_hyphen_values = true)]
    link_bias: Vec<String>,
    /// Read the shared wire from this GPIO line, PPS device or PTP pin
    #[arg(long, value_name = "LINE")]
    pulse_input: Option<String>,
    /// Pulse this GPIO line, by default on each second of global time
    #[arg(long, value_name = "LINE")]
    pulse_output: Option<String>,
    /// Where programs find the daemon [default: /run/macrotick]
    #[arg(long, value_name = "DIR")]
    run_dir: Option<String>,
    /// Where to keep state [default: /var/lib/macrotick]
    #[arg(long, value_name = "DIR")]
    state_dir: Option<String>,
    /// Serve Prometheus metrics here [default: off]
    #[arg(long, value_name = "ADDR:PORT")]
    metrics: Option<String>,
    /// Answer NTP clients here, such as 0.0.0.0:123 [default: off]
    #[arg(long, value_name = "ADDR:PORT")]
    ntp: Option<String>,
    /// Feed chrony's SOCK reference clock at this path
    #[arg(long, value_name = "PATH")]
    chrony_sock: Option<String>,
    /// Record all that the estimator is given, for `macrotick replay`
    #[arg(long, value_name = "FILE")]
    trace: Option<String>,
    /// Shift every clock that this node reads
    #[arg(long, value_name = "DURATION", allow_hyphen_values = true)]
    test_offset: Option<String>,
    /// Make every clock that this node reads run fast or slow
    #[arg(long, value_name = "PPM", allow_hyphen_values = true)]
    test_drift: Option<String>,
}

impl From<Flags> for Overrides {
    fn from(flags: Flags) -> Self {
        let mut all = Self::default();
        all.set("--name", "name", flags.name);
        all.set("--interface", "interfaces", flags.interface);
        all.set("--peer", "peers", flags.peer);
        all.set("--listen", "listen", flags.listen);
        all.set("--port", "port", flags.port);
        all.set("--protocol", "protocol", flags.protocol);
        all.set("--reference", "reference", flags.reference);
        all.set("--priority", "priority", flags.priority);
        all.set("--granularity", "granularity", flags.granularity);
        all.set("--min-granularity", "min_granularity", flags.min_granularity);
        all.set("--max-granularity", "max_granularity", flags.max_granularity);
        all.set("--active", "active", flags.active);
        all.set("--silent", "silent", flags.silent);
        all.set("--timestamping", "timestamping", flags.timestamping);
        all.set("--link-bias", "link_bias", flags.link_bias);
        all.set("--pulse-input", "pulse.input", flags.pulse_input);
        all.set("--pulse-output", "pulse.output", flags.pulse_output);
        all.set("--run-dir", "run_dir", flags.run_dir);
        all.set("--state-dir", "state_dir", flags.state_dir);
        all.set("--metrics", "metrics", flags.metrics);
        all.set("--ntp", "ntp", flags.ntp);
        all.set("--chrony-sock", "chrony_sock", flags.chrony_sock);
        all.set("--trace", "trace", flags.trace);
        all.set("--test-offset", "test_offset", flags.test_offset);
        all.set("--test-drift", "test_drift", flags.test_drift);
        all
    }
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let _tether = args.demo_parent.map(|pid| Tether::new(pid, &args.config)).transpose()?;
    let settings = Settings::load(&args.config, args.flags.into()).map_err(UsageError::new)?;
    if args.check {
        return check::print(&settings, out);
    }
    let log = tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_max_level(args.log)
        .with_target(false)
        // It would report a closed standard error there, and panic.
        .log_internal_errors(false);
    if logs_to_journal() {
        log.without_time().init();
    } else {
        log.init();
    }
    macrotick_daemon::run(settings).map_err(|error| match error {
        macrotick_daemon::Error::NoHardwareStamps(_) | macrotick_daemon::Error::Trace(_) => {
            UsageError::new(error).into()
        }
        _ => error.into(),
    })
}

/// The journal stamps each line itself. The variable is inherited, so its value must match too.
fn logs_to_journal() -> bool {
    let stream = io::stderr().as_fd().try_clone_to_owned().and_then(|fd| File::from(fd).metadata());
    stream.is_ok_and(|stream| {
        env::var("JOURNAL_STREAM") == Ok(format!("{}:{}", stream.dev(), stream.ino()))
    })
}
