//! linuxptp with software stamps. `free_running`, it steers nothing and prints one measured offset
//! a second. All hosts share one clock, so that offset is the measurement's error.

use std::fs::{self, File};
use std::io::Read;

use macrotick_tests::{Background, Host};
use macrotick_timebase::Span;
use tempfile::TempDir;

use crate::contender::{Claim, Running};

/// Sixteen exchanges a second, as chrony has.
const SETTINGS: &str = "[global]
free_running 1
time_stamping software
logSyncInterval -4
logMinDelayReqInterval -4
logAnnounceInterval -1
freq_est_interval 0
summary_interval -4
tx_timestamp_timeout 100
use_syslog 0
verbose 1
";

pub struct Ptp4l {
    /// The grandmaster first.
    daemons: Vec<Background>,
    /// Each follower's log, and what has been read of it but not yet used.
    logs: Vec<(File, String)>,
    _files: TempDir,
}

impl Ptp4l {
    pub fn start(hosts: &[Host]) -> Self {
        let files = TempDir::with_prefix("ptp4l-").expect("a temporary directory");
        let file = |host: &Host, kind: &str| files.path().join(host.name()).with_extension(kind);
        let start = |(index, host): (usize, &Host)| {
            let [config, socket, log] = ["conf", "sock", "log"].map(|kind| file(host, kind));
            let role = format!("slaveOnly {}\nuds_address {}\n", index.min(1), socket.display());
            fs::write(&config, format!("{SETTINGS}{role}")).expect("a config file");
            Background::start_on(host, "ptp4l", |command| {
                command.args(["-i", &host.links()[0].interface, "-f"]).arg(config);
                let log =
                    || File::options().create(true).append(true).open(&log).expect("a log file");
                command.stdout(log()).stderr(log())
            })
        };
        let daemons = hosts.iter().enumerate().map(start).collect();
        let open = |host| (File::open(file(host, "log")).expect("its log"), String::new());
        Self { daemons, logs: hosts[1..].iter().map(open).collect(), _files: files }
    }
}

impl Running for Ptp4l {
    fn claims(&mut self) -> Option<Vec<Claim>> {
        for (file, unused) in &mut self.logs {
            file.read_to_string(unused).expect("the log");
        }
        let claims: Option<_> = self.logs.iter().map(|(_, unused)| claim(unused)).collect();
        claims.inspect(|_| self.logs.iter_mut().for_each(|(_, unused)| unused.clear()))
    }

    fn followers(&self) -> Vec<u32> {
        self.daemons[1..].iter().map(Background::id).collect()
    }
}

fn claim(log: &str) -> Option<Claim> {
    let offset = log.rsplit_once("master offset")?.1.split_whitespace().next()?;
    Some(Claim { error: Span::from_nanos(offset.parse().ok()?), bound: None })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_latest_offset() {
        let log = "ptp4l[1.0]: master offset 12 s0 freq +3 path delay 9\n\
                   ptp4l[2.0]: master offset       -870 s0 freq -8 path delay 9\n";
        assert_eq!(claim(log), Some(Claim { error: Span::from_nanos(-870), bound: None }));
        assert_eq!(claim("ptp4l[0.1]: selected best master clock\n"), None);
    }
}
