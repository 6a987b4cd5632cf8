//! A host without the key floods a cluster, which keeps its time.

use std::net::{Ipv4Addr, UdpSocket};

use macrotick_tests::{Cluster, Json, Network, endure, eventually, settle};

/// Packets to each address, at most once a millisecond.
const VOLLEY: usize = 16;
const RECORDED: usize = 4;
const BROADCAST: Ipv4Addr = Ipv4Addr::new(10, 0, 255, 255);

/// Noise, or a real packet that is cut, changed or whole.
fn junk(rng: &mut fastrand::Rng, recording: &[Vec<u8>]) -> Vec<u8> {
    let mut packet = recording[rng.usize(..recording.len())].clone();
    let at = rng.usize(..packet.len());
    match rng.u8(..4) {
        0 => {
            packet.resize(rng.usize(..=2_000), 0);
            rng.fill(&mut packet);
        }
        1 => packet.truncate(at),
        2 => packet[at] ^= 1,
        _ => {}
    }
    packet
}

#[test]
#[ignore = "needs root for network namespaces"]
fn junk_and_replays_cost_no_synchronisation() {
    let (network, cluster) = (Network::bridge(4), Cluster::new());
    let (outsider, hosts) = network.hosts().split_last().unwrap();
    let port = cluster.port();
    let socket = outsider.enter(|| UdpSocket::bind((Ipv4Addr::UNSPECIFIED, port))).unwrap();
    socket.set_broadcast(true).and(socket.set_nonblocking(true)).unwrap();
    let nodes = cluster.across(hosts);
    settle(&nodes);
    let (mut recording, mut buffer) = (Vec::new(), [0; 2_000]);
    eventually("the outsider has recorded broadcasts", || {
        while let Ok(length) = socket.recv(&mut buffer) {
            recording.push(buffer[..length].to_vec());
        }
        recording.len() >= RECORDED
    });

    let victims = Vec::from_iter(hosts.iter().map(|host| host.address()).chain([BROADCAST]));
    let (mut rng, mut sent) = (fastrand::Rng::with_seed(1), 0);
    endure(&cluster, &nodes, 2_048, || {
        for &victim in victims.iter().flat_map(|victim| [victim; VOLLEY]) {
            sent += u64::from(socket.send_to(&junk(&mut rng, &recording), (victim, port)).is_ok());
        }
    });

    println!("{sent} packets were sent");
    for node in &nodes {
        let status = node.status();
        println!("{} dropped {}", node.name(), status["packets"]["dropped"]);
        for cause in ["malformed", "authentication", "replayed"] {
            assert!(status.number(&format!("/packets/dropped/{cause}")) > 100, "{status}");
        }
    }
}
