//! Where a daemon is, for a program that has not been told.

use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::DEFAULT_RUN_DIR;
use crate::control::SOCKET_NAME;

/// The run directory of a daemon that an ordinary user starts without naming one. There is none for
/// root, nor outside a login session.
pub fn user_run_dir() -> Option<PathBuf> {
    let base = PathBuf::from(env::var_os("XDG_RUNTIME_DIR")?);
    let owner = fs::metadata(&base).ok().filter(|_| base.is_absolute())?.uid();
    (owner != 0 && Some(owner) == own_user()).then(|| base.join("macrotick"))
}

/// The service's run directory if its daemon runs. Otherwise that of this user's daemon, if that runs in
/// [`user_run_dir`] or in `/tmp/macrotick`. Failing both, one that a daemon has left, or the service's.
pub fn find_run_dir() -> PathBuf {
    // Anyone can make a directory in `/tmp`, and then tell any time.
    let own =
        |dir: &PathBuf| fs::symlink_metadata(dir).is_ok_and(|dir| Some(dir.uid()) == own_user());
    let users = user_run_dir().into_iter().chain([PathBuf::from("/tmp/macrotick")]).filter(own);
    let all = Vec::from_iter([PathBuf::from(DEFAULT_RUN_DIR)].into_iter().chain(users));
    let runs = |dir: &&PathBuf| UnixStream::connect(dir.join(SOCKET_NAME)).is_ok();
    let found = all.iter().filter(|_| all.len() > 1).find(runs);
    found
        .or(all.iter().find(|dir| dir.exists()))
        .map_or(Path::new(DEFAULT_RUN_DIR), PathBuf::as_path)
        .into()
}

fn own_user() -> Option<u32> {
    Some(fs::metadata("/proc/self").ok()?.uid())
}
