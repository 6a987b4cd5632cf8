//! `order` and `detect` on logs, as a script sees them.
#![cfg(test)]

use std::fs::{self, File};
use std::process::Command;

use serde_json::{Value, json};

struct Outcome {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Outcome {
    /// The named fields of each line, as `a/b a/b …`.
    fn columns(&self, fields: &[&str]) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        let row = |line| {
            let line: Value = serde_json::from_str(line).unwrap();
            Vec::from_iter(fields.iter().map(|&field| line[field].to_string())).join("/")
        };
        Vec::from_iter(self.stdout.lines().map(row)).join(" ").replace('"', "")
    }

    #[track_caller]
    fn assert_says(&self, code: i32, text: &str) {
        assert!(self.code == Some(code) && self.stderr.contains(text), "{}", self.stderr);
    }
}

/// Runs with `log` both in the file `log` and on standard input.
fn run(arguments: &[&str], log: impl AsRef<[u8]>) -> Outcome {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("log"), log).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_macrotick"));
    command.current_dir(&dir).args(arguments).stdin(File::open(dir.path().join("log")).unwrap());
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|s| String::from_utf8(s).unwrap());
    Outcome { code: output.status.code(), stdout, stderr }
}

fn order(log: impl AsRef<[u8]>) -> Outcome {
    run(&["order", "--json", "log"], log)
}

fn detect(log: &[String]) -> Outcome {
    run(&["detect", "--json", "a.x == 1 && b.x == 1", "log"], log.concat())
}

/// Sets `x` of node `a` or `b`, which has heard of `counts`. Times are good to 10 ns.
fn event(node: &str, counts: [u64; 2], value: i64, time: Option<i64>) -> String {
    let line = json!({
        "id": format!("00000000000{node}-{}", counts[usize::from(node == "b")]),
        "node": node, "name": "x", "value": value,
        "timeline": time.map(|_| "0000000000000001"), "global_ns": time,
        "time": time.map(|time| format!("1970-01-01T00:00:00.{time:09}Z")),
        "error_ns": time.map(|_| 10), "strobe_scalar": counts[0] + counts[1],
        "strobe_vector": { "00000000000a": counts[0], "00000000000b": counts[1] },
        "extra": { "basis": [node] },
    });
    format!("{line}\n")
}

fn story() -> [String; 4] {
    [
        event("a", [1, 0], 1, Some(100)),
        event("b", [0, 1], 2, Some(200)),
        event("a", [2, 0], 3, Some(205)),
        event("b", [2, 2], 4, None),
    ]
}

#[test]
fn order_gives_each_event_once_with_its_basis_and_reads_its_own_output() {
    let reversed = String::from_iter(story().into_iter().rev());
    let first = run(&["order", "--json", "log", "-"], reversed);
    assert_eq!(
        first.columns(&["value", "after_previous", "basis"]),
        "1/false/none 2/true/physical 3/false/none 4/true/strobe"
    );
    assert!(first.columns(&["extra"]).starts_with("{basis:[a]}"));
    assert_eq!((order(&first.stdout).stdout, first.stderr), (first.stdout, String::new()));
}

#[test]
fn text_shows_concurrency() {
    let text = run(&["order", "log"], story().concat()).stdout;
    let labels = Vec::from_iter(text.lines().map(|line| line[..17].trim()));
    assert_eq!(labels, ["start", "then (physical)", "? concurrent", "then (strobe)"]);
}

#[test]
fn encodings_and_line_ends_make_no_difference() {
    let windows = format!("\u{feff}{}", story().join("\n").replace('\n', "\r\n"));
    let utf16 = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
    for bytes in [windows.as_bytes(), &utf16] {
        assert_eq!(order(bytes).columns(&["value"]), "1 2 3 4");
    }
}

