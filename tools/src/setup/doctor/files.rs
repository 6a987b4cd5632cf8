//! Checks the config file and the key file.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use macrotick_daemon::config::{Overrides, Settings};

use super::account::{Account, READ, group_name};
use super::finding::{Finding, Level, quote};

const AS_ROOT: &str = "sudo macrotick doctor";

fn failure(path: &Path) -> Option<ErrorKind> {
    File::open(path).err().map(|error| error.kind())
}

/// A daemon that is `running` may have its network from flags, and is not stopped by a bad file.
pub fn config(path: &Path, running: bool) -> (Option<Settings>, Finding) {
    let name = quote(path.display());
    let edit = format!("sudoedit {name}");
    let error = match Settings::without_key(path, Overrides::default()) {
        Ok(settings) if !running && !settings.names_network() => {
            let detail = format!("{name} names no network.");
            let fix = format!("{edit}  # set interfaces = [\"eth0\"]");
            return (Some(settings), Level::Problem.of("config", detail).fix(fix));
        }
        Ok(settings) => {
            return (Some(settings), Level::Ok.of("config", format!("{name} is valid.")));
        }
        Err(error) => error.to_string(),
    };
    let unchecked = |why| {
        let detail = format!("{name} {why}, so the key file and the devices are not checked.");
        Level::Unknown.of("config", detail)
    };
    let finding = match failure(path) {
        Some(ErrorKind::PermissionDenied) => unchecked("is closed to you").fix(AS_ROOT),
        Some(ErrorKind::NotFound) if running => {
            unchecked("does not exist").fix("macrotick doctor --config FILE")
        }
        Some(ErrorKind::NotFound) => {
            let dir = path.parent().filter(|dir| *dir != Path::new("")).unwrap_or(Path::new("."));
            let fix = format!("sudo macrotick init {}", quote(dir.display()));
            Level::Problem.of("config", format!("{name} does not exist.")).fix(fix)
        }
        _ => Level::Problem.of("config", error).fix(edit),
    };
    (None, finding)
}

pub fn key(config: &Path, settings: &Settings, daemon: Option<&Account>) -> Vec<Finding> {
    let (path, mut findings) = (&settings.key_file, Vec::new());
    let name = quote(path.display());
    if let Ok(file) = fs::metadata(path) {
        // Root shares the file with the service through the daemon's group, and no other.
        let strangers = daemon.is_some_and(|daemon| daemon.gid != file.gid());
        let (bits, who) = if strangers { (0o066, "go") } else { (0o006, "o") };
        if file.mode() & bits != 0 {
            let detail = format!("{name} is open to other users, who can then forge the time.");
            let fix = format!("sudo chmod {who}= {name}");
            findings.push(Level::Warning.of("key-file", detail).fix(fix));
        }
        if let Some(daemon) = daemon.filter(|daemon| !daemon.may(READ, &file)) {
            let detail = format!("The daemon's user {} cannot read {name}.", daemon.name());
            let fix =
                format!("sudo chgrp {} {name}\nsudo chmod 640 {name}", group_name(daemon.gid));
            findings.push(Level::Problem.of("key-file", detail).fix(fix));
        }
    }
    // The network is judged elsewhere. With one named, only the key can make loading fail.
    let mut network = Overrides::default();
    network.set("--interface", "interfaces", ["lo".to_owned()]);
    match Settings::load(config, network) {
        Ok(_) if findings.is_empty() => {
            findings.push(Level::Ok.of("key-file", format!("{name} is valid and private.")));
        }
        Ok(_) => {}
        Err(_) if failure(path) == Some(ErrorKind::PermissionDenied) => {
            let detail = format!("{name} is closed to you, so its content is not checked.");
            findings.push(Level::Unknown.of("key-file", detail).fix(AS_ROOT));
        }
        Err(error) => {
            findings.push(Level::Problem.of("key-file", error.to_string()).fix(copy_key(path)));
        }
    }
    findings
}

/// `tee` keeps the owner and mode of a file that exists, and the umask guards a new one.
pub fn copy_key(path: &Path) -> String {
    let path = quote(path.display());
    format!(
        "# On a node with the right key:\n\
         sudo cat {path} | ssh THIS_NODE 'umask 077 && cat >cluster.key'\n\
         # Here:\n\
         sudo cp ~/cluster.key {path} && rm ~/cluster.key\n\
         sudo systemctl restart macrotick"
    )
}
