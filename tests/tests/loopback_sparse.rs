//! Daemons on loopback keep the silence between active windows, or say that they did not.
#![cfg(test)]

use std::fs;
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};
use std::thread;

use macrotick_client::{Clock, RawTime, State, raw_now};
use macrotick_tests::{Cluster, Daemon, Json, Run, eventually, macrotick, root_of, settle};
use serde_json::Value;

const FLAGS: [&str; 3] = ["--granularity=5ms", "--active=2", "--silent=6"];
const PI: i64 = 10_000_000;
const CYCLE: i64 = 40_000_000;

/// The window in which a raw instant lies on a node's clock, if it lies in one.
fn window(node: &Daemon, raw: RawTime) -> Option<i64> {
    let time = Clock::open(node.run_dir()).unwrap().at_raw(raw).unwrap().time.unwrap();
    let nanos = time.global.as_nanos();
    (nanos.rem_euclid(CYCLE) < PI).then_some(nanos.div_euclid(CYCLE))
}

/// Each line of `emit`, with the raw clock after it was read.
fn emit(mut command: Command) -> Vec<(Value, RawTime)> {
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let lines =
        lines.map(|line| (serde_json::from_str(&line.unwrap()).unwrap(), raw_now())).collect();
    assert!(child.wait().unwrap().success());
    lines
}

