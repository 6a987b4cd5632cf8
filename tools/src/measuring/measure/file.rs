//! The file that a record is appended to.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::record::{OPENING, Record};

pub struct RecordFile {
    file: File,
    path: PathBuf,
}

impl RecordFile {
    /// Makes the file, or continues a record that it holds.
    pub fn open(path: &Path) -> Result<Self> {
        let file = open(path).with_context(|| format!("cannot record to {}", path.display()))?;
        Ok(Self { file, path: path.into() })
    }

    /// Nothing is buffered, so the line outlives this process however that ends.
    pub fn append(&mut self, record: &Record) -> Result<()> {
        let line = serde_json::to_string(record)? + "\n";
        let written = self.file.write_all(line.as_bytes());
        written.with_context(|| format!("cannot write to {}", self.path.display()))
    }
}

fn open(path: &Path) -> Result<File> {
    let mut file = File::options().append(true).create(true).open(path)?;
    // Pipes and devices have no length, and nothing to check.
    if let Some(last) = file.metadata()?.len().checked_sub(1) {
        let (old, mut start, mut end) = (File::open(path)?, Vec::new(), [0]);
        (&old).take(OPENING.len() as u64).read_to_end(&mut start)?;
        ensure!(
            OPENING.as_bytes().starts_with(&start),
            "it holds something other than a record of `macrotick measure`; choose another --output"
        );
        old.read_exact_at(&mut end, last)?;
        if end != *b"\n" {
            file.write_all(b"\n")?;
        }
    }
    Ok(file)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use macrotick_timebase::{Span, State};

    use super::super::record::Witness;
    use super::*;

    /// Whether a line could be added to a file with `content`, and what it then held.
    fn append_to(content: &str) -> (bool, String) {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, content).unwrap();
        let witness = Witness { node: "a".into(), state: State::Strobe, accuracy: None };
        let record = Record::timeless(witness, Span::from_secs(1), 7);
        let added = RecordFile::open(file.path()).and_then(|mut file| file.append(&record));
        (added.is_ok(), fs::read_to_string(&file).unwrap())
    }

    #[test]
    fn continues_a_record_wherever_it_was_torn() {
        let (_, line) = append_to("");
        assert_eq!(append_to(&line), (true, line.repeat(2)));
        for length in 1..line.len() {
            let torn = &line[..length];
            assert_eq!(append_to(torn), (true, format!("{torn}\n{line}")));
        }
    }

    #[test]
    fn leaves_other_files_alone() {
        for content in ["version = 1", "\nnotes", "{\"record\":\"other\"}\n", "{\n  \"a\": 1\n}\n"]
        {
            assert_eq!(append_to(content), (false, content.into()));
        }
    }
}
