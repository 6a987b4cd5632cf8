//! The file in which a run leaves the ids of its last events to the next.
//!
//! Each event changes it, so it is overwritten in place, within one sector. That reaches the kernel at
//! once, and so outlives a kill. It goes to the disk at most every few seconds, since SD cards wear.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use macrotick_sync::events::Heritage;
use macrotick_timebase::ScalarStrobe;
use serde::{Deserialize, Serialize};

use crate::mutex::lock;
use crate::trouble::Trouble;

const VERSION: u64 = 1;
const SECTOR: usize = 512;
const FLUSH_PAUSE: Duration = Duration::from_secs(10);

#[derive(Serialize, Deserialize)]
struct Saved {
    version: u64,
    #[serde(default)]
    strobe_scalar: ScalarStrobe,
    #[serde(default)]
    events: Vec<String>,
}

pub(crate) struct HeritageFile {
    unsaved: Arc<Mutex<Option<Heritage>>>,
    /// None if the file must be left alone.
    wake: Option<SyncSender<()>>,
    pub trouble: Trouble,
}

impl HeritageFile {
    /// A file that is missing or damaged only leaves this run's events concurrent with earlier ones.
    pub fn open(dir: &Path) -> io::Result<(Self, Heritage)> {
        let (path, trouble) = (dir.join("last-events"), Trouble::default());
        let mut file = Self { unsaved: Arc::default(), wake: None, trouble: trouble.clone() };
        let saved = load(&path);
        if saved.as_ref().is_some_and(|saved| saved.version > VERSION) {
            trouble.set(Some(format!(
                "{} is from a newer macrotick, and is left alone.",
                path.display()
            )));
            return Ok((file, Heritage::default()));
        }
        let (wake, woken) = mpsc::sync_channel(1);
        let unsaved = Arc::clone(&file.unsaved);
        file.wake = Some(wake);
        let mut writer = Writer { path, file: None, flushed: None, dirty: false };
        thread::Builder::new().name("last-events".into()).spawn(move || {
            loop {
                let ended = match writer.rest() {
                    Some(rest) => woken.recv_timeout(rest) == Err(RecvTimeoutError::Disconnected),
                    None => woken.recv().is_err(),
                };
                let heritage = lock(&unsaved).take();
                trouble.set(writer.serve(heritage).err().map(|error| writer.explain(&error)));
                if ended {
                    return;
                }
            }
        })?;
        let heritage = saved.map(|saved| {
            let events = saved.events.iter().filter_map(|id| id.parse().ok());
            // No cluster counts so far, and a clock must have room to go on.
            Heritage::new(saved.strobe_scalar.min(ScalarStrobe(1 << 62)), events.collect())
        });
        Ok((file, heritage.unwrap_or_default()))
    }

    pub fn save(&self, heritage: Heritage) {
        *lock(&self.unsaved) = Some(heritage);
        // A full channel has woken the thread already.
        let _ = self.wake.as_ref().map(|wake| wake.try_send(()));
    }
}

fn load(path: &Path) -> Option<Saved> {
    // Opening a pipe would block for ever.
    fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
    serde_json::from_reader(io::BufReader::new(File::open(path).ok()?.take(1 << 16))).ok()
}

struct Writer {
    path: PathBuf,
    file: Option<File>,
    flushed: Option<Instant>,
    dirty: bool,
}

impl Writer {
    /// How long until the next flush, if one is needed.
    fn rest(&self) -> Option<Duration> {
        let since = self.flushed.map_or(FLUSH_PAUSE, |at| at.elapsed());
        self.dirty.then(|| FLUSH_PAUSE.saturating_sub(since))
    }

    fn serve(&mut self, heritage: Option<Heritage>) -> io::Result<()> {
        if let Some(Heritage { scalar, events, .. }) = heritage {
            let events = events.iter().map(ToString::to_string).collect();
            let text =
                serde_json::to_string(&Saved { version: VERSION, strobe_scalar: scalar, events })?;
            let text = format!("{text:width$}\n", width = SECTOR - 1);
            let file = match self.file.take() {
                Some(file) => file,
                None => self.create()?,
            };
            file.write_all_at(text.as_bytes(), 0)?;
            file.set_len(text.len() as u64)?;
            (self.file, self.dirty) = (Some(file), true);
        }
        if let Some(file) = self.file.as_ref().filter(|_| self.rest() == Some(Duration::ZERO)) {
            (self.flushed, self.dirty) = (Some(Instant::now()), false);
            file.sync_all()?;
        }
        Ok(())
    }

    fn create(&self) -> io::Result<File> {
        if fs::metadata(&self.path).is_ok_and(|found| !found.is_file()) {
            return Err(io::Error::other("it is not a regular file"));
        }
        File::options().write(true).create(true).truncate(false).mode(0o600).open(&self.path)
    }

    fn explain(&self, error: &io::Error) -> String {
        format!(
            "Cannot save the last events in {}: {error}. After a restart, this node's events may be \
             concurrent with its earlier ones; make the directory writable, or set `state_dir`.",
            self.path.display()
        )
    }
}
