//! Whether anything vouches for the date, and what this host could do about it.

use macrotick_client::Date;
use macrotick_client::status::Status;

use super::finding::{Finding, Level};
use super::host::Host;
use crate::time::now::vouching;

/// There is nothing to say of a node that is meant to run on its crystal.
pub fn check(host: &Host, status: &Status) -> Option<Finding> {
    if status.date != Date::Unknown {
        return Some(Level::Ok.of("date", format!("The date is {}.", vouching(status.date))));
    }
    let unknown = |why: &str| format!("Nothing vouches for the date. {why}");
    if status.reference == "none" {
        return None;
    }
    Some(match chrony_without_rtcsync(host).filter(|_| status.chrony_samples.is_none()) {
        Some(config) => {
            let why = "chronyd runs here, but tells the kernel that the clock is synchronised only \
                       with `rtcsync`.";
            let fix = format!("echo rtcsync | sudo tee -a {config}\nsudo systemctl restart chrony");
            Level::Warning.of("date", unknown(why)).fix(fix)
        }
        None => Level::Unknown.of(
            "date",
            unknown("That takes a GPS receiver, or a system clock that NTP has synchronised, on any one node."),
        ),
    })
}

/// The config of a running chronyd, if neither it nor a file beside it has the directive.
fn chrony_without_rtcsync(host: &Host) -> Option<&'static str> {
    let is_chronyd = |pid: &String| {
        host.read(&format!("/proc/{pid}/comm")).is_some_and(|name| name == "chronyd")
    };
    host.list("/proc", "").into_iter().find(is_chronyd)?;
    let config =
        ["/etc/chrony/chrony.conf", "/etc/chrony.conf"].into_iter().find(|path| host.has(path))?;
    let parts = host
        .list("/etc/chrony/conf.d", "")
        .into_iter()
        .map(|name| format!("/etc/chrony/conf.d/{name}"));
    let mut texts = parts.chain([config.into()]).filter_map(|path| host.read(&path));
    let has = |text: String| text.lines().any(|line| line.trim().eq_ignore_ascii_case("rtcsync"));
    (!texts.any(has)).then_some(config)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_missing_rtcsync_is_named() {
        let (root, mut status) = (tempfile::tempdir().unwrap(), Status::default());
        status.reference = "auto".into();
        let host = Host { root: root.path(), ..Host::real() };
        let level_with = |path: &str, text: &str| {
            fs::create_dir_all(host.path(path).parent().unwrap()).unwrap();
            fs::write(host.path(path), text).unwrap();
            check(&host, &status).unwrap().level
        };
        assert_eq!(level_with("/etc/chrony/chrony.conf", "#rtcsync\n"), Level::Unknown);
        assert_eq!(level_with("/proc/7/comm", "chronyd\n"), Level::Warning);
        assert_eq!(level_with("/etc/chrony/conf.d/own.conf", "rtcsync\n"), Level::Unknown);
    }
}
