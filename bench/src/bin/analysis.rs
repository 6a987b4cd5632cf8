//! Times the analysis of a real record, and of long synthetic ones, and reports peak memory.

use std::error::Error;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use clap::Parser;
use macrotick_analysis::{Analysis, Options, Seconds, read};
use macrotick_bench::write_phase_record;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Writes the line with that number, in which the offset is so many nanoseconds.
type WriteLine = fn(u64, u64) -> String;

/// Each format's name, header and lines.
const FORMATS: [(&str, &str, WriteLine); 10] = [
    ("loopstats", "", |t, x| {
        format!(
            "{} {}.878 0.{x:09} -33.373 0.000008681 0.003526 3",
            61_000 + t / 86_400,
            t % 86_400
        )
    }),
    ("peerstats", "", |t, x| {
        format!(
            "{} {}.878 SHM(0) 971b 0.{x:09} 0.000000000 0.000116629 0.000001523",
            61_000 + t / 86_400,
            t % 86_400
        )
    }),
    ("ppswatch", "", |t, x| format!("timestamp: {t}, sequence: {t}, offset: {x:6}")),
    ("ntpshmmon", "", |t, x| format!("sample NTP1 {t}.000400000 {t}.{x:09} {t}.000000000 0 -20")),
    ("testptp", "", |t, x| format!("event index 0 at {t}.{x:09}")),
    ("syslog", "", |t, x| {
        format!(
            "Sep 21 14:13:20 pi1 ptp4l[611]: [{t}.250] master offset {x} s2 freq +1 path delay 9"
        )
    }),
    ("pmc", "", |_, x| format!("offsetFromMaster {x}.0")),
    ("saleae", "Time [s],Channel 0,Channel 1\n", |t, x| {
        let (pulse, edge) = (t / 4, t % 4);
        let levels = format!("{},{}", u8::from(edge < 2), u8::from(edge == 1 || edge == 2));
        format!("{pulse}.{:09},{levels}", edge / 2 * 10_000_000 + edge % 2 * 1000 + x)
    }),
    ("sigrok", "; Samplerate: 1 MHz\nlogic,logic\n", |t, x| {
        format!("{},{}", u8::from(t % 10 < 3), u8::from((1 + x % 2..4).contains(&(t % 10))))
    }),
    ("spreadsheet", "time;node;offset_ns\n", |t, x| {
        let (day, second) = (t / 86_400, t % 86_400);
        let time = format!("{}:{:02}:{:02}", second / 3600, second / 60 % 60, second % 60);
        format!("{}.01.{} {time};pi1;1.{x:03},5", 1 + day % 28, 2026 + day / 28)
    }),
];

/// Times `analyze` on the real record and on 1e6 and 1e7 points, and reports peak memory.
#[derive(Parser)]
struct Args {
    /// Measure this file alone
    file: Option<PathBuf>,
    /// Instead, show how reading grows from 1e6 to 1e7 lines of each format
    #[arg(long, conflicts_with = "file")]
    formats: bool,
    /// Only read the file, and print the seconds and the peak in KiB
    #[arg(long, requires = "file", hide = true)]
    read: bool,
}

fn main() -> Result<()> {
    match Args::parse() {
        Args { file: Some(file), read: true, .. } => return measure_reading(&file),
        Args { file: Some(file), .. } => return measure(&file),
        Args { formats: true, .. } => return FORMATS.into_iter().try_for_each(growth),
        _ => {}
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

fn growth((name, header, line): (&str, &str, WriteLine)) -> Result<()> {
    let [small, large] = [1_000_000, 10_000_000].map(|lines| -> Result<(f64, f64)> {
        let (file, mut random) = (tempfile::NamedTempFile::new()?, fastrand::Rng::with_seed(1));
        let mut out = BufWriter::new(&file);
        out.write_all(header.as_bytes())?;
        (0..lines).try_for_each(|number| writeln!(out, "{}", line(number, random.u64(..1000))))?;
        out.flush()?;
        let child =
            Command::new(std::env::current_exe()?).arg("--read").arg(file.path()).output()?;
        let text = String::from_utf8(child.stdout)?;
        let (seconds, peak) = (text.trim().split_once(' '))
            .ok_or_else(|| format!("{name}: {}", String::from_utf8_lossy(&child.stderr)))?;
        Ok((seconds.parse()?, peak.parse()?))
    });
    let (small, (seconds, peak)) = (small?, large?);
    println!(
        "{name}: 1e7 lines in {seconds:.1} s and {:.0} MiB; {:.1} times the time of 1e6, and {:.1} \
         times the memory",
        peak / 1024.0,
        seconds / small.0,
        peak / small.1
    );
    Ok(())
}

/// In KiB.
fn peak() -> Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?;
    Ok(peak.trim_end_matches("kB").trim().parse()?)
}

fn measure_reading(file: &Path) -> Result<()> {
    let start = Instant::now();
    read(File::open(file)?, &Options::default())?;
    println!("{} {}", start.elapsed().as_secs_f64(), peak()?);
    Ok(())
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
    println!(
        "{points} points, {taus} taus: {total:.3?} in all, {reading:.3?} reading, \
         {:.1} ns a point and tau, peak {} kB",
        per_tau * 1e9 / points as f64,
        peak()?
    );
    Ok(())
}
