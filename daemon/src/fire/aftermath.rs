//! The work after a firing, on threads of its own so that a slow disk delays no other firing.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread;

use macrotick_client::fire::Notice;
use serde::Serialize;
use tokio::sync::mpsc::UnboundedSender;

use super::Done;
use super::command::Started;

const MARKS_FILE: &str = "marks.jsonl";
/// A file of this many bytes is set aside as `marks.jsonl.1`, in place of the one before.
const LARGEST_FILE: u64 = 16 << 20;
const MOST_QUEUED_MARKS: usize = 1_024;
const MOST_RUNNING: usize = 64;

#[derive(Serialize)]
struct Mark<'a> {
    version: u32,
    #[serde(flatten)]
    notice: &'a Notice,
}

pub(super) struct Aftermath {
    marks: SyncSender<Notice>,
    children: Sender<Started>,
    running: Arc<AtomicUsize>,
}

impl Aftermath {
    pub fn spawn(state_dir: &Path, done: UnboundedSender<Done>) -> io::Result<Self> {
        let (marks, notices) = mpsc::sync_channel(MOST_QUEUED_MARKS);
        let path = state_dir.join(MARKS_FILE);
        thread::Builder::new().name("marks".into()).spawn(move || record(&notices, &path))?;
        let (children, started) = mpsc::channel();
        let running = Arc::new(AtomicUsize::new(0));
        let count = Arc::clone(&running);
        thread::Builder::new().name("reaper".into()).spawn(move || reap(started, &count, &done))?;
        Ok(Self { marks, children, running })
    }

    pub fn mark(&self, notice: Notice) {
        if self.marks.try_send(notice).is_err() {
            tracing::warn!("a mark is not recorded, because {MARKS_FILE} is written too slowly");
        }
    }

    /// Keeps a command that hangs from filling the host with processes.
    pub fn check_room(&self) -> Result<(), String> {
        let room = self.running.load(Ordering::Relaxed) < MOST_RUNNING;
        if room { Ok(()) } else { Err(format!("{MOST_RUNNING} earlier commands still run")) }
    }

    pub fn reap(&self, command: Started) {
        self.running.fetch_add(1, Ordering::Relaxed);
        // The reaper runs for as long as this sender exists.
        let _ = self.children.send(command);
    }
}

fn record(notices: &Receiver<Notice>, path: &Path) {
    for notice in notices {
        let (global, late) = (notice.global_ns.as_nanos(), notice.fired_raw_ns - notice.due_raw_ns);
        tracing::info!("fired {} at {global} ns ± {}, {late} late", notice.action, notice.error_ns);
        if let Err(error) = append(path, &notice) {
            tracing::warn!("cannot record the mark in {}: {error}", path.display());
        }
    }
}

fn append(path: &Path, notice: &Notice) -> io::Result<()> {
    if fs::metadata(path).is_ok_and(|file| file.len() >= LARGEST_FILE) {
        fs::rename(path, path.with_extension("jsonl.1"))?;
    }
    let line = serde_json::to_string(&Mark { version: 1, notice })? + "\n";
    File::options().append(true).create(true).open(path)?.write_all(line.as_bytes())
}

fn reap(started: Receiver<Started>, running: &Arc<AtomicUsize>, done: &UnboundedSender<Done>) {
    for command in started {
        let (count, done, shot) = (Arc::clone(running), done.clone(), command.shot);
        let watcher = thread::Builder::new().name("command".into()).spawn(move || {
            let ended = command.finish();
            count.fetch_sub(1, Ordering::Relaxed);
            // Nobody listens once the daemon is stopping.
            ended.map(|ended| done.send(Done::Command(shot, ended)).is_ok())
        });
        if let Err(error) = watcher {
            tracing::warn!("cannot wait for a command: {error}");
            running.fetch_sub(1, Ordering::Relaxed);
        }
    }
}
