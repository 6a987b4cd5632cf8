//! Asking a silent cluster for time, before an event or after it.

use std::time::Duration;

use macrotick_client::{Clock, LocalStamp};
use macrotick_tests::{Asker, Cluster, Daemon, Json, Run, settle};
use macrotick_timebase::{Span, State, Timestamp};

const TIMEOUT: Option<Duration> = Some(Duration::from_secs(45));

fn silent_pair() -> (Cluster, [Daemon; 2]) {
    let cluster = Cluster::with_flags(["--protocol", "on-demand"]);
    let nodes = cluster.loopback(["a", "b"]);
    (cluster, nodes)
}

fn clock(node: &Daemon) -> Clock {
    Clock::open(node.run_dir()).expect("the daemon's page")
}

#[test]
fn the_command_and_the_library_each_wake_the_cluster() {
    let (cluster, nodes) = silent_pair();
    assert_eq!(nodes[0].cli(&["wait", "--timeout", "45s"]).json()["state"], "synchronised");
    nodes.iter().for_each(Daemon::await_silence);
    assert_eq!(clock(&nodes[1]).wait(None, TIMEOUT).unwrap().state, State::Synchronised);
    cluster.observe(1).assert_promises_kept();
}

#[test]
fn a_wait_keeps_asking_until_a_peer_appears() {
    let cluster = Cluster::with_flags(["--protocol", "on-demand"]);
    let [first] = cluster.loopback(["first"]);
    let clock = clock(&first);
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| clock.wait(None, TIMEOUT));
        // Longer than one ask lasts.
        cluster.observe(5);
        let _second = cluster.loopback(["second"]);
        assert_eq!(waiting.join().unwrap().unwrap().state, State::Synchronised);
    });
}

#[test]
fn stamps_from_a_silence_agree_after_the_next_synchronisation() {
    let (cluster, nodes) = silent_pair();
    // The first silence precedes any timeline, and the second is a holdover.
    for asker in &nodes {
        nodes.iter().for_each(Daemon::await_silence);
        let stamp = LocalStamp::now();
        cluster.observe(2);
        let _asking = Asker::start(asker);
        let timeline = settle(&nodes);
        let [a, b]: [Timestamp; 2] = nodes.each_ref().map(|n| clock(n).resolve(stamp).unwrap());
        assert_eq!((a.timeline, b.timeline), (timeline, timeline));
        assert!((a.global - b.global).abs() <= a.error + b.error, "{a:?} against {b:?}");

        let (raw, now) = clock(asker).now_with_raw();
        let (age, elapsed) = (now.unwrap().time.unwrap().global - a.global, raw - stamp.raw());
        assert!((age - elapsed).abs() <= a.error + Span::from_millis(1), "{age} in {elapsed}");
    }
    cluster.observe(0).assert_promises_kept();
}

#[test]
fn now_gives_a_time_after_the_fact_where_there_was_none() {
    let (_cluster, nodes) = silent_pair();
    let at = |node: &Daemon, stamp: LocalStamp, flags: &[&str]| {
        node.cli(&["now", "--at-raw", &stamp.raw().as_nanos().to_string()]).args(flags).json()
    };
    let early = LocalStamp::now();
    let unknown = at(&nodes[0], early, &["--post-facto"]);
    assert!(unknown["global_ns"].is_null() && unknown["reason"].is_string(), "{unknown}");

    let _asking = Asker::start(&nodes[0]);
    settle(&nodes);
    let [a, b] = [at(&nodes[0], early, &[]), at(&nodes[1], early, &["--post-facto"])];
    for time in [&a, &b] {
        assert!(time["state"] == "strobe" && time["post_facto"] == true, "{time}");
        assert!(time["tick"].is_null() && time["timeline"] == a["timeline"], "{time}");
    }
    let apart = (a.number("/global_ns") - b.number("/global_ns")).abs();
    assert!(apart <= a.number("/error_ns") + b.number("/error_ns"), "{a} against {b}");

    let late = LocalStamp::now();
    assert_eq!(at(&nodes[1], late, &[])["post_facto"], false);
    assert_eq!(at(&nodes[1], late, &["--post-facto"])["post_facto"], true);
}
