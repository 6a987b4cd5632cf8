//! A program in a container reads the time by the recipe in `docs/programming.md`.
#![cfg(test)]

use std::process::Command;

use macrotick_tests::{Cluster, binary};
use macrotick_timebase::State;

#[test]
#[ignore = "needs root"]
fn a_read_only_mount_is_enough_and_other_clocks_are_refused() {
    let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
    let [node] = cluster.loopback(["a"]);
    node.await_state(State::Alone);
    let inside = |namespace: &[&str], prepare: &str| {
        let script = format!(
            r#"cd "$3"; mkdir -p run; mount --bind -o ro "$2" run; id=/proc/sys/kernel/random/boot_id
            cat $id >host; cat ${{id%/*}}/uuid >own; {prepare}
            "$1" now --run-dir run && "$1" event x --run-dir run"#
        );
        let mut unshare = Command::new("unshare");
        unshare.args(["--mount", "--net", "--pid", "--fork", "--mount-proc"]).args(namespace);
        let output = unshare
            .args(["sh", "-ec", &script, "sh"])
            .args([binary(), node.run_dir(), dir.path()])
            .output();
        let output = output.unwrap();
        if output.status.success() {
            String::new()
        } else {
            String::from_utf8_lossy(&output.stderr).into()
        }
    };
    assert_eq!(inside(&["--time"], ""), "");
    assert!(inside(&["--time", "--monotonic", "500"], "").contains("another time namespace"));
    assert!(inside(&[], "mount --bind own $id").contains("boot"));
    assert_eq!(inside(&[], "mount --bind own $id; mount --bind host $id"), "");
}
