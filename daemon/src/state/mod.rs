//! What a node remembers across restarts: its identity, its name, its learned drift and its last events.

mod file;
mod heritage;
mod learner;
mod machine;
mod writer;

use std::io;

use macrotick_client::status::Status;
use macrotick_sync::{Name, Overview};
use macrotick_timebase::{LocalTime, Rate, Span, State};

use crate::config::Settings;
use crate::trouble::Trouble;
use file::{LoadError, Saved};
pub(crate) use heritage::HeritageFile;
use learner::Learner;
use writer::StateWriter;

/// The least time between writes, since SD cards wear.
const PERIOD: Span = Span::from_secs(3_600);
/// A smaller change is not worth a write.
const NOTABLE_PPM: f64 = 0.1;

pub(crate) struct StateStore {
    state: Saved,
    saved_ppm: Option<f64>,
    saved_at: LocalTime,
    learner: Learner,
    former_name: Option<Name>,
    /// None if the file must be left alone.
    writer: Option<StateWriter>,
    reading: Trouble,
    writing: Trouble,
}

impl StateStore {
    /// Nothing about the file or its disk makes this fail.
    pub fn open(settings: &Settings, now: LocalTime) -> io::Result<Self> {
        let path = settings.state_dir.join("state");
        let (mut state, unloaded) = match Saved::load(&path) {
            Ok(state) => (state, None),
            Err(unloaded) => (Saved::new()?, Some(unloaded)),
        };
        let (reading, writing, name) = (Trouble::default(), Trouble::default(), path.display());
        reading.set(match &unloaded {
            None | Some(LoadError::Missing) => None,
            Some(LoadError::Damaged) => Some(format!(
                "The state file {name} was damaged. This node has a new identity, and learns its \
                 drift again."
            )),
            Some(LoadError::Foreign(why)) => Some(format!(
                "The state file {name} {why}. It is left alone, and nothing is saved; to start \
                 afresh, remove it and restart."
            )),
        });
        let ours = !matches!(unloaded, Some(LoadError::Foreign(_)));
        let writer = ours.then(|| StateWriter::spawn(path, writing.clone())).transpose()?;
        let learner = Learner::new(settings.node.interval);
        let saved_ppm = state.rate_ppm;
        let run = (settings.node.name.to_string(), machine::fingerprint());
        let other_run = state.last_run.replace(run.clone());
        let changed = other_run.as_ref() != Some(&run);
        let renamed = other_run.filter(|(_, machine)| changed && *machine == run.1);
        let former_name = renamed.and_then(|(name, _)| name.parse().ok());
        let mut store = Self {
            state,
            saved_ppm,
            saved_at: now,
            learner,
            former_name,
            writer,
            reading,
            writing,
        };
        if changed {
            store.save();
        }
        Ok(store)
    }

    /// The rate at which a timeline that this node starts afresh should run.
    pub fn rate(&self) -> Rate {
        self.state.rate().unwrap_or(Rate::ZERO)
    }

    /// What the node was called in its last run on this machine, if that was another name.
    pub fn former_name(&self) -> Option<&Name> {
        self.former_name.as_ref()
    }

    pub fn observe(&mut self, now: LocalTime, view: &Overview) {
        // A root without a reference only sees the rate that it chose itself.
        let measured = view.reference_offset.is_some()
            || (view.reading.state == State::Synchronised && view.parent.is_some());
        let seen = view.reading.time.map(|time| time.timeline).zip(view.rate).filter(|_| measured);
        if let Some(rate) = self.learner.observe(now, seen) {
            self.state.rate_ppm = Some((rate.as_ppm() * 1e3).round() / 1e3);
        }
        if now - self.saved_at >= PERIOD && self.has_changed() {
            self.saved_at = now;
            self.save();
        }
    }

    pub fn describe(&self, status: &mut Status) {
        status.identity.clone_from(&self.state.identity);
        status.learned_rate_ppm = self.state.rate_ppm;
        status.warnings.extend(self.reading.get().into_iter().chain(self.writing.get()));
    }

    /// Saves what is new, and waits a little for the disk.
    pub fn close(mut self) {
        if self.has_changed() {
            self.save();
        }
        if let Some(writer) = self.writer {
            writer.finish();
        }
    }

    fn has_changed(&self) -> bool {
        let differs = |new: f64| self.saved_ppm.is_none_or(|old| (new - old).abs() >= NOTABLE_PPM);
        self.state.rate_ppm.is_some_and(differs)
    }

    fn save(&mut self) {
        self.saved_ppm = self.state.rate_ppm;
        if let Some(writer) = &self.writer {
            writer.save(self.state.clone());
        }
    }
}
