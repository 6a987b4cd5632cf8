//! `analyze` on real measurements, in the folder that `MACROTICK_DATA` names.
#![cfg(test)]

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

use serde_json::Value;

fn data(name: &str) -> PathBuf {
    PathBuf::from(env::var_os("MACROTICK_DATA").expect("MACROTICK_DATA is not set")).join(name)
}

fn analyze(name: &str, flags: &[&str]) -> Value {
    let mut command = Command::new(env!("CARGO_BIN_EXE_macrotick"));
    let output = command.args(["analyze", "--json"]).arg(data(name)).args(flags).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn error(actual: &Value, expected: f64) -> f64 {
    (actual.as_f64().unwrap() / expected - 1.0).abs()
}

#[test]
#[ignore = "needs MACROTICK_DATA, the folder of real measurements"]
fn deviations_agree_with_stable32() {
    for table in ["ADEV_decade", "OADEV_octave", "MDEV_octave", "TDEV_octave"] {
        let text = fs::read_to_string(data(&format!("gps-maser/stable32_{table}.txt"))).unwrap();
        let rows: Vec<Vec<f64>> = (text.lines())
            .filter(|line| !line.starts_with('#') && !line.trim().is_empty())
            .map(|line| line.split_whitespace().map(|word| word.parse().unwrap()).collect())
            .collect();
        let taus: Vec<_> = rows.iter().map(|row| row[0].to_string()).collect();
        let all = analyze("gps-maser/gps_1pps_phase_data.txt.gz", &["--taus", &taus.join(",")]);
        let points = all[table.split('_').next().unwrap().to_lowercase()].as_array().unwrap();
        assert_eq!((all["count"].as_u64(), points.len()), (Some(241_218), rows.len()));
        let mut same_noise = 0;
        for (point, row) in points.iter().zip(&rows) {
            assert!(error(&point["value"], row[5]) < 1e-4, "{table}: {point} against {row:?}");
            assert_eq!(point["n"].as_f64(), Some(row[2]), "{table}");
            let noises = [(2.0, "white-phase"), (1.0, "flicker-phase"), (0.0, "white-frequency")];
            let width = point["high"].as_f64().unwrap() - point["low"].as_f64().unwrap();
            let ratio = width / (row[6] - row[4]);
            assert!((0.5..=2.0).contains(&ratio), "{table}: {point} against {row:?}");
            if noises.contains(&(row[3], point["noise"].as_str().unwrap_or_default())) {
                same_noise += 1;
                let limits = error(&point["low"], row[4]).max(error(&point["high"], row[6]));
                assert!(limits < 0.02, "{table}: {point} against {row:?}");
            }
        }
        assert!(same_noise * 2 > rows.len(), "{table}: the same noise at only {same_noise} taus");
    }
}

#[test]
#[ignore = "needs MACROTICK_DATA, the folder of real measurements"]
fn a_ticc_capture_shows_its_gap() {
    let all = analyze("captures/ticc-debug.txt", &[]);
    assert_eq!((&all["gaps"]["count"], &all["gaps"]["missing"]), (&1.into(), &4.into()));
    assert!(all["oadev"][0]["value"].as_f64().unwrap() < 1e-9);
}

#[test]
#[ignore = "needs MACROTICK_DATA, the folder of real measurements"]
fn ppstest_captures_give_offsets_from_the_nearest_second() {
    let early = analyze("captures/ppstest.txt", &[]);
    assert!((-2e-6..-1e-6).contains(&early["mean_s"].as_f64().unwrap()), "{early}");
    assert_eq!(analyze("captures/ppstest-timeout.txt", &[])["count"], 1);
}
