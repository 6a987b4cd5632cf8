//! Writes a first config file and a new key.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::value::Value;
use super::{Error, address, key_file};

const TEMPLATE: &str = include_str!("template.toml");
const INTERFACES_EXAMPLE: &str = "#interfaces = [\"eth0\"]";

/// The two files of a node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Initialised {
    /// `macrotick.toml`.
    pub config: InitFile,
    /// `cluster.key`.
    pub key: InitFile,
}

/// A file that [`init`] wrote or found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InitFile {
    /// Where it is.
    pub path: PathBuf,
    /// False if it was there already, and was kept.
    pub written: bool,
}

/// Why [`init`] failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InitError {
    /// An interface's name is impossible.
    #[error(transparent)]
    Interface(Error),
    /// There was nothing to write.
    #[error(
        "{} already holds macrotick.toml and cluster.key, and nothing is overwritten; edit them, \
         or remove the one that you want anew",
        .0.display()
    )]
    Exists(PathBuf),
    /// A file or the directory cannot be written.
    #[error("cannot write {}: {}", .0.display(), .1)]
    Io(PathBuf, io::Error),
}

/// Makes `dir`, and writes whichever of `macrotick.toml` and `cluster.key` it lacks.
pub fn init(dir: &Path, interfaces: &[String]) -> Result<Initialised, InitError> {
    let interfaces = Value::List(interfaces.to_vec())
        .list(address::interface)
        .map_err(|why| InitError::Interface(Error::in_flag("--interface", why)))?;
    let config = if interfaces.is_empty() {
        TEMPLATE.into()
    } else {
        let line = format!("interfaces = [\"{}\"]", interfaces.join("\", \""));
        TEMPLATE.replace(INTERFACES_EXAMPLE, &line)
    };
    let key_path = dir.join(key_file::DEFAULT_NAME);
    let key = key_file::generate().map_err(|error| InitError::Io(key_path.clone(), error))?;

    fs::create_dir_all(dir).map_err(|error| InitError::Io(dir.into(), error))?;
    let key = create(key_path, 0o600, &key_file::encode(&key))?;
    let config = create(dir.join("macrotick.toml"), 0o644, &config)?;
    if key.written || config.written {
        Ok(Initialised { config, key })
    } else {
        Err(InitError::Exists(dir.into()))
    }
}

fn create(path: PathBuf, mode: u32, text: &str) -> Result<InitFile, InitError> {
    let mut file = match File::options().write(true).create_new(true).mode(mode).open(&path) {
        Ok(file) => file,
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            return Ok(InitFile { path, written: false });
        }
        Err(error) => return Err(InitError::Io(path, error)),
    };
    if let Err(error) = file.write_all(text.as_bytes()).and_then(|()| file.sync_all()) {
        // The next attempt would keep half a file.
        let _ = fs::remove_file(&path);
        return Err(InitError::Io(path, error));
    }
    Ok(InitFile { path, written: true })
}
