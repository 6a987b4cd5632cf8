//! `link_bias` from the config and the command line, through real daemons.

use std::fs;

use macrotick_tests::{Cluster, Json, Run, macrotick, settle};
use serde_json::json;

#[test]
fn neighbours_learn_each_others_link_bias() {
    let cluster = Cluster::new();
    let a = cluster.node("a").config("link_bias = { lo = '2us' }");
    let nodes = [a, cluster.node("b").set("--link-bias", "-3us")].map(|n| n.on_loopback().start());
    settle(&nodes);
    for (node, own, other) in [(&nodes[0], 2_000, -3_000), (&nodes[1], -3_000, 2_000)] {
        node.await_status("knows its peer's", |status| status["peers"][0]["link_bias_ns"] == other);
        let status = node.status();
        assert_eq!(status.number("/interfaces/0/link_bias_ns"), own);
        assert_eq!([&status["interfaces"][0]["name"], &status["peers"][0]["via"]], ["lo"; 2]);
        assert_eq!(status["peers"][0]["hardware"], status["interfaces"][0]["hardware"]);
    }
}

#[test]
fn the_checked_settings_give_the_same_link_bias_again() {
    let dir = tempfile::tempdir().unwrap();
    macrotick().args(["init", "--interface", "lo"]).arg(dir.path()).run();
    let config = dir.path().join("macrotick.toml");
    let check = |flags: &[&str]| {
        let mut command = macrotick();
        command.args(["run", "--check", "--config"]).arg(&config).args(flags);
        command
    };
    assert_eq!(check(&["--json"]).json()["link_bias"], "0s");
    for (flags, expected) in [
        (&["--link-bias", "-2.5us"][..], json!("-2500ns")),
        (&["--link-bias", "lo=-1us", "--link-bias=a.7=2ms"], json!({ "lo": "-1us", "a.7": "2ms" })),
    ] {
        fs::write(&config, check(flags).output().unwrap().stdout).unwrap();
        assert_eq!(check(&["--json"]).json()["link_bias"], expected);
    }
}
