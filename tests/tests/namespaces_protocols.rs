//! Each protocol keeps the same promises in network namespaces, and those of its own.

use macrotick_tests::{Asker, Cluster, Daemon, Host, Json, Network, eventually};
use macrotick_tests::{on_a_steady_clock, outlive_the_root, settle};

fn start(network: &Network, protocol: &str) -> (Cluster, Vec<Daemon>) {
    let cluster = Cluster::with_flags(["--protocol", protocol]);
    let nodes = cluster.across(network.hosts());
    (cluster, nodes)
}

fn keeps_time(protocol: &str) {
    let network = Network::bridge(5);
    let (cluster, nodes) = start(&network, protocol);
    outlive_the_root(&cluster, nodes, protocol);
}

#[test]
#[ignore = "needs root for network namespaces"]
fn tpsn_converges_and_outlives_its_root() {
    keeps_time("tpsn");
}

#[test]
#[ignore = "needs root for network namespaces"]
fn rbs_converges_and_outlives_its_root() {
    keeps_time("rbs");
}

#[test]
#[ignore = "needs root for network namespaces"]
fn berkeley_converges_and_outlives_its_coordinator() {
    // A young timeline starts again if the system clocks move.
    on_a_steady_clock(|| keeps_time("berkeley"));
}

#[test]
#[ignore = "needs root for network namespaces"]
fn on_demand_converges_and_outlives_its_asker() {
    keeps_time("on-demand");
}

#[test]
#[ignore = "needs root for network namespaces"]
fn rbs_joins_two_broadcast_domains() {
    let network = Network::with_bridges(&[[0, 1, 2, 3], [3, 4, 5, 6]]);
    let (cluster, nodes) = start(&network, "rbs");
    settle(&nodes);
    for node in &nodes {
        node.await_status("counts seven nodes, and has enough of them", |status| {
            status["nodes"] == 7 && status["reasonable"] == true && !status.warns("too few")
        });
    }
    cluster.observe(5).assert_promises_kept();
}

#[test]
#[ignore = "needs root for network namespaces"]
fn rbs_on_a_bridge_warns_that_its_premise_fails() {
    let network = Network::bridge(5);
    let (cluster, nodes) = start(&network, "rbs");
    settle(&nodes);
    eventually("a node warns", || nodes.iter().any(|node| node.status().warns("premise")));
    cluster.observe(3).assert_promises_kept();
}

#[test]
#[ignore = "needs root for network namespaces"]
fn on_demand_sends_nothing_before_or_after_a_wake() {
    let network = Network::bridge(3);
    network.hosts().iter().for_each(Host::count_udp);
    let sent = || Vec::from_iter(network.hosts().iter().map(Host::udp_sent));
    let (cluster, nodes) = start(&network, "on-demand");
    cluster.observe(5);
    assert_eq!(sent(), [0; 3]);

    let asking = Asker::start(&nodes[1]);
    settle(&nodes);
    drop(asking);
    nodes.iter().for_each(Daemon::await_silence);
    let after_waking = sent();
    assert!(after_waking.iter().all(|&count| count > 0), "{after_waking:?}");
    cluster.observe(8).assert_promises_kept();
    assert_eq!(sent(), after_waking);
}

fn wakes_a_lossy_chain(askers: &[usize]) {
    let network = Network::chain(5);
    network.hosts().iter().for_each(|host| host.lose(20));
    let (cluster, nodes) = start(&network, "on-demand");
    let asking = Vec::from_iter(askers.iter().map(|&host| Asker::start(&nodes[host])));
    settle(&nodes);
    drop(asking);
    nodes.iter().for_each(Daemon::await_silence);
    cluster.observe(1).assert_promises_kept();
}

#[test]
#[ignore = "needs root for network namespaces"]
fn on_demand_crosses_four_hops_that_lose_a_fifth() {
    wakes_a_lossy_chain(&[0]);
}

#[test]
#[ignore = "needs root for network namespaces"]
fn on_demand_reaches_one_timeline_when_both_ends_ask() {
    wakes_a_lossy_chain(&[0, 4]);
}