#[test]
fn comments_indenting_and_arrays_make_no_difference() {
    let events = story().map(|line| serde_json::from_str::<Value>(&line).unwrap());
    let array = serde_json::to_string_pretty(&events).unwrap();
    for text in [
        format!("// exported\n```json\n{}```\n", story().concat()),
        events.iter().map(|event| format!("{event:#}\n")).collect(),
        serde_json::to_string(&events).unwrap(),
        array.replace("\"x\"", r#""} \" {\\""#),
    ] {
        assert_eq!(order(text).columns(&["value"]), "1 2 3 4");
    }
    order(&array[..array.len() - 20]).assert_says(0, "torn");
}

#[test]
fn a_code_page_garbles_no_name() {
    let [a, ..] = story();
    let (before, after) = a.split_once("\"x\"").unwrap();
    let found = order([before.as_bytes(), b"\"T\xfcr \x96 S\xfcd\"", after.as_bytes()].concat());
    assert_eq!(found.columns(&["name"]), "Tür – Süd");
    found.assert_says(0, "windows-1252");
}

#[test]
fn only_the_last_line_may_be_torn() {
    let [a, b, c, _] = story();
    for end in [1, 20, c.len() - 2] {
        let torn = order(format!("{a}{b}{}", &c[..end]));
        torn.assert_says(0, "line 3, the last, is torn");
        assert_eq!(torn.columns(&["value"]), "1 2");
    }
    order(format!("{a}{}\n{c}", &b[..20])).assert_says(1, "log: line 2: ");
}

#[test]
fn bad_logs_are_named() {
    let [a, ..] = story();
    order("{\"version\":2,\"id\":7}\n").assert_says(1, "line 1: the log has version 2");
    order(a.clone() + &event("a", [1, 0], 9, Some(100))).assert_says(1, "differs");
    order(a.replace(":10,", ":-1,")).assert_says(1, "negative");
    order(a.clone() + &event("a", [4, 0], 1, Some(300))).assert_says(0, "of a: 2, from number 2");
    order(a + &event("b", [1, 1], 1, Some(0))).assert_says(0, "contradict");
}

#[test]
fn detect_tells_an_overlap_from_a_race() {
    let found = detect(&[
        event("a", [1, 0], 1, Some(100)),
        event("b", [0, 1], 1, Some(200)),
        event("b", [0, 2], 0, Some(300)),
        event("b", [0, 3], 1, Some(400)),
        event("a", [2, 0], 0, Some(405)),
    ]);
    assert_eq!(
        found.columns(&["verdict", "basis", "id", "time"]),
        "definitely/physical/00000000000b-1/1970-01-01T00:00:00.000000200Z \
         possibly/physical/00000000000b-3/1970-01-01T00:00:00.000000400Z"
    );
    found.assert_says(0, "1 definitely, 1 possibly");
}

#[test]
fn a_loss_casts_doubt_until_the_variable_is_set_again() {
    let mut log = vec![event("a", [1, 0], 1, Some(100)), event("b", [0, 1], 1, Some(200))];
    assert_eq!(detect(&log).columns(&["verdict"]), "definitely");
    log.push(json!({ "gap": { "node": "a", "first": "00000000000a-2", "count": 1 } }).to_string());
    assert_eq!(detect(&log).columns(&["verdict", "incomplete"]), "possibly/true");
    log.pop();
    log.push(event("b", [0, 2], 0, Some(300)));
    log.push(event("a", [3, 0], 1, Some(400)));
    log.push(event("b", [0, 3], 1, Some(500)));
    assert_eq!(detect(&log).columns(&["verdict"]), "possibly definitely");
}

#[test]
fn a_loss_between_x_and_y_casts_doubt_until_x_becomes_true_again() {
    let mut log = vec![
        event("a", [1, 0], 1, Some(100)),
        event("a", [2, 0], 0, Some(200)),
        event("a", [3, 0], 1, Some(800)),
        event("a", [4, 0], 0, Some(850)),
        event("b", [0, 1], 1, Some(900)),
        event("b", [0, 2], 0, Some(950)),
        event("a", [5, 0], 1, Some(1_000)),
        event("b", [0, 3], 1, Some(2_000)),
    ];
    let verdicts = |log: &[String]| {
        run(&["detect", "--json", "a.x before b.x by more than 500ns", "log"], log.concat())
            .columns(&["global_ns", "verdict", "incomplete"])
    };
    assert_eq!(verdicts(&log), "2000/definitely/false");
    log.remove(2);
    assert_eq!(verdicts(&log), "900/possibly/true 2000/definitely/false");
}

#[test]
fn mistakes_in_an_expression_are_pointed_out() {
    run(&["detect", "a.x == ", "log"], "").assert_says(2, "^");
    run(&["detect", "b.xx == 1", "log"], story().concat()).assert_says(0, "nearest name is b.x");
}

#[test]
fn a_log_is_ordered_and_searched_in_less_memory_than_it_is_long() {
    let dir = tempfile::tempdir().unwrap();
    let (path, note) = (dir.path().join("log"), "n".repeat(20_000));
    let mut log = File::create(&path).unwrap();
    for number in 1..=10_000_i64 {
        let line = json!({
            "id": format!("00000000000a-{number}"), "node": "a", "name": "x", "value": number % 2,
            "timeline": "0000000000000001", "global_ns": number * 10_000_000, "error_ns": 1,
            "strobe_scalar": number, "strobe_vector": {"00000000000a": number}, "note": note,
        });
        std::io::Write::write_all(&mut log, format!("{line}\n").as_bytes()).unwrap();
    }
    let capped = |arguments: &[&str], spool: &std::path::Path| {
        let mut command = Command::new("prlimit");
        command
            .args(["--as=180000000", env!("CARGO_BIN_EXE_macrotick")])
            .args(arguments)
            .arg(&path);
        let output = command.env("TMPDIR", spool).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|s| String::from_utf8(s).unwrap());
        Outcome { code: output.status.code(), stdout, stderr }
    };
    capped(&["order"], dir.path()).assert_says(0, "by physical time: 9999");
    capped(&["detect", "a.x == 1"], dir.path()).assert_says(0, "5000 definitely, 0 possibly");
    assert!(capped(&["compare"], dir.path()).stdout.contains("10000"));
    capped(&["order"], &dir.path().join("absent")).assert_says(1, "TMPDIR");
}
