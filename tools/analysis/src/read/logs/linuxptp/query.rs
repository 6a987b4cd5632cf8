//! The replies that `pmc` and `nsm` print, a field on each line and with no time.

use crate::read::text::exact::Picos;

const MANAGEMENT: &str = " RESPONSE MANAGEMENT ";
const MEASUREMENT: &str = "NSM MEASUREMENT COMPLETE";

/// The last two words of a line, if they are a field's name and a number of nanoseconds.
fn field(text: &str) -> Option<(&str, Picos)> {
    let mut words = text.split_whitespace().rev();
    let (value, name) = (words.next()?, words.next()?);
    let known = matches!(name, "offsetFromMaster" | "master_offset" | "offset");
    known.then(|| Some((name, Picos::parse_scaled(value, -9)?)))?
}

pub fn recognises(text: &str) -> bool {
    text.contains(MANAGEMENT)
        || text.contains(MEASUREMENT)
        || (text.split_whitespace().count() == 2 && field(text).is_some_and(|f| f.0 != "offset"))
}

#[derive(Default)]
pub struct Replies {
    /// The port that sent the reply being read.
    port: String,
    /// The reply is nsm's, and its offset is still to come.
    measuring: bool,
    name: String,
}

impl Replies {
    /// The offset in a line, with the name of its port and field.
    pub fn offset(&mut self, text: &str) -> Option<(&str, Picos)> {
        let Some((name, offset)) = field(text) else {
            self.measuring = text.ends_with(MEASUREMENT);
            if self.measuring {
                self.port = "nsm".into();
            } else if let Some((lead, _)) = text.split_once(MANAGEMENT) {
                // The line reads `PORT seq NUMBER RESPONSE`.
                self.port = lead.split_whitespace().nth_back(2).unwrap_or_default().into();
            }
            return None;
        };
        // nsm also prints the offset that the other node believes in, which is no measurement.
        let wanted = if name == "offset" { self.measuring } else { self.port != "nsm" };
        self.measuring = false;
        wanted.then(|| {
            self.name = [&self.port, name].join(":");
            (self.name.trim_start_matches(':'), offset)
        })
    }
}
