//! The releases' Rust examples run unchanged on today's library and daemon.

use std::fs::{self, File};
use std::process::Command;

use macrotick_tests::{Background, Cluster, Run, eventually, settle};
use tempfile::TempDir;

use crate::release::{Build, DIR, Installation, Release};

#[test]
#[ignore = "builds the releases from git's history; .ci/run runs it"]
fn the_released_examples_run() {
    Release::FIRST.test_onward(run_examples);
}

fn run_examples(release: Release) {
    let dir = TempDir::new().unwrap();
    Command::new(format!("{DIR}/build-examples")).arg(release.0).arg(dir.path()).run();
    let installation = Installation::new(release, "[actions.sample]\nnotify = true");
    // Long windows, so that a busy machine still meets them.
    let cluster = Cluster::with_flags(["--granularity=50ms"]);
    let nodes = ["a", "b"].map(|name| installation.node(&cluster, name, Build::Today).start());
    let (timeline, run_dir) = (settle(&nodes), nodes[0].run_dir());
    let run =
        |name| Command::new("timeout").arg("60").arg(dir.path().join(name)).arg(run_dir).run();

    let now = run("now");
    for words in ["state: synchronised\n", &format!(" on {timeline}\n"), "tick: "] {
        assert!(now.contains(words), "{now}");
    }

    let gate = run("gate");
    let window = |line: &str| line.strip_prefix("window ").unwrap().parse::<i64>().unwrap();
    let windows = Vec::from_iter(gate.lines().map(window));
    assert!(windows.len() == 10 && windows.is_sorted_by(|a, b| a < b), "{gate}");

    let heard = dir.path().join("heard");
    let _subscriber = Background::start(dir.path().join("subscribe"), |command| {
        command.arg("sample").arg(run_dir).stdout(File::create(&heard).unwrap())
    });
    // The action is refused until the example has subscribed.
    let mut fire = Build::Today.ask(&nodes[0], "fire sample --in 1s --tolerance 5s --expect a");
    eventually("the action has a subscriber", || fire.output().unwrap().status.success());
    let notice = format!("sample at {} ns", fire.json()["global_ns"]);
    eventually("the example prints it", || fs::read_to_string(&heard).unwrap().contains(&notice));
}
