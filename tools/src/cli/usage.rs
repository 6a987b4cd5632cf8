//! The error behind exit code 2.

use std::fmt::{self, Display};

/// A mistake in the command line or the config, which a script must not take for a failure of
/// the command's work or for its verdict.
#[derive(Debug)]
pub struct UsageError(String);

impl UsageError {
    pub fn new(mistake: impl Display) -> Self {
        Self(mistake.to_string())
    }
}

impl Display for UsageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for UsageError {}
