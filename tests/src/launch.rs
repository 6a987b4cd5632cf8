//! A test's choices for one daemon.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use macrotick_harness::{Invocation, TestClock};
use macrotick_timebase::{RawTime, Span};

use crate::{Cluster, Daemon, Host};

/// A daemon that has not started yet.
#[must_use]
pub struct Launch<'a> {
    pub(crate) cluster: &'a Cluster,
    pub(crate) dir: PathBuf,
    pub(crate) host: Option<Host>,
    pub(crate) binary: PathBuf,
    /// Each is `NAME=VALUE`.
    pub(crate) environment: Vec<OsString>,
    pub(crate) invocation: Invocation,
    /// What its raw clock reads when the machine's reads the argument.
    raw_clock: Box<dyn Fn(RawTime) -> RawTime + Send>,
}

impl<'a> Launch<'a> {
    pub(crate) fn new(cluster: &'a Cluster, name: &str, index: u16) -> Self {
        // Scatters the clocks over ±10 s and ±50 ppm, the same way in every run.
        let scatter = |stride: i32| (i32::from(index) * stride + 20) % 101 - 50;
        let dir = cluster.dir.path().join(index.to_string());
        std::fs::create_dir_all(&dir).expect("a directory for the daemon");
        // Never zero, or a host with NTP would give the cluster its date.
        let offset = Span::from_millis((scatter(37) * 199 + 1).into());
        let invocation = Invocation {
            name: name.into(),
            config: cluster.dir.path().join("macrotick.toml"),
            run_dir: dir.join("run"),
            state_dir: dir.join("state"),
            port: cluster.port(),
            clock: TestClock { offset, drift_ppm: scatter(79) },
            flags: Vec::new(),
        };
        Self {
            cluster,
            dir,
            host: None,
            binary: cluster.binary.clone(),
            environment: Vec::new(),
            invocation,
            raw_clock: Box::new(|raw| raw),
        }
    }

    /// Adds flags of `macrotick run`.
    pub fn flags(mut self, flags: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.invocation.flags.extend(flags.into_iter().map(|flag| flag.as_ref().into()));
        self
    }

    /// Adds one flag with its value.
    pub fn set(self, flag: &str, value: impl ToString) -> Self {
        self.flags([format!("{flag}={}", value.to_string())])
    }

    /// Gives it a config file of its own, for settings that have no flag.
    pub fn config(mut self, settings: &str) -> Self {
        let config = self.dir.with_extension("toml");
        std::fs::write(&config, format!("version = 1\n{settings}\n")).expect("a config file");
        self.invocation.config = config;
        self
    }

    /// Runs another build than the one under test.
    pub fn binary(self, binary: &Path) -> Self {
        Self { binary: binary.into(), ..self }
    }

    /// Sets an environment variable for the daemon alone, and not for the programs that start it
    /// or query it.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        let mut assignment = OsString::from(format!("{name}="));
        assignment.push(value);
        self.environment.push(assignment);
        self
    }

    /// Tells the referee how a preloaded library bends the daemon's raw clock.
    pub fn raw_clock(self, bend: impl Fn(RawTime) -> RawTime + Send + 'static) -> Self {
        Self { raw_clock: Box::new(bend), ..self }
    }

    /// Discovers peers on the loopback interface.
    pub fn on_loopback(self) -> Self {
        self.set("--interface", "lo")
    }

    /// Runs on `host`, and discovers peers on all its links.
    pub fn on(self, host: &Host) -> Self {
        let interfaces = host.links().iter().flat_map(|link| ["--interface", &link.interface]);
        self.inside(host).flags(interfaces)
    }

    /// Runs on `host` without naming an interface.
    pub fn inside(self, host: &Host) -> Self {
        Self { host: Some(host.clone()), ..self }
    }

    /// Uses another port than the cluster's.
    pub fn port(mut self, port: u16) -> Self {
        self.invocation.port = port;
        self
    }

    /// Chooses how wrong the clock is. The offset has a unit, as in `-90d`.
    pub fn clock(mut self, offset: &str, drift_ppm: i32) -> Self {
        let offset = offset.parse().expect("an offset with a unit");
        self.invocation.clock = TestClock { offset, drift_ppm };
        self
    }

    /// The state directory, which a test may fill before the start.
    pub fn state_dir(&self) -> PathBuf {
        self.invocation.state_dir.clone()
    }

    /// Starts the daemon, and returns once it answers. It dies when the calling thread ends.
    pub fn start(self) -> Daemon {
        let daemon = Daemon::start(&self);
        // One mapping for the whole test, restarts included, as a long-lived application has.
        let (clock, bend) = (daemon.open_clock(), self.raw_clock);
        self.cluster.referee().watch(daemon.name(), move |raw| clock.at_raw(bend(raw)).ok());
        daemon
    }

    /// The arguments that run this daemon in `run_dir`.
    pub fn arguments(&self, run_dir: &Path) -> Vec<OsString> {
        Invocation { run_dir: run_dir.into(), ..self.invocation.clone() }.arguments()
    }
}
