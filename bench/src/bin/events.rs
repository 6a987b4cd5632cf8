//! Times the commands that read logs, on generated ones of five nodes and with 1 GB of memory.

use std::error::Error;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

use clap::Parser;
use macrotick_timebase::{SourceId, StrobeClock};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const NODES: [&str; 5] = ["a", "b", "c", "d", "e"];
const RUNS: [&[&str]; 6] = [
    &["order"],
    &["detect", "a.x == 1 && b.x == 1"],
    &["detect", "a.x + b.x + c.x + d.x + e.x > 3"],
    &["detect", "a.x == 1 before b.x == 1 by more than 5ms"],
    &["compare", "--predicate", "a.x == 1 && b.x == 1"],
    &["precedent", "--pi", "0s", "--delta", "1ns"],
];

/// Times the commands that read logs, on generated ones of five nodes and with 1 GB of memory.
#[derive(Parser)]
struct Args {
    /// Events of all nodes together
    #[arg(long, default_value_t = 1_000_000)]
    events: u64,
    /// Give each event an accuracy against GPS, which takes the most memory
    #[arg(long)]
    gps: bool,
}

fn main() -> Result<()> {
    let Args { events, gps } = Args::parse();
    let binary = macrotick_tests::binary();
    let dir = tempfile::tempdir()?;
    let paths = NODES.map(|node| dir.path().join(node));
    generate(&paths, events, gps)?;
    println!("{events} events\nseconds    lines  command");
    for arguments in RUNS {
        let start = Instant::now();
        let mut command = Command::new("prlimit");
        command
            .arg("--as=1000000000")
            .arg(binary)
            .arg("--json")
            .args(arguments)
            .args(&paths)
            .stdout(Stdio::piped());
        let mut child = command.spawn()?;
        let stdout = BufReader::new(child.stdout.take().ok_or("no pipe")?);
        let lines = stdout.split(b'\n').try_fold(0, |count, line| line.map(|_| count + 1))?;
        // Its verdict on these events is no.
        if child.wait()?.code().is_none_or(|code| code > i32::from(arguments[0] == "precedent")) {
            return Err(format!("{command:?} failed").into());
        }
        println!("{:7.2} {lines:8}  {}", start.elapsed().as_secs_f64(), arguments.join(" "));
    }
    Ok(())
}

/// About 1,000 events a second with bounds of 50 µs. A fifth of the strobes are missed, so that
/// some neighbours are ordered by time, some by strobes, and some not at all.
fn generate(paths: &[PathBuf], events: u64, gps: bool) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut nodes = Vec::new();
    for (path, bits) in paths.iter().zip(0x1234_5678_9ab0..) {
        let source = SourceId::from_bits(bits);
        nodes.push((source, StrobeClock::new(source), BufWriter::new(File::create(path)?)));
    }
    let mut now = 1_767_225_600_000_000_000_i64;
    for _ in 0..events {
        now += random.i64(1..2_000_000);
        let index = random.usize(..nodes.len());
        let (source, clock, file) = &mut nodes[index];
        let (scalar, vector) = clock.sense();
        let global = now + random.i64(-50_000..=50_000);
        let (seconds, nanos) = (global / 1_000_000_000 % 86_400, global % 1_000_000_000);
        let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
        let line = serde_json::json!({
            "version": 1, "id": format!("{source}-{}", vector.0.get(*source)),
            "node": NODES[index], "name": "x", "value": random.u8(..2), "state": "synchronised",
            "timeline": "0123456789abcdef", "global_ns": global, "error_ns": 50_000,
            "time": format!("2026-01-01T{hours:02}:{minutes:02}:{:02}.{nanos:09}Z", seconds % 60),
            "tick": global / 1_000_000, "granularity_ns": 1_000_000, "accuracy_ns": gps.then_some(90_000),
            "strobe_scalar": scalar, "strobe_vector": vector,
        });
        writeln!(file, "{line}")?;
        for (_, clock, _) in nodes.iter_mut().filter(|_| random.u8(..5) > 0) {
            clock.receive(scalar, &vector);
        }
    }
    Ok(nodes.iter_mut().try_for_each(|(.., file)| file.flush())?)
}
