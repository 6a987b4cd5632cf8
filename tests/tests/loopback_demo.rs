//! The demo, as a newcomer runs it.

use std::fs;

use macrotick_tests::{Json, Run, macrotick};

#[track_caller]
fn assert_sound(summary: &serde_json::Value) {
    assert_eq!(summary.number("/bound_violations"), 0);
    for figure in ["/true_precision_ns", "/precision_ns", "/precision_bound_ns"] {
        assert!(summary.number(figure) > 0, "{summary}");
    }
}

#[test]
fn the_demo_keeps_its_bounds_and_leaves_nothing_behind() {
    let dir = tempfile::tempdir().unwrap();
    let mut demo = macrotick();
    demo.args(["demo", "--json", "--seconds", "8"]).env("TMPDIR", dir.path()).current_dir(&dir);
    assert_sound(&demo.json());

    let files = Vec::from_iter(fs::read_dir(&dir).unwrap());
    assert!(files.is_empty(), "files left: {files:?}");
    // Whatever the demo started has inherited its environment.
    let mark = format!("TMPDIR={}\0", dir.path().display());
    let survivors = Vec::from_iter(fs::read_dir("/proc").unwrap().flatten().filter(|process| {
        let environment = fs::read(process.path().join("environ")).unwrap_or_default();
        String::from_utf8_lossy(&environment).contains(&mark)
    }));
    assert!(survivors.is_empty(), "processes left: {survivors:?}");
}

fn summary_under(protocol: &str) -> serde_json::Value {
    let summary =
        macrotick().args(["demo", "--json", "--seconds", "8", "--protocol", protocol]).json();
    assert_eq!(summary["protocol"], protocol);
    assert_sound(&summary);
    summary
}

#[test]
fn the_demo_runs_rbs() {
    summary_under("rbs");
}

#[test]
fn the_demo_runs_berkeley() {
    summary_under("berkeley");
}

#[test]
fn the_demo_shows_silence_and_a_second_asker_on_demand() {
    let summary = summary_under("on-demand");
    assert_eq!(summary.number("/idle_packets"), 0);
    assert!(summary.number("/failover_ns") > 0, "{summary}");
}

fn scenes(arguments: &[&str], event: &str) -> Vec<serde_json::Value> {
    let output = macrotick()
        .args(["demo", "--json"])
        .args(arguments)
        .output()
        .expect("the demo runs as described");
    assert!(output.status.success(), "{output:?}");
    let lines = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    lines.map(Result::unwrap).filter(|line: &serde_json::Value| line["event"] == event).collect()
}

#[test]
fn the_demo_keeps_silence_between_sparse_events() {
    let sparse = &scenes(&["--seconds", "1"], "sparse")[0];
    assert!(sparse.number("/violated") < sparse.number("/events"), "{sparse}");
    assert!(sparse.number("/shortest_silence_ns") > 3_990_000, "{sparse}");
}

#[test]
fn the_demo_orders_events_without_time_by_strobes() {
    for arguments in [["--seconds", "1"], ["--protocol", "strobe"]] {
        let events = scenes(&arguments, "ordered");
        let fell_back = events.iter().any(|e| e["error_ns"].is_null() && e["basis"] == "strobe");
        assert!(fell_back, "{events:?}");
    }
}
