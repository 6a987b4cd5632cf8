//! `compare` shows what theory expects of each clock, and judges logs.
#![cfg(test)]

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

fn run(dir: &TempDir, args: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_macrotick"));
    command.current_dir(dir).args(["compare", "--json"]).args(args.split_whitespace());
    command.output().unwrap()
}

fn findings(dir: &TempDir, args: &str) -> Value {
    let output = run(dir, args);
    assert!(output.status.success(), "{args}: {output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn count(row: &Value, field: &str) -> i64 {
    row[field].as_i64().unwrap()
}

#[test]
fn each_clock_errs_only_as_theory_expects() {
    let dir = tempfile::tempdir().unwrap();
    let found = findings(&dir, "--report page.html");
    let rows = found["rows"].as_array().unwrap();
    let (mut instant, mut physical_misses) = (0, 0);
    for trial in rows.chunks(3) {
        let [physical, vector, scalar] = trial else { panic!("{trial:?}") };
        assert!(count(physical, "occurrences") > 400, "{physical}");
        for row in [physical, vector] {
            assert_eq!((count(row, "false_positives"), count(row, "misordered")), (0, 0), "{row}");
        }
        if let Some(margin) = physical["widest_missed_ns"].as_i64() {
            let skew = 2 * count(physical, "clock_error_ns");
            assert!(margin < 2 * skew, "{physical}");
            physical_misses += 1;
        }
        if count(vector, "delay_ns") == 0 {
            for field in ["false_positives", "false_negatives", "misordered", "undecided"] {
                assert_eq!((count(vector, field), count(scalar, field)), (0, 0), "{field}");
            }
            instant += 1;
        }
    }
    assert!(instant > 0 && physical_misses > 0);
    let any = |clock, field| rows.iter().any(|row| row["clock"] == clock && count(row, field) > 0);
    assert!(any("vector", "false_negatives") && any("scalar", "false_positives"));

    // An overlap ends at the event rate, and one shorter than about the delay is missed: 1% of
    // them at something like ten events a second.
    let limit = found["strobes_enough_below_per_s"].as_f64().unwrap();
    assert!((3.0..30.0).contains(&limit), "{limit}");
    assert_eq!(
        fs::read_to_string(dir.path().join("page.html")).unwrap().matches("<svg").count(),
        8
    );
}

fn text(args: &str) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_macrotick"));
    let output = command.arg("compare").args(args.split_whitespace()).output().unwrap();
    assert!(output.status.success(), "{args}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// The first paragraph as one line, and the event rate of each trial shown.
fn conclusion(args: &str) -> (String, Vec<f64>) {
    let text = text(args);
    let trials = text.lines().filter(|line| line.contains("% ") && line.contains(" physical  "));
    let rates = trials.map(|line| line.split_whitespace().next().unwrap().parse().unwrap());
    (text.split("\n\n").next().unwrap().replace('\n', " "), rates.collect())
}

#[test]
fn the_answer_comes_first_with_the_few_trials_that_show_it() {
    let (first, rates) = conclusion("");
    let rest = first.strip_prefix("At a delay of 1 ms, use vector strobes up to ").unwrap();
    let limit: f64 = rest.split(' ').next().unwrap().parse().unwrap();
    assert!(rest.contains("Above that, use physical clocks"), "{first}");
    assert!(rates.len() <= 4 && rates[0] <= limit && limit < rates[1], "{limit}: {rates:?}");
    let (same, all) = conclusion("--all");
    assert_eq!((same, all.len()), (first, 30));
}

#[test]
fn no_clock_is_advised_where_it_is_not_enough() {
    assert!(conclusion("--loss 10% --delay 0").0.contains(", use physical clocks"));
    assert!(conclusion("--clock-error 100ms").0.contains("neither clock"));
}

#[test]
fn heavy_loss_makes_strobes_too_poor_at_any_rate() {
    let found = findings(&tempfile::tempdir().unwrap(), "--loss 10% --delay 0");
    assert_eq!(found["strobes_enough_below_per_s"], 0.0);
}

#[test]
fn mistakes_are_named() {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("empty"), "").unwrap();
    for (args, code, message) in [
        ("--loss 90%", 2, "the most is 50%"),
        ("--delay 1000s", 2, "the most is"),
        ("empty --live", 2, "cannot be used with"),
        ("empty --predicate a.x==", 2, "^"),
        ("empty", 1, "no event has a physical stamp"),
    ] {
        let output = run(&dir, args);
        assert_eq!(output.status.code(), Some(code), "{args}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(message), "{args}: {output:?}");
    }
}
