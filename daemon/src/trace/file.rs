//! A trace on the disk. Nothing but a trace is ever written to, and it only grows by whole lines.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use super::format::{Header, VERSION};

/// The most bytes in a trace: about a day of one link.
pub(super) const LARGEST: u64 = 256 << 20;

/// Why a trace cannot be written, and what to do about it.
#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("it is not a regular file; name another")]
    Irregular,
    #[error("it is no trace of version {VERSION}, and is left as it is; name another file")]
    Foreign,
    #[error("another daemon records there; give each its own file")]
    Taken,
    #[error("it has reached its limit of {} MiB; move it away to begin another", LARGEST >> 20)]
    Full,
    #[error("{0}; make room, or name a file that the daemon may write")]
    Disk(#[from] io::Error),
}

pub(super) struct TraceFile {
    file: File,
    /// As this daemon has left it.
    length: u64,
    /// Its last line has no end.
    torn: bool,
}

impl TraceFile {
    /// Makes the file if there is none, and locks it.
    pub fn open(path: &Path) -> Result<Self, Fault> {
        // Merely opening a pipe or a device can block, or have an effect.
        if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            return Err(Fault::Irregular);
        }
        // Read first, so that a foreign file is known for one even where it cannot be written.
        if let Ok(found) = File::open(path) {
            let (opening, mut start) = (Header::opening(), Vec::new());
            found.take(opening.len() as u64).read_to_end(&mut start)?;
            if !start.is_empty() && start != opening.as_bytes() {
                return Err(Fault::Foreign);
            }
        }
        let file = File::options().read(true).append(true).create(true).open(path)?;
        // A file system without locks is no reason not to record.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Fault::Taken);
        }
        let (length, mut last) = (file.metadata()?.len(), [b'\n']);
        if length > 0 {
            file.read_exact_at(&mut last, length - 1)?;
        }
        Ok(Self { file, length, torn: last != [b'\n'] })
    }

    /// Whether `path` still names this file, and nobody else has changed its length.
    pub fn is_intact(&self, path: &Path) -> bool {
        fs::metadata(path).ok().zip(self.file.metadata().ok()).is_some_and(|(named, own)| {
            (named.dev(), named.ino(), named.len()) == (own.dev(), own.ino(), self.length)
        })
    }

    /// Adds all of `lines`, or none.
    pub fn append(&mut self, lines: &[u8]) -> Result<(), Fault> {
        let bytes = [if self.torn { &b"\n"[..] } else { &[] }, lines].concat();
        let length = self.length + bytes.len() as u64;
        if length > LARGEST {
            return Err(Fault::Full);
        }
        if let Err(error) = self.file.write_all(&bytes) {
            // If this fails too, the file is no longer intact, and is opened anew.
            let _ = self.file.set_len(self.length);
            return Err(error.into());
        }
        (self.length, self.torn) = (length, false);
        Ok(())
    }

    pub fn sync(&self) -> Result<(), Fault> {
        Ok(self.file.sync_all()?)
    }
}
