//! The file that `--report` names. It may replace an earlier report, and nothing else.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result};

use super::usage::UsageError;

/// How every report begins.
const OPENING: &[u8] = b"<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n";

/// Refuses a file that holds something else. Call it before the work, so that none is wasted.
pub fn check(path: Option<&Path>) -> Result<()> {
    // Pipes and devices have no length, and nothing to lose.
    let Some(path) = path.filter(|path| fs::metadata(path).is_ok_and(|file| file.len() > 0)) else {
        return Ok(());
    };
    let mut start = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(OPENING.len() as u64).read_to_end(&mut start));
    read.with_context(|| format!("cannot write {}", path.display()))?;
    if start != OPENING {
        let why = format!(
            "--report would overwrite {}, which is no report; name another file",
            path.display()
        );
        return Err(UsageError::new(why).into());
    }
    Ok(())
}

/// Checks again, since the file may have come meanwhile.
pub fn write(path: &Path, page: &str) -> Result<()> {
    check(Some(path))?;
    fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))
}
