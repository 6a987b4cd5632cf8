//! Waits for a command that an action has started.

use std::io::{self, Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ChildStderr};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use macrotick_sync::fire::{Command, ShotId};

use crate::mutex::lock;

/// A program that the command has left behind may keep its error output open for ever.
const LAST_WORDS: Duration = Duration::from_millis(200);

pub(super) struct Started {
    pub shot: ShotId,
    pub action: String,
    pub child: Child,
}

impl Started {
    /// Blocks until it has ended.
    pub fn finish(self) -> Option<Command> {
        let Self { action, mut child, .. } = self;
        let (tail, (reading, read)) = (Arc::new(Mutex::new(Vec::new())), mpsc::channel::<()>());
        let kept = Arc::clone(&tail);
        let copier = child.stderr.take().map(|output| {
            thread::Builder::new().name("command-output".into()).spawn(move || {
                copy(output, &kept);
                drop(reading);
            })
        });
        let status = copier.transpose().and(child.wait());
        let status = status
            .inspect_err(|error| tracing::warn!("cannot wait for the command of {action}: {error}"))
            .ok()?;
        if !status.success() {
            tracing::warn!("the command of {action} ended with {status}");
        }
        // It returns as soon as there is no sender.
        let _ = read.recv_timeout(LAST_WORDS);
        let output = String::from_utf8_lossy(&lock(&tail)).trim().into();
        Some(Command::Ended(status.code().or(status.signal().map(|signal| 128 + signal))?, output))
    }
}

/// Passes the output on to the daemon's own, and keeps its end.
fn copy(mut output: ChildStderr, tail: &Mutex<Vec<u8>>) {
    let mut buffer = [0; 4_096];
    while let Ok(length @ 1..) = output.read(&mut buffer) {
        let mut kept = lock(tail);
        kept.extend(&buffer[..length]);
        let excess = kept.len().saturating_sub(Command::LONGEST_OUTPUT);
        kept.drain(..excess);
        drop(kept);
        // A log that is closed must not stop the command.
        let _ = io::stderr().write_all(&buffer[..length]);
    }
}
