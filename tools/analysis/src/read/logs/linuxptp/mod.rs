//! linuxptp's output: `ptp4l[SECONDS]: master offset NANOS s2 freq ...` and its like, bare or
//! behind the prefix of a syslog or the journal.

mod instances;
mod message;
mod prefix;
mod query;

use std::borrow::Cow;

use serde::Deserialize;

use crate::read::track::{Value, When};
use crate::read::{Line, Parsed, Parser, Tracks};
use crate::{Error, Result};
use instances::Instances;
use message::Message;
pub use prefix::is_syslog;
use prefix::{Origin, PROGRAMS};
use query::Replies;

const SUMMARIES: &str = "for offsets, set ptp4l's summary_interval no higher than \
    logSyncInterval, and run phc2sys without -u";

pub fn recognises(text: &str) -> bool {
    let named =
        |program| text.split_once(program).is_some_and(|(_, rest)| rest.starts_with(['[', ':']));
    PROGRAMS.into_iter().any(named)
        || (text.contains("master offset") && text.contains("path delay"))
        || (text.contains(" freq ") && matches!(Message::of(text), Message::Offset(_)))
        || message::is_summary(text)
        || query::recognises(text)
}

/// What `journalctl -o json` writes.
#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
struct JournalEntry {
    message: String,
    #[serde(default)]
    syslog_identifier: String,
    #[serde(default, rename = "_HOSTNAME")]
    host: String,
    #[serde(default, rename = "_PID")]
    pid: String,
}

fn plain(text: &str) -> Cow<'_, str> {
    match text.starts_with('{').then(|| serde_json::from_str(text)) {
        Some(Ok(JournalEntry { message, syslog_identifier, host, pid })) => {
            format!("{host} {syslog_identifier}[{pid}]: {message}").into()
        }
        _ => text.into(),
    }
}

#[derive(Default)]
pub struct Log {
    instances: Instances,
    replies: Replies,
    summaries: u64,
}

impl Parser for Log {
    fn line(&mut self, line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
        let text = plain(&line.text);
        if let Some((clock, offset)) = self.replies.offset(&text) {
            return Ok(match line.open {
                true => Parsed::Damaged,
                false => tracks.of(clock)?.push(When::Next, Value::ExactPhase(offset)),
            });
        }
        let sample = match Message::of(&text) {
            Message::Offset(sample) if !(line.open && sample.ends_line) => sample,
            Message::Offset(_) | Message::Damaged => return Ok(Parsed::Damaged),
            Message::Other => {
                self.summaries += u64::from(message::is_summary(&text));
                return Ok(Parsed::Other);
            }
        };
        let origin = Origin::of(sample.prefix);
        match self.instances.track(&origin, &sample, line.number, tracks)? {
            Some(track) => Ok(track.push(When::At(sample.time), Value::ExactPhase(sample.offset))),
            None => Ok(Parsed::Other),
        }
    }

    fn finish(&mut self, tracks: &mut Tracks) -> Result<()> {
        let count = self.summaries;
        if count > 0 && tracks.all.is_empty() {
            return Err(Error::Unusable(format!("the log has only `rms` summaries; {SUMMARIES}")));
        } else if count > 0 {
            tracks.warnings.push(format!("`rms` summaries left out: {count}; {SUMMARIES}"));
        }
        self.instances.name(&mut tracks.all);
        Ok(())
    }
}
