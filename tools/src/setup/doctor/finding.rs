//! The result of one check.

use std::fmt::Display;

use serde::Serialize;

use crate::cli::output::wrap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    /// It could not be checked.
    Unknown,
    /// The node works, but less well than it could.
    Warning,
    /// The node cannot do what it is configured to do.
    Problem,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub check: &'static str,
    pub level: Level,
    pub detail: String,
    /// Shell commands, one a line. What no command can do is a `#` comment.
    pub fix: Option<String>,
}

impl Level {
    pub fn of(self, check: &'static str, detail: impl Into<String>) -> Finding {
        Finding { check, level: self, detail: detail.into(), fix: None }
    }
}

impl Finding {
    pub fn fix(self, commands: impl Into<String>) -> Self {
        Self { fix: Some(commands.into()), ..self }
    }

    /// Commands are never wrapped, so that they can be pasted.
    pub fn describe(&self) -> String {
        let level = match self.level {
            Level::Ok => "ok",
            Level::Unknown => "unknown",
            Level::Warning => "WARNING",
            Level::Problem => "PROBLEM",
        };
        let mut text = wrap(&format!("{level:8}{:13}", self.check), &self.detail);
        text.extend(
            self.fix.iter().flat_map(|fix| fix.lines()).map(|line| format!("    {line}\n")),
        );
        text.replace(|c: char| c.is_control() && c != '\n', "?")
    }
}

/// One word for a shell.
pub fn quote(word: impl Display) -> String {
    let word = word.to_string();
    if !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "/._-:@".contains(c)) {
        word
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
