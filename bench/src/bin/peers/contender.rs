//! What the benchmark needs of each daemon.

use std::fmt;

use clap::ValueEnum;
use macrotick_tests::Host;
use macrotick_timebase::Span;

use crate::{chrony::Chrony, macrotick::Macrotick, ptp4l::Ptp4l};

/// One follower at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Claim {
    /// How far its time truly is ahead of the root's.
    pub error: Span,
    /// How far it says that it can be.
    pub bound: Option<Span>,
}

/// A daemon on each host, until it is dropped.
pub trait Running {
    /// Every follower's claim, once all are synchronised and if there is anything new.
    fn claims(&mut self) -> Option<Vec<Claim>>;

    /// The followers' process ids.
    fn followers(&self) -> Vec<u32>;

    /// Broken promises that the daemon's own checks have seen between the claims.
    fn faults(&self) -> usize {
        0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Contender {
    Macrotick,
    Chrony,
    Ptp4l,
}

impl Contender {
    /// The program that must be on the `PATH`.
    pub fn program(self) -> Option<&'static str> {
        match self {
            Self::Macrotick => None,
            Self::Chrony => Some("chronyd"),
            Self::Ptp4l => Some("ptp4l"),
        }
    }

    pub fn start(self, hosts: &[Host], flags: &[String]) -> Box<dyn Running> {
        match self {
            Self::Macrotick => Box::new(Macrotick::start(hosts, flags)),
            Self::Chrony => Box::new(Chrony::start(hosts)),
            Self::Ptp4l => Box::new(Ptp4l::start(hosts)),
        }
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
