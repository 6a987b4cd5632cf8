//! `macrotick event`: stamps and strobes a sensed event.

use anyhow::Result;
use macrotick_client::control::Control;
use macrotick_client::event::{Record, Value};
use macrotick_sync::Name;
use macrotick_sync::events::{BadValue, MAX_TEXT};
use macrotick_timebase::RawTime;

use crate::cli::args::Daemon;
use crate::cli::output::Output;

#[derive(clap::Args)]
pub struct Args {
    /// The variable that the event sets, such as door
    name: Name,
    /// A number, true, false or short text [default: none, a momentary pulse]
    #[arg(value_parser = value, allow_negative_numbers = true)]
    value: Option<Value>,
    /// When it happened, in nanoseconds of CLOCK_MONOTONIC_RAW [default: now]
    #[arg(long, value_name = "NS")]
    at_raw: Option<i64>,
    #[command(flatten)]
    daemon: Daemon,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let at = args.at_raw.map(RawTime::from_nanos);
    let record = Control::new(&args.daemon.run_dir).sense(args.name.as_str(), args.value, at)?;
    out.print(&record, &line(&record.item))
}

/// An event on one line, for people.
pub fn line(record: &Record) -> String {
    let Record { id, node, name, .. } = record;
    let value = record.value.as_ref().map(|value| format!(" = {value}")).unwrap_or_default();
    let when = match record.time.as_ref().zip(record.error_ns) {
        Some((time, error)) => format!("{time} ± {error}"),
        None => format!("strobe {}", record.strobe_scalar.0),
    };
    format!("{when}  {node}.{name}{value}  ({id})")
}

fn value(text: &str) -> Result<Value, BadValue> {
    match Value::from_text(text) {
        Value::Text(text) if text.len() > MAX_TEXT => Err(BadValue),
        value => Ok(value),
    }
}
