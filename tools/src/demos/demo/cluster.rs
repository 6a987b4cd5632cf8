//! The demo's daemons: real child processes, on loopback, in a temporary directory.

use std::net::{Ipv4Addr, UdpSocket};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use macrotick_client::control::Control;
use macrotick_client::status::Status;
use macrotick_client::{Clock, raw_now};
use macrotick_daemon::config;
use macrotick_harness::{Invocation, Process, TestClock, poll};
use macrotick_sync::Protocol;
use macrotick_timebase::{RawTime, Reading, Span};
use nix::unistd::getpid;
use serde::Serialize;
use tempfile::TempDir;

use super::sample::Sample;
use super::tether::directory_prefix;

const START_TIMEOUT: Duration = Duration::from_secs(15);

/// A node of the demo, and how wrong its clock is made.
#[derive(Serialize)]
pub struct Member {
    pub name: &'static str,
    pub offset_s: f64,
    pub drift_ppm: i32,
}

pub const CLOCKS: [Member; 5] = [
    Member { name: "ash", offset_s: 2.5, drift_ppm: 12 },
    Member { name: "birch", offset_s: -4.0, drift_ppm: -50 },
    Member { name: "cedar", offset_s: 7.3, drift_ppm: 35 },
    Member { name: "elm", offset_s: -1.2, drift_ppm: -21 },
    Member { name: "fir", offset_s: 5.1, drift_ppm: 50 },
];

pub struct Cluster {
    /// In the order of [`CLOCKS`], with `None` for one that was killed. They are dropped before
    /// the directory, so nothing writes to it while it is removed.
    nodes: Vec<Option<Node>>,
    config: PathBuf,
    port: u16,
    _directory: TempDir,
}

impl Cluster {
    pub fn start(protocol: Protocol) -> Result<Self> {
        let directory = tempfile::Builder::new()
            .prefix(&directory_prefix(getpid().as_raw()))
            .tempdir()
            .context("cannot make a temporary directory; set TMPDIR to a writable one")?;
        let config = config::init(directory.path(), &["lo".into()])?.config.path;
        let port = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))
            .and_then(|socket| socket.local_addr())
            .context("cannot find a free UDP port on loopback")?
            .port();
        let nodes =
            CLOCKS.iter().map(|member| Node::start(member, &config, port, protocol).map(Some));
        Ok(Self { nodes: nodes.collect::<Result<_>>()?, config, port, _directory: directory })
    }

    /// Starts one more daemon, which comes last.
    pub fn add(&mut self, member: &Member, protocol: Protocol) -> Result<()> {
        self.nodes.push(Some(Node::start(member, &self.config, self.port, protocol)?));
        Ok(())
    }

    pub fn living(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().flatten()
    }

    /// Waits until the living nodes share a timeline.
    pub fn await_timeline(&mut self) -> Result<()> {
        self.wait("synchronised", |_, sample| sample.shared_timeline().is_some())
    }

    /// Waits until the last node and all others hear each other.
    pub fn await_neighbours(&mut self) -> Result<()> {
        self.wait("found each other", |cluster, _| {
            let Some(last) = cluster.living().last() else { return true };
            let mut others = cluster.living().filter(|node| node.name != last.name);
            others.all(|node| node.hears(last) && last.hears(node))
        })
    }

    fn wait(&mut self, what: &str, done: impl Fn(&Self, &Sample) -> bool) -> Result<()> {
        let outcome = poll(START_TIMEOUT, || {
            self.sample().map(|sample| done(self, &sample).then_some(())).transpose()
        });
        outcome.with_context(|| format!("the nodes never {what}"))?
    }

    /// What each living node makes of this instant.
    pub fn sample(&mut self) -> Result<Sample> {
        let raw = raw_now();
        let nodes = self.nodes.iter_mut();
        let readings = nodes.map(|node| node.as_mut().map(|node| node.read(raw)).transpose());
        Ok(Sample { raw, readings: readings.collect::<Result<_>>()? })
    }

    /// The status of each node that answers.
    pub fn statuses(&self) -> Vec<Option<Status>> {
        self.nodes.iter().map(|node| node.as_ref()?.control().status().ok()).collect()
    }

    /// Has a node ask for time. One that does not answer is asked again by the plot.
    pub fn ask(&self, index: usize) {
        if let Some(node) = &self.nodes[index] {
            let _ = node.control().synchronise();
        }
    }

    /// Ends a daemon with SIGKILL, as a power cut would.
    pub fn kill(&mut self, index: usize) {
        self.nodes[index] = None;
    }
}

pub struct Node {
    pub name: &'static str,
    process: Process,
    clock: Option<Clock>,
}

impl Node {
    fn start(member: &Member, config: &Path, port: u16, protocol: Protocol) -> Result<Self> {
        let run_dir = config.with_file_name(member.name);
        let log = run_dir.with_extension("log");
        let offset = Span::from_secs_f64(member.offset_s);
        let invocation = Invocation {
            name: member.name.into(),
            config: config.into(),
            state_dir: run_dir.join("state"),
            run_dir,
            port,
            clock: TestClock { offset, drift_ppm: member.drift_ppm },
            flags: vec![
                "--log=warn".into(),
                format!("--protocol={protocol}").into(),
                format!("--demo-parent={}", getpid()).into(),
            ],
        };
        let mut command = Command::new(std::env::current_exe()?);
        // Ctrl-C then reaches only the demo, which ends the daemons and cleans up.
        command.process_group(0);
        let process = Process::start(command, invocation, &log)?;
        Ok(Self { name: member.name, process, clock: None })
    }

    /// A neighbour under another protocol is no peer, and shows only in a warning.
    fn hears(&self, other: &Self) -> bool {
        self.control().status().is_ok_and(|status| {
            status.peers.iter().any(|peer| peer.name == other.name)
                || status.warnings.iter().any(|warning| warning.contains(other.name))
        })
    }

    pub fn open_clock(&self) -> Result<Clock> {
        Ok(self.process.open_clock()?)
    }

    pub fn control(&self) -> Control {
        self.process.control().with_timeout(Duration::from_millis(500))
    }

    fn read(&mut self, raw: RawTime) -> Result<Reading> {
        self.process.ensure_running()?;
        if self.clock.is_none() {
            self.clock = self.process.open_clock().ok();
        }
        let reading = self.clock.as_ref().and_then(|clock| clock.at_raw(raw).ok());
        Ok(reading.unwrap_or(Reading::without_time(Default::default())))
    }
}
