//! Takes records from a source until the measurement is over.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use macrotick_timebase::Span;

use super::Source;
use super::console::Console;
use super::file::RecordFile;
use super::tally::Tally;
use crate::cli::interrupt::{Interrupt, SIGHUP, SIGINT, SIGTERM};
use crate::cli::output::Output;

/// With three periods added, how long a silence lasts before it is reported.
const SILENCE: Span = Span::from_secs(5);
const RETRY: Duration = Duration::from_millis(250);

pub struct Recorder {
    pub source: Box<dyn Source>,
    pub file: Option<RecordFile>,
    pub out: Output,
    pub console: Console,
    pub tally: Tally,
}

impl Recorder {
    pub fn run(mut self, period: Span, duration: Option<Span>) -> Result<()> {
        let result = self.record(SILENCE + period * 3, duration.unwrap_or(Span::MAX));
        self.console.write(&self.tally.summary());
        for (count, what) in self.source.losses().into_iter().filter(|&(count, _)| count > 0) {
            self.console.say(format_args!("{what}: {count}."));
        }
        result
    }

    fn record(&mut self, timeout: Span, duration: Span) -> Result<()> {
        let interrupt = Interrupt::on(&[SIGINT, SIGTERM, SIGHUP])?;
        let start = Instant::now();
        let (mut heard, mut warned) = (start, false);
        while !interrupt.has_come() {
            if self.step()? {
                (heard, warned) = (Instant::now(), false);
            }
            let (elapsed, silence) = (Span::from(start.elapsed()), Span::from(heard.elapsed()));
            let (over, silent) = (elapsed >= duration, silence > timeout);
            let advice = self.source.advice();
            ensure!(
                !(self.tally.is_empty() && (over || silent)),
                "no pulses in {elapsed}. {advice}"
            );
            // A node that has gone quiet does not hold up those that have their count.
            let full = self.tally.full();
            if over || (full > 0 && (silent || full >= self.source.nodes())) {
                break;
            }
            if silent && !std::mem::replace(&mut warned, true) {
                self.console.say(format_args!("No pulses for {silence}; waiting. {advice}"));
            }
        }
        Ok(())
    }

    /// Says whether anything was recorded.
    fn step(&mut self) -> Result<bool> {
        let mut records = self.source.poll(&mut self.console).unwrap_or_else(|error| {
            self.console.say_once(format_args!("Trying again: {error:#}"));
            sleep(RETRY);
            Vec::new()
        });
        records.retain(|record| self.tally.admit(record));
        if let Some(file) = &mut self.file {
            records.iter().try_for_each(|record| file.append(record))?;
        }
        for record in &records {
            self.out.print(record, &record.text())?;
            self.console.progress(&self.tally.progress());
        }
        Ok(!records.is_empty())
    }
}
