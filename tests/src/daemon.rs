//! One running daemon.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::rc::Rc;
use std::thread;

use macrotick_client::Clock;
use macrotick_client::control::Request;
use macrotick_harness::Process;
use macrotick_timebase::{Reading, State, TimelineId};
use nix::sys::signal::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::{Host, Launch, Run, eventually, macrotick};

/// A daemon that is killed when dropped. If the test is failing by then, its log is printed.
pub struct Daemon {
    process: Process,
    /// A link to the program that it runs.
    binary: PathBuf,
    _files: Rc<TempDir>,
    _host: Option<Host>,
}

impl Daemon {
    pub(crate) fn start(launch: &Launch<'_>) -> Self {
        let mut command = match &launch.host {
            Some(host) => host.command("setpriv"),
            None => Command::new("setpriv"),
        };
        let binary = launch.dir.join("macrotick");
        symlink(&launch.binary, &binary).expect("a link to the binary");
        // The kernel then ends the daemon even if the test is killed before it can drop anything.
        command.args(["--pdeathsig", "KILL"]);
        if !launch.environment.is_empty() {
            command.arg("env").args(&launch.environment);
        }
        command.arg(&binary);
        let log = launch.dir.with_extension("log");
        let process = Process::start(command, launch.invocation.clone(), &log);
        let mut daemon = Self {
            process: process.expect("setpriv, from util-linux"),
            binary,
            _files: Rc::clone(&launch.cluster.dir),
            _host: launch.host.clone(),
        };
        daemon.await_answer();
        daemon
    }

    fn await_answer(&mut self) {
        eventually(&format!("{} answers", self.name()), || {
            self.process.ensure_running().expect("a daemon that outlives its start");
            self.cli(&["status"]).output().is_ok_and(|output| output.status.success())
        });
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.process.invocation().name
    }

    /// The process id of its latest run.
    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// Its run directory.
    pub fn run_dir(&self) -> &Path {
        &self.process.invocation().run_dir
    }

    /// Its state directory.
    pub fn state_dir(&self) -> &Path {
        &self.process.invocation().state_dir
    }

    /// All that it has printed, in every run.
    pub fn log(&self) -> String {
        self.process.log()
    }

    /// The most memory that it has had resident.
    pub fn peak_memory_kib(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id()));
        let status = status.expect("the status of a running process");
        let mut words = status.split_whitespace().skip_while(|word| *word != "VmHWM:");
        words.nth(1).and_then(|kib| kib.parse().ok()).expect("a figure for VmHWM")
    }

    /// Ends it without warning, as a crash would.
    pub fn kill(&mut self) {
        self.process.kill().expect("the daemon's end");
    }

    /// Kills it if it runs, and starts it again with the same flags and directories.
    pub fn restart(&mut self) {
        self.process.restart().expect("setpriv, from util-linux");
        self.await_answer();
    }

    /// Stops it, and starts another build with the same flags and directories, as an upgrade does.
    pub fn replace_binary(&mut self, binary: &Path) {
        self.stop();
        fs::remove_file(&self.binary).expect("the link to the old binary");
        symlink(binary, &self.binary).expect("a link to the new binary");
        self.restart();
    }

    /// Asks it to end, and waits until it has done so without an error.
    pub fn stop(&mut self) {
        self.signal(Signal::SIGTERM);
        eventually("the daemon ends", || matches!(self.process.exit(), Ok(Some(_))));
        let exit = self.process.exit().ok().flatten();
        assert!(exit.is_some_and(|exit| exit.success()), "{} failed", self.name());
    }

    /// Asks it to read its key file again.
    pub fn reload(&mut self) {
        self.signal(Signal::SIGHUP);
    }

    /// Stops the process.
    pub fn freeze(&mut self) {
        self.signal(Signal::SIGSTOP);
    }

    /// Lets a frozen process continue.
    pub fn thaw(&mut self) {
        self.signal(Signal::SIGCONT);
    }

    fn signal(&mut self, signal: Signal) {
        self.process.signal(signal).expect("a signal to a running daemon");
    }

    /// A subcommand that is aimed at this daemon and prints JSON.
    pub fn cli(&self, arguments: &[&str]) -> Command {
        let mut command = macrotick();
        command.args(arguments).arg("--json").arg("--run-dir").arg(self.run_dir());
        command
    }

    /// The output of `status`.
    #[track_caller]
    pub fn status(&self) -> Value {
        self.cli(&["status"]).json()
    }

    /// Waits for a status that meets `condition`, and returns it.
    #[track_caller]
    pub fn await_status(&self, what: &str, condition: impl Fn(&Value) -> bool) -> Value {
        let mut status = Value::Null;
        eventually(&format!("{} {what}", self.name()), || {
            // Starting a program for each look would take most of an emulated machine's time.
            let answer = self.process.control().request(&Request::Status);
            status = answer.unwrap_or_else(|error| panic!("no status of {}: {error}", self.name()));
            condition(&status)
        });
        status
    }

    /// Waits until it says that nobody asks for time, and applications no longer read fresh time.
    #[track_caller]
    pub fn await_silence(&self) {
        self.await_status("is silent", |status| {
            status["reason"].as_str().is_some_and(|reason| reason.starts_with("Silent"))
                && self.now().state != State::Synchronised
        });
    }

    /// What an application reads now.
    pub fn now(&self) -> Reading {
        self.open_clock().now()
    }

    pub(crate) fn open_clock(&self) -> Clock {
        self.process.open_clock().expect("the daemon's page")
    }

    /// The timeline that it is on.
    pub fn timeline(&self) -> Option<TimelineId> {
        self.now().time.map(|time| time.timeline)
    }

    /// Waits until applications read `state`.
    #[track_caller]
    pub fn await_state(&self, state: State) {
        eventually(&format!("{} is in the state {state}", self.name()), || {
            self.now().state == state
        });
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if thread::panicking() {
            let reading = self.process.open_clock().map(|clock| clock.now());
            eprintln!("---- log of {} ----\n{}last read: {reading:?}", self.name(), self.log());
            if let Ok(status) = self.process.control().request::<Value>(&Request::Status) {
                eprintln!("last status: {status}\n");
            }
        }
    }
}
