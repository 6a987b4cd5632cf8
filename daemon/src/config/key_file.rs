//! The file that holds the cluster's keys. No error here quotes it.

use std::io::{self, ErrorKind};
use std::path::Path;

use macrotick_hal::clock::random_bytes;
use macrotick_sync::ClusterKey;
use sha2::{Digest, Sha256};

use super::{Error, text};

pub(super) const DEFAULT_NAME: &str = "cluster.key";
/// Each further key is one more check of every forged packet.
pub(super) const MOST_KEYS: usize = 3;

const PREFIX: &str = "macrotick-key-v";
const VERSION: &str = "1";
const REMEDY: &str = "copy cluster.key from another node, or start a new cluster with \
                      `macrotick init DIR`";

pub(super) fn generate() -> io::Result<ClusterKey> {
    let mut key = ClusterKey([0; 32]);
    random_bytes(&mut key.0).map(|()| key)
}

pub(super) fn encode(key: &ClusterKey) -> String {
    format!("{PREFIX}{VERSION}:{}\n", hex(&key.0))
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Whether a line of some other file has a key in it, outside a comment.
pub(super) fn appears_in(line: &str) -> bool {
    let after = content(line).split_once(PREFIX).map(|(_, rest)| rest.contains(':'));
    after == Some(true)
}

/// Names a key without giving it away.
pub fn fingerprint(key: &ClusterKey) -> String {
    let digest = Sha256::new_with_prefix("macrotick key fingerprint").chain_update(key.0);
    hex(&digest.finalize()[..6])
}

pub(super) struct KeyFile {
    /// The lines that are only a comment.
    comments: Vec<String>,
    /// At least one, all different. The first sends.
    pub keys: Vec<Entry>,
}

/// A key, and its line with any comment.
pub(super) struct Entry {
    pub key: ClusterKey,
    line: String,
}

impl Entry {
    pub fn new(key: ClusterKey) -> Self {
        Self { line: encode(&key).trim().into(), key }
    }
}

impl KeyFile {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let text = text::read(path).map_err(|error| {
            let remedy = match error.kind() {
                ErrorKind::PermissionDenied => "run this as a user who may read the file",
                _ => REMEDY,
            };
            Error::in_file(path, format!("cannot read the cluster key: {error}; {remedy}"))
        })?;
        let mut file = Self { comments: Vec::new(), keys: Vec::new() };
        for (number, line) in (1..).zip(text.lines().map(str::trim)) {
            file.take(line).map_err(|why| Error::on_line(path, number, why))?;
        }
        if file.keys.is_empty() {
            return Err(Error::in_file(path, format!("the file holds no key; {REMEDY}")));
        }
        Ok(file)
    }

    pub fn text(&self) -> String {
        let lines = self.comments.iter().chain(self.keys.iter().map(|entry| &entry.line));
        lines.map(|line| format!("{line}\n")).collect()
    }

    fn take(&mut self, line: &str) -> Result<(), String> {
        let content = content(line);
        if content.is_empty() {
            self.comments.extend((!line.is_empty()).then(|| line.into()));
            return Ok(());
        }
        let key = decode(&content)?;
        if self.keys.iter().any(|entry| entry.key.0 == key.0) {
            return Ok(());
        }
        if self.keys.len() == MOST_KEYS {
            return Err(format!("a file holds at most {MOST_KEYS} keys; remove one"));
        }
        self.keys.push(Entry { key, line: line.into() });
        Ok(())
    }
}

/// A line without its comment and its white space.
fn content(line: &str) -> String {
    line.chars().take_while(|&c| c != '#').filter(|c| !c.is_whitespace()).collect()
}

fn decode(line: &str) -> Result<ClusterKey, String> {
    let digits = match line.strip_prefix(PREFIX).and_then(|rest| rest.split_once(':')) {
        Some((VERSION, digits)) => digits,
        Some((version, _)) if version.parse::<u16>().is_ok_and(|version| version > 1) => {
            return Err(format!("this key is of version {version}; upgrade macrotick to use it"));
        }
        _ => return Err(format!("a key starts with `{PREFIX}{VERSION}:`; {REMEDY}")),
    };
    let nibble = |c: char| c.to_digit(16).and_then(|digit| u8::try_from(digit).ok());
    match digits.chars().map(nibble).collect::<Option<Vec<_>>>() {
        Some(n) if n.len() == 64 => {
            Ok(ClusterKey(std::array::from_fn(|i| n[2 * i] << 4 | n[2 * i + 1])))
        }
        Some(n) => Err(format!("the key has {} hexadecimal digits, not 64; {REMEDY}", n.len())),
        None => Err(format!("the key has a character that is no hexadecimal digit; {REMEDY}")),
    }
}
