//! The date after a power cut, and NTP, with real daemons.
#![cfg(test)]

use std::fs::{self, File};
use std::io::Write;
use std::net::UdpSocket;
use std::process::Command;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use macrotick_client::Date;
use macrotick_tests::{Cluster, Daemon, Json, Launch, Port, Run, eventually, settle};
use tempfile::TempDir;

/// A host that is an hour behind until it gets NTP.
struct Board(TempDir);

impl Board {
    fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/synchronised.c");
        let mut compiler = Command::new("cc");
        compiler
            .args(["-shared", "-fPIC", source, "-ldl", "-o"])
            .arg(dir.path().join("board.so"))
            .run();
        Self(dir)
    }

    /// The kernel stamps packets on the real system clock, so this daemon does without.
    fn runs<'a>(&self, launch: Launch<'a>) -> Launch<'a> {
        let launch = launch.clock("0s", 0).set("--timestamping", "user").on_loopback();
        let launch = launch.env("LD_PRELOAD", self.0.path().join("board.so"));
        launch.env("SYNCHRONISED", self.0.path().join("synchronised"))
    }

    fn get_ntp(&self) {
        fs::write(self.0.path().join("synchronised"), "").unwrap();
    }
}

fn unix_now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64()
}

/// In seconds.
fn behind(node: &Daemon) -> f64 {
    unix_now() - node.now().since_unix_epoch().unwrap_or_default().as_secs_f64()
}

/// The leap indicator, the stratum, and how far the server is behind, once it answers.
fn ask(port: &Port) -> (u8, u8, f64) {
    let (socket, mut answer) = (UdpSocket::bind("127.0.0.1:0").unwrap(), [0; 99]);
    socket.set_read_timeout(Some(Duration::from_millis(300))).unwrap();
    eventually("the server answers", || {
        socket.send_to(&[0x23; 48], ("127.0.0.1", port.number())).unwrap();
        socket.recv(&mut answer).is_ok_and(|length| length == 48)
    });
    let sent = u32::from_be_bytes(answer.as_chunks().0[10]).wrapping_sub(2_208_988_800);
    (answer[0] >> 6, answer[1], unix_now() - f64::from(sent))
}

#[test]
fn one_node_that_gets_ntp_gives_all_the_date() {
    let (cluster, board, port) = (Cluster::new(), Board::new(), Port::reserve());
    let late = |name| cluster.node(name).clock("-1h", 20).on_loopback();
    let root =
        late("root").set("--priority", 1).set("--ntp", format!("127.0.0.1:{}", port.number()));
    let nodes =
        [root.start(), late("b").start(), late("c").start(), board.runs(cluster.node("d")).start()];
    let [root, b, ..] = &nodes;
    settle(&nodes);
    assert!((3_590.0..3_610.0).contains(&behind(b)) && b.status()["date"] == "unknown");
    let waited = b.cli(&["wait", "--date", "--timeout", "1s"]).output().unwrap();
    assert!(String::from_utf8_lossy(&waited.stderr).contains("nothing vouches for the date"));

    board.get_ntp();
    for node in &nodes {
        assert_eq!(node.cli(&["wait", "--date", "--timeout", "45s"]).json()["date"], "system");
        assert!(behind(node).abs() < 5.0 && node.now().accuracy.is_none());
    }
    b.await_status("knows who knows", |status| {
        status["date_from"] == "d" && status["root"] == "root"
    });
    assert_eq!(b.cli(&["event", "x"]).json()["date"], "system");
    let (leap, stratum, slow) = ask(&port);
    assert!((leap, stratum) == (0, 4) && slow.abs() < 5.0 && root.now().date == Date::System);
    cluster.referee().findings().assert_promises_kept();
}

#[test]
fn a_host_that_asks_the_cluster_by_ntp_is_no_source() {
    let (cluster, board, port) = (Cluster::new(), Board::new(), Port::reserve());
    let server = cluster.node("server").clock("-1h", 0).on_loopback();
    let server = server.set("--ntp", format!("127.0.0.1:{}", port.number())).start();
    let client = board.runs(cluster.node("client")).start();
    settle([&server, &client]);
    let (leap, stratum, slow) = ask(&port);
    assert!((leap, stratum) == (0, 12) && (slow - 3_600.0).abs() < 10.0);
    board.get_ntp();
    client.await_status("sees the loop", |status| status.warns("asks the cluster for the time"));
    cluster.observe(6);
    assert_eq!(server.now().date, Date::Unknown);
}

#[test]
fn a_node_without_a_time_says_so_by_ntp_and_a_taken_port_is_named() {
    let (cluster, port) = (Cluster::with_flags(["--protocol", "strobe"]), Port::reserve());
    let serving = |name| {
        cluster
            .node(name)
            .set("--ntp", format!("127.0.0.1:{}", port.number()))
            .on_loopback()
            .start()
    };
    let _first = serving("a");
    let (leap, stratum, _) = ask(&port);
    assert_eq!((leap, stratum), (3, 0));
    serving("b").await_status("names the cause", |status| status.warns("Another NTP server"));
}

#[test]
fn a_receiver_without_a_pulse_gives_the_date_with_an_honest_accuracy() {
    let terminal = nix::pty::openpty(None, None).unwrap();
    let path = nix::unistd::ttyname(&terminal.slave).unwrap();
    let (cluster, mut serial) = (Cluster::new(), File::from(terminal.master));
    let config = format!("reference = 'auto'\n[gps]\nserial = '{}'", path.display());
    let nodes = [
        cluster.node("a").set("--priority", 1).on_loopback().start(),
        cluster.node("usb").config(&config).on_loopback().start(),
    ];
    let (start, mut second) = (unix_now(), 0);
    // Noon on 1 June 2031, by a receiver that is still in doubt of its leap seconds.
    let noon = 1_938_081_600.0;
    eventually("both have the date", || {
        second += 1;
        std::thread::sleep(Duration::from_secs_f64(
            (start + f64::from(second) - unix_now()).max(0.0),
        ));
        let body = format!("GPRMC,1200{second:02},A,,,,,,,010631,,");
        writeln!(serial, "${body}*{:02X}", body.bytes().fold(0, |sum, byte| sum ^ byte)).unwrap();
        nodes.iter().all(|node| node.now().date == Date::Gps && node.now().accuracy.is_some())
    });
    for node in &nodes {
        let accuracy = node.now().accuracy.unwrap().as_secs_f64();
        assert!((behind(node) - (start - noon)).abs() < 2.0 && (18.0..22.0).contains(&accuracy));
    }
}
