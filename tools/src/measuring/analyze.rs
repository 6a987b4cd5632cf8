//! `macrotick analyze`: the statistics of a phase record.

use std::fs::{self, File};
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use macrotick_analysis::{
    self as analysis, Analysis, DateOrder, Decimal, Edge, Encoding, Error, FileFormat, LinkBiases,
    Quantity, Seconds, Settings, TimeUnit, Unit,
};
use macrotick_timebase::Span;

use crate::cli::output::{Output, field, note};
use crate::cli::usage::UsageError;

#[derive(clap::Args)]
pub struct Args {
    /// A record or log, gzipped or not; `-` is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// Averaging times in seconds, multiples of the interval [default: octaves]
    #[arg(long, value_name = "S,S,...", value_delimiter = ',', value_parser = seconds)]
    taus: Vec<Seconds>,
    /// Write a self-contained HTML page with plots
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// macrotick, table, logic, ptp4l, chrony, ntpd, gpsd, ntpshmmon, ppstest, ppswatch, testptp
    /// or ticc [default: detected]
    #[arg(long)]
    format: Option<FileFormat>,
    /// The code page of text that is not Unicode, such as windows-1252 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Leave out so much of the record's start
    #[arg(long, value_name = "DURATION", value_parser = span)]
    skip: Option<Span>,
    /// Make gaps of the samples beyond so many robust standard deviations [default: 5]
    #[arg(long, value_name = "SIGMAS", value_parser = positive, require_equals = true)]
    remove_outliers: Option<Option<f64>>,
    /// The time between samples [default: from the file's times, or 1s]
    #[arg(long, value_name = "DURATION", value_parser = seconds)]
    interval: Option<Seconds>,
    /// The node to take from a record of several
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// The clock to take from a file of several; for a logic analyser, a list of channels
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    /// A table's column of values: a name, or a number from 1
    #[arg(long)]
    column: Option<String>,
    /// A table's column of times: a name, a number from 1, or `none`
    #[arg(long, value_name = "COLUMN")]
    time_column: Option<String>,
    /// A table's column that names the clocks: a name, a number from 1, or `none`
    #[arg(long, value_name = "COLUMN")]
    source_column: Option<String>,
    /// The unit of a table's times: d, h, min, s, ms, us, ns or ps
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<TimeUnit>,
    /// How a table writes dates: dmy, mdy or ymd
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// A table's decimal mark, point or comma; the other separates thousands
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The unit of a table's values: s, ms, us, ns or ps
    #[arg(long)]
    unit: Option<Unit>,
    /// The values are fractional frequency
    #[arg(long, conflicts_with_all = ["unit", "timestamps"])]
    frequency: bool,
    /// The values are in hertz, around this frequency
    #[arg(long, value_name = "HZ", value_parser = positive)]
    #[arg(conflicts_with_all = ["unit", "timestamps"])]
    nominal: Option<f64>,
    /// The values are the instants of periodic pulses
    #[arg(long)]
    timestamps: bool,
    /// Which edges of a logic analyser's channels count: rising or falling [default: rising]
    #[arg(long)]
    edge: Option<Edge>,
    /// The logic analyser's channel that needs no `link_bias` [default: the median one]
    #[arg(long, value_name = "CHANNEL")]
    against: Option<String>,
}

fn positive(text: &str) -> Result<f64, String> {
    let number = text.trim().parse::<f64>().ok().filter(|n| n.is_finite() && *n > 0.0);
    number.ok_or_else(|| "expected a number above zero".into())
}

/// Bare seconds, or a duration with its unit.
fn seconds(text: &str) -> Result<Seconds, String> {
    let with_unit = text.parse::<Span>().ok().filter(|span| *span > Span::ZERO);
    with_unit.map_or_else(|| positive(text), |span| Ok(span.as_secs_f64())).map(Seconds)
}

