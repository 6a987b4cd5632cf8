//! `macrotick reload`: has the daemon take new keys, and fails if its files would not start it again.

use std::path::PathBuf;

use anyhow::Result;
use macrotick_client::control::{Control, Request};
use macrotick_daemon::config::{Overrides, Settings};
use serde_json::json;

use crate::cli::args::Daemon;
use crate::cli::output::Output;
use crate::cli::usage::UsageError;

#[derive(clap::Args)]
pub struct Args {
    /// Check this config file first, and find the daemon by its `run_dir`
    #[arg(long, value_name = "FILE", conflicts_with = "run_dir")]
    config: Option<PathBuf>,
    #[command(flatten)]
    daemon: Daemon,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let read = |path: PathBuf| Settings::without_key(&path, Overrides::default());
    let settings = args.config.map(read).transpose().map_err(UsageError::new)?;
    let control = Control::new(settings.map_or(args.daemon.run_dir, |settings| settings.run_dir));
    control.request::<()>(&Request::Reload)?;
    let text =
        "The keys are reloaded. A change to the config, such as a new action, takes a restart.";
    out.print(&json!({ "keys": control.status()?.keys }), text)
}
