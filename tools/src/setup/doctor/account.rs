//! Users, and what a file's mode lets them do.

use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;

use nix::unistd::{Group, User};

use super::finding::{Finding, Level, quote};

pub const READ: u32 = 4;
pub const WRITE: u32 = 2;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Account {
    pub uid: u32,
    pub gid: u32,
    pub groups: Vec<u32>,
}

impl Account {
    /// The credentials of a process id, or of `self`. They include groups that a unit adds.
    pub fn of_process(pid: &str) -> Option<Self> {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
        let ids = |field| {
            let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap_or("");
            line.split_whitespace().filter_map(|id| id.parse::<u32>().ok())
        };
        Some(Self {
            uid: ids("Uid:").nth(1)?,
            gid: ids("Gid:").nth(1)?,
            groups: ids("Groups:").collect(),
        })
    }

    /// The user that the package makes for the service.
    pub fn of_service() -> Option<Self> {
        let user = User::from_name("macrotick").ok()??;
        let groups = nix::unistd::getgrouplist(c"macrotick", user.gid).unwrap_or_default();
        let groups = groups.into_iter().map(Into::into).collect();
        Some(Self { uid: user.uid.into(), gid: user.gid.into(), groups })
    }

    pub fn name(&self) -> String {
        let user = User::from_uid(self.uid.into()).ok().flatten();
        quote(user.map_or_else(|| self.uid.to_string(), |user| user.name))
    }

    fn is_in(&self, group: u32) -> bool {
        self.gid == group || self.groups.contains(&group)
    }

    pub fn may(&self, access: u32, file: &Metadata) -> bool {
        let shift = match file.uid() {
            owner if owner == self.uid => 6,
            _ if self.is_in(file.gid()) => 3,
            _ => 0,
        };
        self.uid == 0 || (file.mode() >> shift) & access == access
    }
}

pub fn group_name(gid: u32) -> String {
    let group = Group::from_gid(gid.into()).ok().flatten();
    quote(group.map_or_else(|| gid.to_string(), |group| group.name))
}

/// Applies the daemon's rule without asking it, since the only way to ask is to fire.
pub fn right_to_fire(user: Option<&Account>, daemon: Option<&Account>) -> Finding {
    let (Some(user), Some(daemon)) = (user, daemon) else {
        return Level::Unknown.of("fire", "The daemon's user and group cannot be seen.");
    };
    if [0, daemon.uid].contains(&user.uid) || user.is_in(daemon.gid) {
        return Level::Ok.of("fire", "You may fire actions and send events.");
    }
    let fix = match daemon.gid {
        0 => "# Use sudo for those commands, or run the daemon in a group of its own.".into(),
        gid => format!("sudo usermod -aG {} {}  # then log in again", group_name(gid), user.name()),
    };
    Level::Warning.of("fire", "You may read the time, but not fire or send events.").fix(fix)
}
