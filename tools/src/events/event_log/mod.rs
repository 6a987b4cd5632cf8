//! Reads event logs: the JSON lines that `event`, `watch` and `order` write.

mod entry;
mod missing;
mod objects;
pub mod show;

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use macrotick_analysis::{Line, Lines};
use macrotick_timebase::{Event, EventId, Timelines};

use crate::cli::output::note;
use entry::Entry;
pub use entry::Gap;
use objects::Objects;

/// The most events and gaps in all files together. Each event takes about a kilobyte of memory.
const MAX_ENTRIES: usize = 5_000_000;

/// The contents of one or more logs.
#[derive(Default)]
pub struct Log {
    /// Each event once, in the order read.
    pub events: Vec<Event>,
    /// The JSON object that each of `events` came from.
    pub lines: Vec<Box<str>>,
    /// What the events tell of their timelines.
    pub timelines: Timelines,
    /// The gap lines. Another file may hold the events that they name.
    pub gaps: Vec<Gap>,
    /// What the user should know of the input. [`Log::warn`] prints them.
    pub warnings: Vec<String>,
}

impl Log {
    /// Prints the warnings on standard error.
    pub fn warn(&self) {
        self.warnings.iter().for_each(|warning| note(&format!("warning: {warning}")));
    }
}

/// Reads the logs at `paths`, of which `-` is standard input.
pub fn read(paths: &[PathBuf]) -> Result<Log> {
    let mut reader = Reader::default();
    for path in paths {
        if path == Path::new("-") {
            reader.file("standard input", io::stdin().lock())?;
        } else {
            let name = path.display().to_string();
            reader.file(&name, File::open(path).with_context(|| format!("cannot open {name}"))?)?;
        }
    }
    let mut log = reader.log;
    log.warnings.extend(missing::warnings(&log.events, &log.gaps));
    Ok(log)
}

#[derive(Default)]
struct Reader {
    log: Log,
    names: Vec<String>,
    /// Each event's index in the log, and the file and line where it first stood.
    seen: HashMap<EventId, (usize, usize, u64)>,
}

impl Reader {
    fn file(&mut self, name: &str, input: impl Read) -> Result<()> {
        self.names.push(name.into());
        let unreadable = || format!("cannot read {name}");
        let mut objects = Objects::new(Lines::new(input).with_context(unreadable)?);
        let mut line = Line::default();
        while objects.next(&mut line).with_context(unreadable)? {
            let number = line.number;
            let Err(error) = self.line(&line) else { continue };
            let json = error.downcast_ref::<serde_json::Error>();
            let torn = json.is_some_and(|json| json.is_eof() || line.open && json.is_syntax());
            if torn && !objects.next(&mut line).with_context(unreadable)? {
                let warning = format!("{name}: line {number}, the last, is torn: left out");
                self.log.warnings.push(warning);
                break;
            }
            // The JSON parser sees one line at a time, and calls each the first.
            let cause = error.to_string().replace(" at line 1 column ", " at column ");
            return Err(anyhow!("{name}: line {number}: {cause}"));
        }
        if let Some(guess) = objects.lines.guessed_encoding() {
            let warning = format!("the text is not UTF-8, and is taken as {guess}");
            self.log.warnings.push(format!("{name}: {warning}; for another code page, use iconv"));
        }
        if objects.lines.truncated {
            let warning = "the gzip stream is cut short: read up to its last whole line";
            self.log.warnings.push(format!("{name}: {warning}"));
        }
        Ok(())
    }

    fn line(&mut self, line: &Line) -> Result<()> {
        let (log, text) = (&mut self.log, line.text.trim());
        match entry::parse(text)? {
            Entry::Gap(gap) => log.gaps.push(gap),
            Entry::Event(event, accuracy, joints) => {
                log.timelines.note(event.id, accuracy, &joints);
                let here = (log.events.len(), self.names.len() - 1, line.number);
                let (index, file, number) = *self.seen.entry(event.id).or_insert(here);
                if let Some(known) = log.events.get(index) {
                    ensure!(
                        *known == event,
                        "event {} differs from the one with that id in {}, line {number}",
                        event.id,
                        self.names[file]
                    );
                } else {
                    log.events.push(event);
                    log.lines.push(text.into());
                }
            }
        }
        ensure!(
            log.events.len() + log.gaps.len() <= MAX_ENTRIES,
            "past the limit of {MAX_ENTRIES} events; split the logs by time"
        );
        Ok(())
    }
}
