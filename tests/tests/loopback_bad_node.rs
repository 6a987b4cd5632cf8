//! Real daemons outvote a bad crystal, hand over when they are stopped, and drop nodes that are gone.
#![cfg(test)]

use std::time::{Duration, Instant};
use std::{fs, thread};

use macrotick_tests::{Cluster, Daemon, Json, Run, eventually, root_of, settle, settle_under};
use macrotick_timebase::State;

fn names(list: impl Iterator<Item = String>) -> Vec<String> {
    let mut names = Vec::from_iter(list);
    names.sort();
    names
}

/// The nodes that a firing reports on, and whether all acted.
fn fire(asker: &Daemon) -> (Vec<String>, bool) {
    let output = asker.cli(&["fire", "--in", "500ms", "--max-error", "1s"]).output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let nodes = report.list("/nodes").iter().map(|node| node["name"].as_str().unwrap().to_owned());
    (names(nodes), report.list("/nodes").iter().all(|node| node["outcome"] != "silent"))
}

fn setters(node: &Daemon) -> Vec<String> {
    let values = node.cli(&["values"]).json();
    names(values.list("/values").iter().map(|update| update["node"].as_str().unwrap().to_owned()))
}

#[test]
fn three_good_crystals_outvote_a_fast_founder() {
    let cluster = Cluster::new();
    let fast = cluster.node("fast").clock("1s", 5_000).set("--priority", 1).on_loopback().start();
    fast.await_state(State::Alone);
    let good = ["a", "b", "c"].map(|name| cluster.node(name).clock("1s", 0).on_loopback().start());
    for node in good.iter().chain([&fast]) {
        let own_ppm = if node.name() == "fast" { 5_000.0 } else { 0.0 };
        node.await_status("runs at the majority's rate, and names the fast node", |status| {
            let near = status["rate_ppm"].as_f64().is_some_and(|ppm| (ppm + own_ppm).abs() < 25.0);
            near && status["root"] != "fast" && status["wild"] == serde_json::json!(["fast"])
        });
    }
    settle(good.iter().chain([&fast]));
    let findings = cluster.observe(1);
    assert!(findings.violations.is_empty() && findings.backward.is_empty(), "{findings:?}");
}

#[test]
fn a_root_that_is_stopped_hands_over_and_leaves_at_once() {
    let cluster = Cluster::with_flags(["--granularity=20ms"]);
    let mut root = cluster.node("root").set("--priority", 9).on_loopback().start();
    let rest = cluster.loopback(["a", "b", "c"]);
    let before = settle_under(&root, &rest);
    root.await_status("counts all", |status| status["nodes"] == 4);
    cluster.referee().end_warm_up();
    let logged = rest.each_ref().map(|node| node.log().len());
    root.stop();
    assert_ne!(settle(&rest), before);
    assert_eq!(fire(&rest[0]), (vec!["a".into(), "b".into(), "c".into()], true));
    for (node, logged) in rest.iter().zip(logged) {
        let log = &node.log()[logged..];
        let states =
            ["holdover", "alone", "strobe"].map(|state| log.contains(&format!("{state} on")));
        assert!(log.contains("synchronised on") && states == [false; 3], "{log}");
    }
    cluster.observe(1).assert_continuous(&rest);
}

#[test]
fn forget_drops_a_node_that_died_and_no_other() {
    let cluster = Cluster::new();
    let mut nodes = Vec::from(cluster.loopback(["a", "b", "c"]));
    settle(&nodes);
    nodes[2].cli(&["event", "x", "1"]).run();
    eventually("the value has spread", || nodes.iter().all(|node| setters(node) == ["c"]));
    for (name, cause) in [("c", "stop its daemon"), ("a", "is this node"), ("d", "knows no node d")]
    {
        let output = nodes[0].cli(&["forget", name]).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && said.contains(cause), "{said}");
    }
    nodes.remove(2).kill();
    root_of(&nodes);
    assert_eq!(fire(&nodes[1]), (vec!["a".into(), "b".into(), "c".into()], false));
    let forgotten = Instant::now();
    assert_eq!(nodes[0].cli(&["forget", "c"]).json()["forgotten"], "c");
    eventually("its values are gone", || nodes.iter().all(|node| setters(node).is_empty()));
    assert_eq!(fire(&nodes[1]), (vec!["a".into(), "b".into()], true));
    assert!(forgotten.elapsed() < Duration::from_secs(40), "it may have left by itself");
}

#[test]
fn a_renamed_node_is_one_node_and_a_copy_of_its_disk_is_another() {
    let cluster = Cluster::new();
    let [a, mut old] = cluster.loopback(["a", "old"]);
    settle([&a, &old]);
    old.cli(&["event", "x", "1"]).run();
    eventually("the value has spread", || setters(&a) == ["old"]);
    let start_from = |disk: &Daemon, name| {
        let launch = cluster.node(name).on_loopback();
        fs::create_dir_all(launch.state_dir()).unwrap();
        fs::copy(disk.state_dir().join("state"), launch.state_dir().join("state")).unwrap();
        launch.start()
    };

    let mut copy = start_from(&old, "copy");
    settle([&a, &old, &copy]);
    thread::sleep(Duration::from_secs(4));
    assert_eq!((setters(&a), fire(&a).0.len()), (vec!["old".into()], 3));
    copy.stop();

    old.kill();
    let new = start_from(&old, "new");
    settle([&a, &new]);
    eventually("its value has moved", || setters(&a) == ["new"] && setters(&new) == ["new"]);
    assert_eq!(fire(&a), (vec!["a".into(), "new".into()], true));
    assert_eq!(a.status().list("/peers").len(), 1);
}
