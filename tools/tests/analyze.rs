//! `analyze` as a script sees it: exit codes, JSON and the report.
#![cfg(test)]

use std::fs::{self, File};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// Runs with `text` both in the file `in` and on standard input.
fn run(text: &str, flags: &str) -> (Output, TempDir) {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("in"), text).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_macrotick"));
    command.current_dir(&dir).args(["analyze", "--json"]).args(flags.split_whitespace());
    (command.stdin(File::open(dir.path().join("in")).unwrap()).output().unwrap(), dir)
}

const PHASE: &str = "1e-9\n4e-9\n2e-9\n8e-9\n5e-9\n7e-9\n3e-9\n";
const PULSES: &str = "time_s,a,b\n0,0,0\n1,1,1\n1.125,0,1\n1.25,0,0\n2,1,1\n2.125,0,1\n2.25,0,0\n";

#[test]
fn json_has_the_promised_fields() {
    let all: Value = serde_json::from_slice(&run(PHASE, "--taus 1,2").0.stdout).unwrap();
    assert_eq!(all["count"], 7);
    assert!((all["mean_s"].as_f64().unwrap() - 30e-9 / 7.0).abs() < 1e-20);
    assert!((all["rms_s"].as_f64().unwrap() - 24e-18_f64.sqrt()).abs() < 1e-20);
    for measure in ["adev", "oadev", "mdev", "tdev", "mtie"] {
        let point = &all[measure][1];
        assert!(point["tau_s"] == 2.0 && point["value"].is_f64(), "{measure}");
        assert_eq!(point["low"].is_f64(), measure != "mtie");
    }
}

#[test]
fn exit_codes_tell_usage_from_failure() {
    for (text, flags, code, message) in [
        (PHASE, "in --taus 1.5", 2, "multiple of the sample interval"),
        (PHASE, "in --taus nan", 2, "--taus"),
        (PHASE, "in --report ./in", 2, "overwrite"),
        (PHASE, "- --report in", 2, "overwrite"),
        (PHASE, "in --node pi1", 2, "--node"),
        (PHASE, "in --edge falling", 2, "--edge"),
        (PHASE, "in --against a", 2, "logic analyser"),
        (PULSES, "in --against c", 2, "--against, from: a, b"),
        (PHASE, "in --time-unit ms", 2, "--time-unit"),
        (PHASE, "in --skip 1h", 2, "whole record"),
        (PHASE, "in --remove-outliers=0.1", 2, "at least 1"),
        (PHASE, "in --encoding klingon", 2, "code page"),
        (PHASE, "missing", 1, "missing"),
        ("a,b\n0.5,0.1\n0.2,0.3\n", "in", 2, "--column"),
        ("offset\n12\n-40\n", "in", 2, "--unit"),
        ("freq\n1e-9\n2e-9\n", "in", 2, "--frequency"),
        ("", "in", 1, "no samples"),
        ("1e-9\n2e-9\noops\n3e-9\n", "in", 1, "line 3"),
    ] {
        let (output, dir) = run(text, flags);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "{flags}: {stderr}");
        assert!(output.stdout.is_empty() && stderr.contains(message), "{flags}: {stderr}");
        assert_eq!(fs::read_to_string(dir.path().join("in")).unwrap(), text);
    }
}

#[test]
fn each_setting_reaches_the_reader() {
    let wild = format!("{PHASE}1e-3\n{PHASE}");
    let dated = "date,offset_ns\n01/03/2026,5\n02/03/2026,7\n";
    for (text, flags, field, expected) in [
        (wild.as_str(), "--remove-outliers in", "/left_out/outliers", 1.0),
        (&wild, "--remove-outliers=1e9", "/left_out/outliers", 0.0),
        (PHASE, "--skip 3", "/left_out/skipped", 3.0),
        (PHASE, "--skip 0", "/count", 7.0),
        (dated, "--date-order dmy", "/interval_s", 86_400.0),
        ("offset_s\n1,250\n", "--decimal comma", "/mean_s", 1.25),
        ("k,offset_s\na,1\nb,2\n", "--source-column k --source b", "/mean_s", 2.0),
        (PULSES, "--edge falling", "/granularity/precision_s", 0.125),
        (PULSES, "--edge falling --against a", "/link_bias/channels/1/link_bias_ns", -125e6),
        (PULSES, "--edge falling --against b", "/link_bias/channels/0/link_bias_ns", 125e6),
    ] {
        let (output, _) = run(text, flags);
        assert!(output.status.success(), "{flags}: {output:?}");
        let all: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(all.pointer(field).unwrap(), expected, "{flags}");
    }
}

#[test]
fn the_report_keeps_text_as_text() {
    for (values, plots) in [(PHASE, 4), ("0\n0\n0\n0\n", 2), ("1e-9\n", 2)] {
        let (output, dir) = run(&format!("<script>phase</script>\n{values}"), "in --report out");
        assert!(output.status.success(), "{output:?}");
        let page = fs::read_to_string(dir.path().join("out")).unwrap();
        assert!(page.contains("&lt;script&gt;phase") && !page.contains("<script"));
        assert_eq!(page.matches("<svg").count(), plots);
    }
}
