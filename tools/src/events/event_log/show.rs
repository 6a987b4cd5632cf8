//! Events as `order` and `detect` print them.

use std::fmt::{self, Display};

use macrotick_timebase::Event;
use serde::Deserialize;

/// The field `time` of a log's line. It cannot be computed, as a timeline's epoch is not logged.
pub fn date(line: &str) -> Option<String> {
    #[derive(Deserialize)]
    struct Dated {
        time: Option<String>,
    }
    serde_json::from_str::<Dated>(line).ok()?.time
}

/// An event and its date, for people.
pub struct Described<'a>(pub &'a Event, pub Option<&'a str>);

impl Display for Described<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(event, date) = *self;
        match (event.time, date) {
            (Some(time), Some(date)) => write!(f, "{} ±{}", date.escape_debug(), time.error)?,
            (Some(time), None) => write!(f, "{}ns ±{}", time.global.as_nanos(), time.error)?,
            (None, _) => f.write_str("no time")?,
        }
        write!(f, "  {}.{}", event.node.escape_debug(), event.name.escape_debug())?;
        if let Some(value) = &event.value {
            write!(f, " = {value}")?;
        }
        write!(f, "  ({})", event.id)
    }
}