/// As [`seconds`], or zero.
fn span(text: &str) -> Result<Span, String> {
    let zero = text.parse::<Span>().ok().filter(|span| *span == Span::ZERO);
    zero.map_or_else(|| seconds(text).map(|seconds| Span::from_secs_f64(seconds.0)), Ok)
}

impl Args {
    fn settings(&self) -> Settings {
        let mut settings = Settings::from(analysis::Options {
            format: None,
            column: self.column.clone(),
            time_column: self.time_column.clone(),
            unit: self.unit,
            quantity: (self.nominal.map(Quantity::Hertz))
                .or(self.frequency.then_some(Quantity::Frequency))
                .or(self.timestamps.then_some(Quantity::Timestamps)),
            interval: self.interval.map(|interval| Span::from_secs_f64(interval.0)),
            node: self.node.clone(),
            source: self.source.clone(),
        });
        settings.format = self.format;
        settings.encoding = self.encoding;
        settings.time_unit = self.time_unit;
        settings.date_order = self.date_order;
        settings.decimal = self.decimal;
        settings.source_column.clone_from(&self.source_column);
        settings.edge = self.edge;
        settings.skip = self.skip;
        settings.outlier_sigmas =
            self.remove_outliers.map(|sigmas| sigmas.unwrap_or(Settings::OUTLIER_SIGMAS));
        settings
    }
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    let path = Some(args.file.as_path()).filter(|path| *path != Path::new("-"));
    let name = path.map_or("standard input".into(), |path| path.display().to_string());
    let failed = |error| {
        let error = match error {
            Error::Usage(_) => UsageError::new(error).into(),
            _ => anyhow::Error::new(error),
        };
        error.context(name.clone())
    };
    let file = open(path, args.report.as_deref()).map_err(failed)?;
    crate::cli::report::check(args.report.as_deref())?;
    let input = analysis::read_with(file, &args.settings()).map_err(failed)?;
    let mut analysis = Analysis::of(&input, &args.taus).map_err(failed)?;
    if let Some(channel) = &args.against {
        analysis.link_bias = Some(LinkBiases::against(&input, channel).map_err(failed)?);
    }
    for warning in &analysis.warnings {
        note(&format!("macrotick: warning: {warning}"));
    }
    if let Some(report) = &args.report {
        let title = path.and_then(Path::file_name).map_or(name.into(), |n| n.to_string_lossy());
        crate::cli::report::write(report, &analysis::report(&title, &input, &analysis)?)?;
    }
    let findings = analysis.findings().into_iter().map(|(label, text)| field(label, text));
    let tables = [analysis.node_table(), analysis.stability_table()].map(|rows| table(&rows));
    out.print(&analysis, &findings.chain(tables).collect::<String>())
}

pub(super) fn open(path: Option<&Path>, report: Option<&Path>) -> analysis::Result<File> {
    let file = match path {
        Some(path) => File::open(path)?,
        None if io::stdin().is_terminal() => {
            return Err(Error::Usage("it is a terminal; name a FILE or pipe one in".into()));
        }
        None => io::stdin().as_fd().try_clone_to_owned()?.into(),
    };
    let own = file.metadata()?;
    // Comparing inodes sees through links and redirection.
    let target = report.and_then(|report| fs::metadata(report).ok());
    if target.is_some_and(|target| (target.dev(), target.ino()) == (own.dev(), own.ino())) {
        return Err(Error::Usage("--report would overwrite the input".into()));
    }
    let limit = analysis::limits::TEXT_BYTES;
    if own.len() > limit {
        return Err(Error::Unusable(format!("past the limit of {} GiB", limit >> 30)));
    }
    Ok(file)
}

/// Right-aligned columns, after a blank line.
fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).filter_map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}"));
        cells.collect::<Vec<_>>().join("  ") + "\n"
    };
    rows.first().map(|_| "\n".to_owned()).into_iter().chain(rows.iter().map(line)).collect()
}
