//! Hosts in network namespaces cope with the links that they are given.
#![cfg(test)]

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use macrotick_tests::{
    Cluster, Daemon, Host, Json, Network, Run, binary, eventually, settle, settle_under,
};
use macrotick_timebase::State;

#[track_caller]
fn await_link(node: &Daemon, host: &Host, up: bool) {
    let name = &host.links()[0].interface;
    node.await_status(&format!("shows {name} with up = {up}"), |status| {
        status.list("/links").iter().any(|link| link["name"] == *name && link["up"] == up)
    });
}

#[test]
#[ignore = "needs root for network namespaces"]
fn an_interface_and_its_address_appear_late_vanish_and_return() {
    let (network, cluster) = (Network::bridge(3), Cluster::new());
    let (host, others) = network.hosts().split_first().unwrap();
    // A link-local address would come with the interface, and stand in for the missing one.
    host.disable_ipv6();
    network.unplug(0);
    let steady = cluster.across(others);
    let timeline = settle(&steady);
    cluster.referee().end_warm_up();
    let node = cluster.node("flaky").on(host).start();
    let joins = || {
        await_link(&node, host, true);
        assert_eq!(settle(steady.iter().chain([&node])), timeline);
        cluster.observe(2).assert_continuous(&steady);
    };
    let drops_out = || {
        await_link(&node, host, false);
        node.await_state(State::Holdover);
    };

    await_link(&node, host, false);
    network.plug(0);
    cluster.observe(2).assert_promises_kept();
    await_link(&node, host, false);
    host.add_ipv4();
    joins();

    host.remove_ipv4();
    drops_out();
    host.add_ipv4();
    joins();

    network.unplug(0);
    drops_out();
    network.plug(0);
    host.add_ipv4();
    joins();
}

#[test]
#[ignore = "needs root for network namespaces"]
fn link_local_ipv6_is_enough() {
    let (network, cluster) = (Network::bridge(3), Cluster::new());
    network.hosts().iter().for_each(Host::remove_ipv4);
    let nodes = cluster.across(network.hosts());
    settle(&nodes);
    cluster.observe(2).assert_promises_kept();
}

#[test]
#[ignore = "needs root for network namespaces"]
fn unicast_peers_synchronise_through_a_router() {
    let (network, cluster) = (Network::chain(3), Cluster::new());
    let [near, _router, far] = network.hosts() else { unreachable!() };
    network.route_through(1);
    let listed = cluster.node("listed").on(near).start();
    let lister = cluster.node("lister").inside(far).set("--peer", near.address()).start();
    settle([&listed, &lister]);
    cluster.observe(2).assert_promises_kept();
}

#[test]
#[ignore = "needs root for network namespaces"]
fn a_driver_that_sends_no_transmit_stamps_is_found_out() {
    // Scheduling delays count in these bounds, and a busy machine has long ones.
    let (network, cluster) = (Network::bridge(2), Cluster::with_flags(["--granularity", "20ms"]));
    let [sound, mute] = network.hosts() else { unreachable!() };
    mute.withhold_transmit_stamps();
    let root = cluster.node("sound").on(sound).set("--priority", 9).start();
    let follower = cluster.node("mute").on(mute).start();
    settle_under(&root, [&follower]);
    for (node, transmit) in [(&root, "kernel"), (&follower, "user")] {
        node.await_status(&format!("shows {transmit} transmit stamps"), |status| {
            let mode = &status["timestamping"];
            mode["receive"] == "kernel" && mode["transmit"] == transmit
        });
    }
    cluster.observe(4).assert_promises_kept();
}

#[test]
#[ignore = "needs root for network namespaces"]
fn the_named_interface_carries_everything_where_two_share_a_network() {
    let (network, cluster) = (Network::bridge(2), Cluster::new());
    let host = &network.hosts()[0];
    host.disable_ipv6();
    // The kernel prefers the route that came first, and this one leads nowhere.
    host.remove_ipv4();
    let [a, b, ..] = host.address().octets();
    let script = format!(
        "ip link add decoy type veth peer name void; ip link set void up; ip link set decoy up
        ip address add {a}.{b}.200.1/16 dev decoy"
    );
    host.command("sh").args(["-ec", &script]).run();
    host.add_ipv4();
    settle(&cluster.across(network.hosts()));
}

