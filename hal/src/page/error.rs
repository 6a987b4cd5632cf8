//! Why the page gives no time, or takes no segment.

use std::io;
use std::path::PathBuf;

use super::VERSION;

/// Why the time cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PageError {
    /// No daemon has run with this run directory.
    #[error(
        "there is no time page at {path}; start the daemon with `macrotick run`, or name its run \
         directory"
    )]
    Missing {
        /// The page.
        path: PathBuf,
    },
    /// The system refused to open or map the page.
    #[error("cannot read {path}: {cause}; check the run directory and its permissions")]
    Unreadable {
        /// The page.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The file is something else, or is cut short.
    #[error(
        "{path} is not a macrotick time page, or is truncated; check the run directory, or \
         restart the daemon to replace the file"
    )]
    NotAPage {
        /// The file.
        path: PathBuf,
    },
    /// The page has a layout that this build does not know.
    #[error(
        "{path} has layout version {found}, but this program reads version {VERSION}; use the \
         same macrotick release for the daemon and this program"
    )]
    Version {
        /// The page.
        path: PathBuf,
        /// Its version.
        found: u64,
    },
    /// The page outlived a reboot, and the raw clock that it refers to did not.
    #[error("{path} is left from an earlier boot; start the daemon with `macrotick run`")]
    EarlierBoot {
        /// The page.
        path: PathBuf,
    },
    /// The segment for this instant holds impossible values.
    #[error("the time page is damaged; restart the daemon")]
    Damaged,
    /// The raw clock has stood still since the segment for this instant was published.
    #[error(
        "the machine was suspended after this time was published; wait for the daemon to \
         synchronise again, or start it if it is not running"
    )]
    Suspended,
    /// It is undecided which of two segments holds.
    #[error(
        "the daemon stopped in the middle of an update; try again, and restart it if this lasts"
    )]
    Stalled,
    /// The instant precedes the oldest segment.
    #[error(
        "that instant is older than the daemon's history; ask within a minute, about an instant \
         after the daemon started"
    )]
    TooOld,
    /// The instant has not come yet.
    #[error("that instant is in the future; give a past reading of CLOCK_MONOTONIC_RAW")]
    Future,
    /// There is no estimate to place a stamp with.
    #[error("the node has no timeline; run `macrotick wait`, then ask again")]
    NoTimeline,
    /// The raw clock may have stood still between a stamp and the estimate that would place it.
    #[error("the machine may have been suspended since that instant, so its global time is lost")]
    SuspendedSince,
    /// The program's time namespace shifts its clocks against the daemon's.
    #[error(
        "{path} is for another time namespace, whose clocks differ from this program's; start the \
         program, or its container, in the daemon's time namespace"
    )]
    TimeNamespace {
        /// The page.
        path: PathBuf,
    },
}

/// A segment was not published, and the previous one still holds. Make a new one and try again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the segment was not published in time")]
pub struct Late;
