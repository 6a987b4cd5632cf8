//! A receiver on a pseudo-terminal, with made-up edges.

mod gps_support;

use std::os::unix::fs::symlink;
use std::path::Path;

use gps_support::{Pty, sentence, wait_until};
use macrotick_daemon::config::GpsSource;
use macrotick_daemon::gps::{DATE_FLOOR, Labeller, Receiver};
use macrotick_hal::clock::LocalClock;
use macrotick_sync::{ClusterKey, Config, Input, LeapCount, Node, Reference, Start};
use macrotick_timebase::{GlobalTime, Span, Stamp, State};

/// 2030-01-01, where the sentences begin.
const MIDNIGHT: GlobalTime = GlobalTime::from_nanos(1_893_456_000_000_000_000);

fn receiver(path: &Path) -> Receiver {
    let source = GpsSource::Serial { path: path.into(), baud: 9_600 };
    Receiver::with_labeller(source, LocalClock::default(), Labeller::new(DATE_FLOOR, 0))
}

fn rmc(second: i64, fix: bool) -> String {
    let status = if fix { 'A' } else { 'V' };
    sentence(&format!("GPRMC,0000{second:02},{status},1000.0,N,02000.0,E,0.0,0.0,010130,,"))
}

#[test]
fn a_node_locks_to_the_receiver_and_holds_over_without_a_fix() {
    let (mut pty, clock) = (Pty::open().unwrap(), LocalClock::default());
    let (mut receiver, start) = (receiver(&pty.path), clock.now());
    let mut config = Config::new("a".parse().unwrap(), ClusterKey([7; 32]));
    config.reference = Reference::Gps;
    let system = GlobalTime::default();
    let mut node = Node::new(config, Start { now: start, system, seed: 1, resumed: None });
    let mut second = 0;
    let mut run_until = |state: State, fix: bool| {
        wait_until(&format!("the state is {state}"), || {
            let (now, at) = (clock.now(), start + Span::from_secs(second));
            if now - at > Span::from_millis(500) {
                receiver.on_edge(Stamp { at, uncertainty: Span::from_micros(5) });
                pty.send(rmc(second, fix));
                second += 1;
            }
            if let Some(pulse) = receiver.poll(now) {
                node.handle(now, Input::GpsPulse(pulse, LeapCount::Sure));
            }
            node.handle(now, Input::Timer);
            if let Some(segment) = node.plan_segment(now) {
                node.handle(now, Input::Published(segment));
            }
            let reading = node.read(now);
            reading.state == state && reading.accuracy.is_some()
        });
        let now = clock.now();
        let reading = node.read(now);
        let error = (reading.time.unwrap().global - (MIDNIGHT + (now - start))).abs();
        assert!(Some(error) <= reading.accuracy, "{error} off: {reading:?}");
        (reading.accuracy.unwrap(), reading.time.unwrap().timeline, receiver.report())
    };
    let (locked, timeline, report) = run_until(State::Synchronised, true);
    assert!(locked < Span::from_millis(1) && report.fix && report.labelled >= 4, "{report:?}");
    let (held, same, report) = run_until(State::Holdover, false);
    assert!(held > locked && same == timeline, "{held} after {locked}");
    assert!(report.link_up && !report.fix && report.refusals.no_fix > 0, "{report:?}");
}

#[test]
fn a_port_may_come_late_vanish_and_return() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("gps0");
    let receiver = receiver(&path);
    for _ in 0..2 {
        wait_until("it says that it waits", || receiver.report().detail.starts_with("waiting for"));
        assert!(!receiver.report().link_up && !receiver.report().fix);
        let mut pty = Pty::open().unwrap();
        symlink(&pty.path, &path).unwrap();
        wait_until("it has a fix", || {
            pty.send(rmc(0, true));
            receiver.report().fix
        });
        std::fs::remove_file(&path).unwrap();
    }
}

#[test]
fn junk_brings_a_hint_at_the_baud_rate() {
    let mut pty = Pty::open().unwrap();
    let receiver = receiver(&pty.path);
    wait_until("it hints", || {
        pty.send([0xf8, 0x80, 0x00, 0x78].repeat(16));
        receiver.report().detail.contains("is 9600 the right baud rate?")
    });
    assert!(!receiver.report().link_up && receiver.report().refusals.bad_sentence > 0);
}
