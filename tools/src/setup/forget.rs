//! `macrotick forget`: takes a node that has died off the cluster's list.

use anyhow::Result;
use macrotick_client::control::{Control, Request};
use macrotick_sync::Name;
use serde_json::json;

use crate::cli::args::Daemon;
use crate::cli::output::Output;

#[derive(clap::Args)]
pub struct Args {
    /// The name of a node that no longer runs
    name: Name,
    #[command(flatten)]
    daemon: Daemon,
}

pub fn run(Args { name, daemon }: Args, out: Output) -> Result<()> {
    Control::new(daemon.run_dir).request::<()>(&Request::Forget { name: name.to_string() })?;
    let text = format!("The cluster has forgotten {name}. If it starts again, it joins as before.");
    out.print(&json!({ "forgotten": name }), &text)
}
