//! Tells a log's clocks apart by host, program, tag, device and process.

use std::collections::{HashMap, VecDeque};
use std::fmt::Write;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::RangeInclusive;

use super::message::Sample;
use super::prefix::Origin;
use crate::Result;
use crate::read::track::{Track, Tracks};

/// How many samples back the first copy of a message is sought.
const RECENT: usize = 32;
/// Joins a track's name and its process id until the names are settled.
const PID: &str = "\n";

/// A message lately read.
struct Seen {
    message: u64,
    host: Option<u64>,
    track: usize,
}

#[derive(Default)]
pub struct Instances {
    recent: VecDeque<Seen>,
    /// A message reaches a log by standard output and by syslog, under two prefixes. This gives
    /// the track of the prefix that was seen first.
    aliases: HashMap<String, usize>,
    /// The lines over which each track runs.
    lines: HashMap<usize, RangeInclusive<u64>>,
    key: String,
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// A tag can end in the message's level, as in `[ptp4l.0.config:6]`.
fn bare(word: &str) -> &str {
    let word = word.trim_matches(['[', ']', ':']);
    let level = |level: &str| matches!(level.as_bytes(), [b'0'..=b'7']);
    word.rsplit_once(':').filter(|(_, end)| level(end)).map_or(word, |(tag, _)| tag)
}

impl Instances {
    /// The track for `sample`, or none if it repeats an earlier one.
    pub fn track<'a>(
        &mut self,
        origin: &Origin,
        sample: &Sample,
        line: u64,
        tracks: &'a mut Tracks,
    ) -> Result<Option<&'a mut Track>> {
        let subject = sample.subject.split_whitespace().map(bare);
        self.key.clear();
        for part in origin.places.iter().copied().chain(origin.program).chain(subject) {
            self.key.extend([if self.key.is_empty() { "" } else { ":" }, part]);
        }
        // Writing to a string cannot fail.
        let _ = origin.pid.map(|pid| write!(self.key, "{PID}{pid}"));
        let (message, host) = (hash(sample.own), origin.places.first().map(hash));
        let same_host = |seen: &Seen| seen.host.zip(host).is_none_or(|(a, b)| a == b);
        if let Some(seen) = self.recent.iter().find(|s| s.message == message && same_host(s)) {
            if !tracks.has(&self.key) && self.aliases.len() < crate::limits::SOURCES {
                self.aliases.insert(self.key.clone(), seen.track);
            }
            tracks.repeated += 1;
            return Ok(None);
        }
        if let Some(&first) = self.aliases.get(&self.key) {
            self.key.clone_from(&tracks.all[first].name);
        }
        let track = tracks.index_of(&self.key)?;
        let lines = self.lines.entry(track).or_insert(line..=line);
        *lines = *lines.start()..=line;
        self.recent.truncate(RECENT - 1);
        self.recent.push_front(Seen { message, host, track });
        Ok(Some(&mut tracks.all[track]))
    }

    /// Joins a program's runs into one track, and gives each track the shortest telling name.
    pub fn name(&self, tracks: &mut Vec<Track>) {
        let mut groups = Vec::<(String, Vec<(usize, Track)>)>::new();
        for (index, track) in std::mem::take(tracks).into_iter().enumerate() {
            let name = track.name.split(PID).next().unwrap_or_default();
            match groups.iter_mut().find(|group| group.0 == name) {
                Some((_, runs)) => runs.push((index, track)),
                None => groups.push((name.into(), vec![(index, track)])),
            }
        }
        for (name, runs) in groups {
            // A process that starts after another has ended is its restart.
            let lines = runs.iter().filter_map(|(index, _)| self.lines.get(index));
            let in_turn = lines.is_sorted_by(|a, b| a.end() < b.start());
            let runs = runs.into_iter().map(|(_, track)| track);
            if in_turn {
                tracks.extend(runs.reduce(Track::followed_by).map(|all| Track { name, ..all }));
            } else {
                let with_pid = |run: Track| match run.name.split_once(PID) {
                    Some((name, pid)) => Track { name: format!("{pid}:{name}"), ..run },
                    None => run,
                };
                tracks.extend(runs.map(with_pid));
            }
        }
        shorten(tracks);
    }
}

/// Keeps each name's last part, and those parts that tell it from others with the same last part.
fn shorten(tracks: &mut [Track]) {
    let full: Vec<_> = tracks.iter_mut().map(|track| std::mem::take(&mut track.name)).collect();
    for (track, name) in tracks.iter_mut().zip(&full) {
        let mut parts: Vec<_> = name.split(':').collect();
        let last = parts.pop();
        let rivals: Vec<_> = full.iter().filter(|other| other.rsplit(':').next() == last).collect();
        parts.retain(|&part| !rivals.iter().all(|other| other.split(':').any(|own| own == part)));
        parts.extend(last);
        (track.name, track.full_name) = (parts.join(":"), Some(name.clone()));
    }
}
