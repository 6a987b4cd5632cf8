//! `macrotick replay`: a trace, run again through today's estimator.

mod findings;
mod reader;
mod report;
mod wording;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use macrotick_analysis::Error;

use crate::cli::output::{Output, field, note};
use crate::cli::usage::UsageError;
use findings::Findings;

#[derive(clap::Args)]
pub struct Args {
    /// A trace of `run --trace`, gzipped or not; `-` is standard input
    file: PathBuf,
    /// Write an HTML page with plots of each link
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    let path = Some(args.file.as_path()).filter(|path| *path != Path::new("-"));
    let name = path.map_or("standard input".into(), |path| path.display().to_string());
    let file = super::analyze::open(path, args.report.as_deref()).map_err(|error| match error {
        Error::Usage(why) => UsageError::new(format!("{name}: {why}")).into(),
        error => anyhow::Error::new(error).context(name.clone()),
    })?;
    crate::cli::report::check(args.report.as_deref())?;
    let findings = Findings::of(file).with_context(|| name.clone())?;
    for warning in &findings.warnings {
        note(&format!("macrotick: warning: {name}: {warning}"));
    }
    if let Some(report) = &args.report {
        let title = path.and_then(Path::file_name).map_or(name.into(), |n| n.to_string_lossy());
        crate::cli::report::write(report, &report::page(&title, &findings)?)?;
    }
    let lines = |facts: Vec<_>| String::from_iter(facts.into_iter().map(|(l, v)| field(l, v)));
    let mut text = lines(wording::overall(&findings));
    for link in &findings.links {
        text += &format!("\n{}{}", field("Link", wording::title(link)), lines(wording::link(link)));
    }
    out.print(&findings, &text)
}
