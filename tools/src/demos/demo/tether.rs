//! Ties a daemon to the demo that started it, so that even SIGKILL leaves nothing behind.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::Signal;
use nix::unistd::{Pid, getppid};

/// Held by a daemon of the demo. Dropped after the demo has died, it removes the demo's directory.
pub struct Tether {
    parent: Pid,
    directory: Option<PathBuf>,
}

impl Tether {
    /// Has the kernel send this process SIGTERM when `parent` ends.
    pub fn new(parent: i32, config: &Path) -> Result<Self> {
        // Only a directory that is named after this very demo may ever be removed.
        let prefix = directory_prefix(parent);
        let directory = config.parent().filter(|directory| {
            directory.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&prefix))
        });
        let tether = Self { parent: Pid::from_raw(parent), directory: directory.map(Into::into) };
        set_pdeathsig(Signal::SIGTERM)?;
        ensure!(!tether.is_orphan(), "the demo has already ended");
        Ok(tether)
    }

    fn is_orphan(&self) -> bool {
        getppid() != self.parent
    }
}

impl Drop for Tether {
    fn drop(&mut self) {
        if let Some(directory) = self.directory.as_ref().filter(|_| self.is_orphan()) {
            // Every daemon tries, and the last one to end has nobody in its way.
            let _ = fs::remove_dir_all(directory);
        }
    }
}

/// How the name of a demo's directory starts.
pub(super) fn directory_prefix(demo: i32) -> String {
    format!("macrotick-demo-{demo}-")
}
