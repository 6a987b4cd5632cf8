//! The directory that holds a daemon's page and socket, and the lock that makes it one daemon's.

use std::fs::{self, File, Permissions, TryLockError};
use std::io::{self, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use sha2::{Digest, Sha256};

/// A run directory that this process owns until the value is dropped.
#[derive(Debug)]
pub struct RunDir {
    path: PathBuf,
    // The file is never removed, or two daemons could each lock a different file of this name.
    lock: File,
    /// Says that the directory is taken, even while something has emptied it.
    claim: Option<UnixListener>,
}

/// Why a run directory cannot be had.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another daemon holds the lock.
    #[error(
        "another daemon{} is already running in {}; stop it, or give this one its own --run-dir",
        .pid.map(|pid| format!(" (pid {pid})")).unwrap_or_default(),
        .path.display()
    )]
    Taken {
        /// The directory.
        path: PathBuf,
        /// The other daemon, unless it has only just started.
        pid: Option<u32>,
    },
    /// The directory cannot be made or written.
    #[error(
        "cannot use the run directory {}: {}; name one that you can write to with --run-dir",
        .0.display(), .1
    )]
    Io(PathBuf, io::Error),
}

impl RunDir {
    /// Makes the directory if it is missing, and locks it.
    pub fn claim(path: &Path) -> Result<Self, Error> {
        let failed = |error| Error::Io(path.into(), error);
        make(path).map_err(failed)?;
        let name = abstract_name(path).map_err(failed)?;
        let claim = UnixListener::bind_addr(&name).ok();
        // Anyone can take such a name, so only this user's claim counts.
        let holder = claim.is_none().then(|| UnixStream::connect_addr(&name).ok()).flatten();
        let holder = holder.and_then(|holder| getsockopt(&holder, PeerCredentials).ok());
        if let Some(holder) =
            holder.filter(|holder| holder.uid() == nix::unistd::geteuid().as_raw())
        {
            return Err(Error::Taken { path: path.into(), pid: u32::try_from(holder.pid()).ok() });
        }
        claim.iter().try_for_each(|claim| claim.set_nonblocking(true)).map_err(failed)?;
        Ok(Self { path: path.into(), lock: Self::lock(path)?, claim })
    }

    /// Makes and locks the directory again, if something has removed it or its lock.
    pub(crate) fn restore(&mut self) -> Result<(), Error> {
        // Those who have asked are let go, or their queue would fill.
        self.claim.iter().for_each(|claim| drop(claim.accept()));
        let identity = |file: fs::Metadata| (file.dev(), file.ino());
        let named = fs::metadata(self.path.join("lock")).map(identity).ok();
        if named != self.lock.metadata().map(identity).ok() {
            make(&self.path).map_err(|error| Error::Io(self.path.clone(), error))?;
            self.lock = Self::lock(&self.path)?;
        }
        Ok(())
    }

    fn lock(path: &Path) -> Result<File, Error> {
        let failed = |error| Error::Io(path.into(), error);
        // Private, because anyone who can open a file can lock it and so keep the daemon out.
        let lock_path = path.join("lock");
        let mut lock = File::options()
            .append(true)
            .create(true)
            .mode(0o600)
            .open(&lock_path)
            .map_err(failed)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::Error(error)) => return Err(failed(error)),
            Err(TryLockError::WouldBlock) => {
                let pid = fs::read_to_string(lock_path).ok().and_then(|s| s.trim().parse().ok());
                return Err(Error::Taken { path: path.into(), pid });
            }
        }
        lock.set_len(0).and_then(|()| writeln!(lock, "{}", std::process::id())).map_err(failed)?;
        Ok(lock)
    }

    /// The directory.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

fn make(path: &Path) -> io::Result<()> {
    if !path.is_dir() {
        fs::create_dir_all(path)?;
        // Every user may read the time, whatever the daemon's umask.
        fs::set_permissions(path, Permissions::from_mode(0o755))?;
    }
    Ok(())
}

/// A socket's name that lies in no file system. In another mount namespace, the path is another directory.
fn abstract_name(path: &Path) -> io::Result<SocketAddr> {
    let mounts = fs::read_link("/proc/self/ns/mnt").unwrap_or_default();
    let digest =
        Sha256::digest(format!("{} {}", mounts.display(), fs::canonicalize(path)?.display()));
    SocketAddr::from_abstract_name(format!("macrotick/{digest:x}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn belongs_to_one_daemon_at_a_time() {
        let temp = tempfile::tempdir().unwrap();
        let path = temp.path().join("not/there");
        let first = RunDir::claim(&path).unwrap();
        let refusal = RunDir::claim(&path).unwrap_err().to_string();
        assert!(refusal.contains(&format!("(pid {})", std::process::id())), "{refusal}");
        drop(first);
        assert_eq!(RunDir::claim(&path).unwrap().path(), path);
    }
}
