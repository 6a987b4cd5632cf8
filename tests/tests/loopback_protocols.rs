//! Each protocol keeps the same promises on loopback.

use macrotick_tests::{Cluster, Json, on_a_steady_clock, outlive_the_root, settle};

fn keeps_time(protocol: &str) {
    let cluster = Cluster::with_flags(["--protocol", protocol]);
    outlive_the_root(&cluster, cluster.loopback(["a", "b", "c", "d", "e"]).into(), protocol);
}

#[test]
fn tpsn_converges_and_outlives_its_root() {
    keeps_time("tpsn");
}

#[test]
fn tinysync_converges_and_outlives_its_root() {
    keeps_time("tinysync");
}

#[test]
fn tsync_converges_and_outlives_its_root() {
    keeps_time("tsync");
}

#[test]
fn auto_converges_and_outlives_its_root() {
    keeps_time("auto");
}

#[test]
fn rbs_converges_and_outlives_its_root() {
    keeps_time("rbs");
}

#[test]
fn berkeley_converges_and_outlives_its_coordinator() {
    // A young timeline starts again if the system clocks move.
    on_a_steady_clock(|| keeps_time("berkeley"));
}

#[test]
fn on_demand_converges_and_outlives_its_asker() {
    keeps_time("on-demand");
}

#[test]
fn rbs_with_two_nodes_warns_and_keeps_time() {
    let cluster = Cluster::with_flags(["--protocol", "rbs"]);
    let nodes = cluster.loopback(["a", "b"]);
    settle(&nodes);
    for node in &nodes {
        node.await_status("warns of too few nodes", |status| status.warns("too few"));
    }
    cluster.observe(3).assert_promises_kept();
    settle(&nodes);
}
