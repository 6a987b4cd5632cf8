//! Reads event logs: the JSON lines that `event`, `watch` and `order` write.

mod entry;
mod missing;
mod objects;
pub mod show;
mod spool;

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use hashbrown::HashTable;
use macrotick_analysis::{Line, Lines};
use macrotick_timebase::{EventId, Merged, Timelines, merge_fetched};

use crate::cli::output::note;
use entry::Entry;
pub use entry::Gap;
use objects::Objects;
pub use spool::{Held, Spool};

/// The most events and gaps in all files together. Each event takes up to 150 bytes of memory.
const MAX_ENTRIES: usize = 5_000_000;
/// Work that needs its events in memory takes them in stretches of so many bytes.
pub const STRETCH: u64 = 48 << 20;

/// The contents of one or more logs.
#[derive(Default)]
pub struct Log {
    /// Each event once, in the order read.
    pub events: Spool,
    /// What the events tell of their timelines.
    pub timelines: Timelines,
    /// The gap lines. Another file may hold the events that they name.
    pub gaps: Vec<Gap>,
    /// What the user should know of the input. [`Log::warn`] prints them.
    pub warnings: Vec<String>,
}

impl Log {
    /// The events in one order.
    pub fn merge(&self) -> Result<Merged> {
        let merged =
            merge_fetched(self.events.count(), |index| self.events.get(index), &self.timelines);
        self.events.check().map(|()| merged)
    }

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
    let Reader { mut log, ids, seen, .. } = reader;
    drop(seen);
    log.warnings.extend(missing::warnings(&ids, &log.events, &log.gaps));
    log.events.check().map(|()| log)
}

/// Refuses more entries than the limit.
pub fn check_length(entries: usize) -> Result<()> {
    ensure!(
        entries <= MAX_ENTRIES,
        "past the limit of {MAX_ENTRIES} events; split the logs by time"
    );
    Ok(())
}

#[derive(Default)]
struct Reader {
    log: Log,
    names: Vec<String>,
    /// Each event's id, and the indices of those by their hashes.
    ids: Vec<EventId>,
    seen: HashTable<u32>,
    hasher: RandomState,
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
            let cause = format!("{error:#}").replace(" at line 1 column ", " at column ");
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
                let Self { ids, seen, hasher, .. } = self;
                let hash = hasher.hash_one(event.id);
                if let Some(&index) = seen.find(hash, |&index| ids[index as usize] == event.id) {
                    let known = log.events.get(index as usize);
                    log.events.check()?;
                    let (file, number) = known.logged().place;
                    ensure!(
                        *known == event,
                        "event {} differs from the one with that id in {}, line {number}",
                        event.id,
                        self.names[file]
                    );
                } else {
                    seen.insert_unique(hash, ids.len().try_into()?, |&index| {
                        hasher.hash_one(ids[index as usize])
                    });
                    ids.push(event.id);
                    log.events.push(&event, text, (self.names.len() - 1, line.number))?;
                }
            }
        }
        check_length(log.events.count() + log.gaps.len())
    }
}
