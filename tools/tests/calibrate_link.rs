//! `calibrate --link` against a made-up daemon.
#![cfg(test)]

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::{Command, Output};
use std::thread;

use serde_json::{Value, json};

/// A follower that the network puts 5 µs behind a parent whose own bias is 2 µs. Every second answer
/// has a new pulse, and one of those is wild.
fn follower(answer: i64) -> Value {
    let pulse = answer / 2;
    let noise = if pulse == 7 { 900_000 } else { pulse % 3 * 100 - 100 };
    json!({
        "name": "b", "protocol": "auto", "level": 1, "parent": "a",
        "pulses": { "input": "GPIO27", "edges": pulse },
        "wire_lead": { "local_ns": pulse, "lead_ns": noise - 5_000 },
        "interfaces": [{ "name": "eth0", "link_bias_ns": 700 }],
        "peers": [{ "name": "a", "via": "eth0", "link_bias_ns": 2_000 }],
    })
}

/// Runs the command against a follower whose answers `change` has altered.
fn calibrate(flags: &str, change: impl Fn(&mut Value, i64) + Send) -> Output {
    let dir = tempfile::tempdir().unwrap();
    let socket = dir.path().join("control");
    let listener = UnixListener::bind(&socket).unwrap();
    thread::scope(|scope| {
        scope.spawn(move || {
            for (answer, stream) in (0..).zip(listener.incoming().map(Result::unwrap)) {
                if BufReader::new(&stream).read_line(&mut String::new()).unwrap() == 0 {
                    break;
                }
                let mut status = follower(answer);
                change(&mut status, answer);
                writeln!(&stream, "{}", json!({ "ok": status })).unwrap();
            }
        });
        let mut command = Command::new(env!("CARGO_BIN_EXE_macrotick"));
        command.args(["calibrate", "--link", "--run-dir"]).arg(dir.path());
        let output = command.args(flags.split_whitespace()).output();
        // A connection that asks nothing ends the server.
        drop(UnixStream::connect(&socket));
        output.unwrap()
    })
}

#[test]
fn the_bias_is_the_usual_lead_and_the_parents_bias() {
    let output = calibrate("--count 30 --json", |_, _| ());
    let all: Value = serde_json::from_slice(&output.stdout).expect("a result");
    let [bias, uncertainty] = ["link_bias_ns", "uncertainty_ns"].map(|n| all[n].as_i64().unwrap());
    assert!((1..100).contains(&uncertainty) && (bias + 3_000).abs() <= uncertainty, "{all}");
    assert_eq!(all["config"], format!("link_bias = \"{bias}ns\""));
    assert!(all["pulses"] == 30 && all["configured_ns"] == 700 && all["parent"] == "a", "{all}");
}

#[test]
fn other_interfaces_keep_their_values_and_a_cut_wire_ends_the_run() {
    let output = calibrate("--timeout 2s", |status, answer| {
        status["wire_lead"] = json!({ "local_ns": answer.min(12), "lead_ns": 1_000 });
        let others = [json!({ "name": "wlan0", "link_bias_ns": -9 }), json!({ "name": "eth1" })];
        status["interfaces"].as_array_mut().unwrap().extend(others);
    });
    let [text, remarks] = [&output.stdout, &output.stderr].map(|b| String::from_utf8_lossy(b));
    assert!(text.contains(r#"link_bias = { "eth0" = "3000ns", "wlan0" = "-9ns" }"#), "{output:?}");
    assert!(output.status.success() && remarks.contains("only 12 of 100"), "{output:?}");
}

#[test]
fn says_why_it_cannot_measure() {
    type Change = fn(&mut Value, i64);
    let cases: [(&str, Change, i32, &str); 8] = [
        ("--count 9", |_, _| (), 2, "at least 10"),
        ("--input GPIO27", |_, _| (), 2, "cannot be used with"),
        ("", |s, _| s["pulses"] = Value::Null, 1, "b has no shared wire"),
        ("", |s, _| s["level"] = json!(0), 1, "b is the root"),
        ("", |s, _| s["protocol"] = json!("berkeley"), 1, "--protocol auto"),
        ("--timeout 1s", |s, _| s["wire_lead"] = Value::Null, 1, "a does not see the edges"),
        (
            "--timeout 1s",
            |s, n| *s = follower(n.min(6)),
            1,
            "3 of 10; none came for 1 s: this node",
        ),
        (
            "",
            |s, n| {
                let name = json!(format!("eth{}", n / 4));
                (s["interfaces"][0]["name"], s["peers"][0]["via"]) = (name.clone(), name);
            },
            1,
            "changed from eth0 to eth1",
        ),
    ];
    for (flags, change, code, words) in cases {
        let output = calibrate(flags, change);
        let remarks = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(code) && remarks.contains(words), "{output:?}");
        assert!(output.stdout.is_empty(), "{output:?}");
    }
}
