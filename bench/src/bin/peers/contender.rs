//! What the benchmark needs of each daemon.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use macrotick_tests::{Host, binary};
use macrotick_timebase::Span;

use crate::setup::Setup;
use crate::{chrony::Chrony, macrotick::Macrotick, ptp4l::Ptp4l};

/// One follower at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Claim {
    /// How far its time truly is ahead of the root's.
    pub error: Span,
    /// How far it says that it can be.
    pub bound: Option<Span>,
}

/// The hosts of one trial.
pub struct Site<'a> {
    pub hosts: &'a [Host],
    pub setup: &'a Setup,
    /// The compiled `board.c`, and the file that it shares among these hosts.
    pub preload: Option<(&'a Path, PathBuf)>,
}

impl Site<'_> {
    pub fn environment(&self, host: usize) -> Vec<(&'static str, OsString)> {
        let board = self.setup.boards.get(host).zip(self.preload.as_ref());
        board.map(|(board, (library, air))| board.environment(library, air)).unwrap_or_default()
    }
}

/// A daemon on each host, until it is dropped.
pub trait Running {
    /// Every follower's claim, once all are synchronised and if there is anything new.
    fn claims(&mut self) -> Option<Vec<Claim>>;

    /// The followers' process ids.
    fn followers(&self) -> Vec<u32>;

    /// What else it says of itself, with labels.
    fn remarks(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// Broken promises that the daemon's own checks have seen between the claims.
    fn faults(&self) -> usize {
        0
    }
}

/// The daemons that `--only` chooses from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Kind {
    Macrotick,
    /// chrony, using only the fastest fifth of its samples
    Chrony,
    /// chrony, using all samples
    ChronyPlain,
    /// chrony, using the median of each eight
    ChronyFilter,
    Ptp4l,
}

impl Kind {
    /// The program that must be on the `PATH`.
    pub fn program(self) -> Option<&'static str> {
        match self {
            Self::Macrotick => None,
            Self::Chrony | Self::ChronyPlain | Self::ChronyFilter => Some("chronyd"),
            Self::Ptp4l => Some("ptp4l"),
        }
    }
}

/// Another build of macrotick.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Release {
    pub name: String,
    pub binary: PathBuf,
}

impl Release {
    pub fn parse(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').filter(|(name, _)| !name.is_empty());
        let (name, path) = parts.ok_or("write NAME=PATH")?;
        let binary = Path::new(path).canonicalize().map_err(|error| format!("{path}: {error}"))?;
        Ok(Self { name: name.into(), binary })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Contender {
    Daemon(Kind),
    Release(Release),
}

impl Contender {
    /// The macrotick under test.
    pub const OURS: Self = Self::Daemon(Kind::Macrotick);

    /// The program that must be on the `PATH`. No build of macrotick has one.
    pub fn program(&self) -> Option<&'static str> {
        match self {
            Self::Daemon(kind) => kind.program(),
            Self::Release(_) => None,
        }
    }

    /// A release gets none of the flags, since it may not know them.
    pub fn start(&self, site: &Site<'_>, flags: &[String]) -> Box<dyn Running> {
        match self {
            Self::Release(release) => Box::new(Macrotick::start(site, &release.binary, &[])),
            Self::Daemon(Kind::Macrotick) => Box::new(Macrotick::start(site, binary(), flags)),
            Self::Daemon(Kind::Chrony) => Box::new(Chrony::start(site, "maxdelayquant 0.2")),
            Self::Daemon(Kind::ChronyPlain) => Box::new(Chrony::start(site, "")),
            Self::Daemon(Kind::ChronyFilter) => Box::new(Chrony::start(site, "filter 8")),
            Self::Daemon(Kind::Ptp4l) => Box::new(Ptp4l::start(site.hosts)),
        }
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Daemon(kind) => {
                f.pad(kind.to_possible_value().as_ref().map_or("", |value| value.get_name()))
            }
            Self::Release(release) => f.pad(&release.name),
        }
    }
}
