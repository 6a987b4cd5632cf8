//! Real daemons record a trace, and `replay` runs it again.

use std::fs;
use std::path::Path;
use std::process::Command;

use macrotick_tests::{Cluster, Json, Run, eventually, macrotick, settle};
use serde_json::Value;

/// The records that each run gets at least.
const RECORDS: usize = 12;

fn replay(trace: &Path) -> Value {
    macrotick().args(["replay", "--json"]).arg(trace).json()
}

fn await_records(trace: &Path, run: usize) {
    eventually("the run has its records", || {
        let text = fs::read_to_string(trace).unwrap_or_default();
        let run = text.split("{\"format\"").nth(run);
        run.is_some_and(|run| run.lines().count() > RECORDS + 1)
    });
}

#[test]
fn a_replay_gives_the_recorded_results_across_a_crash() {
    let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
    let [trace, copy, page] = ["trace", "copy", "page.html"].map(|name| dir.path().join(name));
    let root = cluster.node("root").on_loopback().set("--priority", 9).start();
    let mut node = cluster.node("b").on_loopback().set("--trace", trace.display()).start();
    settle([&root, &node]);
    await_records(&trace, 1);
    let status = node.await_status("knows its noise", |status| status["noise_ns"].is_i64());
    assert!((0..status.number("/error_ns")).contains(&status.number("/noise_ns")), "{status}");
    let text = macrotick().args(["status", "--run-dir"]).arg(node.run_dir()).run();
    assert!(text.contains("\nNoise "), "{text}");
    node.kill();
    fs::write(&trace, fs::read_to_string(&trace).unwrap() + "{\"record\":{\"li").unwrap();
    node.restart();
    await_records(&trace, 2);
    node.stop();

    let found = replay(&trace);
    assert_eq!((&found["same"], found.number("/gaps")), (&Value::Bool(true), 0), "{found}");
    assert_eq!(["/runs", "/links", "/warnings"].map(|list| found.list(list).len()), [2, 2, 1]);
    assert_eq!(found["links"][1]["neighbour"], root.status()["id"]);
    macrotick().arg("replay").arg(&trace).arg("--report").arg(&page).run();
    assert_eq!(fs::read_to_string(&page).unwrap().matches("<svg").count(), 8);

    let text = fs::read_to_string(&trace).unwrap();
    fs::write(&copy, format!("\u{feff}{}", text.replace('\n', "\r\n"))).unwrap();
    Command::new("gzip").arg(&copy).run();
    assert_eq!(replay(&copy.with_extension("gz")), found);

    // Without its first inputs, the estimator cannot come to the same results.
    for (marked, gap) in [(false, ""), (true, "{\"gap\":4}")] {
        let mut lines = Vec::from_iter(text.lines());
        lines.splice(1..5, [gap]);
        fs::write(&copy, lines.join("\n")).unwrap();
        let found = replay(&copy);
        let differing = found.number("/links/0/differing");
        assert!(found["same"] == false && differing > 0, "{found}");
        assert!(found.number("/links/0/largest_difference_ns") > 0, "{found}");
        assert_eq!(found.number("/links/0/differing_after_gap"), differing * i64::from(marked));
        assert_eq!(found.number("/links/1/differing"), 0);
    }
}

#[test]
fn an_unwritable_trace_is_a_warning_and_a_gap_and_disturbs_nothing() {
    let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
    let (folder, trace) = (dir.path().join("late"), dir.path().join("late/trace"));
    let root = cluster.node("root").on_loopback().set("--priority", 9).start();
    let mut node = cluster.node("b").on_loopback().set("--trace", trace.display()).start();
    settle([&root, &node]);
    node.await_status("warns as a follower", |status| {
        status.warns("cannot record the trace") && status["parent"] == "root"
    });
    cluster.observe(1).assert_promises_kept();
    fs::create_dir(folder).unwrap();
    node.await_status("records", |status| !status.warns("trace"));
    node.stop();
    let found = replay(&trace);
    assert!(found.number("/gaps") == 1 && found.number("/lost_records") > 0, "{found}");
}

#[test]
fn a_file_that_is_no_trace_stops_the_start_and_is_kept() {
    let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
    let notes = dir.path().join("notes");
    fs::write(&notes, "mine\n").unwrap();
    let launch = cluster.node("a").on_loopback().set("--trace", notes.display());
    let output = macrotick().args(launch.arguments(&dir.path().join("run"))).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && said.contains("it is no trace"), "{said}");
    assert_eq!(fs::read_to_string(notes).unwrap(), "mine\n");
}
