//! The commands as a script sees them: exit codes, standard output and standard error.
#![cfg(test)]

use std::fs;
use std::process::{Command, Output};

use serde_json::{Value, json};
use tempfile::TempDir;

fn command(dir: &TempDir, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_macrotick"));
    command.current_dir(dir).args(args.split_whitespace());
    command
}

fn succeeds(dir: &TempDir, args: &str) -> String {
    let output = command(dir, args).output().unwrap();
    assert!(output.status.success(), "{args}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn fails(dir: &TempDir, args: &str, code: i32, message: &str) {
    let Output { status, stdout, stderr } = command(dir, args).output().unwrap();
    let stderr = String::from_utf8_lossy(&stderr);
    assert_eq!(status.code(), Some(code), "{args}: {stderr}");
    assert!(stdout.is_empty() && stderr.contains(message), "{args}: {stderr}");
}

fn initialised() -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    succeeds(&dir, "init etc --interface lo");
    dir
}

const CHECK: &str = "run --check --config etc/macrotick.toml";

#[test]
fn init_overwrites_nothing() {
    let dir = initialised();
    let key = fs::read(dir.path().join("etc/cluster.key")).unwrap();
    fails(&dir, "init etc", 1, "nothing is overwritten");
    fs::remove_file(dir.path().join("etc/macrotick.toml")).unwrap();
    assert!(succeeds(&dir, "init etc").contains("Kept the existing etc/cluster.key"));
    assert_eq!(fs::read(dir.path().join("etc/cluster.key")).unwrap(), key);
    fails(&dir, CHECK, 2, "no network is named");
}

#[test]
fn every_flag_reaches_its_key() {
    let flags = "--json --name n --interface a --interface b --peer ::1 --listen 127.0.0.1 \
                 --port 9 --protocol tpsn --reference system --priority 3 --granularity 40us \
                 --active 2 --silent 6 --timestamping user --run-dir r --state-dir s \
                 --test-offset -2s --test-drift -50 --trace t --min-granularity 20us \
                 --max-granularity 1s";
    let printed = succeeds(&initialised(), &format!("{CHECK} {flags}"));
    let expected = json!({
        "name": "n", "key_file": "etc/cluster.key", "interfaces": ["a", "b"],
        "peers": ["[::1]:9"], "listen": ["127.0.0.1:9"], "port": 9, "protocol": "tpsn",
        "reference": "system", "priority": 3, "granularity": "40us", "wander": "10 ppm",
        "interval": "300ms", "timestamping": "user", "active": 2, "silent": 6, "run_dir": "r",
        "state_dir": "s", "test_offset": "-2s", "test_drift": "-50 ppm", "leap_seconds": 0,
        "swing": "50 ppm", "trace": "t", "link_bias": "0s",
        "min_granularity": "20us", "max_granularity": "1s",
        "actions": { "mark": { "mark": true } },
    });
    assert_eq!(serde_json::from_str::<Value>(&printed).unwrap(), expected);
}

#[test]
fn the_checked_settings_are_a_config_file() {
    let dir = initialised();
    let config = dir.path().join("etc/macrotick.toml");
    let input = "[inputs.door]\nline = \"GPIO17\"\nedge = \"falling\"\n";
    fs::write(&config, fs::read_to_string(&config).unwrap() + input).unwrap();
    let printed = succeeds(&dir, &format!("{CHECK} --test-offset 1.000001s --peer ::1"));
    assert!(printed.contains(&input.replace("door", "\"door\"")), "{printed}");
    fs::write(dir.path().join("copy.toml"), &printed).unwrap();
    assert_eq!(succeeds(&dir, "run --check --config copy.toml"), printed);
}

#[test]
fn wrong_usage_and_config_exit_with_2() {
    let dir = initialised();
    fs::write(dir.path().join("typo.toml"), "\ngranularty = '1ms'").unwrap();
    fails(&dir, "--json run --check --config typo.toml", 2, "typo.toml:2: unknown key");
    fails(&dir, "run --check --config absent.toml", 2, "macrotick init");
    fails(&dir, &format!("{CHECK} --granularity 5"), 2, "--granularity: `5` has no unit");
    fails(&dir, "init other --interface a/b", 2, "--interface: ");
    fails(&dir, "wait --run-dir r --timeout -1s", 2, "negative");
    fails(&dir, "demo --seconds 0", 2, "--seconds");
}

#[test]
fn a_missing_daemon_exits_with_1() {
    let dir = tempfile::tempdir().unwrap();
    fails(&dir, "now --json --run-dir r", 1, "no time page");
    fails(&dir, "status --json --run-dir r", 1, "no daemon is running");
    fails(&dir, "wait --run-dir r --timeout 50ms", 1, "timed out after 50 ms: no daemon");
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let dir = initialised();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = command(&dir, CHECK).stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn the_comparison_has_a_row_for_each_protocol_and_network() {
    let dir = tempfile::tempdir().unwrap();
    let report: Value =
        serde_json::from_str(&succeeds(&dir, "sim --compare --seconds 20 --json")).unwrap();
    let rows = report["rows"].as_array().unwrap();
    assert_eq!((rows.len(), &report["simulated"]), (40, &json!(true)));
    for row in rows {
        let figures = ["true_precision_ns", "bound_median_ns", "converged_after_ns"];
        assert!(figures.iter().all(|figure| row[figure].is_i64()), "{row}");
    }
    let packets = |row: usize| rows[row]["packets_per_node_per_s"].as_f64().unwrap();
    assert!(rows[3]["protocol"] == "on-demand" && packets(3) < packets(0), "{report}");

    let text = succeeds(&dir, "sim --compare --seconds 5");
    assert_eq!(text.lines().filter(|line| line.starts_with('|')).count(), 42);
    assert!(text.starts_with("Simulated") && text.lines().all(|line| line.chars().count() <= 100));
}

#[test]
fn flags_that_make_no_sense_together_exit_with_2() {
    let dir = tempfile::tempdir().unwrap();
    fails(&dir, "now --run-dir r --post-facto", 2, "--at-raw");
    fails(&dir, "sim --protocol strobe", 2, "`macrotick compare`");
    fails(&dir, "sim --compare --protocol rbs", 2, "cannot be used with");
}
