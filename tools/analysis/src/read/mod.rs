//! Files to records: detects the format, and hands each line to its parser.

mod choose;
mod format;
pub mod limits;
mod logic;
mod logs;
mod options;
mod prepare;
mod settings;
mod table;
mod text;
mod track;

use std::io::Read;

pub use format::FileFormat;
pub(crate) use logic::names_channel;
pub use options::{Format, Options, Quantity, Unit};
pub use prepare::LeftOut;
pub use settings::{DateOrder, Decimal, Edge, Settings, TimeUnit};
pub use text::{Encoding, Line, Lines};

use crate::{Error, Record, Result};
use logs::{chrony, gpsd, linuxptp, measure, ntpd, ntpshmmon, pps_tools, testptp, ticc};
use table::Shape;
use text::Feed;
use track::Tracks;

/// The contents of a file.
#[derive(Debug)]
pub struct Input {
    pub(crate) format: FileFormat,
    /// One, or one for each node of a cluster.
    pub(crate) records: Vec<Record>,
    /// Seconds between the earliest and the latest node, at each pulse that several saw.
    pub(crate) spread: Vec<f64>,
    pub(crate) left_out: LeftOut,
    pub(crate) warnings: Vec<String>,
}

/// What a parser made of a line.
enum Parsed {
    Sample,
    /// A banner, a comment or another kind of message.
    Other,
    /// It should have been a sample.
    Damaged,
}

/// Turns the lines of one format into tracks.
trait Parser {
    fn line(&mut self, line: &Line, tracks: &mut Tracks) -> Result<Parsed>;

    /// Does what needs the whole file.
    fn finish(&mut self, _: &mut Tracks) -> Result<()> {
        Ok(())
    }
}

impl<F: FnMut(&Line, &mut Tracks) -> Result<Parsed>> Parser for F {
    fn line(&mut self, line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
        self(line, tracks)
    }
}

/// Reads a file in any known format, gzipped or not.
pub fn read(input: impl Read, options: &Options) -> Result<Input> {
    read_with(input, &options.clone().into())
}

/// As [`read`], with further settings.
pub fn read_with(input: impl Read, settings: &Settings) -> Result<Input> {
    let mut feed = Feed::new(Lines::with_encoding(input, settings.encoding)?)?;
    let mut tracks = Tracks::default();
    let (format, mut parser) = parser(&mut feed, settings, &mut tracks.assumed)?;
    let (mut line, mut damaged, mut first_damaged) = (Line::default(), 0_u64, None);
    while feed.next(&mut line)? {
        match parser.line(&line, &mut tracks)? {
            Parsed::Sample => feed.lines.idle = 0,
            Parsed::Other => {}
            Parsed::Damaged if line.open => {
                tracks.warnings.push(format!("line {}, the last, is torn: left out", line.number));
            }
            Parsed::Damaged => {
                damaged += 1;
                first_damaged.get_or_insert(line.number);
            }
        }
    }
    parser.finish(&mut tracks)?;
    let Tracks { all, mut warnings, assumed, repeated, .. } = tracks;
    if let Some(first) = first_damaged {
        if all.is_empty() {
            let name = format.name();
            return Err(Error::Unusable(format!(
                "no samples in the {name} format: {damaged} lines are damaged, from line {first}"
            )));
        }
        warnings.push(format!("damaged lines left out: {damaged}, the first at line {first}"));
    }
    if feed.lines.truncated {
        warnings.push("the gzip stream is cut short: read up to its last whole line".into());
    }
    warnings.extend(assumed);
    let guess = feed.lines.guessed_encoding();
    let guess = guess
        .map(|guess| format!("the text is not UTF-8, and is taken as {guess}; see --encoding"));
    let chosen =
        choose::choose(all, format, &settings.options).map_err(|error| match (error, &guess) {
            // The names to choose from are only as good as the guess.
            (Error::Usage(text), Some(guess)) => Error::Usage(format!("{text} ({guess})")),
            (error, _) => error,
        })?;
    warnings.extend(guess);
    let left_out = LeftOut { repeated, ..LeftOut::default() };
    let mut input = Input { format, records: Vec::new(), spread: Vec::new(), left_out, warnings };
    prepare::records(chosen, settings, &mut input)?;
    Ok(input)
}

fn parser<'a>(
    feed: &mut Feed,
    settings: &'a Settings,
    assumed: &mut Vec<String>,
) -> Result<(FileFormat, Box<dyn Parser + 'a>)> {
    let told = settings.format.or(settings.options.format.map(FileFormat::from));
    let mut format =
        told.or_else(|| FileFormat::of_log(feed.head(), settings)).unwrap_or(FileFormat::Table);
    let parser: Box<dyn Parser> = match format {
        FileFormat::Macrotick => Box::new(measure::parser(&settings.options)),
        FileFormat::Gpsd => Box::new(gpsd::parse),
        FileFormat::Ppstest => Box::new(pps_tools::parse_ppstest),
        FileFormat::Ppswatch => Box::new(pps_tools::parse_ppswatch),
        FileFormat::Ptp4l => Box::new(linuxptp::Log::default()),
        FileFormat::Testptp => Box::new(testptp::parse),
        FileFormat::Chrony => Box::new(chrony::parse),
        FileFormat::Ntpd => Box::new(ntpd::parse),
        FileFormat::Ntpshmmon => Box::new(ntpshmmon::parse),
        FileFormat::Ticc => Box::new(ticc::parser(feed.head())),
        FileFormat::Logic | FileFormat::Table => {
            feed.join_quoted()?;
            let shape = Shape::of(feed.head(), settings.decimal)?;
            if told.is_none() && !format::describes_values(settings) && logic::recognises(&shape) {
                format = FileFormat::Logic;
            }
            format.check_flags(settings)?;
            return Ok(match format {
                FileFormat::Logic => {
                    (format, Box::new(logic::Capture::new(&shape, settings, assumed)?))
                }
                _ => (format, Box::new(table::Table::new(&shape, settings, assumed)?)),
            });
        }
    };
    format.check_flags(settings)?;
    Ok((format, parser))
}
