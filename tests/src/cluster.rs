//! What the daemons of one test share: a key, a port and a referee.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::rc::Rc;
use std::thread;
use std::time::Duration;

use tempfile::TempDir;

use crate::{Daemon, Findings, Host, Launch, Port, Referee, Run, binary};

/// Starts daemons that belong together, and has the referee watch each of them.
pub struct Cluster {
    pub(crate) dir: Rc<TempDir>,
    pub(crate) binary: PathBuf,
    port: Port,
    flags: Vec<String>,
    launched: Cell<u16>,
    referee: Referee,
}

impl Cluster {
    /// A cluster with a new key and a free port.
    pub fn new() -> Self {
        Self::with_flags::<&str>([])
    }

    /// A cluster in which every daemon is given `flags`.
    pub fn with_flags<S: Into<String>>(flags: impl IntoIterator<Item = S>) -> Self {
        Self::of_build(binary(), flags)
    }

    /// The same for any build, whose own `init` writes the config.
    pub fn of_build<S: Into<String>>(binary: &Path, flags: impl IntoIterator<Item = S>) -> Self {
        let dir = TempDir::with_prefix("macrotick-").expect("a temporary directory");
        Command::new("timeout").arg("60").arg(binary).arg("init").arg(dir.path()).run();
        Self {
            dir: Rc::new(dir),
            binary: binary.into(),
            port: Port::reserve(),
            flags: flags.into_iter().map(Into::into).collect(),
            launched: Cell::new(0),
            referee: Referee::start(),
        }
    }

    /// The port that the daemons use unless they are told otherwise.
    pub fn port(&self) -> u16 {
        self.port.number()
    }

    /// Prepares a daemon. It has a wrong clock of its own, and no network yet.
    pub fn node(&self, name: &str) -> Launch<'_> {
        let index = self.launched.replace(self.launched.get() + 1);
        Launch::new(self, name, index).flags(&self.flags)
    }

    /// Starts one daemon of each name on loopback.
    pub fn loopback<const N: usize>(&self, names: [&str; N]) -> [Daemon; N] {
        names.map(|name| self.node(name).on_loopback().start())
    }

    /// Starts one daemon on each host, named after it.
    pub fn across(&self, hosts: &[Host]) -> Vec<Daemon> {
        hosts.iter().map(|host| self.node(host.name()).on(host).start()).collect()
    }

    /// The referee, which has watched every daemon from its start.
    pub fn referee(&self) -> &Referee {
        &self.referee
    }

    /// Lets the cluster run for so many seconds, and returns all that the referee has found.
    pub fn observe(&self, seconds: u64) -> Findings {
        thread::sleep(Duration::from_secs(seconds));
        self.referee.findings()
    }
}

impl Default for Cluster {
    fn default() -> Self {
        Self::new()
    }
}
