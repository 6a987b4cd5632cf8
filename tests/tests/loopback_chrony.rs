//! What the daemon sends to a stand-in for chrony's socket.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use macrotick_tests::{Cluster, Json, macrotick, on_a_steady_clock};
use macrotick_timebase::State;

/// Binds the socket anew, and returns the time and the offset of its first sample.
fn first_sample(path: &Path) -> (f64, f64) {
    let chrony = UnixDatagram::bind(path).expect("a socket");
    chrony.set_read_timeout(Some(Duration::from_secs(45))).expect("a timeout");
    let mut bytes = [0; 64];
    let length = chrony.recv(&mut bytes).expect("a sample");
    fs::remove_file(path).expect("the socket's removal");
    let (time, rest) = bytes[..length].split_at(length - 24);
    assert_eq!(rest[8..], [0, 0, 0, 0x534f_434b].map(i32::to_ne_bytes).concat());
    let seconds = match time.len() {
        16 => i64::from_ne_bytes(time.as_chunks().0[0]) as f64,
        _ => i32::from_ne_bytes(time.as_chunks().0[0]).into(),
    };
    (seconds, f64::from_ne_bytes(rest.as_chunks().0[0]))
}

#[test]
fn samples_hold_the_offset_of_utc_from_the_real_clock_whoever_starts_first() {
    on_a_steady_clock(|| {
        let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
        let path = dir.path().join("chrony.sock");
        let launch = cluster.node("a").config("leap_seconds = 2").clock("-90s", 0).on_loopback();
        let mut node = launch.set("--chrony-sock", path.display()).start();
        for round in 0..3 {
            node.await_status("waits for chrony", |status| status.warns("refclock SOCK"));
            let (time, offset) = first_sample(&path);
            let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64();
            assert!((time - now).abs() < 10.0 && (offset + 90.0).abs() < 0.05, "{time} {offset}");
            if round == 1 {
                node.restart();
            }
        }
    });
}

#[test]
fn nothing_is_sent_in_the_state_strobe() {
    let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
    let path = dir.path().join("chrony.sock");
    let chrony = UnixDatagram::bind(&path).unwrap();
    let root = cluster.node("root").set("--priority", 9).on_loopback().start();
    root.await_state(State::Alone);
    // With another granularity than its root's, it has a time and is in `strobe` all the same.
    let launch = cluster.node("a").set("--granularity", "1us").on_loopback();
    let node = launch.set("--chrony-sock", path.display()).start();
    let before = node.await_status("has joined", |s| s["level"] == 1 && s["error_ns"].is_number());
    chrony.set_nonblocking(true).unwrap();
    while chrony.recv(&mut [0; 64]).is_ok() {}
    chrony.set_nonblocking(false).unwrap();
    chrony.set_read_timeout(Some(Duration::from_secs(3))).unwrap();
    assert!(chrony.recv(&mut [0; 64]).is_err());
    assert!(before["state"] == "strobe" && node.now().state == State::Strobe);
}

#[test]
fn a_loop_through_the_system_clock_is_refused() {
    let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
    let launch = cluster.node("a").on_loopback().set("--reference", "system");
    let launch = launch.set("--chrony-sock", dir.path().join("chrony.sock").display());
    let output = macrotick().args(launch.arguments(dir.path())).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("in a loop"));
}
