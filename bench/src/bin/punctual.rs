//! Measures how late firings are on a busy machine, with and without a real-time priority.

use std::process::Command;
use std::thread;

use clap::Parser;
use macrotick_bench::{percentile, print_table, shown};
use macrotick_tests::{Background, Cluster, Json, Run, settle};
use macrotick_timebase::Span;
use serde_json::Value;

const TARGET: Span = Span::from_micros(50);

/// Measures how late firings are beside three busy programs for each core. Needs the right to a
/// real-time priority, as root has.
#[derive(Parser)]
struct Options {
    /// The firings of each run
    #[arg(long, default_value_t = 300)]
    count: u32,
}

fn main() {
    let count = Options::parse().count;
    let mut table = vec![
        ["priority", "firings", "median", "p95", "max", "within 50 µs"].map(String::from).to_vec(),
    ];
    table.extend([("real-time", true), ("ordinary", false)].map(|(name, realtime)| {
        let late = lateness(count, realtime);
        let share = late.iter().filter(|&&late| late <= TARGET).count() as f64 / f64::from(count);
        let figures = [50, 95, 100].map(|share| shown(percentile(&late, share)));
        [name.into(), late.len().to_string()]
            .into_iter()
            .chain(figures)
            .chain([format!("{:.1}%", share * 100.0)])
            .collect()
    }));
    print_table(&table);
}

/// Of one node of two.
fn lateness(count: u32, realtime: bool) -> Vec<Span> {
    let cluster = Cluster::new();
    let nodes = cluster.loopback(["a", "b"]);
    settle(&nodes);
    assert_eq!(nodes[0].status()["realtime"], true, "no right to a real-time priority");
    // Real nodes do not compete for a core at the instant.
    for node in &nodes[usize::from(realtime)..] {
        Command::new("chrt")
            .args(["--all-tasks", "--other", "--pid", "0", &node.id().to_string()])
            .run();
    }
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let busy = |_| Background::start("sh", |shell| shell.args(["-c", "while :; do :; done"]));
    let _busy = Vec::from_iter((0..3 * cores).map(busy));
    let mut fire = nodes[0].cli(&["fire", "--in", "2s", "--every", "97ms", "--tolerance", "50ms"]);
    let output = fire.args(["--count", &count.to_string()]).output().expect("macrotick fire");
    let late = |line: &str| {
        let report: Value = serde_json::from_str(line).ok()?;
        let node = report.list("/nodes").iter().find(|node| node["name"] == "a")?;
        Some(Span::from_nanos(node["fired_raw_ns"].as_i64()? - node["due_raw_ns"].as_i64()?))
    };
    String::from_utf8_lossy(&output.stdout).lines().filter_map(late).collect()
}
