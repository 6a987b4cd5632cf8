//! What can go wrong with a child daemon.

use std::io;
use std::process::ExitStatus;

/// A daemon did not start, or does not run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Its log file or its process could not be made.
    #[error("cannot start a daemon")]
    Start(#[source] io::Error),
    /// It was expected to run.
    #[error("the daemon {name} ended by itself ({exit})\n{}", log.trim_end())]
    Ended {
        /// Its name.
        name: String,
        /// How it ended.
        exit: ExitStatus,
        /// All that it printed.
        log: String,
    },
    /// It could not be signalled or waited for.
    #[error(transparent)]
    Io(#[from] io::Error),
}
