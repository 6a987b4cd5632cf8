//! Who wrote a line, by what a syslog, the journal or a container's log put before it.

use std::net::IpAddr;

pub const PROGRAMS: [&str; 5] = ["ptp4l", "phc2sys", "ts2phc", "phc_ctl", "timemaster"];
const LEVELS: [&str; 7] = ["debug", "info", "notice", "warn", "warning", "err", "crit"];

#[derive(Default)]
pub struct Origin<'a> {
    /// The host, and any other name that comes before the program's.
    pub places: Vec<&'a str>,
    pub program: Option<&'a str>,
    pub pid: Option<u32>,
}

fn has_time_of_day(word: &str) -> bool {
    let time = |five: &[u8]| matches!(five, [b'0'..=b'9', b':', b'0'..=b'5', b'0'..=b'9', b':']);
    word.as_bytes().windows(5).any(time) && word.parse::<IpAddr>().is_err()
}

pub fn is_syslog(text: &str) -> bool {
    let mut words = text.split_whitespace().take(8).skip_while(|word| !has_time_of_day(word));
    words.any(|word| word.ends_with("]:") || word == "kernel:")
}

/// Whether a word tells who wrote the line, and not when or how urgently.
fn is_name(word: &str) -> bool {
    let zone = matches!(word, "UTC" | "GMT")
        || (matches!(word.len(), 3 | 4)
            && word.ends_with('T')
            && word.bytes().all(|byte| byte.is_ascii_uppercase()));
    let level = word.split_once('.').is_some_and(|(_, level)| LEVELS.contains(&level));
    (word.contains(char::is_alphabetic) || word.parse::<IpAddr>().is_ok())
        && !(zone || level || word.contains('=') || word.starts_with('['))
        && !matches!(word, "stdout" | "stderr" | "F")
}

impl<'a> Origin<'a> {
    pub fn of(prefix: &'a str) -> Self {
        let words: Vec<_> = prefix.split_whitespace().collect();
        // The words of a date come in any language, but always before the time of day.
        let start = words.iter().rposition(|word| has_time_of_day(word)).map_or(0, |at| at + 1);
        let labelled = start > 1 && (words[0].ends_with(':') || words[1] == "|");
        let mut origin = Self::default();
        for &word in words[..usize::from(labelled)].iter().chain(&words[start..]) {
            let word = word.trim_end_matches(':');
            let (name, pid) = match word.strip_suffix(']').and_then(|word| word.split_once('[')) {
                Some((name, pid)) => (name, pid.parse().ok()),
                // RFC 5424 gives the process id a field of its own.
                None => (word, word.parse().ok().filter(|_| origin.program.is_some())),
            };
            origin.pid = origin.pid.or(pid.filter(|_| !name.is_empty()));
            // grep puts a file's name first.
            let (file, last) = name.rsplit_once(':').unwrap_or(("", name));
            if PROGRAMS.contains(&last) {
                origin.program = Some(last);
                origin.places.extend(Some(file).filter(|file| is_name(file)));
            } else if is_name(name) {
                origin.places.push(name);
            }
        }
        // It runs once for each measurement.
        origin.pid = origin.pid.filter(|_| origin.program != Some("phc_ctl"));
        origin
    }
}
