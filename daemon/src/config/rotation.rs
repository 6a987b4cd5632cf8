//! The steps by which a cluster changes its key, as edits of the key file.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::Error;
use super::key_file::{Entry, KeyFile, MOST_KEYS, fingerprint, generate};
use crate::atomic;

/// One step. Keys are named by their fingerprints.
#[derive(Clone, Debug)]
pub enum KeyEdit {
    /// Accepts a new random key.
    Add,
    /// Sends under the named key, or else under the one other key.
    Promote(Option<String>),
    /// Drops the named key, or else the one other key.
    Retire(Option<String>),
}

/// Why the key file was left as it was.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KeyEditError {
    /// The file is faulty, or the step does not suit it.
    #[error(transparent)]
    Refused(#[from] Error),
    /// The file cannot be replaced.
    #[error("cannot replace {}: {}; this needs the file's owner, or root", .0.display(), .1)]
    Io(PathBuf, io::Error),
}

/// The fingerprints of the keys in a file. The first sends.
pub fn list_keys(path: &Path) -> Result<Vec<String>, Error> {
    Ok(fingerprints(&KeyFile::read(path)?))
}

/// Applies `edit`, keeping the file's mode, owner and comments. Returns the new fingerprints.
pub fn edit_keys(path: &Path, edit: &KeyEdit) -> Result<Vec<String>, KeyEditError> {
    let failed = |error| KeyEditError::Io(path.into(), error);
    // A missing file gets the remedy that reading it gives.
    KeyFile::read(path)?;
    // A link must stay a link.
    let real = fs::canonicalize(path).map_err(failed)?;
    // Two edits at once would lose one. The directory is locked, because the file is replaced.
    let dir = File::open(real.parent().unwrap_or(&real)).map_err(failed)?;
    dir.lock().map_err(failed)?;

    let mut file = KeyFile::read(path)?;
    let refuse = |why: &str| Err(Error::in_file(path, why).into());
    match edit {
        KeyEdit::Add if file.keys.len() >= MOST_KEYS => {
            return refuse("the file is full; drop a key with `macrotick key retire`");
        }
        KeyEdit::Add => file.keys.push(Entry::new(generate().map_err(failed)?)),
        KeyEdit::Promote(name) => {
            let index = choose(path, &file, name.as_deref())?;
            file.keys[..=index].rotate_right(1);
        }
        KeyEdit::Retire(name) => match choose(path, &file, name.as_deref())? {
            0 => return refuse("that key is the one that sends; promote another first"),
            index => drop(file.keys.remove(index)),
        },
    }
    let like = fs::metadata(&real).map_err(failed)?;
    atomic::replace(&real, &file.text(), Some(&like)).map_err(failed)?;
    Ok(fingerprints(&file))
}

fn fingerprints(file: &KeyFile) -> Vec<String> {
    file.keys.iter().map(|entry| fingerprint(&entry.key)).collect()
}

/// No error quotes `name`, which a slip could make a key.
fn choose(path: &Path, file: &KeyFile, name: Option<&str>) -> Result<usize, Error> {
    let all = fingerprints(file);
    let (index, why) = match (name, all.len()) {
        (Some(name), _) => (
            all.iter().position(|key| key.eq_ignore_ascii_case(name)),
            "no key has that fingerprint",
        ),
        (None, 1) => (None, "there is no second key; make one with `macrotick key add`"),
        (None, count) => ((count == 2).then_some(1), "name one key by its fingerprint"),
    };
    index.ok_or_else(|| Error::in_file(path, format!("{why} (the file has {})", all.join(", "))))
}
