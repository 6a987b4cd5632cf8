//! The released program beside the one under test.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use macrotick_tests::{Cluster, Daemon, Launch, Run, binary};
use tempfile::TempDir;

/// The release's scripts and samples.
pub const DIR: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/released");

/// One of the two programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Build {
    Released,
    Today,
}

impl Build {
    pub fn path(self) -> &'static Path {
        static RELEASED: LazyLock<PathBuf> = LazyLock::new(|| {
            Path::new(Command::new(format!("{DIR}/build")).run().trim_end()).join("macrotick")
        });
        match self {
            Self::Released => &RELEASED,
            Self::Today => binary(),
        }
    }

    /// Runs the words of `line`, for at most a minute.
    pub fn command(self, line: &str) -> Command {
        let mut command = Command::new("timeout");
        command.args(["--kill-after=5", "60"]).arg(self.path()).args(line.split_whitespace());
        command
    }

    /// A subcommand that is aimed at `node` and prints JSON.
    pub fn ask(self, node: &Daemon, line: &str) -> Command {
        let mut command = self.command(line);
        command.arg("--json").arg("--run-dir").arg(node.run_dir());
        command
    }
}

/// The config and key of a cluster that the release set up. Today's `init` may write settings that
/// the release does not know.
pub struct Installation {
    config: String,
    _dir: TempDir,
}

impl Installation {
    /// Runs the released `init`, and adds `sections` to its config.
    pub fn new(sections: &str) -> Self {
        let dir = TempDir::new().unwrap();
        Build::Released.command("init").arg(dir.path()).run();
        let written = fs::read_to_string(dir.path().join("macrotick.toml")).unwrap();
        // The harness writes the version itself.
        let (written, key) =
            (written.replace("\nversion = 1\n", "\n"), dir.path().join("cluster.key"));
        Self { config: format!("key_file = {key:?}\n{written}{sections}"), _dir: dir }
    }

    /// Prepares a daemon on loopback.
    pub fn node<'a>(&self, cluster: &'a Cluster, name: &str, build: Build) -> Launch<'a> {
        cluster.node(name).config(&self.config).binary(build.path()).on_loopback()
    }
}
