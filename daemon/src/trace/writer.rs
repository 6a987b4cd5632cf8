//! Turns records into the lines of a trace. It waits for the disk, so it has a thread of its own.

use std::io;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use macrotick_sync::Name;
use serde::Serialize;

use super::file::{Fault, TraceFile};
use super::format::{Entry, Header};
use crate::trouble::Trouble;

/// How often the file is looked at while no record comes.
const INSPECTION: Duration = Duration::from_secs(5);

/// A place among all the records of a daemon. Headers and gaps follow from the places of what is
/// written, so they cannot be lost on the way to the thread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Place {
    /// Counts the daemon's nodes: each suspend makes a new one.
    pub run: u64,
    /// How many records of that run came before.
    pub index: u64,
}

/// A record and its place, or only the place that the daemon has reached.
pub(super) type Order<R> = (Place, Option<R>);

pub(super) struct Writer {
    path: PathBuf,
    header: Header,
    file: Option<TraceFile>,
    /// Where the open file ends, once it has a header of this daemon.
    written: Option<Place>,
    /// The place after the last order, written or not.
    reached: Place,
    /// The open file has had no room for a record, so smaller lines are not tried either.
    full: bool,
    trouble: Trouble,
}

impl Writer {
    /// Refuses a file that is not this daemon's to write. A fault of the disk is only a trouble.
    pub fn new(path: PathBuf, node: Name, trouble: Trouble) -> Result<Self, String> {
        let file = match TraceFile::open(&path) {
            Ok(file) => Some(file),
            Err(Fault::Disk(_)) => None,
            Err(fault) => {
                return Err(format!("cannot record a trace in {}: {fault}", path.display()));
            }
        };
        let (header, reached) = (Header::new(node), Place::default());
        Ok(Self { path, header, file, written: None, reached, full: false, trouble })
    }

    /// Writes until the sender is dropped, and then flushes the file to the disk.
    pub fn work<R: Serialize>(mut self, orders: &Receiver<Order<R>>) {
        let mut order = Ok((self.reached, None));
        while !matches!(order, Err(RecvTimeoutError::Disconnected)) {
            self.write(order.unwrap_or((self.reached, None)));
            order = orders.recv_timeout(INSPECTION);
        }
        if let Some(Err(fault)) = self.file.as_ref().map(TraceFile::sync) {
            self.report(Some(fault));
        }
    }

    pub fn write<R: Serialize>(&mut self, (place, record): Order<R>) {
        self.reached = Place { index: place.index + u64::from(record.is_some()), ..place };
        let fault = self.append(place, record).err();
        self.full = matches!(fault, Some(Fault::Full));
        self.report(fault);
    }

    fn append<R: Serialize>(&mut self, place: Place, record: Option<R>) -> Result<(), Fault> {
        if self.file.take_if(|file| !file.is_intact(&self.path)).is_some() {
            (self.written, self.full) = (None, false);
        }
        let file = match &mut self.file {
            Some(_) if self.full => return Err(Fault::Full),
            Some(file) => file,
            None => self.file.insert(TraceFile::open(&self.path)?),
        };
        let mut lines = Vec::new();
        let written = self.written.filter(|written| written.run == place.run);
        if written.is_none() {
            add_line(&mut lines, &self.header)?;
        }
        let missing = place.index - written.map_or(0, |written| written.index);
        let gap = (missing > 0).then_some(Entry::Gap(missing));
        for entry in gap.into_iter().chain(record.map(Entry::Record)) {
            add_line(&mut lines, &entry)?;
        }
        if !lines.is_empty() {
            file.append(&lines)?;
        }
        self.written = Some(self.reached);
        Ok(())
    }

    fn report(&self, fault: Option<Fault>) {
        let path = self.path.display();
        self.trouble.set(fault.map(|fault| {
            format!("Cannot record the trace in {path}: {fault}. The time is not affected.")
        }));
    }
}

fn add_line(lines: &mut Vec<u8>, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *lines, value)?;
    lines.push(b'\n');
    Ok(())
}
