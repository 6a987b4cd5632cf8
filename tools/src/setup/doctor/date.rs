//! Whether anything vouches for the date, and what this host could do about it.

use std::io;

use macrotick_client::Date;
use macrotick_client::status::Status;
use macrotick_daemon::config::Settings;
use macrotick_hal::clock::Unsynchronised;
use macrotick_sync::Warning;
use macrotick_timebase::Span;

use super::finding::{Finding, Level};
use super::host::Host;
use crate::time::now::vouching;

/// What the kernel says of the system clock.
type Quality = io::Result<Result<Span, Unsynchronised>>;

/// There is nothing to say of a node that is meant to run on its crystal.
pub fn check(
    host: &Host,
    status: &Status,
    settings: Option<&Settings>,
    clock: Quality,
) -> Option<Finding> {
    if status.date != Date::Unknown {
        return Some(Level::Ok.of("date", format!("The date is {}.", vouching(status.date))));
    }
    if status.reference == "none" {
        return None;
    }
    Some(match (why_ignored(status, settings), clock) {
        (Some(why), _) => no_date(Level::Unknown, why),
        (None, Ok(Err(cause))) => unsynchronised(host, cause),
        (None, Ok(Ok(doubt))) => no_date(
            Level::Unknown,
            &format!(
                "The system clock here is synchronised to within {doubt}, which the cluster takes \
                 within seconds unless the daemon warns of something."
            ),
        ),
        (None, Err(error)) => no_date(
            Level::Unknown,
            &format!(
                "The kernel does not say whether the system clock here is synchronised: {error}."
            ),
        ),
    })
}

fn no_date(level: Level, why: &str) -> Finding {
    let detail = format!(
        "Nothing vouches for the date. That takes a GPS receiver, or a system clock that NTP has \
         synchronised, on any one node. {why}"
    );
    level.of("date", detail)
}

/// Why the node would not use even a synchronised system clock.
fn why_ignored(status: &Status, settings: Option<&Settings>) -> Option<&'static str> {
    if status.reference == "gps" {
        Some("With `reference = \"gps\"`, the system clock here does not count.")
    } else if status.chrony_samples.is_some() {
        Some(
            "The system clock here does not count, since `chrony_sock` makes it follow the cluster.",
        )
    } else if status.warnings.contains(&Warning::ClockFollowsCluster.to_string()) {
        Some(
            "The system clock here does not count, since this host asks the cluster for the time by NTP.",
        )
    } else if settings.is_some_and(|settings| settings.test_offset != Span::ZERO) {
        Some("With a `test_offset`, the system clock here does not count.")
    } else {
        None
    }
}

fn unsynchronised(host: &Host, cause: Unsynchronised) -> Finding {
    if let Some(config) = chrony_without_rtcsync(host) {
        let why = "chronyd runs here, but tells the kernel that the clock is synchronised only \
                   with `rtcsync`.";
        let fix = format!("echo rtcsync | sudo tee -a {config}\nsudo systemctl restart chrony");
        return no_date(Level::Warning, why).fix(fix);
    }
    let warning = |why| no_date(Level::Warning, why);
    match cause {
        Unsynchronised::Unanswered => {
            warning("NTPsec has started here, but no server has answered it well enough yet.")
                .fix("ntpq -pn\n# Check that a server is listed, and that its `reach` is not 0.")
        }
        Unsynchronised::NoMaximumError => warning(
            "A daemon steers the system clock here, but never sets the kernel's maximum error. \
             busybox's ntpd is one such.",
        )
        .fix("# Use chrony with `rtcsync`, systemd-timesyncd or NTPsec in its place."),
        Unsynchronised::Stale => warning(
            "The system clock here has gone uncorrected for so long that its maximum error is 16 s.",
        )
        .fix("# Check that the NTP daemon runs, and reaches its servers."),
        Unsynchronised::Unmarked => warning(
            "A daemon sets the maximum error of the system clock here, but leaves the clock marked \
             as unsynchronised.",
        )
        .fix("# If it is chronyd, add `rtcsync` to its config and restart it."),
        Unsynchronised::Fault => warning(
            "The kernel reports a fault of the system clock here, such as a lost pulse that it was \
             told to follow.",
        ),
        _ => no_date(Level::Unknown, "Nothing has synchronised the system clock here."),
    }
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
            check(&host, &status, None, Ok(Err(Unsynchronised::Never))).unwrap().level
        };
        assert_eq!(level_with("/etc/chrony/chrony.conf", "#rtcsync\n"), Level::Unknown);
        assert_eq!(level_with("/proc/7/comm", "chronyd\n"), Level::Warning);
        assert_eq!(level_with("/etc/chrony/conf.d/own.conf", "rtcsync\n"), Level::Unknown);
    }

    #[test]
    fn each_reason_why_the_system_clock_is_no_source_is_named() {
        let (root, mut status) = (tempfile::tempdir().unwrap(), Status::default());
        let host = Host { root: root.path(), ..Host::real() };
        let assert_says = |status: &Status, clock, level, words: &str| {
            let finding = check(&host, status, None, clock).unwrap();
            assert!(finding.level == level && finding.detail.contains(words), "{finding:?}");
        };
        status.reference = "auto".into();
        for (cause, level, words) in [
            (Unsynchronised::Never, Level::Unknown, "Nothing has synchronised"),
            (Unsynchronised::Unanswered, Level::Warning, "NTPsec has started"),
            (Unsynchronised::NoMaximumError, Level::Warning, "busybox"),
            (Unsynchronised::Stale, Level::Warning, "uncorrected"),
            (Unsynchronised::Unmarked, Level::Warning, "marked as unsynchronised"),
            (Unsynchronised::Fault, Level::Warning, "a fault"),
        ] {
            assert_says(&status, Ok(Err(cause)), level, words);
        }
        assert_says(&status, Err(io::Error::other("refused")), Level::Unknown, "refused");
        let sound = || Ok(Ok(Span::from_millis(20)));
        assert_says(&status, sound(), Level::Unknown, "synchronised to within 20");
        status.warnings.push(Warning::ClockFollowsCluster.to_string());
        assert_says(&status, sound(), Level::Unknown, "asks the cluster");
        status.chrony_samples = Some(Default::default());
        assert_says(&status, sound(), Level::Unknown, "`chrony_sock`");
        status.reference = "gps".into();
        assert_says(&status, sound(), Level::Unknown, "reference = ");
    }
}