#[test]
#[ignore = "needs root for network namespaces"]
fn a_host_whose_own_name_is_its_peer_listens_where_others_look() {
    let (network, cluster) = (Network::bridge(2), Cluster::new());
    let (dir, [first, second]) = (tempfile::tempdir().unwrap(), network.hosts()) else {
        unreachable!()
    };
    // Each daemon gets a hosts file of its own, in the mount namespace that its host gives it.
    let start = |host: &Host, address: String| {
        let [hosts, wrapper] =
            ["hosts", "sh"].map(|end| dir.path().join(format!("{}.{end}", host.name())));
        fs::write(&hosts, format!("{address} pi1\n")).unwrap();
        let (hosts, real) = (hosts.display(), binary().display());
        let script = format!("#!/bin/sh\nmount --bind {hosts} /etc/hosts && exec {real} \"$@\"\n");
        fs::write(&wrapper, script).unwrap();
        fs::set_permissions(&wrapper, Permissions::from_mode(0o755)).unwrap();
        cluster.node(host.name()).binary(&wrapper).inside(host).set("--peer", "pi1").start()
    };
    let nodes = [start(first, "127.0.1.1".into()), start(second, "127.0.0.9".into())];
    nodes[1].await_state(State::Alone);
    fs::write(
        dir.path().join(format!("{}.hosts", second.name())),
        format!("{} pi1\n", first.address()),
    )
    .unwrap();
    settle(&nodes);
}

#[test]
#[ignore = "needs root for network namespaces"]
fn nodes_with_different_netmasks_form_one_cluster() {
    // The last is outside the first's subnet, which only IPv6 can bridge.
    for (ipv6, addresses) in [
        (false, ["10.0.0.1/24", "10.0.0.2/16", "10.0.0.3/24", "10.0.0.4/16"]),
        (true, ["10.0.0.1/24", "10.0.0.2/24", "10.0.7.3/16", "10.0.7.4/16"]),
    ] {
        let (network, cluster) = (Network::bridge(4), Cluster::new());
        for (host, address) in network.hosts().iter().zip(addresses) {
            host.readdress(address);
            if !ipv6 {
                host.disable_ipv6();
            }
        }
        let nodes = cluster.across(network.hosts());
        settle(&nodes);
        nodes[0].cli(&["event", "door", "1"]).run();
        eventually("the event is everywhere", || {
            nodes.iter().all(|node| node.cli(&["values"]).run().contains("door"))
        });
        cluster.observe(2).assert_promises_kept();
    }
}

#[test]
#[ignore = "needs root for network namespaces"]
fn two_nodes_with_one_address_are_named_by_themselves_and_by_a_third() {
    let (network, cluster) = (Network::bridge(3), Cluster::new());
    network.hosts()[1].readdress("10.0.0.1/16");
    network.hosts()[2].disable_ipv6();
    let nodes = cluster.across(network.hosts());
    for node in &nodes {
        node.await_status("names the conflict", |status| {
            status.warns("Address conflict") && status.warns("10.0.0.1")
        });
    }
    let said = nodes[0].cli(&["doctor"]).output().unwrap().stdout;
    assert!(String::from_utf8_lossy(&said).contains("Address conflict"));
}

#[test]
#[ignore = "needs root for network namespaces"]
fn a_node_returns_to_its_cable_from_a_slow_second_link() {
    let network = Network::with_bridges(&[[0, 1], [0, 1]]);
    let ([first, second], cluster) = (network.hosts(), Cluster::with_flags(["--granularity=50ms"]))
    else {
        unreachable!()
    };
    network.hosts().iter().for_each(Host::disable_ipv6);
    let root = cluster.node("root").on(first).set("--priority", 9).start();
    let follower = cluster.node("follower").on(second).start();
    let _slow = [0, 1].map(|host| network.slow_down(host, 1));
    let await_way = |link: usize| {
        let address = format!("{}:", first.links()[link].address);
        follower.await_status(&format!("reaches the root at {address}"), |status| {
            status["peers"][0]["address"].as_str().is_some_and(|way| way.starts_with(&address))
                && status["state"] == "synchronised"
                && status["peers"][0]["delay_ns"]
                    .as_i64()
                    .is_some_and(|ns| (ns > 250_000) == (link == 1))
        });
    };
    settle_under(&root, [&follower]);
    for link in [0, 1, 0] {
        second.set_link(0, link == 0);
        await_way(link);
        cluster.observe(2).assert_promises_kept();
    }
}
