use std::fs;

use macrotick_tests::vm::{Chip, Worker, in_guest};
use macrotick_tests::{Cluster, Daemon, Json, Run, macrotick, settle, settle_under};
use macrotick_timebase::State;

use crate::record::{assert_within_bounds, measure};
use crate::{await_edges, cluster, generator, listening};

const CUT: &str = "No shared pulses";

/// The root listens on the line `A` and has `settings` too, and its follower listens on `B`.
fn pair(cluster: &Cluster, settings: &str) -> [Daemon; 2] {
    let a = cluster.node("a").config(&(listening("A") + settings)).set("--priority", 9);
    let nodes = [a, cluster.node("b").config(&listening("B"))].map(|n| n.on_loopback().start());
    settle_under(&nodes[0], &nodes);
    nodes
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn two_daemons_share_pulses_and_outlast_a_cut() {
    in_guest(|guest| {
        let chip = Chip::new(guest, "header", &["A", "B"]);
        let cluster = cluster("pulse");
        let [a, b] = pair(&cluster, "");
        // The warning goes only when edges are paired, so its coming and going shows that they are.
        b.await_status("has no pulses yet", |status| status.warns(CUT));
        let wire = generator([chip.line("A"), chip.line("B")]);
        b.await_status("pairs pulses", |status| !status.warns(CUT));
        await_edges(&b, 12);

        let lines = measure(&b, "--cluster --period 250ms --count 8 --output /tmp/record");
        assert_within_bounds(&lines, 8, "wire");
        assert!(lines.iter().all(|line| line["node"] == "b"), "{lines:?}");
        assert_eq!(fs::read_to_string("/tmp/record").unwrap().lines().count(), 8);
        assert_eq!(macrotick().args(["analyze", "/tmp/record", "--json"]).json()["count"], 8);

        // Loopback is not lopsided, but the emulated wire reaches one pin after the other.
        let link = b.cli(&["calibrate", "--link", "--count", "10"]).json();
        assert!(
            link.number("/link_bias_ns").abs() < 600_000 && link["interface"] == "lo",
            "{link}"
        );
        let refusal = a.cli(&["calibrate", "--link"]).output().unwrap().stderr;
        assert!(String::from_utf8_lossy(&refusal).contains("a is the root"));

        drop(wire);
        let _stub = generator([chip.line("A")]);
        b.await_status("reports the cut", |status| status.warns(CUT));
        assert!(!a.status().warns(CUT));
        assert_eq!(b.now().state, State::Synchronised);
        let output = b.cli(&["measure", "--duration", "1s"]).output().unwrap();
        let remarks = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && remarks.contains("no pulses"), "{remarks}");
        cluster.referee().findings().assert_promises_kept();
    });
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn one_node_drives_the_wire() {
    in_guest(|guest| {
        let chip = Chip::new(guest, "header", &["A", "B", "OUT"]);
        let cluster = cluster("pulse");
        let [a, b] = pair(&cluster, "output = 'OUT'\nperiod = '250ms'\nwidth = '10ms'");
        b.await_status("has no pulses yet", |status| status.warns(CUT));
        let _wire = Worker::jumper(chip.line("OUT"), vec![chip.line("A"), chip.line("B")], |_| ());
        b.await_status("pairs pulses", |status| !status.warns(CUT));
        assert_within_bounds(&measure(&a, "--period 250ms --count 6"), 6, "wire");
        cluster.referee().findings().assert_promises_kept();
    });
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn global_time_stays_put_when_the_system_clock_is_stepped_and_slewed() {
    in_guest(|guest| {
        let chip = Chip::new(guest, "header", &["A", "B"]);
        let cluster = cluster("pulse");
        let _wire = generator([chip.line("A"), chip.line("B")]);
        let nodes = pair(&cluster, "");
        let timeline = settle(&nodes);
        await_edges(&nodes[1], 8);
        cluster.referee().end_warm_up();

        let check = || {
            assert_within_bounds(&measure(&nodes[1], "--period 250ms --count 6"), 6, "wire");
            assert_eq!(settle(&nodes), timeline);
            cluster.referee().findings().assert_continuous(&nodes);
        };
        for seconds in [2_000_000_000, 1_000_000_000] {
            guest.step_clock(seconds);
            check();
        }
        // The largest that a frequency correction can be, and then chrony's fastest slew.
        for ppm in [500, 83_333, -83_333, 0] {
            guest.slew_clock(ppm);
            check();
        }
        assert!(!nodes[1].status().warns(CUT));
    });
}
