use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use macrotick_client::status::Status;
use serde_json::Value;
use tempfile::TempDir;

use super::account::{READ, WRITE};
use super::devices::Device;
use super::*;

fn tree(files: &[(&str, &str)]) -> TempDir {
    let root = TempDir::new().unwrap();
    for (path, content) in files {
        let path = root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, format!("{content}\n")).unwrap();
    }
    root
}

fn no_tool(_: &str, _: &[&str]) -> io::Result<String> {
    Err(ErrorKind::NotFound.into())
}

fn bare(root: &TempDir) -> Host<'_> {
    Host { root: root.path(), tool: &no_tool }
}

fn status(json: Value) -> Status {
    serde_json::from_value(json).unwrap()
}

#[track_caller]
fn expect(finding: &Finding, level: Level, words: &str) {
    assert_eq!(finding.level, level, "{finding:?}");
    assert!(format!("{finding:?}").contains(words), "{finding:?}");
}

#[test]
fn reads_what_iw_and_ethtool_print() {
    let root = tree(&[
        ("sys/class/net/wlan0/phy80211", ""),
        ("sys/class/net/eth0/device", ""),
        ("sys/class/net/br0/lower_eth0", ""),
    ]);
    let active = "EEE settings for eth0:\n\tEEE status: enabled - active\n\tTx LPI: 34 (us)\n";
    for (name, printed, level, words) in [
        ("wlan0", "Power save: on\n", Level::Warning, "iw dev wlan0 set power_save off"),
        ("wlan0", "Power save: off\n", Level::Ok, "off"),
        ("wlan0", "command failed: No such device (-19)", Level::Unknown, "No such device"),
        ("eth0", active, Level::Warning, "--set-eee eth0 eee off"),
        ("br0", active, Level::Warning, "--set-eee eth0 eee off"),
        ("eth0", "\tEEE status: enabled - inactive\n", Level::Ok, "not in use"),
        ("eth0", "netlink error: Operation not supported", Level::Unknown, "driver"),
        ("eth0", "netlink error: Operation not permitted", Level::Unknown, "sudo"),
    ] {
        let host = Host { root: root.path(), tool: &|_, _| Ok(printed.into()) };
        expect(&tuning::interface(&host, name)[0], level, words);
    }
    expect(&tuning::interface(&bare(&root), "wlan0")[0], Level::Unknown, "apt install iw");
    assert!(tuning::interface(&bare(&root), "lo").is_empty());
}

#[test]
fn one_scaling_cpu_is_enough_for_a_warning() {
    let first = ("sys/devices/system/cpu/cpufreq/policy0/scaling_governor", "performance");
    let second = ("sys/devices/system/cpu/cpufreq/policy4/scaling_governor", "ondemand");
    expect(&tuning::governor(&bare(&tree(&[first, second]))), Level::Warning, "ondemand");
    expect(&tuning::governor(&bare(&tree(&[first]))), Level::Ok, "not scaled");
    expect(&tuning::governor(&bare(&tree(&[]))), Level::Unknown, "no frequency scaling");
}

#[test]
fn offers_a_better_clock_source() {
    let root = tree(&[
        ("sys/devices/system/clocksource/clocksource0/current_clocksource", "hpet"),
        ("sys/devices/system/clocksource/clocksource0/available_clocksource", "hpet tsc"),
    ]);
    expect(&tuning::clock_source(&bare(&root)), Level::Warning, "echo tsc");
}

#[test]
fn judges_devices_for_the_daemons_user() {
    let root = tree(&[("dev/pps1", ""), ("sys/class/pps/pps1/name", "gps")]);
    let path = root.path().join("dev/pps1");
    fs::set_permissions(&path, Permissions::from_mode(0o640)).unwrap();
    let file = fs::metadata(path).unwrap();
    let stranger = Account { uid: file.uid() + 1, gid: file.gid() + 1, groups: vec![] };
    let member = Account { groups: vec![file.gid()], ..stranger.clone() };
    let check = |device, user| devices::check(&bare(&root), &device, user);
    let named = || Device::NamedPps("gps".into());
    expect(&check(named(), Some(&member)), Level::Ok, "/dev/pps1");
    expect(&check(named(), Some(&stranger)), Level::Problem, "may not open");
    expect(&check(named(), None), Level::Unknown, "exists");
    let writable = Device::File("/dev/pps1".into(), READ | WRITE);
    expect(&check(writable, Some(&member)), Level::Problem, "chmod g+rw");
    expect(&check(Device::Any("gpiochip"), Some(&member)), Level::Problem, "does not exist");
}

