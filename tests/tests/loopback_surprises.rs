//! What new users have tripped over.
#![cfg(test)]

use std::fs;

use macrotick_client::Clock;
use macrotick_tests::{Cluster, Json, Run, eventually, macrotick, settle};
use macrotick_timebase::State;

#[test]
fn a_cleaned_run_directory_comes_back_and_stays_one_daemons() {
    let cluster = Cluster::new();
    let [mut a, b] = cluster.loopback(["a", "b"]);
    settle([&a, &b]);
    let old = Clock::open(a.run_dir()).unwrap();
    a.freeze();
    fs::remove_dir_all(a.run_dir()).unwrap();
    let second =
        macrotick().args(cluster.node("c").on_loopback().arguments(a.run_dir())).output().unwrap();
    a.thaw();
    assert!(String::from_utf8_lossy(&second.stderr).contains("already running"), "{second:?}");
    eventually("it answers again", || a.cli(&["status"]).output().unwrap().status.success());
    // Longer than a page that nobody writes would stay fresh.
    cluster.observe(3);
    let new = Clock::open(a.run_dir()).unwrap();
    eventually("both have the time", || {
        [&old, &new].map(|c| c.now().state) == [State::Synchronised; 2]
    });
}

#[test]
fn values_are_read_as_meant_and_found_by_their_full_names() {
    let cluster = Cluster::new();
    let [node] = cluster.loopback(["pi.1"]);
    let stored = |text| node.cli(&["event", "door", text]).json()["value"].take();
    assert_eq!(
        ["False", "TRUE", "007", "0.5"].map(stored).map(|v| v.to_string()),
        ["0", "1", "\"007\"", "0.5"]
    );
    for name in ["door", "pi.1.door"] {
        assert_eq!(node.cli(&["values", name]).json().list("/values").len(), 1, "{name}");
    }
    assert!(!node.cli(&["values", "pi.2.door"]).output().unwrap().status.success());
}

#[test]
fn a_log_is_never_overwritten_and_its_faults_are_named() {
    let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
    let [node] = cluster.loopback(["a"]);
    let event = node.cli(&["event", "door", "shut"]).json();
    let said = |text: &str, arguments: &str| {
        fs::write(dir.path().join("log"), text).unwrap();
        let output = macrotick().current_dir(&dir).args(arguments.split(' ')).output().unwrap();
        assert_eq!(fs::read_to_string(dir.path().join("log")).unwrap(), text);
        String::from_utf8(output.stderr).unwrap()
    };
    let line = format!("{event}\n");
    fs::write(dir.path().join("offsets"), "1e-6\n2e-6\n4e-6\n3e-6\n").unwrap();
    for command in ["compare --report log", "analyze offsets --report log"] {
        assert!(said(&line, command).contains("would overwrite"), "{command}");
    }
    for _again in 0..2 {
        assert!(!said(&line, "analyze offsets --report page").contains("overwrite"));
    }
    assert!(said(&line, "detect a.door log").contains("is text"));
    assert!(!said(&line, "detect a.door=='shut' log").contains("warning"));
    for field in ["id", "node", "timeline", "global_ns", "strobe_scalar", "strobe_vector"] {
        let mut bad = event.clone();
        bad[field] = [true].into();
        assert!(said(&format!("{bad}\n"), "order log").contains(&format!("`{field}`")), "{field}");
    }
}

#[test]
fn right_after_wait_nobody_calls_the_root_alone() {
    let cluster = Cluster::new();
    let root = cluster.node("root").on_loopback().set("--priority", 9).start();
    root.await_status("is alone", |status| status["state"] == "alone");
    let follower = cluster.node("follower").on_loopback().start();
    follower.cli(&["wait", "--timeout", "40s"]).run();
    assert_eq!(follower.status()["peers"][0]["state"], "synchronised");
    assert_eq!(root.status()["state"], "synchronised");
}

#[test]
fn a_reload_fails_on_a_bad_config_or_key_and_the_daemon_goes_on() {
    let cluster = Cluster::new();
    let [node] = cluster.loopback(["a"]);
    let (dir, keys) = (node.run_dir().join("../.."), node.cli(&["reload"]).json()["keys"].clone());
    let reload = |config: &str| {
        std::fs::write(
            dir.join("other.toml"),
            format!("run_dir = '{}'\n{config}", node.run_dir().display()),
        )
        .unwrap();
        let output = macrotick_tests::macrotick()
            .args(["reload", "--config"])
            .arg(dir.join("other.toml"))
            .output()
            .unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    assert_eq!(reload("").0, Some(0));
    assert!(matches!(reload("prot = 1"), (Some(2), said) if said.contains("prot")));
    std::fs::write(dir.join("cluster.key"), "nonsense").unwrap();
    assert!(matches!(reload(""), (Some(1), said) if said.contains("old ones stay")));
    assert_eq!(node.status()["keys"], keys);
}

#[test]
fn insisting_on_hardware_timestamps_says_what_is_missing() {
    let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
    let launch = cluster.node("a").on_loopback().set("--timestamping", "hardware");
    let mut run = std::process::Command::new("timeout");
    let output = run
        .arg("30")
        .arg(macrotick_tests::binary())
        .args(launch.arguments(dir.path()))
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(2) && said.contains("lo has no hardware timestamps"),
        "{said}"
    );
}
