//! Shows that a nuisance costs a cluster nothing.

use std::thread;
use std::time::{Duration, Instant};

use macrotick_timebase::State;

use crate::{Cluster, Daemon, settle};

/// Over the 5 s after which a daemon gives up on a client, and several times a parent's timeout.
const LENGTH: Duration = Duration::from_secs(8);
const PAUSE: Duration = Duration::from_millis(1);

/// Calls `nuisance` again and again for eight seconds. All that time `nodes` must stay synchronised
/// on one timeline, and none may grow by `room_kib` of memory.
#[track_caller]
pub fn endure(cluster: &Cluster, nodes: &[Daemon], room_kib: u64, mut nuisance: impl FnMut()) {
    let timeline = settle(nodes);
    cluster.referee().end_warm_up();
    let before = Vec::from_iter(nodes.iter().map(Daemon::peak_memory_kib));
    let start = Instant::now();
    while start.elapsed() < LENGTH {
        nuisance();
        for node in nodes {
            let reading = node.now();
            let standing = (reading.state, reading.time.map(|time| time.timeline));
            assert_eq!(standing, (State::Synchronised, Some(timeline)), "{}", node.name());
        }
        thread::sleep(PAUSE);
    }
    for (node, before) in nodes.iter().zip(before) {
        let growth = node.peak_memory_kib().saturating_sub(before);
        println!("{} grew by {growth} KiB", node.name());
        assert!(growth < room_kib, "{} grew by {growth} KiB", node.name());
    }
    cluster.referee().findings().assert_continuous(nodes);
}
