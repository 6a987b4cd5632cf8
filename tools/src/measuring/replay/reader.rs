//! Reads a trace, one line at a time.

use std::io::Read;

use anyhow::{Result, anyhow, bail};
use macrotick_analysis::{Line, Lines};
use macrotick_daemon::trace::{Entry, FORMAT, Header, VERSION};
use macrotick_sync::trace::Record;
use serde_json::Value;

/// The most characters of a file's own text that a message shows.
const SHOWN: usize = 120;

pub enum Item {
    /// A run begins. The first item is always one.
    Header(Header),
    Record(Box<Record>),
    /// So many records are missing.
    Gap(u64),
}

pub struct Reader<'a> {
    lines: Lines<'a>,
    line: Line,
    begun: bool,
    /// What was left out.
    pub warnings: Vec<String>,
}

/// Why a line is no item.
enum Flaw {
    /// It stops before its object ends.
    Torn,
    Damaged(String),
    Version(u64),
}

impl<'a> Reader<'a> {
    pub fn new(input: impl Read + 'a) -> Result<Self> {
        let (lines, line) = (Lines::new(input)?, Line::default());
        Ok(Self { lines, line, begun: false, warnings: Vec::new() })
    }

    /// The number of the last item's line.
    pub fn line(&self) -> u64 {
        self.line.number
    }

    /// The next item, or `None` at the end.
    pub fn next(&mut self) -> Result<Option<Item>> {
        let mut torn = None;
        while self.lines.next(&mut self.line)? {
            let (number, item) = (self.line.number, parse(&self.line.text));
            // Only the end of a run can be torn.
            if let Some(torn) = torn.take() {
                if !matches!(item, Ok(Item::Header(_)) | Err(Flaw::Version(_) | Flaw::Torn)) {
                    return Err(self.damaged(torn, "it is cut short"));
                }
                self.leave_out(torn)?;
            }
            match item {
                Ok(item) if self.begun || matches!(item, Item::Header(_)) => {
                    (self.begun, self.lines.idle) = (true, 0);
                    return Ok(Some(item));
                }
                Ok(_) => bail!("line {number} belongs to a trace, but its header is missing"),
                Err(Flaw::Torn) => torn = Some(number),
                Err(Flaw::Damaged(why)) => return Err(self.damaged(number, &why)),
                Err(Flaw::Version(version)) => bail!(
                    "line {number} begins a trace of version {version}, and this macrotick reads \
                     version {VERSION}; upgrade macrotick"
                ),
            }
        }
        match torn {
            Some(torn) if !self.begun => return Err(self.damaged(torn, "it is cut short")),
            Some(torn) => self.leave_out(torn)?,
            None if self.begun || self.lines.truncated => {}
            None => bail!("it is empty; `macrotick run --trace FILE` records a trace"),
        }
        if self.lines.truncated {
            let warning = "the gzip stream is cut short";
            if !self.begun {
                bail!(warning);
            }
            self.warnings.push(format!("{warning}: read up to its last whole line"));
        }
        Ok(None)
    }

    fn leave_out(&mut self, torn: u64) -> Result<()> {
        /// A crash tears one line at most, so more than this is no trace of real runs.
        const MOST_TORN: usize = 1_000;
        if self.warnings.len() >= MOST_TORN {
            bail!("line {torn} is past the limit of {MOST_TORN} torn lines");
        }
        self.warnings.push(format!("line {torn}, the last of its run, is torn: left out"));
        Ok(())
    }

    fn damaged(&self, number: u64, why: &str) -> anyhow::Error {
        if self.begun {
            anyhow!("line {number} is damaged: {why}; the lines before it can be replayed alone")
        } else {
            anyhow!(
                "it is no trace: line {number} is not the header that `macrotick run --trace FILE` \
                 writes. A trace has one JSON object a line"
            )
        }
    }
}

fn parse(text: &str) -> Result<Item, Flaw> {
    // A power cut can leave zeros in place of what was written last.
    let text = text.trim_end_matches('\0').trim();
    let error = match serde_json::from_str::<Entry<Box<Record>>>(text) {
        Ok(Entry::Record(record)) => return Ok(Item::Record(record)),
        Ok(Entry::Gap(records)) => return Ok(Item::Gap(records)),
        Ok(_) => return Err(Flaw::Damaged("it is of an unknown kind".into())),
        Err(error) => error,
    };
    match serde_json::from_str::<Value>(text) {
        Ok(header) if header["format"] == FORMAT => match header["version"].as_u64() {
            Some(VERSION) => serde_json::from_value(header).map(Item::Header).map_err(damage),
            Some(newer) if newer > VERSION => Err(Flaw::Version(newer)),
            _ => Err(Flaw::Damaged(format!("its version is not {VERSION}"))),
        },
        Ok(_) => Err(damage(error)),
        Err(error) if error.is_eof() && text.starts_with('{') => Err(Flaw::Torn),
        Err(error) => Err(damage(error)),
    }
}

fn damage(error: serde_json::Error) -> Flaw {
    // The JSON parser sees one line at a time, and calls each the first.
    Flaw::Damaged(harmless(&error.to_string().replace(" at line 1 column ", " at column ")))
}

/// Text from a file, made short and harmless to a terminal.
pub fn harmless(text: &str) -> String {
    text.chars().filter(|c| !c.is_control()).take(SHOWN).collect()
}
