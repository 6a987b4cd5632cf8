//! The command line of a daemon.

use std::ffi::OsString;
use std::path::PathBuf;

use macrotick_timebase::Span;

/// How wrong a daemon's clock is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TestClock {
    /// How far it is ahead.
    pub offset: Span,
    /// How fast it runs.
    pub drift_ppm: i32,
}

/// What `macrotick run` is told.
#[derive(Clone, Debug)]
pub struct Invocation {
    /// The node's name.
    pub name: String,
    /// The config file, which leads to the cluster's key.
    pub config: PathBuf,
    /// Where programs find the daemon.
    pub run_dir: PathBuf,
    /// Where it keeps its state.
    pub state_dir: PathBuf,
    /// The cluster's UDP port.
    pub port: u16,
    /// Its wrong clock.
    pub clock: TestClock,
    /// Any other flags.
    pub flags: Vec<OsString>,
}

impl Invocation {
    /// The arguments of the `macrotick` program.
    pub fn arguments(&self) -> Vec<OsString> {
        let mut arguments = vec![
            "run".into(),
            "--config".into(),
            self.config.clone().into(),
            "--run-dir".into(),
            self.run_dir.clone().into(),
            "--state-dir".into(),
            self.state_dir.clone().into(),
            format!("--name={}", self.name).into(),
            format!("--port={}", self.port).into(),
            format!("--test-offset={}ns", self.clock.offset.as_nanos()).into(),
            format!("--test-drift={}", self.clock.drift_ppm).into(),
        ];
        arguments.extend_from_slice(&self.flags);
        arguments
    }
}
