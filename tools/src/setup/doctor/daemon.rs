//! Finds the running daemon, and how it was started.

use std::fs;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use macrotick_client::control::{Control, Error, SOCKET_NAME};
use macrotick_client::status::Status;
use macrotick_client::{Clock, DEFAULT_RUN_DIR};
use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};

use super::account::Account;
use super::finding::{Finding, Level, quote};

pub struct Running {
    pub status: Status,
    pub account: Option<Account>,
    arguments: Vec<String>,
    directory: Option<PathBuf>,
}

impl Running {
    pub fn find(run_dir: &Path) -> Result<Self, Error> {
        let status = Control::new(run_dir).status()?;
        let socket = UnixStream::connect(run_dir.join(SOCKET_NAME)).ok();
        let peer = socket.and_then(|socket| getsockopt(&socket, PeerCredentials).ok());
        // No process has the id 0, which is also what a daemon in another namespace shows.
        let pid = peer.map_or(0, |peer| peer.pid());
        let line = fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap_or_default();
        let coarse = peer.map(|peer| Account { uid: peer.uid(), gid: peer.gid(), groups: vec![] });
        Ok(Self {
            status,
            account: Account::of_process(&pid.to_string()).or(coarse),
            arguments: line.split('\0').map(Into::into).collect(),
            directory: fs::read_link(format!("/proc/{pid}/cwd")).ok(),
        })
    }

    /// The value of a flag on its command line.
    pub fn flag(&self, name: &str) -> Option<&str> {
        self.arguments.iter().enumerate().find_map(|(at, word)| match word.strip_prefix(name)? {
            "" => self.arguments.get(at + 1).map(String::as_str),
            rest => rest.strip_prefix('='),
        })
    }

    pub fn config(&self) -> Option<PathBuf> {
        let path = Path::new(self.flag("--config")?);
        if path.is_absolute() {
            Some(path.into())
        } else {
            Some(self.directory.as_ref()?.join(path))
        }
    }
}

pub fn reachable(daemon: &Result<Running, Error>, run_dir: &Path, config: &Path) -> Finding {
    let service = run_dir == Path::new(DEFAULT_RUN_DIR);
    let (config, dir) = (quote(config.display()), quote(run_dir.display()));
    let error = match daemon {
        Ok(Running { status, .. }) => {
            return Level::Ok.of("daemon", format!("{} answers in {dir}.", status.name));
        }
        Err(error) => error,
    };
    let fix = match error {
        Error::Io(..) => format!("namei -l {dir}/{SOCKET_NAME}  # shows what bars the way"),
        _ if service => "sudo systemctl restart macrotick\njournalctl -u macrotick -n 20".into(),
        Error::NotRunning(_) => format!("macrotick run --config {config} --run-dir {dir}"),
        _ => "# Restart the daemon.".into(),
    };
    Level::Problem.of("daemon", error.to_string()).fix(fix)
}

pub fn page(run_dir: &Path) -> Finding {
    match Clock::open(run_dir).and_then(|clock| clock.try_now()) {
        Ok(_) => Level::Ok.of("page", "Programs can read the time."),
        Err(error) => {
            Level::Problem.of("page", error.to_string()).fix("sudo systemctl restart macrotick")
        }
    }
}
