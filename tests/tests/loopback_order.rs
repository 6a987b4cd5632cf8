//! Order is never invented across restarts, stalls and failovers of real daemons.
#![cfg(test)]

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

use macrotick_client::control::Control;
use macrotick_client::raw_now;
use macrotick_tests::{
    Cluster, Daemon, Json, Port, Run, eventually, macrotick, settle, settle_under,
};
use macrotick_timebase::Span;
use serde_json::Value;
use tempfile::NamedTempFile;

fn event(node: &Daemon, name: &str, value: i64) -> Value {
    node.cli(&["event", name, &value.to_string()]).json()
}

/// The lines that a command prints of a log of these events.
fn on_log(arguments: &[&str], events: &[&Value]) -> Vec<Value> {
    let mut log = NamedTempFile::new().unwrap();
    events.iter().for_each(|event| writeln!(log, "{event}").unwrap());
    let text = macrotick().args(arguments).arg(log.path()).arg("--json").run();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn verdicts(predicate: &str, events: &[&Value]) -> Vec<String> {
    let found = on_log(&["detect", predicate], events).into_iter();
    let words =
        |line: Value| Some(format!("{} {}", line["verdict"].as_str()?, line["basis"].as_str()?));
    found.filter_map(words).collect()
}

/// The basis on which `order` puts `second` after `first`.
fn basis(first: &Value, second: &Value) -> Value {
    let lines = on_log(&["order"], &[second, first]);
    assert!(lines[0]["id"] == first["id"] || lines[1]["basis"] == "none", "{lines:?}");
    lines[1]["basis"].clone()
}

/// Starts `name` with a wrong clock, and with a copy of the state of `disk` if there is one.
fn reboot(cluster: &Cluster, name: &str, disk: Option<&Daemon>, port: u16) -> Daemon {
    let launch = cluster.node(name).clock("-1h", 0).port(port).on_loopback();
    fs::create_dir_all(launch.state_dir()).unwrap();
    for file in disk.iter().flat_map(|old| fs::read_dir(old.state_dir()).unwrap()) {
        let file = file.unwrap();
        fs::copy(file.path(), launch.state_dir().join(file.file_name())).unwrap();
    }
    launch.start()
}

fn await_saved(node: &Daemon, event: &Value) {
    let saved = || fs::read_to_string(node.state_dir().join("last-events")).unwrap_or_default();
    eventually("the event is on the disk", || saved().contains(event["id"].as_str().unwrap()));
}

#[test]
fn runs_of_one_name_are_not_strung_together_by_guesswork() {
    let (cluster, apart) = (Cluster::new(), Port::reserve());
    let [mut a, b] = cluster.loopback(["a", "b"]);
    settle([&a, &b]);
    let (still, open) = (event(&b, "motion", 0), event(&a, "door", 1));
    a.kill();
    let a =
        cluster.node("a").set("--protocol", "strobe").port(apart.number()).on_loopback().start();
    let (closed, moving) = (event(&a, "door", 0), event(&b, "motion", 1));
    let found = verdicts("a.door == 1 && b.motion == 1", &[&still, &open, &closed, &moving]);
    assert_eq!(found, ["possibly physical"]);
}

#[test]
fn an_event_happens_at_its_call_however_long_the_daemon_is_stopped() {
    let cluster = Cluster::new();
    let [mut a, b] = cluster.loopback(["a", "b"]);
    settle([&a, &b]);
    a.freeze();
    let control = Control::new(a.run_dir()).with_timeout(Duration::from_secs(30));
    let mut old_client = UnixStream::connect(a.run_dir().join("control")).unwrap();
    writeln!(old_client, r#"{{"request":"event","name":"old"}}"#).unwrap();
    let (started, has_started) = std::sync::mpsc::channel();
    let call = thread::spawn(move || {
        started.send(()).unwrap();
        control.event("first", None).unwrap()
    });
    has_started.recv().unwrap();
    thread::sleep(Duration::from_millis(500));
    let second = event(&b, "second", 1);
    a.thaw();
    assert_eq!(basis(&serde_json::to_value(call.join().unwrap()).unwrap(), &second), "physical");

    let mut reply = String::new();
    BufReader::new(old_client).read_line(&mut reply).unwrap();
    let old = serde_json::from_str::<Value>(&reply).unwrap()["ok"].take();
    assert!(old.number("/error_ns") > 250_000_000, "{old}");
    assert_eq!(basis(&old, &second), "none");
}

#[test]
fn a_program_may_give_an_earlier_time() {
    let cluster = Cluster::new();
    let [a, b] = cluster.loopback(["a", "b"]);
    settle([&a, &b]);
    let earlier = (raw_now() - Span::from_millis(50)).as_nanos().to_string();
    let heard = event(&b, "heard", 1);
    eventually("a has heard it", || !a.cli(&["values"]).json().list("/values").is_empty());
    let own = event(&a, "own", 1);
    let late = a.cli(&["event", "late", "--at-raw", &earlier]).json();
    assert_eq!(late["strobe_vector"].as_object().unwrap().len(), 1, "{late}");
    assert_eq!([basis(&late, &heard), basis(&late, &own)], ["physical", "physical"]);
}

#[test]
fn a_later_run_follows_an_earlier_one_whatever_its_date() {
    let (cluster, apart) = (Cluster::new(), Port::reserve());
    let [mut a, b] = cluster.loopback(["a", "b"]);
    settle([&a, &b]);
    let open = event(&a, "door", 1);
    await_saved(&a, &open);
    a.kill();
    // It finds nobody on its own port, but answers b once that has it as a peer.
    let a = reboot(&cluster, "a", Some(&a), apart.number());
    a.await_status("has a timeline of its own", |status| status["state"] == "alone");
    let closed = event(&a, "door", 0);
    assert_eq!(basis(&open, &closed), "strobe");

    let peer = format!("127.0.0.1:{}", apart.number());
    let bridge = cluster.node("c").set("--peer", peer).on_loopback().start();
    for node in [&a, &b, &bridge] {
        eventually("all have the new value", || {
            let latest = node.cli(&["values"]).json();
            latest["values"][0]["id"] == closed["id"] && latest.list("/concurrent").is_empty()
        });
    }
}

#[test]
fn clones_and_a_node_without_its_state_are_concurrent() {
    let (cluster, ports) = (Cluster::new(), [(); 3].map(|()| Port::reserve()));
    let [original] = cluster.loopback(["a"]);
    let before = event(&original, "door", 1);
    await_saved(&original, &before);
    let clones = [0, 1].map(|index| reboot(&cluster, "a", Some(&original), ports[index].number()));
    let blank = reboot(&cluster, "a", None, ports[2].number());
    let [one, two, after, lost] =
        [&clones[0], &clones[1], &original, &blank].map(|n| event(n, "door", 0));
    assert_eq!(basis(&before, &one), "strobe");
    for (first, second) in [(&one, &two), (&after, &two), (&before, &lost)] {
        assert_eq!(basis(first, second), "none");
    }
}

#[test]
fn a_cluster_that_restarts_whole_has_lost_nothing() {
    let cluster = Cluster::new();
    let [mut a, mut b] = cluster.loopback(["a", "b"]);
    await_saved(&a, &event(&a, "door", 1));
    b.kill();
    a.restart();
    b.restart();
    settle([&a, &b]);
    event(&a, "door", 0);
    // Longer than a node waits for a missing event.
    cluster.observe(5);
    let latest = b.cli(&["values"]).json();
    assert!(latest["values"][0]["value"] == 0 && latest["incomplete"] == false, "{latest}");
}

#[test]
fn a_duration_is_measured_across_a_failover() {
    let cluster = Cluster::new();
    let mut root = cluster.node("root").set("--priority", 1).on_loopback().start();
    let [a, b] = cluster.loopback(["a", "b"]);
    settle_under(&root, [&root, &a, &b]);
    let x = event(&a, "x", 1);
    root.kill();
    cluster.observe(6);
    eventually("there is a new timeline", || b.status()["timeline"] != x["timeline"]);
    let late = cluster.node("late").on_loopback().start();
    settle([&a, &b, &late]);
    for (name, node) in [("b", &b), ("late", &late)] {
        let y = event(node, "y", 1);
        let after = |gap| verdicts(&format!("a.x before {name}.y by more than {gap}"), &[&x, &y]);
        assert_eq!((after("5s"), after("5min")), (vec!["definitely physical".into()], vec![]));
        assert_eq!(basis(&x, &y), "physical");
    }
}
