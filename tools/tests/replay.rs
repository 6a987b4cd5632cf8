//! What `replay` says of files that hold no good trace. `loopback_trace` has the good ones.
#![cfg(test)]

use std::fs;
use std::process::Command;

const HEADER: &str = r#"{"format":"macrotick-trace","version":1,"node":"a","program":"0.1.2"}"#;

/// The exit code, and all that is printed. In `text`, `@` stands for a header.
fn replay(text: &str, arguments: &[&str]) -> (i32, String) {
    let dir = tempfile::tempdir().unwrap();
    let (path, text) = (dir.path().join("t"), text.replace('@', HEADER));
    fs::write(&path, &text).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_macrotick"));
    let output = command.current_dir(&dir).arg("replay").args(arguments).output().unwrap();
    assert_eq!(fs::read_to_string(path).unwrap(), text);
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.code().unwrap(), printed)
}

#[track_caller]
fn assert_says(text: &str, arguments: &[&str], code: i32, words: &str) {
    let (found, printed) = replay(text, arguments);
    assert!(found == code && printed.contains(words), "{text:?}: {found}: {printed}");
}

#[test]
fn each_kind_of_bad_file_is_named() {
    assert_says("", &["absent"], 1, "absent: No such file");
    for (text, words) in [
        ("\n", "t: it is empty"),
        ("port = 1\n", "it is no trace"),
        ("{\"format\":\"other\",\"version\":1}\n", "it is no trace"),
        ("{\n\"format\": \"macrotick-trace\"\n}\n", "one JSON object a line"),
        ("{\"gap\":1}\n", "header is missing"),
        (
            "@\n{\"format\":\"macrotick-trace\",\"version\":2}\n",
            "line 2 begins a trace of version 2",
        ),
        ("@\n{\"record\":{}}\n", "line 2 is damaged"),
        ("@\nnotes", "line 2 is damaged"),
        ("@\n{\"reco\n{\"gap\":1}\n", "line 2 is damaged: it is cut short"),
    ] {
        assert_says(text, &["t"], 1, words);
    }
}

#[test]
fn a_torn_line_may_end_any_run() {
    for text in ["@\n{\"reco", "@\n{\"record\":{\0\0\0", "@\n{\n@\n"] {
        assert_says(text, &["t"], 0, "line 2, the last of its run, is torn");
    }
}

#[test]
fn a_trace_without_results_is_not_called_the_same() {
    let counts = r#""same":null,"records":0,"gaps":2,"lost_records":7"#;
    assert_says("@\n{\"gap\":3}\n{\"gap\":4}\n", &["t", "--json"], 0, counts);
    assert_says("@\n", &["t"], 0, "measured no link");
}

#[test]
fn the_report_never_replaces_the_trace() {
    assert_says("@\n", &["t", "--report", "./t"], 2, "would overwrite the input");
}
