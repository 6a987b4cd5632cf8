//! Files for the parsers that take a path.

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

thread_local! {
    static DIR: TempDir = TempDir::with_prefix("macrotick-fuzz-").expect("a temporary directory");
}

/// A directory that lasts as long as this thread.
pub fn dir() -> PathBuf {
    DIR.with(|dir| dir.path().into())
}

/// A file that holds `bytes` until the next call.
pub fn file(bytes: &[u8]) -> PathBuf {
    let path = dir().join("input");
    // Truncating a file makes ext4 write it to the disk.
    let _ = fs::remove_file(&path);
    fs::write(&path, bytes).expect("a temporary file");
    path
}
