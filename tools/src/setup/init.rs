//! `macrotick init`: a first config file and a new key.

use std::path::PathBuf;

use anyhow::Result;
use macrotick_daemon::config::{self, InitError, InitFile, Initialised};
use serde_json::json;

use crate::cli::output::{Output, wrap};
use crate::cli::usage::UsageError;

#[derive(clap::Args)]
pub struct Args {
    /// Where to write macrotick.toml and cluster.key; a file that exists is kept
    dir: PathBuf,
    /// Find other nodes on this interface (repeatable)
    #[arg(long, value_name = "IF")]
    interface: Vec<String>,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let Initialised { config, key } = match config::init(&args.dir, &args.interface) {
        Err(InitError::Interface(error)) => return Err(UsageError::new(error).into()),
        result => result?,
    };
    let mut steps = Vec::new();
    if !config.written && !args.interface.is_empty() {
        steps.push("Set `interfaces` in macrotick.toml: --interface changes no existing file.");
    } else if config.written && args.interface.is_empty() {
        steps.push("Set `interfaces` or `peers` in macrotick.toml.");
    }
    if key.written {
        steps.push("Copy cluster.key to every other node, and keep it secret.");
    }
    steps.push("Start the daemon:");

    let mut text = describe(&config) + &describe(&key) + "\nNext:\n";
    text.extend(steps.iter().map(|step| wrap("  - ", step)));
    text += &format!("      macrotick run --config {}", config.path.display());
    let file = |f: &InitFile| json!({ "path": f.path.to_string_lossy(), "written": f.written });
    out.print(&json!({ "config": file(&config), "key": file(&key) }), &text)
}

fn describe(file: &InitFile) -> String {
    let verb = if file.written { "Wrote" } else { "Kept the existing" };
    format!("{verb} {}\n", file.path.display())
}
