//! Who sets the granularity, and what users are told if it is too short.

use macrotick_tests::{Cluster, Daemon, Json, Run, settle};

#[test]
fn a_fixed_member_changes_the_granularity_of_the_others_on_a_new_timeline() {
    let cluster = Cluster::new();
    let mut nodes = Vec::from(cluster.loopback(["a", "b"]));
    let before = settle(&nodes);
    cluster.referee().end_warm_up();
    nodes.push(cluster.node("c").set("--granularity", "20ms").on_loopback().start());
    for node in &nodes {
        node.await_status("has 20 ms", |status| {
            status["granularity_ns"] == 20_000_000 && status["state"] == "synchronised"
        });
        assert_eq!(node.cli(&["now"]).json()["granularity_ns"], 20_000_000);
    }
    assert_ne!(settle(&nodes), before);
    cluster.observe(1).assert_promises_kept();
}

#[test]
fn status_wait_and_doctor_name_a_granularity_that_would_work() {
    // No exchange on loopback takes under a microsecond.
    let cluster = Cluster::with_flags(["--granularity=1us"]);
    let _root = cluster.node("a").set("--priority", 1).on_loopback().start();
    let node: Daemon = cluster.node("b").on_loopback().start();
    // The least that works is far below the default.
    node.await_status("follows, and names one", |status| {
        let needed = status["needed_granularity_ns"].as_i64();
        status["level"] == 1 && needed.is_some_and(|needed| (10_000..1_000_000).contains(&needed))
    });
    assert!(node.status().warns(" µs, or to auto"));
    for command in [&["status"][..], &["wait", "--timeout", "1s"], &["doctor"]] {
        let output = node.cli(command).output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        let words = Vec::from_iter(text.split_whitespace()).join(" ");
        assert!(
            words.contains("Set the granularity to ") && words.contains(" µs, or to auto"),
            "{text}"
        );
    }
}
