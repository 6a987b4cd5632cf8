use std::fs;
use std::net::UdpSocket;
use std::process::Command;

use macrotick_tests::vm::cards::{self, Manner};
use macrotick_tests::vm::{Guest, in_guest};
use macrotick_tests::{Background, Cluster, Daemon, Host, Json, Run, eventually, settle};
use macrotick_timebase::Span;
use nix::libc::{HWTSTAMP_FILTER_NONE, HWTSTAMP_FILTER_PTP_V2_EVENT};
use serde_json::Value;

/// The kernels' stamps put neighbours at least 4 µs apart, since each card's interrupt takes its own time.
const CLOSE: Span = Span::from_micros(2);

fn stamps(status: &Value, source: &str) -> bool {
    ["receive", "transmit"].iter().all(|way| status["timestamping"][way] == source)
}

/// Waits until the nodes are closer than only their cards can bring them, for a second on end.
#[track_caller]
fn await_cards(cluster: &Cluster, nodes: &[Daemon]) -> Span {
    for node in nodes {
        node.await_status("has its card's stamps", |status| stamps(status, "hardware"));
    }
    let mut spread = Span::MAX;
    eventually("the cards give the time", || {
        cluster.referee().end_warm_up();
        spread = cluster.observe(1).spreads.into_iter().max().unwrap_or(Span::MAX);
        spread < CLOSE
    });
    spread
}

/// The offset of chrony's second host from its first. Both have the guest's clock, so that is its error.
fn chrony(hosts: &[Host], manner: Manner) -> Span {
    let (filter, port, directions) = match manner {
        // A PHY's transmit stamp comes after the answer, and chrony 4.3 does not wait for it.
        Manner::PtpOnly => ("rxfilter ptp\nptpport 319", "port 319", 1),
        _ => ("", "", 2),
    };
    let server = format!("server {} {port} minpoll -4 maxpoll -4 xleave", hosts[0].address());
    let _daemons = [(0, "local stratum 1\nallow"), (1, &server)].map(|(index, role)| {
        let config = format!("{role}\nhwtimestamp lan0 minpoll -2 nocrossts {filter}\ncmdport 0\nbindcmdaddress /tmp/chrony/{index}\npidfile /tmp/pid{index}");
        Background::start_on(&hosts[index], "chronyd", |command| command.args(["-x", "-d", "-u", "root"]).args(config.lines()))
    });
    let ask = |request| {
        Command::new("chronyc")
            .args(["-n", "-h", "/tmp/chrony/1"])
            .args(str::split(request, ' '))
            .output()
            .unwrap()
            .stdout
    };
    eventually("chrony has hardware stamps", || {
        std::thread::sleep(std::time::Duration::from_secs(1));
        String::from_utf8_lossy(&ask("ntpdata")).matches("Hardware").count() >= directions
    });
    let offsets = (0..8).map(|_| {
        std::thread::sleep(std::time::Duration::from_secs(1));
        let tracking = String::from_utf8(ask("-c tracking")).unwrap();
        Span::from_secs_f64(tracking.split(',').nth(4).unwrap().parse().unwrap()).abs()
    });
    offsets.skip(4).max().unwrap()
}

fn outlast_other_programs(guest: &Guest, manner: Manner) {
    let hosts = cards::hosts(guest, &[manner; 3]);
    let cluster = Cluster::with_flags(["--timestamping=hardware"]);
    let nodes = cluster.across(&hosts);
    let timeline = settle(&nodes);
    println!("macrotick: {}", await_cards(&cluster, &nodes));
    for (card, micros, ppm) in [(0, 3_000_000, 400), (1, -700, -90), (2, 30, 5), (0, -20_000, 0)] {
        cards::adjust(guest, card, Span::from_micros(micros), ppm);
        cluster.observe(1).assert_continuous(&nodes);
    }
    await_cards(&cluster, &nodes);

    cards::set_filter(guest, &hosts[0], 0, HWTSTAMP_FILTER_NONE);
    cards::set_filter(guest, &hosts[1], 1, HWTSTAMP_FILTER_PTP_V2_EVENT);
    // That is longer than stamps which have stopped are reported for.
    cluster.observe(12).assert_continuous(&nodes);
    await_cards(&cluster, &nodes);
    assert_eq!(settle(&nodes), timeline);
    cluster.referee().findings().assert_continuous(&nodes);
    drop(nodes);
    println!("chrony: {}", chrony(&hosts, manner));
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn cards_that_stamp_everything() {
    in_guest(|guest| outlast_other_programs(guest, Manner::Everything));
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn cards_with_one_transmit_stamp_at_a_time() {
    in_guest(|guest| outlast_other_programs(guest, Manner::OneAtATime));
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn cards_that_stamp_only_ptp_frames() {
    in_guest(|guest| outlast_other_programs(guest, Manner::PtpOnly));
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn all_manners_form_one_cluster_under_a_card_that_works() {
    in_guest(|guest| {
        let hosts = cards::hosts(guest, &[Manner::Liar, Manner::Everything, Manner::PtpOnly]);
        let cluster = Cluster::with_flags(["--timestamping=auto", "--protocol=auto"]);
        let ptp4l = hosts[2].enter(|| UdpSocket::bind("0.0.0.0:319")).unwrap();
        let mut nodes = cluster.across(&hosts[..1]);
        nodes[0].await_status("is a root", |status| status["level"] == 0);
        nodes.extend(cluster.across(&hosts[1..]));
        nodes[1].await_status("leads", |status| status["level"] == 0 && status["nodes"] == 3);
        let status = nodes[0].status();
        assert!(stamps(&status, "kernel") && status["cards"][0]["up"] == false, "{status}");
        let status = nodes[2].status();
        assert!(status["cards"][0]["detail"].as_str().unwrap().contains("port 319"), "{status}");

        drop(ptp4l);
        nodes[2].await_status("has its card's stamps", |status| stamps(status, "hardware"));
        cluster.referee().findings().assert_continuous(&nodes[..1]);
        cluster.referee().ignore(nodes.remove(0).name());
        await_cards(&cluster, &nodes);

        let report = nodes[1].cli(&["report", "--duration", "1s"]).json();
        assert!(
            stamps(&report, "hardware") && report.number("/delays/host1/median_ns") > 30_000,
            "{report}"
        );
        // Of the daemon's threads, only one may configure cards.
        let threads = fs::read_dir(format!("/proc/{}/task", nodes[0].id())).unwrap();
        let able = threads.filter(|thread| {
            let status =
                fs::read_to_string(thread.as_ref().unwrap().path().join("status")).unwrap();
            let permitted = status.lines().find_map(|line| line.strip_prefix("CapPrm:\t")).unwrap();
            u64::from_str_radix(permitted, 16).unwrap() & 1 << 12 != 0
        });
        assert_eq!(able.count(), 1);
    });
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn a_software_stamp_that_follows_its_packet_breaks_no_bound() {
    in_guest(|guest| {
        let hosts = cards::hosts(guest, &[Manner::Everything; 2]);
        let cluster = Cluster::with_flags(["--timestamping=kernel"]);
        let start =
            |host: &Host| cluster.node(host.name()).config("interval = '100ms'").on(host).start();
        let nodes = Vec::from_iter(hosts.iter().map(start));
        settle(&nodes);
        cluster.observe(10).assert_promises_kept();
        for status in nodes.iter().map(Daemon::status) {
            assert!(stamps(&status, "kernel") && status.list("/warnings").is_empty(), "{status}");
            assert!(status.number("/peers/0/delay_ns") > 30_000, "{status}");
        }
    });
}
