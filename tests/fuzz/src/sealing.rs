//! Nodes that share a key, and that key's use as `docs/wire.md` describes it.

use std::net::{Ipv4Addr, SocketAddr};

use hmac::{Hmac, Mac};
use macrotick_sync::{ClusterKey, Config, Endpoint, Node, Protocol, Route, Start};
use macrotick_timebase::{GlobalTime, LocalTime};
use sha2::Sha256;

const KEY: [u8; 32] = [7; 32];
pub const TAG_LEN: usize = 16;

/// A node whose local clock starts at zero.
pub fn node(index: u8, protocol: Protocol) -> Node {
    let mut config = Config::new(format!("n{index}").parse().expect("a name"), ClusterKey(KEY));
    config.protocol = protocol;
    let (now, system) = (LocalTime::default(), GlobalTime::from_nanos(1_800_000_000_000_000_000));
    Node::new(config, Start { now, system, seed: index.into(), resumed: None })
}

/// The way to the node of that index. No socket is involved.
pub fn route(index: u8) -> Route {
    Route { via: Endpoint(0), address: SocketAddr::from((Ipv4Addr::new(127, 0, 0, index), 1)) }
}

/// Appends the tag that makes `frame` authentic.
pub fn seal(mut frame: Vec<u8>) -> Vec<u8> {
    let mac = Hmac::<Sha256>::new_from_slice(&KEY).expect("a key of any length");
    let tag = mac.chain_update(&frame).finalize().into_bytes();
    frame.extend(&tag[..TAG_LEN]);
    frame
}
