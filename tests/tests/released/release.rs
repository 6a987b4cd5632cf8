//! The released programs beside the one under test.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::thread;

use macrotick_tests::{Cluster, Daemon, Launch, Run, binary};
use tempfile::TempDir;

/// The releases' scripts and samples.
pub const DIR: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/released");

/// A release, by its version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Release(pub &'static str);

impl Release {
    pub const FIRST: Self = Self("0.1.0");
    /// It added `auto`, the page's annexes and `last-events`.
    pub const SECOND: Self = Self("0.1.1");

    /// Every release, the oldest first.
    pub fn all() -> impl Iterator<Item = Self> {
        let lines = include_str!("../../released/releases").lines();
        lines.map(|line| Self(line.split_once(' ').unwrap().0))
    }

    fn index(self) -> usize {
        Self::all().position(|release| release == self).expect("a listed release")
    }

    /// This release and all later ones.
    pub fn onward(self) -> impl Iterator<Item = Self> {
        Self::all().skip(self.index())
    }

    /// Whether it has what `other` added.
    pub fn is_at_least(self, other: Self) -> bool {
        self.index() >= other.index()
    }

    /// Runs `test` for this release and all later ones at once. A failure names its thread, and so
    /// its release.
    pub fn test_onward(self, test: impl Fn(Self) + Sync) {
        thread::scope(|scope| {
            for release in self.onward() {
                let (thread, test) = (thread::Builder::new().name(release.0.into()), &test);
                thread.spawn_scoped(scope, move || test(release)).unwrap();
            }
        });
    }
}

/// One of the programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Build {
    Released(Release),
    Today,
}

impl Build {
    pub fn path(self) -> &'static Path {
        static RELEASED: LazyLock<Vec<PathBuf>> = LazyLock::new(|| {
            let dirs = Command::new(format!("{DIR}/build")).run();
            dirs.lines().map(|dir| Path::new(dir).join("macrotick")).collect()
        });
        match self {
            Self::Released(release) => &RELEASED[release.index()],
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

/// The config and key of a cluster that a release set up. Today's `init` may write settings that
/// the release does not know.
pub struct Installation {
    config: String,
    dir: TempDir,
    release: Release,
}

impl Installation {
    /// Runs the released `init`, and adds `sections` to its config.
    pub fn new(release: Release, sections: &str) -> Self {
        let dir = TempDir::new().unwrap();
        Build::Released(release).command("init").arg(dir.path()).run();
        let written = fs::read_to_string(dir.path().join("macrotick.toml")).unwrap();
        // The harness writes the version itself.
        let (written, key) =
            (written.replace("\nversion = 1\n", "\n"), dir.path().join("cluster.key"));
        Self { config: format!("key_file = {key:?}\n{written}{sections}"), dir, release }
    }

    /// Whether its config chooses `protocol`, by a line or by default.
    pub fn runs(&self, protocol: &str) -> bool {
        let line = "run --check --json --config macrotick.toml --interface lo";
        let mut check = Build::Released(self.release).command(line);
        check.current_dir(&self.dir).json()["protocol"] == protocol
    }

    /// Prepares a daemon on loopback.
    pub fn node<'a>(&self, cluster: &'a Cluster, name: &str, build: Build) -> Launch<'a> {
        cluster.node(name).config(&self.config).binary(build.path()).on_loopback()
    }
}
