use macrotick_client::Clock;
use macrotick_tests::vm::{Chip, Receiver, in_guest};
use macrotick_tests::{Cluster, Daemon, Json, Run, eventually, settle_under};
use macrotick_timebase::Span;

use crate::record::{assert_within_bounds, measure};
use crate::{UNCERTAINTY, cluster, listening};

fn with_gps(cluster: &Cluster, receiver: &Receiver, settings: &str) -> Daemon {
    let port = receiver.port().display();
    let gps = format!("reference = 'gps'\n[gps]\npps = 'PPS'\nserial = '{port}'\n{UNCERTAINTY}");
    let gps = gps + "\nassume_leap_count = true";
    cluster.node("gps").config(&format!("{gps}\n{settings}")).on_loopback().start()
}

/// The accuracy that `node` claims, checked against true GPS time.
#[track_caller]
fn accuracy(node: &Daemon) -> Option<Span> {
    let (raw, reading) = Clock::open(node.run_dir()).unwrap().now_with_raw();
    let (time, claim) = reading.ok().and_then(|reading| reading.time.zip(reading.accuracy))?;
    let offset = time.global - Receiver::time(raw);
    assert!(offset.abs() <= claim, "{} is {offset} from GPS, and claims {claim}", node.name());
    Some(claim)
}

fn is_close(node: &Daemon) -> bool {
    accuracy(node).is_some_and(|claim| claim < Span::from_millis(20))
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn a_node_with_gps_leads_and_holds_over() {
    in_guest(|guest| {
        let chip = Chip::new(guest, "header", &["PPS", "PROBE", "B"]);
        let receiver = Receiver::start(["PPS", "PROBE", "B"].map(|name| chip.line(name)).into());
        let cluster = cluster("tpsn");
        let b = cluster.node("b").config(&listening("B")).set("--priority", 9);
        let (b, root) = (b.on_loopback().start(), with_gps(&cluster, &receiver, ""));
        eventually("both are close to GPS", || [&root, &b].map(is_close) == [true; 2]);
        settle_under(&root, [&b]);
        for node in [&root, &b] {
            assert!(node.status().number("/accuracy_ns") > 0);
            assert!(node.cli(&["now"]).json().number("/accuracy_ns") > 0);
        }
        assert_within_bounds(&measure(&b, "--input PROBE --uncertainty 300us --count 3"), 3, "pps");
        assert_within_bounds(&measure(&root, "--reference pps --count 2"), 2, "pps");

        guest.step_clock(1_000_000_000);
        receiver.set_fix(false);
        root.await_status("has lost its fix", |status| status.warns("No GPS fix"));
        let worse = accuracy(&root).unwrap() + Span::from_micros(200);
        eventually("the accuracy decays", || {
            [&root, &b].map(|node| accuracy(node).unwrap() > worse) == [true; 2]
        });
        receiver.set_fix(true);
        root.await_status("has its fix again", |status| !status.warns("No GPS fix"));
        eventually("the accuracy recovers", || accuracy(&root).unwrap() < worse);
        cluster.referee().findings().assert_promises_kept();
    });
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn the_wrong_edge_of_a_pps_is_warned_of() {
    in_guest(|guest| {
        let chip = Chip::new(guest, "header", &["PPS"]);
        let receiver = Receiver::start(vec![chip.line("PPS")]);
        let cluster = cluster("tpsn");
        let right = with_gps(&cluster, &receiver, "edge = 'rising'");
        eventually("it is close to GPS", || is_close(&right));
        assert!(!right.status().warns("wrong edge"));
        drop(right);
        let wrong = with_gps(&cluster, &receiver, "edge = 'falling'");
        wrong.await_status("doubts its edge", |status| status.warns("wrong edge"));
    });
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn the_kernels_flag_makes_a_clock_a_source_and_ends_a_receivers_doubt() {
    in_guest(|guest| {
        let chip = Chip::new(guest, "header", &["PPS"]);
        let receiver = Receiver::start(vec![chip.line("PPS")]);
        let (cluster, port) = (cluster("tpsn"), receiver.port().display());
        let gps =
            format!("reference = 'auto'\n[gps]\npps = 'PPS'\nserial = '{port}'\n{UNCERTAINTY}");
        let node = cluster.node("gps").clock("0s", 0).config(&gps).on_loopback().start();
        node.await_status("doubts its second", |status| status.warns("whole seconds ahead"));
        eventually("it claims no more", || accuracy(&node) > Some(Span::from_secs(18)));

        guest.synchronise_clock(Receiver::time(macrotick_client::raw_now()));
        eventually("the system clock has confirmed the second", || is_close(&node));
        let plain = Cluster::new();
        let other = plain.node("ntp").clock("0s", 0).on_loopback().start();
        other.await_status("has the date", |status| status["date"] == "system");
    });
}
