//! Tells a machine from a copy of its disk.

use std::fs;

/// A Pi's serial number stays with the board. Elsewhere the id of the installation has to do.
const SOURCES: [&str; 2] = ["/sys/firmware/devicetree/base/serial-number", "/etc/machine-id"];
/// Enough to tell machines apart, and too little to give the id away.
const KEPT: usize = 8;

/// Empty if the machine has no such id.
pub(super) fn fingerprint() -> String {
    let id = SOURCES.iter().find_map(|path| fs::read_to_string(path).ok()).unwrap_or_default();
    id.chars().filter(char::is_ascii_alphanumeric).rev().take(KEPT).collect()
}
