//! The harness by itself: a fault that it fails to cause would make other tests pass for nothing.

use std::net::UdpSocket;
use std::time::Duration;

use macrotick_tests::{Cluster, Host, Network, Relay, Run, eventually};

fn patient(socket: std::io::Result<UdpSocket>) -> UdpSocket {
    let socket = socket.expect("a socket");
    socket.set_read_timeout(Some(Duration::from_millis(300))).expect("a read timeout");
    socket
}

/// How many of 100 packets arrive.
fn delivered(from: &Host, to: &Host) -> usize {
    let [sender, receiver] = [from, to].map(|h| patient(h.enter(|| UdpSocket::bind("0.0.0.0:0"))));
    let target = (to.address(), receiver.local_addr().expect("an address").port());
    let sent = (0..100).filter(|_| sender.send_to(b"x", target).is_ok()).count();
    (0..sent).take_while(|_| receiver.recv(&mut [0]).is_ok()).count()
}

#[track_caller]
fn assert_reaches(from: &Host, to: &Host) {
    eventually("every packet arrives", || delivered(from, to) == 100);
}

#[test]
fn a_variable_reaches_one_daemon_in_every_run() {
    let cluster = Cluster::new();
    let mut marked = cluster.node("marked").env("MARK", "a b").on_loopback().start();
    let [plain] = cluster.loopback(["plain"]);
    marked.restart();
    let has_mark = [marked, plain].map(|daemon| {
        let environment = std::fs::read(format!("/proc/{}/environ", daemon.id())).unwrap();
        environment.split(|&byte| byte == 0).any(|variable| variable == b"MARK=a b")
    });
    assert_eq!(has_mark, [true, false]);
}

#[test]
fn the_relay_forwards_records_and_injects() {
    let [server, client] = [(); 2].map(|()| patient(UdpSocket::bind("127.0.0.1:0")));
    let relay = Relay::to(server.local_addr().unwrap().port());
    let expect = |socket: &UdpSocket, byte| {
        let mut buffer = [0];
        eventually("a packet arrives", || socket.recv(&mut buffer).is_ok());
        assert_eq!(buffer, [byte]);
    };
    client.send_to(&[1], relay.address()).unwrap();
    expect(&server, 1);
    server.send_to(&[2], relay.address()).unwrap();
    expect(&client, 2);
    assert_eq!(relay.recording(), [[1]]);
    relay.inject(&[vec![3]]);
    expect(&server, 3);
}

#[test]
#[ignore = "needs root for network namespaces"]
fn partitions_and_cuts_separate_hosts_until_healed() {
    let network = Network::bridge(4);
    let [a, b, c, d] = network.hosts() else { unreachable!() };
    assert_reaches(a, c);
    network.partition(&[2, 3]);
    assert_eq!(delivered(a, c), 0);
    assert_reaches(a, b);
    assert_reaches(c, d);
    network.cut_off(1);
    assert_eq!(delivered(a, b), 0);
    network.heal();
    assert_reaches(b, d);
}

#[test]
#[ignore = "needs root for network namespaces"]
fn a_chain_joins_only_neighbours_unless_routed() {
    let network = Network::chain(3);
    let [a, b, c] = network.hosts() else { unreachable!() };
    assert_reaches(a, b);
    assert_reaches(b, c);
    assert_eq!(delivered(a, c), 0);
    network.route_through(1);
    assert_reaches(a, c);
    assert_eq!(b.command("ls").arg("/sys/class/net").run().matches("lan").count(), 2);
}

#[test]
#[ignore = "needs root for network namespaces"]
fn loss_drops_some_packets_and_counters_see_all() {
    let network = Network::bridge(2);
    let [a, b] = network.hosts() else { unreachable!() };
    b.lose(50);
    assert!((15..85).contains(&delivered(a, b)));
    assert!(a.traffic(&a.links()[0]).sent >= 100);
    assert!(b.traffic(&b.links()[0]).received >= 100);
    b.lose(100);
    assert_eq!(delivered(a, b), 0);
    b.lose(0);
    a.withhold_transmit_stamps();
    assert_reaches(a, b);
}

#[test]
#[ignore = "needs root for network namespaces"]
fn interfaces_and_addresses_come_and_go() {
    let network = Network::bridge(2);
    let [a, b] = network.hosts() else { unreachable!() };
    network.unplug(0);
    assert_eq!(delivered(a, b), 0);
    network.plug(0);
    assert_eq!(delivered(a, b), 0);
    a.add_ipv4();
    assert_reaches(a, b);
    a.remove_ipv4();
    assert_eq!(delivered(a, b), 0);
}