#[test]
fn firing_takes_the_daemons_group() {
    let daemon = Account { uid: 900, gid: 900, groups: vec![] };
    let judge = |groups| {
        account::right_to_fire(Some(&Account { uid: 1000, gid: 1000, groups }), Some(&daemon))
    };
    expect(&judge(vec![900]), Level::Ok, "may fire");
    expect(&judge(vec![4]), Level::Warning, "usermod -aG");
}

#[test]
fn tells_silence_from_a_handshake_that_never_finishes() {
    let judge = |dropped| {
        network::port(&status(json!({"packets": {"sent": 50, "dropped": dropped}})), 7000)
    };
    expect(&judge(json!({})), Level::Warning, "ufw allow 7000/udp");
    expect(&judge(json!({"unverified": 2})), Level::Unknown, "too few");
    expect(&judge(json!({"unverified": 40})), Level::Problem, "udp dport 7000 accept");
    expect(&judge(json!({"authentication": 40})), Level::Ok, "another key");
}

#[test]
fn reports_user_stamps_and_dead_links() {
    let status = status(json!({
        "timestamping": {"receive": "kernel", "transmit": "user"},
        "links": [{"name": "eth0;x", "detail": "waiting for it to come up"}],
    }));
    expect(&network::timestamping(&status, false), Level::Warning, "driver");
    expect(&network::timestamping(&status, true), Level::Warning, "config");
    expect(&network::links(&status)[0], Level::Problem, "ip link set 'eth0;x' up");
}

#[test]
fn offers_the_coalescing_command_that_each_driver_takes() {
    let root = tree(&[("sys/class/net/eth0/device", "")]);
    for (printed, level, words) in [
        ("rx-usecs: 49\nrx-frames: n/a\nrx-usecs-irq: n/a", Level::Warning, "eth0 rx-usecs 0\""),
        ("rx-usecs:\t57\nrx-frames:\t8\n", Level::Warning, "eth0 rx-usecs 0 rx-frames 1"),
        ("rx-usecs: 57\nrx-frames: 1\n", Level::Ok, "does not hold"),
        ("rx-usecs: 0\nrx-frames: n/a\n", Level::Ok, "does not hold"),
        ("netlink error: Operation not supported", Level::Unknown, "driver"),
    ] {
        let host = Host { root: root.path(), tool: &|_, _| Ok(printed.into()) };
        expect(&tuning::interface(&host, "eth0")[1], level, words);
    }
}

#[test]
fn finds_a_console_on_the_receivers_port_under_any_of_its_names() {
    let line = ("proc/cmdline", "console=serial0,115200 console=tty1");
    let root = tree(&[("dev/ttyAMA0", ""), ("dev/ttyUSB0", ""), line]);
    std::os::unix::fs::symlink("ttyAMA0", root.path().join("dev/serial0")).unwrap();
    let found = devices::console(&bare(&root), "/dev/ttyAMA0".as_ref()).unwrap();
    expect(&found, Level::Problem, "do_serial_cons 1");
    assert!(devices::console(&bare(&root), "/dev/ttyUSB0".as_ref()).is_none());
    let login = Host { root: root.path(), tool: &|_, _| Ok("active\n".into()) };
    let found = devices::console(&login, "/dev/ttyUSB0".as_ref()).unwrap();
    expect(&found, Level::Problem, "serial-getty@ttyUSB0");
}

#[test]
fn says_why_a_card_goes_unused_and_what_no_priority_costs() {
    let cards = json!([{"name": "eth0", "up": true}, {"name": "eth1", "detail": "port 319"}]);
    let status = status(json!({ "cards": cards }));
    let found = network::cards(&status, &["eth0", "eth1", "eth2"].map(String::from));
    expect(&found[0], Level::Ok, "eth0");
    expect(&found[1], Level::Warning, "unused: port 319");
    expect(&found[2], Level::Warning, "auto");
    expect(&network::realtime(&status), Level::Warning, "milliseconds");
}
