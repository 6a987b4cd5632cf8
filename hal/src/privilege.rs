//! Holds capabilities no longer, and in no more threads, than they are needed.
#![allow(unsafe_code)]

use std::sync::mpsc::{self, Sender};
use std::{io, thread};

use caps::{CapSet, Capability};

/// Empties the ambient set, which is all that a program without file capabilities inherits. Call it
/// before any thread is started, since each has its own set.
pub fn withhold_from_children() {
    let clear = libc::PR_CAP_AMBIENT_CLEAR_ALL as libc::c_ulong;
    // SAFETY: the call takes no pointer. It fails only on a kernel that has no ambient set.
    unsafe { libc::prctl(libc::PR_CAP_AMBIENT, clear, 0_usize, 0_usize, 0_usize) };
}

/// Gives up for good the right to configure network cards, and that to bind ports below 1024 unless it
/// is to be kept. That holds for this thread, and for those that it starts from now on.
pub fn shed(keep_low_ports: bool) -> io::Result<()> {
    let low_ports = (!keep_low_ports).then_some(Capability::CAP_NET_BIND_SERVICE);
    for capability in low_ports.into_iter().chain([Capability::CAP_NET_ADMIN]) {
        for set in [CapSet::Effective, CapSet::Inheritable, CapSet::Permitted] {
            caps::drop(None, set, capability).map_err(io::Error::other)?;
        }
    }
    Ok(())
}

/// A thread that keeps the capabilities which its starter goes on to [`shed`]. They end when this is
/// dropped.
#[derive(Debug)]
pub struct Warden(Sender<Box<dyn FnOnce() + Send>>);

impl Warden {
    /// Starts the thread.
    pub fn start() -> io::Result<Self> {
        let (sender, jobs) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        let work = move || jobs.into_iter().for_each(|job| job());
        thread::Builder::new().name("warden".into()).spawn(work)?;
        Ok(Self(sender))
    }

    /// Does a job on the thread if there is one, and otherwise with the caller's own rights.
    pub(crate) fn run<T: Send + 'static>(
        warden: Option<&Self>,
        job: impl FnOnce() -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let Some(Self(jobs)) = warden else { return job() };
        let (sender, result) = mpsc::channel();
        // If the thread has ended, the job is dropped, and its sender with it.
        let _ = jobs.send(Box::new(move || drop(sender.send(job()))));
        result.recv().map_err(io::Error::other)?
    }
}
