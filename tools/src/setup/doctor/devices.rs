//! Checks that the daemon's user can open the configured devices. None is opened here.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use macrotick_daemon::config::{Action, GpsSource, Settings};
use macrotick_hal::pulse::{InputSpec, LineSpec, OutputSpec};

use super::account::{Account, READ, WRITE, group_name};
use super::finding::{Finding, Level, quote};
use super::host::Host;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Device {
    /// A file, and the access that it is opened with.
    File(PathBuf, u32),
    /// Whichever device starts with this. Finding a line's own chip would mean opening them.
    Any(&'static str),
    NamedPps(String),
}

pub fn configured(settings: &Settings) -> BTreeSet<Device> {
    let gps = settings.gps.as_ref();
    let inputs =
        settings.pulse.input.iter().map(|input| &input.spec).chain(gps.map(|gps| &gps.pps));
    let actions = settings.actions.values().filter_map(|action| match action {
        Action::Pulse(output) => Some(output),
        _ => None,
    });
    let outputs = actions.chain(settings.pulse.output.iter().map(|(output, _)| output));
    let mut devices: BTreeSet<_> = inputs.map(input).collect();
    devices.extend(settings.inputs.iter().map(|sensor| chip(&sensor.line)));
    devices.extend(outputs.map(|output| match &output.spec {
        OutputSpec::Gpio(line) => chip(line),
        OutputSpec::Rppal(_) => Device::Any("gpiomem"),
    }));
    if let Some(GpsSource::Serial { path, .. }) = settings.receiver.as_ref().map(|gps| &gps.source)
    {
        devices.insert(Device::File(path.clone(), READ | WRITE));
    }
    devices
}

fn input(spec: &InputSpec) -> Device {
    match spec {
        InputSpec::Gpio(line) => chip(line),
        InputSpec::Pps(path) => Device::File(path.clone(), READ),
        InputSpec::NamedPps(name) => Device::NamedPps(name.clone()),
        InputSpec::Ptp { device, .. } => Device::File(device.clone(), READ | WRITE),
    }
}

fn chip(line: &LineSpec) -> Device {
    match line.chip.as_deref().map(|chip| chip.trim_start_matches("/dev/")) {
        Some(chip) if chip.starts_with("gpiochip") => {
            Device::File(format!("/dev/{chip}").into(), READ)
        }
        _ => Device::Any("gpiochip"),
    }
}

pub fn check(host: &Host<'_>, device: &Device, user: Option<&Account>) -> Finding {
    let (label, names, access) = match device {
        Device::File(path, access) => return file(host, path.clone(), *access, user),
        Device::Any(prefix) => {
            let access = if *prefix == "gpiomem" { READ | WRITE } else { READ };
            (format!("/dev/{prefix}*"), host.list("/dev", prefix), access)
        }
        Device::NamedPps(name) => {
            let mut all = host.list("/sys/class/pps", "pps");
            all.retain(|pps| {
                host.read(&format!("/sys/class/pps/{pps}/name")).as_ref() == Some(name)
            });
            (format!("pps:{name}"), all, READ)
        }
    };
    let findings = names.iter().map(|name| file(host, format!("/dev/{name}").into(), access, user));
    findings.min_by_key(|finding| finding.level).unwrap_or_else(|| missing(&label))
}

/// A login prompt on the receiver's port takes some of its bytes, and answers them.
pub fn console(host: &Host<'_>, port: &Path) -> Option<Finding> {
    let name = |path: &Path| {
        Some(fs::canonicalize(host.path(path)).ok()?.file_name()?.to_str()?.to_owned())
    };
    let tty = name(port)?;
    let command_line = host.read("/proc/cmdline").unwrap_or_default();
    let consoles = command_line
        .split_whitespace()
        .filter_map(|word| word.strip_prefix("console=")?.split(',').next());
    let kernel = consoles
        .filter_map(|console| name(&Path::new("/dev").join(console)))
        .any(|console| console == tty);
    let getty = format!("serial-getty@{tty}.service");
    let login =
        (host.tool)("systemctl", &["is-active", &getty]).is_ok_and(|said| said.trim() == "active");
    (kernel || login).then(|| {
        let detail = format!("A console shares the receiver's port {}, and garbles it.", port.display());
        Level::Problem.of("console", detail).fix(format!(
            "sudo systemctl mask --now {}\nsudo raspi-config nonint do_serial_cons 1  # on a Pi; then reboot",
            quote(&getty)
        ))
    })
}

fn file(host: &Host<'_>, path: PathBuf, access: u32, user: Option<&Account>) -> Finding {
    let name = quote(path.display());
    let (file, user) = match (fs::metadata(host.path(path)), user) {
        (Ok(file), Some(user)) => (file, user),
        (Err(error), _) if error.kind() == ErrorKind::NotFound => return missing(&name),
        (Err(error), _) => return Level::Unknown.of("device", format!("{name}: {error}")),
        (_, None) => {
            return Level::Unknown
                .of("device", format!("{name} exists; only a running daemon shows who needs it."));
        }
    };
    let who = user.name();
    if user.may(access, &file) {
        return Level::Ok.of("device", format!("The user {who} may open {name}."));
    }
    let fix = if file.gid() != 0 && (file.mode() >> 3) & access == access {
        format!(
            "sudo usermod -aG {} {who}\nsudo systemctl restart macrotick",
            group_name(file.gid())
        )
    } else {
        let group = group_name(user.gid);
        format!("sudo chgrp {group} {name}\nsudo chmod g+rw {name}  # a udev rule makes it last")
    };
    Level::Problem.of("device", format!("The user {who} may not open {name}.")).fix(fix)
}

fn missing(name: &str) -> Finding {
    let fix = if name.contains("pps") {
        "# On a Pi, with the pulse on GPIO18, and then reboot:\n\
         echo dtoverlay=pps-gpio,gpiopin=18 | sudo tee -a /boot/firmware/config.txt"
    } else {
        "ls -l /dev/gpiochip* /dev/ptp* /dev/serial*  # then correct the config"
    };
    Level::Problem.of("device", format!("{name} does not exist.")).fix(fix)
}
