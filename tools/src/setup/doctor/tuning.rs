//! Checks the power-saving settings that delay packets and interrupts.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};

use macrotick_hal::net::interrupt_hold;
use macrotick_timebase::Span;

use super::finding::{Finding, Level, quote};
use super::host::Host;

const POLICIES: &str = "/sys/devices/system/cpu/cpufreq";
const SOURCES: &str = "/sys/devices/system/clocksource/clocksource0";

/// Nothing is said of loopback. A bridge or a VLAN is judged by the interfaces below it.
pub fn interface(host: &Host<'_>, name: &str) -> Vec<Finding> {
    let dir = format!("/sys/class/net/{name}");
    if host.has(&format!("{dir}/wireless")) || host.has(&format!("{dir}/phy80211")) {
        vec![power_save(name, (host.tool)("iw", &["dev", name, "get", "power_save"]))]
    } else if host.has(&format!("{dir}/device")) {
        let ask = |flag| (host.tool)("ethtool", &[flag, name]);
        vec![eee(name, ask("--show-eee")), coalescing(name, ask("--show-coalesce"))]
    } else {
        let below = host.list(&dir, "lower_");
        let below = below.iter().filter_map(|link| link.strip_prefix("lower_"));
        below.flat_map(|lower| interface(host, lower)).collect()
    }
}

fn power_save(name: &str, answer: io::Result<String>) -> Finding {
    const CHECK: &str = "power-save";
    let word = quote(name);
    match value(&answer, "Power save:") {
        Some("off") => Level::Ok.of(CHECK, format!("Wi-Fi power save is off on {name}.")),
        Some("on") => {
            let detail = format!(
                "Wi-Fi power save is on for {name}. It holds packets for up to 100 ms or more."
            );
            Level::Warning.of(CHECK, detail).fix(format!(
                "sudo iw dev {word} set power_save off\n# To keep it, with NetworkManager:\n\
                 sudo nmcli connection modify \"$(nmcli -g GENERAL.CONNECTION device show {word})\" \
                 wifi.powersave 2"
            ))
        }
        _ => unanswered(CHECK, "iw", name, &answer),
    }
}

fn eee(name: &str, answer: io::Result<String>) -> Finding {
    let say =
        |level: Level, what| level.of("eee", format!("Energy-Efficient Ethernet on {name} {what}"));
    let refused = answer.as_ref().is_ok_and(|text| text.contains("Operation not supported"));
    match value(&answer, "EEE status:") {
        Some("enabled - active") => {
            let fix =
                format!("sudo ethtool --set-eee {} eee off  # drops the link briefly", quote(name));
            say(Level::Warning, "is active. Waking the link delays packets unevenly.").fix(fix)
        }
        Some("enabled - inactive") => say(Level::Ok, "is enabled, but not in use on this link."),
        Some("disabled") => say(Level::Ok, "is off."),
        Some("not supported") => say(Level::Ok, "is not supported."),
        _ if refused => say(Level::Unknown, "is not reported by its driver."),
        _ => unanswered("eee", "ethtool", name, &answer),
    }
}

fn coalescing(name: &str, answer: io::Result<String>) -> Finding {
    const CHECK: &str = "coalescing";
    let number = |label| value(&answer, label).and_then(|text| text.parse::<u32>().ok());
    let say = |level: Level, what: &str| level.of(CHECK, format!("{name} {what}"));
    match (number("rx-usecs:"), number("rx-frames:")) {
        (Some(micros), frames) if interrupt_hold(micros, frames) == Span::ZERO => {
            say(Level::Ok, "does not hold interrupts back.")
        }
        (Some(micros), frames) => {
            let what = format!(
                "holds interrupts back for up to {micros} µs, which delays the kernel's stamps unevenly."
            );
            // A Pi 4 refuses to have both at zero, and a Pi 5 has no count of frames.
            let frames = if frames.is_some() { " rx-frames 1" } else { "" };
            say(Level::Warning, &what)
                .fix(format!("sudo ethtool --coalesce {} rx-usecs 0{frames}", quote(name)))
        }
        _ if answer
            .as_ref()
            .is_ok_and(|text| text.contains("not supported") || text.contains("n/a")) =>
        {
            say(Level::Unknown, "has a driver that does not report interrupt coalescing.")
        }
        _ => unanswered(CHECK, "ethtool", name, &answer),
    }
}

fn value<'a>(answer: &'a io::Result<String>, label: &str) -> Option<&'a str> {
    answer.as_ref().ok()?.lines().find_map(|line| line.trim().strip_prefix(label)).map(str::trim)
}

fn unanswered(check: &'static str, tool: &str, name: &str, answer: &io::Result<String>) -> Finding {
    let unknown =
        |why: &str| Level::Unknown.of(check, format!("{name} is not checked: {tool} {why}"));
    match answer {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            unknown("is not installed.").fix(format!("sudo apt install {tool}"))
        }
        Err(error) => unknown(&format!("does not start: {error}")),
        Ok(text) if text.contains("not permitted") => {
            unknown("needs root.").fix("sudo macrotick doctor")
        }
        Ok(text) => unknown(&format!("says \"{}\"", text.lines().next().unwrap_or(""))),
    }
}

pub fn governor(host: &Host<'_>) -> Finding {
    let policies = host.list(POLICIES, "policy");
    let read = |policy: &String, file| host.read(&format!("{POLICIES}/{policy}/scaling_{file}"));
    if policies.iter().all(|policy| read(policy, "governor").is_none()) {
        return Level::Unknown
            .of("cpu", "The kernel shows no frequency scaling, as in a virtual machine.");
    }
    let pinned = |policy: &String| {
        read(policy, "min_freq").is_some_and(|min| Some(min) == read(policy, "max_freq"))
    };
    let free = policies.iter().filter(|policy| !pinned(policy));
    let governors = free.filter_map(|policy| read(policy, "governor"));
    let scaling: BTreeSet<_> = governors.filter(|governor| governor != "performance").collect();
    if scaling.is_empty() {
        return Level::Ok.of("cpu", "The CPU's frequency is not scaled down.");
    }
    let names = Vec::from_iter(scaling).join(", ");
    let detail = format!("The governor {names} slows the CPU, so stamps and pulses jitter more.");
    let fix = format!("echo performance | sudo tee {POLICIES}/policy*/scaling_governor");
    Level::Warning.of("cpu", detail).fix(fix)
}

pub fn clock_source(host: &Host<'_>) -> Finding {
    const CHECK: &str = "clock-source";
    const SLOW: [&str; 5] = ["jiffies", "refined-jiffies", "pit", "acpi_pm", "hpet"];
    let Some(current) = host.read(&format!("{SOURCES}/current_clocksource")) else {
        return Level::Unknown.of(CHECK, "The kernel does not show its clock source.");
    };
    if !SLOW.contains(&current.as_str()) {
        return Level::Ok.of(CHECK, format!("The kernel keeps time with {current}."));
    }
    let available = host.read(&format!("{SOURCES}/available_clocksource")).unwrap_or_default();
    let fix = match available.split_whitespace().find(|source| !SLOW.contains(source)) {
        Some(better) => format!("echo {better} | sudo tee {SOURCES}/current_clocksource"),
        None => "sudo dmesg | grep -i clocksource  # says why there is no better one".into(),
    };
    Level::Warning
        .of(CHECK, format!("The clock source {current} is coarse or slow to read."))
        .fix(fix)
}
