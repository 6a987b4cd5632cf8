//! Holds a log's events outside memory, so that a Pi can order millions.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Write};
use std::ops::Deref;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::rc::Rc;

use anyhow::{Context, Result};
use macrotick_timebase::{Event, EventId, SourceId};

/// So many bytes stay in memory. Only a longer log needs a temporary file.
const IN_MEMORY: usize = 30 << 20;
/// So many events that were read back are kept at hand.
const AT_HAND: usize = 1_021;

/// An event, and where it came from.
pub struct Logged {
    pub event: Event,
    /// Its JSON object.
    pub line: String,
    /// The index of its file, and its line's number there.
    pub place: (usize, u64),
}

#[derive(Clone)]
pub struct Held(Rc<Logged>);

impl Held {
    pub fn logged(&self) -> &Logged {
        &self.0
    }
}

impl Deref for Held {
    type Target = Event;

    fn deref(&self) -> &Event {
        &self.0.event
    }
}

#[derive(Default)]
pub struct Spool {
    /// Where each record ends.
    ends: Vec<u64>,
    /// It has no name, so it goes with the process.
    file: Option<File>,
    written: u64,
    unwritten: Vec<u8>,
    at_hand: RefCell<Vec<Option<(usize, Held)>>>,
    failure: RefCell<Option<io::Error>>,
}

impl Spool {
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, event: &Event, line: &str, place: (usize, u64)) -> Result<()> {
        if self.unwritten.len() > IN_MEMORY {
            // `/tmp` is often memory itself.
            let dir = std::env::var_os("TMPDIR").map_or("/var/tmp".into(), PathBuf::from);
            let file = self.file.take().map_or_else(|| tempfile::tempfile_in(&dir), Ok);
            file.and_then(|file| self.file.insert(file).write_all(&self.unwritten)).with_context(
                || {
                    format!(
                        "a log this long needs room for a copy in {}; TMPDIR names another place",
                        dir.display()
                    )
                },
            )?;
            self.written += self.unwritten.len() as u64;
            self.unwritten.clear();
        }
        let Event { id, node, name, value, time, scalar, vector } = event;
        let record = (id, node, name, value, time, scalar, vector, line, place);
        self.unwritten = postcard::to_extend(&record, std::mem::take(&mut self.unwritten))?;
        self.ends.push(self.written + self.unwritten.len() as u64);
        Ok(())
    }

    /// The event that was pushed as number `index`. If the disk fails it is a blank one, so call
    /// [`Self::check`] before trusting a result.
    pub fn get(&self, index: usize) -> Held {
        let mut at_hand = self.at_hand.borrow_mut();
        at_hand.resize(AT_HAND, None);
        match &mut at_hand[index % AT_HAND] {
            Some((known, held)) if *known == index => held.clone(),
            slot => {
                let read = self.read(index).map_err(|error| self.failure.replace(Some(error)));
                slot.insert((index, Held(Rc::new(read.unwrap_or_else(|_| blank()))))).1.clone()
            }
        }
    }

    /// Every event, in the order pushed.
    pub fn iter(&self) -> impl Iterator<Item = Held> {
        (0..self.count()).map(|index| self.get(index))
    }

    /// The bytes that an event takes here, which is about what it takes in memory.
    pub fn weight(&self, index: usize) -> u64 {
        self.ends[index] - index.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    pub fn check(&self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err).context("cannot read the log's temporary copy")
    }

    fn read(&self, index: usize) -> io::Result<Logged> {
        let size = |bytes: u64| usize::try_from(bytes).map_err(io::Error::other);
        let (length, start) = (size(self.weight(index))?, self.ends[index] - self.weight(index));
        let mut buffer = Vec::new();
        let bytes = match &self.file {
            Some(file) if start < self.written => {
                buffer.resize(length, 0);
                file.read_exact_at(&mut buffer, start)?;
                &buffer
            }
            _ => &self.unwritten[size(start - self.written)?..][..length],
        };
        let (id, node, name, value, time, scalar, vector, line, place) =
            postcard::from_bytes(bytes).map_err(io::Error::other)?;
        Ok(Logged { event: Event { id, node, name, value, time, scalar, vector }, line, place })
    }
}

fn blank() -> Logged {
    let id = EventId { source: SourceId::from_bits(0), number: 0 };
    let (node, name, value, time, scalar, vector) = Default::default();
    Logged {
        event: Event { id, node, name, value, time, scalar, vector },
        line: String::new(),
        place: (0, 0),
    }
}
