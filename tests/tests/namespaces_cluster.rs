//! Hosts in network namespaces keep one timeline across topologies and failures.

use macrotick_tests::{Cluster, Json, Network, root_of, settle, settle_under};
use macrotick_timebase::State;

#[test]
#[ignore = "needs root for network namespaces"]
fn five_hosts_on_a_bridge_share_a_timeline() {
    let (network, cluster) = (Network::bridge(5), Cluster::new());
    let nodes = cluster.across(network.hosts());
    settle(&nodes);
    for node in &nodes {
        node.await_status("counts five nodes with reasonable ticks", |status| {
            status["nodes"] == 5 && status["reasonable"] == true
        });
    }
    cluster.observe(5).assert_promises_kept();
}

#[test]
#[ignore = "needs root for network namespaces"]
fn a_chain_of_five_has_one_level_for_each_hop() {
    let (network, cluster) = (Network::chain(5), Cluster::new());
    let (end, rest) = network.hosts().split_first().unwrap();
    let root = cluster.node("end").on(end).set("--priority", 9).start();
    let followers = cluster.across(rest);
    settle_under(&root, &followers);
    for (level, node) in (1..).zip(&followers) {
        node.await_status(&format!("is at level {level} of five nodes"), |status| {
            status["level"] == level && status["root"] == "end" && status["nodes"] == 5
        });
    }
    cluster.observe(5).assert_promises_kept();
}

#[test]
#[ignore = "needs root for network namespaces"]
fn the_rest_continue_without_a_step_when_the_root_is_killed() {
    let (network, cluster) = (Network::bridge(5), Cluster::new());
    let mut nodes = cluster.across(network.hosts());
    let mut root = nodes.remove(root_of(&nodes));
    let before = root.timeline();
    cluster.referee().end_warm_up();
    root.kill();
    assert_ne!(Some(settle(&nodes)), before);
    cluster.observe(2).assert_continuous(&nodes);
}

#[test]
#[ignore = "needs root for network namespaces"]
fn a_partition_makes_two_timelines_and_heals() {
    let (network, cluster) = (Network::bridge(5), Cluster::new());
    let nodes = cluster.across(network.hosts());
    settle(&nodes);
    cluster.observe(2).assert_promises_kept();
    cluster.referee().end_warm_up();
    network.partition(&[0, 1]);
    assert_ne!(settle(&nodes[..2]), settle(&nodes[2..]));
    cluster.observe(2).assert_continuous(&nodes);
    network.heal();
    settle(&nodes);
    cluster.observe(2).assert_continuous(&nodes);
}

#[test]
#[ignore = "needs root for network namespaces"]
fn a_follower_that_is_cut_off_holds_over_and_returns() {
    let (network, cluster) = (Network::bridge(3), Cluster::new());
    let nodes = cluster.across(network.hosts());
    let follower = (root_of(&nodes) + 1) % nodes.len();
    cluster.observe(3).assert_promises_kept();
    let timeline = settle(&nodes);
    cluster.referee().end_warm_up();
    network.cut_off(follower);
    nodes[follower].await_state(State::Holdover);
    cluster.observe(3).assert_promises_kept();
    network.heal();
    assert_eq!(settle(&nodes), timeline);
    cluster.observe(2).assert_continuous(&nodes);
}

#[test]
#[ignore = "needs root for network namespaces"]
fn bounds_hold_when_a_fifth_of_the_packets_is_lost() {
    let (network, cluster) = (Network::bridge(4), Cluster::new());
    network.hosts().iter().for_each(|host| host.lose(20));
    let nodes = cluster.across(network.hosts());
    settle(&nodes);
    cluster.observe(6).assert_promises_kept();
}

#[test]
#[ignore = "needs root for network namespaces"]
fn three_hosts_elect_one_of_themselves_and_name_a_root_that_is_deaf() {
    let (network, cluster) = (Network::bridge(4), Cluster::with_flags(["--granularity=5ms"]));
    let (host, others) = network.hosts().split_first().unwrap();
    let deaf = cluster.node("deaf").on(host).set("--priority", 9).start();
    let rest = cluster.across(others);
    settle_under(&deaf, &rest);
    cluster.referee().end_warm_up();
    let logged = Vec::from_iter(rest.iter().map(|node| node.log().len()));
    host.lose(100);
    settle(&rest);
    for (node, logged) in rest.iter().zip(logged) {
        node.await_status("names the deaf node", |status| status.warns("deaf is deaf"));
        assert!(!node.log()[logged..].contains("strobe on"), "{}", node.log());
    }
    host.lose(0);
    settle_under(&deaf, &rest);
    cluster.observe(1).assert_continuous(&rest);
}
