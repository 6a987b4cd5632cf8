//! `analyze` on the records in `cases`, whose numbers are made up and whose shapes are those of
//! published files.
//!
//! `EXPECTED.tsv` gives the flags and the JSON fields, to 0.2%. `warns` is a word that a warning
//! must have. `asks` is one that a refusal must have: the only right answer if it stands alone, and
//! else a right answer for an ambiguous file.
#![cfg(test)]

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

#[test]
fn each_case_gets_its_right_answer() {
    let dir = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let table = fs::read_to_string(dir.join("EXPECTED.tsv")).unwrap();
    assert_eq!(table.lines().count(), fs::read_dir(&dir).unwrap().count());
    for case in table.lines().skip(1) {
        let [file, flags, answer] = case.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{case}")
        };
        let mut expected: Vec<_> =
            answer.split("; ").map(|pair| pair.split_once(" = ").unwrap()).collect();
        let asks = expected.pop_if(|(key, _)| *key == "asks").map(|(_, word)| word);
        let mut command = Command::new(env!("CARGO_BIN_EXE_macrotick"));
        command.args(["analyze", "--json"]).arg(dir.join(file)).args(flags.split_whitespace());
        let output = command.output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr).replace(file, "");
        if !output.status.success() || expected.is_empty() {
            let asked = asks.is_some_and(|word| stderr.contains(word));
            assert!(asked && matches!(output.status.code(), Some(1 | 2)), "{file}: {stderr}");
            continue;
        }
        let all: Value = serde_json::from_slice(&output.stdout).unwrap();
        for (key, value) in expected {
            if key == "warns" {
                assert!(all["warnings"].to_string().contains(value), "{file}: {stderr}");
            } else {
                let found = key.split('.').fold(&all, |object, key| &object[key]).as_f64().unwrap();
                let error = found / value.parse::<f64>().unwrap() - 1.0;
                assert!(error.abs() <= 0.002, "{file}: {key} is {found}, not {value}");
            }
        }
    }
}
