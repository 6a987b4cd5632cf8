//! The format of the state file.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use macrotick_hal::clock::random_bytes;
use macrotick_timebase::Rate;
use serde::{Deserialize, Serialize};

const VERSION: u64 = 1;
const LARGEST: u64 = 1 << 16;
/// Two crystals of ±100 ppm. More than that is a fault, and no timeline should inherit it.
pub(super) const LARGEST_RATE: Rate = Rate::from_ppm(200);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Saved {
    version: u64,
    pub identity: String,
    pub rate_ppm: Option<f64>,
    /// The node's name in its last run, and the machine that it ran on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_run: Option<(String, String)>,
}

/// Why there is no state to start from.
#[derive(Debug, PartialEq)]
pub(super) enum LoadError {
    Missing,
    Damaged,
    /// The file may be of value to someone, and must stay. With the reason.
    Foreign(String),
}

impl Saved {
    pub fn new() -> io::Result<Self> {
        let mut bytes = [0; 8];
        random_bytes(&mut bytes)?;
        let identity = format!("{:016x}", u64::from_le_bytes(bytes));
        Ok(Self { version: VERSION, identity, rate_ppm: None, last_run: None })
    }

    pub fn load(path: &Path) -> Result<Self, LoadError> {
        let bytes = read(path).map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => LoadError::Missing,
            _ => LoadError::Foreign(format!("cannot be read: {error}")),
        })?;
        Self::decode(&bytes)
    }

    pub fn encode(&self) -> io::Result<String> {
        Ok(serde_json::to_string(self)? + "\n")
    }

    pub fn rate(&self) -> Option<Rate> {
        self.rate_ppm.map(|ppm| Rate::from_ratio(ppm * 1e-6))
    }

    fn decode(bytes: &[u8]) -> Result<Self, LoadError> {
        let json: serde_json::Value =
            serde_json::from_slice(bytes).map_err(|_| LoadError::Damaged)?;
        if let Some(newer) = json["version"].as_u64().filter(|&version| version > VERSION) {
            return Err(LoadError::Foreign(format!(
                "is of version {newer}, from a newer macrotick"
            )));
        }
        let mut saved: Self = serde_json::from_value(json).map_err(|_| LoadError::Damaged)?;
        let limit = LARGEST_RATE.as_ppm();
        saved.rate_ppm = saved.rate_ppm.map(|ppm| ppm.clamp(-limit, limit));
        let named = saved.identity.len() == 16
            && saved.identity.bytes().all(|digit| digit.is_ascii_hexdigit());
        if named && saved.version == VERSION { Ok(saved) } else { Err(LoadError::Damaged) }
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe would block for ever.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(LARGEST).read_to_end(&mut bytes)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_cut_short_anywhere_is_damaged() {
        let saved = Saved { rate_ppm: Some(-12.5), ..Saved::new().unwrap() };
        let text = saved.encode().unwrap();
        assert_eq!(Saved::decode(text.as_bytes()), Ok(saved));
        for length in 0..text.trim().len() {
            assert_eq!(Saved::decode(&text.as_bytes()[..length]), Err(LoadError::Damaged));
        }
    }

    #[test]
    fn a_wild_rate_is_clamped() {
        let text = Saved { rate_ppm: Some(1e300), ..Saved::new().unwrap() }.encode().unwrap();
        assert_eq!(Saved::decode(text.as_bytes()).unwrap().rate_ppm, Some(LARGEST_RATE.as_ppm()));
    }
}
