//! One daemon's process.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use macrotick_client::control::Control;
use macrotick_client::{Clock, ClockError};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::error::Error;
use crate::invocation::Invocation;

/// A daemon that is killed when dropped.
#[derive(Debug)]
pub struct Process {
    invocation: Invocation,
    log: PathBuf,
    command: Command,
    child: Child,
}

impl Process {
    /// Starts a daemon, appends what it prints to `log`, and does not wait for it to answer.
    ///
    /// `command` is `macrotick`, or a wrapper that executes it in the same process.
    pub fn start(mut command: Command, invocation: Invocation, log: &Path) -> Result<Self, Error> {
        let open = || File::options().create(true).append(true).open(log).map_err(Error::Start);
        command.args(invocation.arguments()).stdin(Stdio::null()).stdout(open()?).stderr(open()?);
        let child = command.spawn().map_err(Error::Start)?;
        Ok(Self { invocation, log: log.into(), command, child })
    }

    /// What it was started with.
    pub fn invocation(&self) -> &Invocation {
        &self.invocation
    }

    /// The process id of its latest run.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// All that it has printed, in every run.
    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap_or_else(|error| format!("no log: {error}"))
    }

    /// Opens its time, as an application does.
    pub fn open_clock(&self) -> Result<Clock, ClockError> {
        Clock::open(&self.invocation.run_dir)
    }

    /// The way to its control socket.
    pub fn control(&self) -> Control {
        Control::new(&self.invocation.run_dir)
    }

    /// How it ended, if it has.
    pub fn exit(&mut self) -> Result<Option<ExitStatus>, Error> {
        Ok(self.child.try_wait()?)
    }

    /// Fails with its log if it has ended.
    pub fn ensure_running(&mut self) -> Result<(), Error> {
        let Some(exit) = self.exit()? else { return Ok(()) };
        Err(Error::Ended { name: self.invocation.name.clone(), exit, log: self.log() })
    }

    /// Sends it a signal. It must be running.
    pub fn signal(&mut self, signal: Signal) -> Result<(), Error> {
        // Once the process is reaped, its id may be somebody else's.
        self.ensure_running()?;
        Ok(kill(Pid::from_raw(self.id().cast_signed()), signal).map_err(io::Error::from)?)
    }

    /// Ends it without warning, as a crash or a power cut would.
    pub fn kill(&mut self) -> Result<(), Error> {
        self.child.kill()?;
        self.child.wait()?;
        Ok(())
    }

    /// Kills it if it runs, and starts it again in the same way.
    pub fn restart(&mut self) -> Result<(), Error> {
        self.kill()?;
        self.child = self.command.spawn().map_err(Error::Start)?;
        Ok(())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // This fails only if the child has already gone.
        let _ = self.kill();
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use macrotick_timebase::Span;

    use super::*;
    use crate::{TestClock, poll};

    /// Runs `script` in place of a daemon.
    fn start(script: &str, dir: &Path) -> Process {
        let invocation = Invocation {
            name: "ash".into(),
            config: dir.into(),
            run_dir: dir.into(),
            state_dir: dir.into(),
            port: 1,
            clock: TestClock { offset: Span::ZERO, drift_ppm: 0 },
            flags: Vec::new(),
        };
        let mut shell = Command::new("sh");
        shell.args(["-c", script]);
        Process::start(shell, invocation, &dir.join("log")).unwrap()
    }

    #[test]
    fn an_end_is_reported_with_the_log_of_every_run() {
        let dir = tempfile::tempdir().unwrap();
        let mut process = start("echo oops >&2; exit 3", dir.path());
        let end = |process: &mut Process| {
            poll(Duration::from_secs(30), || process.ensure_running().err()).unwrap().to_string()
        };
        assert_eq!(end(&mut process), "the daemon ash ended by itself (exit status: 3)\noops");
        process.restart().unwrap();
        assert!(end(&mut process).ends_with("\noops\noops"));
        assert!(matches!(process.signal(Signal::SIGCONT), Err(Error::Ended { .. })));
    }

    #[test]
    fn dropping_ends_the_process() {
        let dir = tempfile::tempdir().unwrap();
        let process = start("exec sleep 60", dir.path());
        let entry = PathBuf::from(format!("/proc/{}", process.id()));
        assert!(entry.exists());
        drop(process);
        assert!(!entry.exists());
    }
}
