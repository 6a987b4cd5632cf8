//! `macrotick watch`: streams the cluster's events.

use std::num::NonZeroU64;
use std::task::Poll;
use std::time::Duration;

use anyhow::Result;
use macrotick_client::control::Control;
use macrotick_client::event::{Delivery, Item, Joined, Record};
use macrotick_timebase::Span;
use serde::Serialize;

use crate::cli::args::{Daemon, duration};
use crate::cli::interrupt::{Interrupt, SIGINT, SIGTERM};
use crate::cli::output::{Output, note, or};
use crate::events::event::line;

/// How soon a signal is noticed.
const POLL_TIMEOUT: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    /// Hold events back, and print them in the order that all nodes agree on
    #[arg(long)]
    ordered: bool,
    /// How long to hold each: at least twice the time that a strobe may take
    #[arg(long, value_name = "DURATION", default_value = "1s", requires = "ordered")]
    #[arg(value_parser = duration, allow_hyphen_values = true)]
    hold: Span,
    /// Stop after so many events [default: when interrupted]
    #[arg(long, value_name = "N")]
    count: Option<NonZeroU64>,
    #[command(flatten)]
    daemon: Daemon,
}

#[derive(Serialize)]
struct Line<'a> {
    #[serde(flatten)]
    record: Joined<&'a Record>,
    #[serde(skip_serializing_if = "Option::is_none")]
    late: Option<bool>,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let control = Control::new(&args.daemon.run_dir);
    let interrupt = Interrupt::on_first(&[SIGINT, SIGTERM])?;
    let mut next: Box<dyn FnMut(bool) -> _> = if args.ordered {
        let mut watch = control.watch_ordered(args.hold)?;
        Box::new(move |stop| {
            if stop {
                watch.close();
            }
            watch.next_joined_within(POLL_TIMEOUT)
        })
    } else {
        let mut watch = control.watch_joined()?;
        Box::new(move |stop| {
            let arrival = if stop { Poll::Ready(None) } else { watch.next_within(POLL_TIMEOUT) };
            arrival.map_ok(|joined| joined.map(|item| Delivery { item, late: false }))
        })
    };
    let held = if args.ordered { format!(", each held for {}", args.hold) } else { String::new() };
    note(&format!("macrotick:watching the cluster's events{held}"));

    let mut left = args.count.map_or(u64::MAX, NonZeroU64::get);
    while left > 0 {
        let Joined { item: Delivery { item, late }, joints, date, .. } =
            match next(interrupt.has_come())? {
                Poll::Pending => continue,
                Poll::Ready(None) => break,
                Poll::Ready(Some(delivery)) => delivery,
            };
        match item {
            Item::Event(record) => {
                let mark = if late { "  late: outside the agreed order" } else { "" };
                let json = Line {
                    record: Joined::new(&record, joints, date),
                    late: args.ordered.then_some(late),
                };
                out.print(&json, &(line(&record) + mark))?;
                left -= 1;
            }
            ref gap @ Item::Gap { ref node, first, count } => {
                let node = or(node.as_ref(), "an unknown node");
                note(&format!("macrotick:gap: {count} events of {node} are lost, from {first} on"));
                if out.json {
                    out.print(gap, "")?;
                }
            }
        }
    }
    Ok(())
}
