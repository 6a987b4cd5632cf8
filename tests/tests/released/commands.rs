//! Commands keep their JSON, and each build is a client of the other's daemon.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::thread;
use std::time::{Duration, Instant};

use macrotick_tests::{Cluster, Daemon, Run, eventually, settle_under};
use serde_json::Value;

use crate::json::{assert_same_values, changed_fields, parse};
use crate::release::Build::{self, Released, Today};
use crate::release::{Installation, Release};
use crate::samples::Samples;

/// A released root with a follower of each build.
struct Pair {
    released: Build,
    old: Daemon,
    new: Daemon,
    root: Daemon,
    _cluster: Cluster,
    _installation: Installation,
}

impl Pair {
    fn start(release: Release) -> Self {
        let released = Released(release);
        // Long windows, so that a busy machine still meets them.
        let (installation, cluster) =
            (Installation::new(release, ""), Cluster::with_flags(["--granularity=50ms"]));
        let node = |name, build| installation.node(&cluster, name, build);
        let root = node("root", released).set("--priority", 9).start();
        let [old, new] = [node("old", released).start(), node("new", Today).start()];
        settle_under(&root, [&old, &new]);
        for node in [&old, &new] {
            node.await_status("knows Π", |status| status["precision_ns"].is_i64());
        }
        Self { released, old, new, root, _cluster: cluster, _installation: installation }
    }

    /// Holds each mix of client and daemon to what the release prints by itself. Which fields have a
    /// value depends on the moment, so only a difference that lasts is a failure.
    #[track_caller]
    fn assert_fields_kept(&self, what: &str, output: impl Fn(Build, &Daemon) -> Value) {
        for (client, node) in [(self.released, &self.new), (Today, &self.new), (Today, &self.old)] {
            let deadline = Instant::now() + Duration::from_secs(30);
            loop {
                let released = output(self.released, &self.old);
                assert!(released.get(0).is_some(), "`{what}` printed nothing");
                let changes = changed_fields(&released, &output(client, node));
                if changes.is_empty() {
                    break;
                }
                let asked = node.name();
                assert!(
                    Instant::now() < deadline,
                    "`{what}`, {client:?} asking {asked}: {changes:?}"
                );
                thread::sleep(Duration::from_millis(200));
            }
        }
    }
}

#[test]
#[ignore = "builds the releases from git's history; .ci/run runs it"]
fn requests_keep_their_fields_across_builds() {
    Release::FIRST.test_onward(compare_requests);
}

fn compare_requests(release: Release) {
    let pair = Pair::start(release);
    pair.released.ask(&pair.root, "event door 1").run();
    // By then the event is certainly past.
    let later = pair.released.ask(&pair.root, "fire --in 1s --tolerance 5s").json();
    let snapshot = format!("values --at {}", later["global_ns"]);
    let mut lines = vec![
        "status",
        "now",
        "wait --timeout 45s",
        "event door 1",
        "values",
        "values door",
        &snapshot,
        "fire --in 1s --tolerance 5s",
        "emit --count 1",
    ];
    if release.is_at_least(Release::SECOND) {
        lines.extend([
            "values root.door",
            "fire --in 1s --tolerance 5s --wait 1s",
            "reload",
            "report --duration 1s",
        ]);
    }
    for line in lines {
        pair.assert_fields_kept(line, |client, node| parse(&client.ask(node, line).run()));
    }
    // Its exit code is a verdict on this machine.
    pair.assert_fields_kept("doctor", |client, node| {
        parse(&String::from_utf8(client.ask(node, "doctor").output().unwrap().stdout).unwrap())
    });
}

#[test]
#[ignore = "builds the releases from git's history; .ci/run runs it"]
fn streams_keep_their_fields_across_builds() {
    Release::FIRST.test_onward(compare_streams);
}

fn compare_streams(release: Release) {
    let pair = Pair::start(release);
    for line in ["watch --count 1", "watch --ordered --count 1", "detect root.door==1 --count 1"] {
        pair.assert_fields_kept(line, |client, node| {
            let mut command = client.ask(node, line);
            let mut stream = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
            eventually("the stream has had its event", || {
                for event in ["event door 0", "event door 1"] {
                    pair.released.ask(&pair.root, event).run();
                }
                stream.try_wait().unwrap().is_some()
            });
            let output = stream.wait_with_output().unwrap();
            assert!(output.status.success(), "`{line}`: {output:?}");
            parse(&String::from_utf8(output.stdout).unwrap())
        });
    }
    // It ends once its pipe is closed.
    pair.assert_fields_kept("top", |client, node| {
        let mut top =
            client.ask(node, "top --interval 50ms").stdout(Stdio::piped()).spawn().unwrap();
        let first = BufReader::new(top.stdout.take().unwrap()).lines().next();
        assert!(top.wait().unwrap().success());
        parse(&first.unwrap().unwrap())
    });
}

#[test]
#[ignore = "builds the releases from git's history; .ci/run runs it"]
fn all_builds_read_the_same_time_from_todays_page() {
    Release::FIRST.test_onward(compare_readings);
}

fn compare_readings(release: Release) {
    let pair = Pair::start(release);
    let line = format!("now --at-raw {}", Today.ask(&pair.new, "wait").json()["raw_ns"]);
    let [released, today] =
        [pair.released, Today].map(|client| client.ask(&pair.new, &line).json());
    assert_eq!(released["state"], "synchronised");
    assert_same_values("now", &released, &today);
}

#[test]
#[ignore = "builds the releases from git's history; .ci/run runs it"]
fn commands_without_a_daemon_keep_their_fields() {
    // One after the other, because simulations keep a core busy.
    Release::all().for_each(compare_without_a_daemon);
}

fn compare_without_a_daemon(release: Release) {
    let [old, new] = [release; 2].map(Samples::of);
    let mut lines = vec![
        "init fresh",
        "key add --key-file cluster.key",
        "key promote --key-file cluster.key",
        "key retire --key-file cluster.key",
        "precedent events.jsonl",
        "compare events.jsonl --predicate hall.door==1",
        "compare",
        "analyze measure.jsonl",
        "sim --seconds 10",
        "sim --compare --nodes 3 --seconds 10",
        "demo --seconds 6",
    ];
    if release.is_at_least(Release::SECOND) {
        lines.extend(["compare --all", "sim --network pi4 --granularity auto --seconds 10"]);
    }
    for line in lines {
        let released = old.run(Released(release), line);
        assert!(released.get(0).is_some(), "`{line}` printed nothing");
        let changes = changed_fields(&released, &new.run(Today, line));
        assert_eq!(changes, [""; 0], "`{line}` of {release:?}");
    }
}
