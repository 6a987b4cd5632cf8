//! chrony, tuned for a LAN. With `-x` it only tracks how wrong it believes the system clock to be.
//! All hosts share that clock with the server, so its true error is that belief, less what a board's
//! crystal has really gained.

use std::fs::{self, File, Permissions};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use macrotick_hal::clock::raw_now;
use macrotick_tests::{Background, Host, eventually};
use macrotick_timebase::Span;
use tempfile::TempDir;

use crate::contender::{Claim, Running, Site};
use crate::crystal::Crystal;

/// Sixteen requests a second, with the server's transmit stamps.
const TUNING: &str = "minpoll -4 maxpoll -4 xleave";

pub struct Chrony {
    consoles: Vec<Console>,
    /// The server first.
    daemons: Vec<Background>,
    crystals: Vec<Crystal>,
    _files: TempDir,
}

impl Chrony {
    pub fn start(site: &Site<'_>, filter: &str) -> Self {
        let hosts = site.hosts;
        let files = TempDir::with_prefix("chrony-").expect("a temporary directory");
        // chronyd refuses a command socket in a directory that others can enter.
        fs::set_permissions(&files, Permissions::from_mode(0o700)).expect("a private directory");
        let file = |host: &Host, kind: &str| files.path().join(host.name()).with_extension(kind);
        let start = |(index, host): (usize, &Host)| {
            let role = match index {
                0 => "local stratum 1\nallow".into(),
                _ => format!("server {} {TUNING} {filter}", hosts[0].address()),
            };
            let card = site.setup.boards.get(index).and_then(|board| board.card);
            let role = role + card.map_or("", |_| "\nhwtimestamp lan0 minpoll -4");
            let [config, socket, pid, log] = ["conf", "sock", "pid", "log"].map(|k| file(host, k));
            let (socket, pid) = (socket.display(), pid.display());
            let settings = format!("{role}\ncmdport 0\nbindcmdaddress {socket}\npidfile {pid}\n");
            fs::write(&config, settings).expect("a config file");
            Background::start_on(host, "env", |command| {
                for (name, value) in site.environment(index) {
                    command.arg(format!("{name}={}", value.display()));
                }
                command.args(["chronyd", "-x", "-d", "-u", "root", "-f"]).arg(config);
                command.stderr(File::create(log).expect("a log file"))
            })
        };
        let daemons = hosts.iter().enumerate().map(start).collect();
        let consoles = hosts[1..].iter().map(|host| Console::open(&file(host, "sock"))).collect();
        let crystals = (0..hosts.len()).map(|host| site.setup.crystal(host)).collect();
        Self { consoles, daemons, crystals, _files: files }
    }
}

impl Running for Chrony {
    fn claims(&mut self) -> Option<Vec<Claim>> {
        let (server, clients) = self.crystals.split_first()?;
        let look = |(console, crystal): (&mut Console, &Crystal)| {
            let (believed, raw) = (claim(&console.tracking())?, raw_now());
            Some(Claim { error: believed.error + crystal.lead(raw) - server.lead(raw), ..believed })
        };
        self.consoles.iter_mut().zip(clients).map(look).collect()
    }

    fn followers(&self) -> Vec<u32> {
        self.daemons[1..].iter().map(Background::id).collect()
    }
}

/// A `chronyc` that stays open, since starting one for each look would load the machine.
struct Console(Child, BufReader<ChildStdout>);

impl Console {
    fn open(socket: &Path) -> Self {
        eventually("chronyd listens", || socket.exists());
        let mut command = Command::new("chronyc");
        command.args(["-c", "-n", "-h"]).arg(socket).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().expect("chronyc");
        let output = BufReader::new(child.stdout.take().expect("its output"));
        Self(child, output)
    }

    fn tracking(&mut self) -> String {
        let input = self.0.stdin.as_mut().expect("its input");
        let mut line = String::new();
        let asked = input.write_all(b"tracking\n");
        asked.and_then(|()| self.1.read_line(&mut line)).expect("chronyc's answer");
        line
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        let _ = self.0.wait();
    }
}

/// The bound is the root distance, without the offset that `-x` leaves in the system clock.
fn claim(tracking: &str) -> Option<Claim> {
    let fields = Vec::from_iter(tracking.trim().split(','));
    let [_, _, _, _, offset, _, _, _, _, _, delay, dispersion, _, "Normal"] = fields[..] else {
        return None;
    };
    let span = |seconds: &str| seconds.parse().ok().map(Span::from_secs_f64);
    Some(Claim { error: span(offset)?, bound: Some(span(delay)? / 2 + span(dispersion)?) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_offset_and_the_root_distance_once_synchronised() {
        let line = "0A000001,10.0.0.1,2,1.5,-0.000000250,0,0,0,0,0,0.000008000,0.000000500,0.1,";
        let (error, bound) = (Span::from_nanos(-250), Some(Span::from_nanos(4_500)));
        assert_eq!(claim(&format!("{line}Normal\n")), Some(Claim { error, bound }));
        assert_eq!(claim(&format!("{line}Not synchronised\n")), None);
    }
}
