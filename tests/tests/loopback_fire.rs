//! Daemons on loopback run actions together, and say who took part.
#![cfg(test)]

use std::fs;

use macrotick_client::control::Control;
use macrotick_client::fire::{Fire, Outcome, Progress, When};
use macrotick_tests::{Cluster, Daemon, Json, eventually, settle};
use macrotick_timebase::Span;
use serde_json::Value;

/// Starts daemons that have `config` in their files.
fn configured<const N: usize>(cluster: &Cluster, names: [&str; N], config: &str) -> [Daemon; N] {
    names.map(|name| cluster.node(name).config(config).on_loopback().start())
}

fn acquainted<const N: usize>(nodes: [Daemon; N]) -> [Daemon; N] {
    settle(&nodes);
    nodes[0].await_status("knows all", |status| status.list("/peers").len() == N - 1);
    nodes
}

/// The exit code and the reports. The tolerance is so wide that a busy host keeps it.
fn fire(node: &Daemon, arguments: &str) -> (Option<i32>, Vec<Value>) {
    let line = format!("fire --tolerance 2s {arguments}");
    let output = node.cli(&Vec::from_iter(line.split(' '))).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    (output.status.code(), text.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
}

fn outcomes(report: &Value) -> Vec<&str> {
    report.list("/nodes").iter().map(|node| node["outcome"].as_str().unwrap()).collect()
}

#[test]
fn a_series_is_due_together_and_marked_on_every_node() {
    let cluster = Cluster::new();
    let nodes = acquainted(cluster.loopback(["a", "b", "c"]));
    let (code, reports) = fire(&nodes[0], "--in 1s --every 100ms --count 5");
    assert_eq!((code, reports.len()), (Some(0), 5), "{reports:?}");
    for (index, report) in (0..).zip(&reports) {
        let since_first = report.number("/global_ns") - reports[0].number("/global_ns");
        assert_eq!((since_first, outcomes(report)), (index * 100_000_000, vec!["fired"; 3]));
        for pair in report.list("/nodes").windows(2) {
            let apart = pair[0].number("/due_raw_ns") - pair[1].number("/due_raw_ns");
            assert!(apart.abs() <= pair[0].number("/error_ns") + pair[1].number("/error_ns"));
            assert!(pair[0].number("/fired_raw_ns") >= pair[0].number("/due_raw_ns"));
        }
    }
    for path in nodes.iter().map(|node| node.state_dir().join("marks.jsonl")) {
        eventually("five marks are written", || {
            fs::read_to_string(&path).is_ok_and(|text| text.matches("{\"version\":1,").count() == 5)
        });
    }
}

#[test]
fn a_command_runs_once_on_each_node_that_defines_it() {
    let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
    let log = dir.path().join("log");
    let bare = cluster.loopback(["c"]);
    let script = "echo $MACROTICK_ACTION $MACROTICK_GLOBAL_NS >> $0";
    let snap = format!("actions.snap.command = ['sh', '-c', '{script}', {log:?}]");
    let nodes =
        configured(&cluster, ["a", "b"], &(snap + "\nactions.broken.command = ['./absent']"));
    settle(nodes.iter().chain(&bare));

    let (code, reports) = fire(&nodes[0], "snap --in 1s");
    assert_eq!((code, outcomes(&reports[0])), (Some(1), vec!["fired", "fired", "refused"]));
    assert!(reports[0]["nodes"][2]["reason"].to_string().contains("unknown action"));
    let (code, failed) = fire(&nodes[0], "broken --in 1s");
    assert_eq!((code, outcomes(&failed[0])), (Some(1), vec!["refused"; 3]));
    assert!(failed[0]["nodes"][1]["reason"].to_string().contains("cannot start"));
    let lines = format!("snap {}\n", reports[0].number("/global_ns")).repeat(2);
    eventually("both commands have run", || fs::read_to_string(&log).is_ok_and(|t| t == lines));
}

#[test]
fn a_subscriber_is_notified_and_missed() {
    let cluster = Cluster::new();
    let [a, b] = acquainted(configured(&cluster, ["a", "b"], "actions.sample.notify = true"));
    let control = Control::new(b.run_dir());
    assert!(control.subscribe("mark").unwrap_err().to_string().contains("notify = true"));
    let mut notices = control.subscribe("sample").unwrap();
    let (_, reports) = fire(&a, "sample --in 1s");
    assert_eq!(outcomes(&reports[0]), ["refused", "fired"]);
    let notice = notices.next().unwrap().unwrap();
    assert_eq!(notice.global_ns.as_nanos(), reports[0].number("/global_ns"));
    drop(b);
    assert!(notices.next().unwrap().is_err());
}

#[test]
fn the_exit_code_tells_whether_the_expected_nodes_fired() {
    let cluster = Cluster::new();
    let [a, b, mut c] = acquainted(cluster.loopback(["a", "b", "c"]));
    let (code, reports) = fire(&a, "--in 1s --max-error 0ns");
    assert_eq!(code, Some(1));
    assert!(reports[0].to_string().contains("bound too wide"), "{reports:?}");
    assert_eq!(fire(&a, "--at 2001-01-01T00:00:00Z"), (Some(1), vec![]));
    assert_eq!(fire(&a, "--every 1ms").0, Some(2));

    c.kill();
    settle([&a, &b]);
    for (expect, wanted) in [("", 1), (" --expect 2", 0), (" --expect 3", 1), (" --expect a,b", 0)]
    {
        let (code, reports) = fire(&a, &format!("--in 1s{expect}"));
        assert_eq!((code, outcomes(&reports[0])), (Some(wanted), vec!["fired", "fired", "silent"]));
        assert_eq!(reports[0]["nodes"][2].get("due_raw_ns"), Some(&Value::Null));
    }
}

#[test]
fn a_node_without_macroticks_refuses_only_a_sparse_firing() {
    let cluster = Cluster::with_flags(["--granularity=50ms"]);
    let nodes = acquainted(cluster.loopback(["a", "b"]));
    let odd = cluster.node("odd").set("--silent", 9).on_loopback().start();
    odd.await_status("has the time, on another schedule", |status| {
        status["error_ns"].is_number() && status["reason"].to_string().contains("schedule")
    });
    let (code, reports) = fire(&nodes[0], "--in 1s --sparse");
    assert_eq!((code, outcomes(&reports[0])[2]), (Some(1), "refused"), "{reports:?}");
    assert!(reports[0]["nodes"][2]["reason"].to_string().contains("no macroticks"), "{reports:?}");
    assert!(!odd.state_dir().join("marks.jsonl").exists());
    assert_eq!(fire(&nodes[0], "--in 1s --expect odd").0, Some(0));
}

#[test]
fn a_node_that_wakes_too_late_does_not_act() {
    let cluster = Cluster::with_flags(["--protocol=on-demand"]);
    let [mut node] = cluster.loopback(["a"]);
    let request = Fire::new("mark", When::In(Span::ZERO));
    let control = Control::new(node.run_dir()).with_timeout(Span::from_secs(30).to_duration());
    let mut replies = control.fire(request).unwrap();
    // This comes when the order goes out, and tells how far off its instant is at most.
    let Progress::Postponed(delay) = replies.next().unwrap().unwrap() else {
        panic!("not postponed")
    };
    node.freeze();
    std::thread::sleep((delay + Span::from_millis(200)).to_duration());
    node.thaw();
    let answer = replies.reports().next().unwrap().unwrap().nodes.remove(0);
    assert_eq!((answer.outcome, answer.fired_raw_ns), (Outcome::Late, None));
    assert!(!node.state_dir().join("marks.jsonl").exists());
}

#[test]
fn waiting_shows_each_commands_end_and_fails_with_one() {
    let cluster = Cluster::new();
    let noisy = "seq 100000 >&2; sleep 1; echo camera busy >&2; exit 3";
    let nodes = acquainted([("a", "true"), ("b", noisy), ("c", "kill -9 $$")].map(|(name, script)| {
        let config = format!("[actions.shoot]\ncommand = ['/bin/sh', '-c', '{script}']\n[actions.slow]\ncommand = ['/bin/sleep', '6']");
        cluster.node(name).config(&config).on_loopback().start()
    }));
    let statuses = |report: &Value| {
        Value::from_iter(report.list("/nodes").iter().map(|node| node["exit_status"].clone()))
    };
    let (code, reports) = fire(&nodes[0], "shoot --in 1s --wait 50s");
    assert_eq!((code, statuses(&reports[0])), (Some(1), [0, 3, 137].into()));
    assert!(
        reports[0]["nodes"][1]["error_output"].as_str().unwrap().ends_with("100000\ncamera busy")
    );
    assert!(nodes[1].log().contains("\n50000\n"));

    let (code, reports) = fire(&nodes[0], "shoot --in 1s");
    assert_eq!((code, outcomes(&reports[0])), (Some(0), vec!["fired"; 3]));
    let (code, reports) = fire(&nodes[0], "slow --in 1s --wait 100ms");
    assert_eq!((code, statuses(&reports[0])), (Some(0), vec![Value::Null; 3].into()));
    assert_eq!(reports[0]["nodes"][2]["running"], true);
}
