//! What the checks may learn about the machine. Tests make one up.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Runs a tool. The result is all that it printed, since tools explain a refusal in words.
pub type Tool<'a> = &'a dyn Fn(&str, &[&str]) -> io::Result<String>;

pub struct Host<'a> {
    /// Where `sys` and `dev` are.
    pub root: &'a Path,
    pub tool: Tool<'a>,
}

impl Host<'_> {
    pub fn real() -> Self {
        Self { root: Path::new("/"), tool: &run }
    }

    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.root.join(path.as_ref().strip_prefix("/").unwrap_or(path.as_ref()))
    }

    pub fn has(&self, path: &str) -> bool {
        self.path(path).exists()
    }

    pub fn read(&self, path: &str) -> Option<String> {
        Some(fs::read_to_string(self.path(path)).ok()?.trim().into())
    }

    /// The names in a directory that start with `prefix`, sorted.
    pub fn list(&self, directory: &str, prefix: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(directory)).into_iter().flatten().flatten();
        let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
        let mut names: Vec<_> = names.filter(|name| name.starts_with(prefix)).collect();
        names.sort();
        names
    }
}

/// Debian keeps `sbin` off an ordinary user's `PATH`, though these queries need no privilege.
fn run(program: &str, arguments: &[&str]) -> io::Result<String> {
    for directory in ["", "/usr/sbin/", "/sbin/"] {
        let mut command = Command::new(format!("{directory}{program}"));
        match command.args(arguments).env("LC_ALL", "C").output() {
            Ok(out) => {
                return Ok(String::from_utf8_lossy(&[out.stdout, out.stderr].concat()).into());
            }
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied) => {}
            Err(error) => return Err(error),
        }
    }
    Err(ErrorKind::NotFound.into())
}
