//! Results for people or for programs, and notes beside them. Unlike `println!`, nothing here panics.

use std::fmt::{self, Display};
use std::io::{self, BufWriter, ErrorKind, StdoutLock, Write};

use anyhow::{Context, Result};
use serde::Serialize;

const WIDTH: usize = 80;
const LABEL_WIDTH: usize = 13;

/// Where a command's results go.
#[derive(Clone, Copy)]
pub struct Output {
    /// Whether `--json` was given.
    pub json: bool,
}

/// The reader has closed the pipe. It ends a command, but is no failure.
#[derive(Debug)]
pub struct Closed;

impl Display for Closed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("standard output is closed")
    }
}

impl std::error::Error for Closed {}

impl Output {
    /// Prints `value` as a line of JSON, or else `text`.
    pub fn print(self, value: &impl Serialize, text: &str) -> Result<()> {
        if self.json { write_line(&serde_json::to_string(value)?) } else { self.text(text) }
    }

    /// Prints what only people need.
    pub fn text(self, text: &str) -> Result<()> {
        if self.json { Ok(()) } else { write_line(text.strip_suffix('\n').unwrap_or(text)) }
    }
}

fn write_line(line: &str) -> Result<()> {
    written(writeln!(io::stdout(), "{line}"))
}

/// Writes many lines to standard output with few system calls.
pub fn buffered(
    write: impl FnOnce(&mut BufWriter<StdoutLock<'_>>) -> io::Result<()>,
) -> Result<()> {
    let mut stdout = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    written(write(&mut stdout).and_then(|()| stdout.flush()))
}

/// What a write to standard output means for the command.
pub fn written<T>(result: io::Result<T>) -> Result<T> {
    match result {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Err(Closed.into()),
        result => result.context("cannot write to standard output"),
    }
}

/// Prints a line on standard error.
pub fn note(text: &str) {
    // There is nowhere left to report a closed standard error, and it is no reason to stop.
    let _ = writeln!(io::stderr(), "{text}");
}

/// A line with a label on the left, wrapped under its value.
pub fn field(label: &str, value: impl Display) -> String {
    wrap(&format!("{label:LABEL_WIDTH$}"), &value.to_string())
}

/// Fills `text` into lines. The first starts with `lead`, and the others are indented as far.
pub fn wrap(lead: &str, text: &str) -> String {
    wrap_to(WIDTH, lead, text)
}

/// As [`wrap`], for lines of another width.
pub fn wrap_to(width: usize, lead: &str, text: &str) -> String {
    let indent = lead.chars().count();
    let (mut lines, mut column) = (lead.to_owned(), indent);
    for word in text.split_whitespace() {
        let length = word.chars().count();
        if column > indent && column + 1 + length > width {
            lines += &format!("\n{:indent$}", "");
            column = indent;
        } else if column > indent {
            lines.push(' ');
            column += 1;
        }
        lines += word;
        column += length;
    }
    lines + "\n"
}

/// The value, or `absent`.
pub fn or(value: Option<impl Display>, absent: &str) -> String {
    value.map_or_else(|| absent.into(), |value| value.to_string())
}
