//! Progress and remarks, on standard error.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use crate::cli::output::wrap;

/// Where lines pile up, progress comes this seldom.
const LOG_PERIOD: Duration = Duration::from_secs(60);

pub struct Console {
    /// Progress is redrawn in place, on a terminal that the pulses do not scroll.
    live: bool,
    logged: Instant,
    said: BTreeSet<String>,
}

impl Console {
    pub fn new() -> Self {
        let live = io::stderr().is_terminal() && !io::stdout().is_terminal();
        Self { live, logged: Instant::now(), said: BTreeSet::new() }
    }

    pub fn say(&self, remark: impl Display) {
        self.write(&wrap("", &remark.to_string()));
    }

    pub fn say_once(&mut self, remark: impl Display) {
        if self.said.insert(remark.to_string()) {
            self.say(remark);
        }
    }

    pub fn progress(&mut self, line: &str) {
        if self.live {
            self.write(line);
        } else if self.logged.elapsed() >= LOG_PERIOD {
            self.logged = Instant::now();
            self.say(line);
        }
    }

    pub fn write(&self, text: &str) {
        // A closed standard error is no reason to stop recording.
        let _ = write!(io::stderr(), "{}{text}", if self.live { "\r\x1b[K" } else { "" });
    }
}
