//! Times the analysis of a real record, and of long synthetic ones, and reports peak memory.

use std::error::Error;
use std::fs::{self, File};
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use clap::Parser;
use macrotick_analysis::{Analysis, Options, Seconds, read};
use macrotick_bench::write_phase_record;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Times `analyze` on the real record and on 1e6 and 1e7 points, and reports peak memory.
#[derive(Parser)]
struct Args {
    /// Measure this file alone
    file: Option<PathBuf>,
}

fn main() -> Result<()> {
    if let Some(file) = Args::parse().file {
        return measure(&file);
    }
    match std::env::var_os("MACROTICK_DATA") {
        Some(data) => in_child(&Path::new(&data).join("gps-maser/gps_1pps_phase_data.txt.gz"))?,
        None => println!("the real record is left out: MACROTICK_DATA is not set"),
    }
    for points in [1_000_000, 10_000_000] {
        let file = tempfile::NamedTempFile::new()?;
        write_phase_record(BufWriter::new(&file), points)?;
        in_child(file.path())?;
    }
    Ok(())
}

/// Peak memory belongs to a process, so each file gets its own.
fn in_child(file: &Path) -> Result<()> {
    let status = Command::new(std::env::current_exe()?).arg(file).status()?;
    if status.success() { Ok(()) } else { Err(format!("{}: {status}", file.display()).into()) }
}

fn measure(file: &Path) -> Result<()> {
    let start = Instant::now();
    let input = read(File::open(file)?, &Options::default())?;
    let reading = start.elapsed();
    let all = Analysis::of(&input, &[])?;
    let total = start.elapsed();
    // A run with one tau carries the same fixed costs, so the difference is that of the others.
    Analysis::of(&input, &[Seconds(all.interval_s.0)])?;
    let fixed = start.elapsed() - total;
    let (points, taus) = (all.summary.count, all.stability.mtie.len());
    let per_tau = (total - reading).saturating_sub(fixed).as_secs_f64() / (taus.max(2) - 1) as f64;
    let status = fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?;
    println!(
        "{points} points, {taus} taus: {total:.3?} in all, {reading:.3?} reading, \
         {:.1} ns a point and tau, peak {}",
        per_tau * 1e9 / points as f64,
        peak.trim()
    );
    Ok(())
}
