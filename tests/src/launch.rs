//! The command line of a daemon.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use macrotick_client::Clock;

use crate::{Cluster, Daemon, Host, binary};

/// A daemon that has not started yet.
#[must_use]
pub struct Launch<'a> {
    pub(crate) cluster: &'a Cluster,
    pub(crate) name: String,
    pub(crate) dir: PathBuf,
    pub(crate) host: Option<Host>,
    pub(crate) binary: PathBuf,
    config: PathBuf,
    port: u16,
    offset: String,
    drift_ppm: i32,
    flags: Vec<OsString>,
}

impl<'a> Launch<'a> {
    pub(crate) fn new(cluster: &'a Cluster, name: &str, index: u16) -> Self {
        // Scatters the clocks over ±10 s and ±50 ppm, the same way in every run.
        let scatter = |stride: i32| (i32::from(index) * stride + 20) % 101 - 50;
        Self {
            cluster,
            name: name.into(),
            dir: cluster.dir.path().join(index.to_string()),
            host: None,
            binary: binary().into(),
            config: cluster.dir.path().join("macrotick.toml"),
            port: cluster.port(),
            offset: format!("{}ms", scatter(37) * 199),
            drift_ppm: scatter(79),
            flags: Vec::new(),
        }
    }

    /// Adds flags of `macrotick run`.
    pub fn flags(mut self, flags: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.flags.extend(flags.into_iter().map(|flag| flag.as_ref().into()));
        self
    }

    /// Adds one flag with its value.
    pub fn set(self, flag: &str, value: impl ToString) -> Self {
        self.flags([format!("{flag}={}", value.to_string())])
    }

    /// Gives it a config file of its own, for settings that have no flag.
    pub fn config(self, settings: &str) -> Self {
        let config = self.dir.with_extension("toml");
        std::fs::write(&config, format!("version = 1\n{settings}\n")).expect("a config file");
        Self { config, ..self }
    }

    /// Runs another build than the one under test.
    pub fn binary(self, binary: &Path) -> Self {
        Self { binary: binary.into(), ..self }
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
    pub fn port(self, port: u16) -> Self {
        Self { port, ..self }
    }

    /// Chooses how wrong the clock is. The offset has a unit, as in `-90d`.
    pub fn clock(self, offset: &str, drift_ppm: i32) -> Self {
        Self { offset: offset.into(), drift_ppm, ..self }
    }

    /// The state directory, which a test may fill before the start.
    pub fn state_dir(&self) -> PathBuf {
        std::fs::create_dir_all(&self.dir).expect("a directory for the daemon");
        self.dir.join("state")
    }

    /// Starts the daemon, and returns once it answers. It dies when the calling thread ends.
    pub fn start(self) -> Daemon {
        let run_dir = self.dir.join("run");
        let daemon = Daemon::start(&self, self.arguments(&run_dir), run_dir.clone());
        // One mapping for the whole test, restarts included, as a long-lived application has.
        let clock = Clock::open(&run_dir).expect("a daemon that answers has published its page");
        self.cluster.referee().watch(&self.name, move |raw| clock.at_raw(raw).ok());
        daemon
    }

    /// The arguments that run this daemon in `run_dir`.
    pub fn arguments(&self, run_dir: &Path) -> Vec<OsString> {
        let mut arguments = vec![
            "run".into(),
            "--config".into(),
            self.config.clone().into(),
            "--run-dir".into(),
            run_dir.into(),
            "--state-dir".into(),
            self.state_dir().into(),
            format!("--name={}", self.name).into(),
            format!("--port={}", self.port).into(),
            format!("--test-offset={}", self.offset).into(),
            format!("--test-drift={}", self.drift_ppm).into(),
        ];
        arguments.extend_from_slice(&self.flags);
        arguments
    }
}