fn failure(command: &mut Command) -> (Option<i32>, String) {
    let output = command.output().unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn two_nodes_emit_in_the_windows_of_the_cluster() {
    let (cluster, dir) = (Cluster::with_flags(FLAGS), tempfile::tempdir().unwrap());
    let nodes = cluster.loopback(["a", "b"]);
    settle(&nodes);
    let status = nodes[0].status();
    assert_eq!((status.number("/active"), status.number("/silent")), (2, 6));
    let runs = nodes.each_ref().map(|node| node.cli(&["emit", "--count=25"]));
    let runs = runs.map(|command| thread::spawn(|| emit(command))).map(|run| run.join().unwrap());
    let root = &nodes[root_of(&nodes)];
    let mut check = macrotick();
    check.args(["precedent", "--json"]);
    for (index, mut lines) in runs.into_iter().enumerate() {
        let log = dir.path().join(index.to_string());
        fs::write(&log, String::from_iter(lines.iter().map(|(line, _)| format!("{line}\n"))))
            .unwrap();
        check.arg(log);
        let (summary, _) = lines.pop().unwrap();
        assert_eq!((lines.len(), summary.number("/emitted")), (25, 25));
        assert!(lines.is_sorted_by(|a, b| a.0.number("/window") < b.0.number("/window")));
        for (line, read) in &lines {
            let opened = RawTime::from_nanos(line.number("/raw_ns"));
            assert_eq!(window(root, opened), Some(line.number("/window")), "{line}");
            assert!(opened <= *read, "{line}");
        }
        // The reader may itself be late, so only some of its stamps must lie in their windows.
        assert!(lines.iter().any(|(line, read)| window(root, *read) == line["window"].as_i64()));
    }
    let verdict = check.json();
    assert_eq!((verdict.number("/events"), verdict.number("/timelines/0/pi_ns")), (50, PI));
}

#[test]
fn a_write_that_blocks_past_its_window_is_reported() {
    let cluster = Cluster::with_flags(FLAGS);
    let nodes = cluster.loopback(["a", "b"]);
    settle(&nodes);
    // A full socket holds the write back until the test reads. A busy host may start `emit` later.
    eventually("a write is held back, and reported", || {
        let (mut reader, mut writer) = UnixStream::pair().unwrap();
        writer.set_nonblocking(true).unwrap();
        let full = std::iter::repeat_with(|| writer.write(&[b'\n'; 1024])).find_map(Result::err);
        assert_eq!(full.unwrap().kind(), ErrorKind::WouldBlock);
        writer.set_nonblocking(false).unwrap();
        let mut child =
            nodes[0].cli(&["emit", "--count=1"]).stdout(OwnedFd::from(writer)).spawn().unwrap();
        thread::sleep(std::time::Duration::from_millis(500));
        let (released, mut text) = (raw_now(), String::new());
        reader.read_to_string(&mut text).unwrap();
        assert!(child.wait().unwrap().success());
        let lines: Vec<Value> =
            text.trim().lines().map(|l| serde_json::from_str(l).unwrap()).collect();
        let held = released.as_nanos() - lines[0].number("/raw_ns") > 2 * PI;
        assert!(
            !held || lines[1].list("/violated_windows") == [lines[0]["window"].clone()],
            "{lines:?}"
        );
        held
    });
}

#[test]
fn emit_refuses_in_strobe_and_wakes_an_on_demand_cluster() {
    let cluster = Cluster::with_flags(["--protocol=strobe"]);
    let [node] = cluster.loopback(["a"]);
    let (code, text) = failure(&mut node.cli(&["emit"]));
    assert!(code == Some(1) && text.contains("cannot open in the state strobe"), "{text}");

    let cluster = Cluster::with_flags(["--protocol=on-demand", "--granularity=5ms"]);
    let nodes = cluster.loopback(["a", "b"]);
    nodes[0].await_silence();
    assert_eq!(nodes[0].cli(&["emit", "--count=3"]).json().number("/emitted"), 3);
}

#[test]
fn a_node_with_another_schedule_is_told_so_and_emits_nothing() {
    let cluster = Cluster::new();
    let nodes = cluster.loopback(["a", "b"]);
    settle(&nodes);
    let odd = cluster.node("odd").set("--silent", 9).on_loopback().start();
    odd.await_status("is told", |status| status["reason"].to_string().contains("schedule"));
    odd.await_state(State::Strobe);
    let (code, text) = failure(&mut odd.cli(&["emit"]));
    assert!(code == Some(1) && text.contains("cannot open"), "{text}");
}

#[test]
fn sparse_firings_are_due_in_the_middle_of_windows() {
    let cluster = Cluster::with_flags(FLAGS);
    let nodes = cluster.loopback(["a", "b"]);
    settle(&nodes);
    let (code, text) = failure(&mut nodes[0].cli(&["fire", "--sparse", "--every=100ms"]));
    assert!(code == Some(1) && text.contains("multiple of π + Δ"), "{text}");

    let output = nodes[0].cli(&["fire", "--sparse", "--every=80ms", "--count=8"]).output().unwrap();
    let mut fired = 0;
    for line in String::from_utf8(output.stdout).unwrap().lines() {
        let report: Value = serde_json::from_str(line).unwrap();
        assert_eq!(report.number("/global_ns") % CYCLE, PI / 2);
        for (node, answer) in nodes.iter().zip(report.list("/nodes")) {
            if answer["outcome"] == "fired" && answer["violated"] == false {
                let end = answer.number("/fired_raw_ns") + answer.number("/took_ns");
                assert_eq!(
                    window(node, RawTime::from_nanos(end)),
                    Some(report.number("/global_ns") / CYCLE)
                );
                fired += 1;
            }
        }
    }
    assert!(fired > 0);
}

#[test]
fn the_checker_names_pairs_within_a_timeline_in_a_torn_windows_file() {
    let dir = tempfile::tempdir().unwrap();
    let event = |(timeline, micros)| {
        format!("{{\"timeline\":\"{timeline}\",\"global_ns\":{micros}000}}\r\n")
    };
    let text = [("a", 1_000), ("b", 3_000), ("a", 9_000), ("a", 3_500)].map(event).concat();
    let bytes =
        Vec::from_iter(format!("\u{feff}{text}{{\"glo").encode_utf16().flat_map(u16::to_le_bytes));
    fs::write(dir.path().join("log"), bytes).unwrap();
    let check = |flags: &[&str]| {
        failure(macrotick().current_dir(&dir).args(["precedent", "log"]).args(flags))
    };
    let (code, text) = check(&[]);
    assert!(
        code == Some(1) && text.contains("log:1 and log:4") && text.contains("pairs: 1"),
        "{text}"
    );
    let (code, text) = check(&["--pi=3ms", "--delta=3ms"]);
    assert!(code == Some(2) && text.contains("give a --delta above --pi"), "{text}");
    let (code, text) = check(&["--pi=3ms"]);
    assert!(code == Some(0) && text.contains("torn last line"), "{text}");
}
