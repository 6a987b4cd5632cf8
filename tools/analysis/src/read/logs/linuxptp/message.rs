//! What ptp4l, phc2sys, ts2phc and phc_ctl say after their timestamp.

use crate::read::text::exact::Picos;

pub enum Message<'a> {
    Offset(Sample<'a>),
    Damaged,
    Other,
}

pub struct Sample<'a> {
    /// What stands before the timestamp.
    pub prefix: &'a str,
    /// The timestamp and all after it, which the same message has by any route.
    pub own: [&'a str; 2],
    /// The monotonic clock.
    pub time: Picos,
    /// The words of `message_tag`, and then the clock.
    pub subject: &'a str,
    pub offset: Picos,
    /// Nothing follows the offset that would show it to be whole.
    pub ends_line: bool,
}

pub fn is_summary(text: &str) -> bool {
    text.contains(" rms ") && text.contains(" max ") && text.contains(" +/- ")
}

impl<'a> Message<'a> {
    pub fn of(text: &'a str) -> Self {
        let Some((lead, rest)) = text.split_once(" offset ") else { return Self::Other };
        let compared = rest.strip_prefix("from CLOCK_REALTIME is ");
        let mut words =
            compared.unwrap_or(rest).split_whitespace().filter(|&w| w != "approximately");
        let offset = words.next().and_then(|word| word.trim_end_matches("ns").parse::<i64>().ok());
        let state = words.next();
        let measured = match state {
            Some("s0" | "s1" | "s2" | "s3") => true,
            // ts2phc gives no state for a clock that it does not adjust.
            None => compared.is_some() || lead.contains("ts2phc") || lead.contains("/dev/ptp"),
            Some(_) => false,
        };
        let Some(offset) = offset.filter(|_| measured) else {
            let cut = state.is_none_or(|state| state == "s") && !rest.contains(char::is_alphabetic);
            return if cut || lead.ends_with("master") { Self::Damaged } else { Self::Other };
        };
        // A process id in brackets has no point, and the journal's own time comes earlier.
        let stamp = lead.rmatch_indices('[').find_map(|(start, _)| {
            let (stamp, _) = lead[start + 1..].split_once(']')?;
            Some((start, stamp, Picos::parse(stamp).filter(|_| stamp.contains('.'))?))
        });
        let Some((start, stamp, time)) = stamp else { return Self::Damaged };
        let after = |text: &'a str| text[start + stamp.len() + 2..].trim_start_matches(':').trim();
        Self::Offset(Sample {
            prefix: &lead[..start],
            own: [stamp, after(text)],
            time,
            subject: without_label(after(lead), rest.contains("path delay")),
            offset: Picos::from_nanos(offset.into()),
            ends_line: state.is_none() && !rest.ends_with("ns"),
        })
    }
}

/// phc2sys and ts2phc name the kind of their source after the clock, and that can change.
fn without_label(subject: &str, from_ptp4l: bool) -> &str {
    match subject.rsplit_once(' ') {
        Some((clock, "phc" | "sys" | "pps" | "master")) if !from_ptp4l => clock,
        _ => subject,
    }
}
