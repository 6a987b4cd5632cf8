//! `macrotick key`: changes the cluster key while the cluster runs.

use std::path::PathBuf;

use anyhow::Result;
use macrotick_daemon::config::{self, DEFAULT_PATH, KeyEdit, KeyEditError};
use serde_json::json;

use crate::cli::output::{Output, field};
use crate::cli::usage::UsageError;

const SPREAD: &str = "Copy this file to every node, and reload each (`systemctl reload macrotick`, \
                      or SIGHUP).";

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    step: Step,
    /// The config file that names the key file
    #[arg(long, global = true, value_name = "FILE", default_value = DEFAULT_PATH)]
    config: PathBuf,
    /// The key file itself
    #[arg(long, global = true, value_name = "FILE", conflicts_with = "config")]
    key_file: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Step {
    /// Step 1: make a new key, which is accepted but does not send yet
    Add,
    /// Step 2: send under the new key, and still accept the old
    Promote {
        /// The key that is to send [default: the one that does not]
        fingerprint: Option<String>,
    },
    /// Step 3: drop the old key
    Retire {
        /// The key to drop [default: the one that does not send]
        fingerprint: Option<String>,
    },
    /// Print the fingerprints of the keys
    List,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let path = args
        .key_file
        .map_or_else(|| config::key_path(&args.config), Ok)
        .map_err(UsageError::new)?;
    let edit = match args.step {
        Step::Add => Some(KeyEdit::Add),
        Step::Promote { fingerprint } => Some(KeyEdit::Promote(fingerprint)),
        Step::Retire { fingerprint } => Some(KeyEdit::Retire(fingerprint)),
        Step::List => None,
    };
    let keys = match edit.as_ref().map(|edit| config::edit_keys(&path, edit)) {
        None => config::list_keys(&path).map_err(UsageError::new)?,
        Some(Err(KeyEditError::Refused(error))) => return Err(UsageError::new(error).into()),
        Some(result) => result?,
    };
    let next = edit.map(|edit| next_step(&edit, &keys));
    let mut text = field("File", path.display());
    for (index, key) in keys.iter().enumerate() {
        text += &field(if index == 0 { "Sends" } else { "Accepts" }, key);
    }
    text.extend(next.iter().map(|next| field("Next", next)));
    out.print(&json!({ "key_file": path.to_string_lossy(), "keys": keys, "next": next }), &text)
}

fn next_step(edit: &KeyEdit, keys: &[String]) -> String {
    let then = match (edit, keys) {
        (KeyEdit::Add, [.., new]) => format!("Only then run `macrotick key promote {new}`."),
        (KeyEdit::Promote(_), [_, old, ..]) => {
            format!("Once no node's status warns of another key, run `macrotick key retire {old}`.")
        }
        _ => "That completes the change.".into(),
    };
    format!("{SPREAD} {then}")
}
