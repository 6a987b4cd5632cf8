//! The real chrony and Prometheus, on loopback and with files of their own.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use macrotick_tests::{
    Background, Cluster, Port, Run, eventually, on_a_steady_clock, settle_under,
};
use serde_json::Value;

const MONITORING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../packaging/monitoring");

fn bounded(program: &str) -> Command {
    let mut command = Command::new("timeout");
    command.args(["30", program]);
    command
}

/// Nothing, while the program at the other end is not up.
fn printed(command: &mut Command) -> String {
    String::from_utf8_lossy(&command.output().expect("timeout, from coreutils").stdout).into()
}

#[test]
#[ignore = "needs chrony and prometheus"]
fn chrony_selects_macrotick_and_reports_the_true_offset() {
    on_a_steady_clock(|| {
        let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
        // chronyd refuses a command socket in a directory that others can enter.
        fs::set_permissions(&dir, Permissions::from_mode(0o700)).unwrap();
        let (home, config) = (dir.path().display(), dir.path().join("chrony.conf"));
        let settings = format!(
            "refclock SOCK {home}/samples refid MTIK poll 0 filter 1\nport 0\ncmdport 0\n\
         bindcmdaddress {home}/commands\npidfile {home}/pid\n"
        );
        fs::write(&config, settings).unwrap();

        let root = cluster.node("root").clock("250ms", 0).set("--priority", 9);
        let root = root.set("--reference", "system").on_loopback().start();
        root.await_status("has a timeline", |status| status["level"] == 0);
        let node = cluster.node("a").set("--chrony-sock", format!("{home}/samples"));
        let node = node.on_loopback().start();
        settle_under(&root, [&node]);

        let user = bounded("id").arg("-un").run();
        for _restart in 0..2 {
            // With -x, chronyd never touches the system clock.
            let _chronyd = Background::start("chronyd", |command| {
                command.args(["-x", "-d", "-U", "-u", user.trim(), "-f"]).arg(&config)
            });
            let socket = format!("{home}/commands");
            let ask = |what| printed(bounded("chronyc").args(["-c", "-n", "-h", &socket, what]));
            eventually("chrony has selected macrotick", || ask("sources").starts_with("#,*,MTIK"));
            eventually("chrony finds the system clock 250 ms slow", || {
                let slow = ask("tracking").split(',').nth(4).and_then(|s| s.parse::<f64>().ok());
                slow.is_some_and(|slow| (slow - 0.25).abs() < 0.001)
            });
        }
    });
}

#[test]
#[ignore = "needs chrony and prometheus"]
fn prometheus_scrapes_the_metrics_and_takes_the_rules_and_the_dashboard() {
    let (cluster, dir) = (Cluster::new(), tempfile::tempdir().unwrap());
    let ports = [Port::reserve(), Port::reserve()];
    let [target, web] = ports.each_ref().map(|port| format!("127.0.0.1:{}", port.number()));
    let root = cluster.node("root").set("--priority", 9).on_loopback().start();
    let node = cluster.node("a").set("--metrics", &target).on_loopback().start();
    settle_under(&root, [&node]);

    let [page, config] = ["page", "prometheus.yml"].map(|name| dir.path().join(name));
    let url = format!("http://{target}/metrics");
    bounded("curl").args(["-fsS", "--noproxy", "*", &url, "-o"]).arg(&page).run();
    bounded("promtool").args(["check", "metrics"]).stdin(File::open(page).unwrap()).run();
    let rules = format!("{MONITORING}/alerts.yml");
    bounded("promtool").args(["check", "rules", &rules]).run();
    bounded("promtool").args(["test", "rules", &format!("{MONITORING}/alerts.test.yml")]).run();

    let settings = format!(
        "global: {{scrape_interval: 1s}}\nrule_files: ['{rules}']\n\
         scrape_configs: [{{job_name: macrotick, static_configs: [{{targets: ['{target}']}}]}}]\n"
    );
    fs::write(&config, settings).unwrap();
    let _prometheus = Background::start("prometheus", |command| {
        command.arg("--config.file").arg(&config).arg("--log.level=warn");
        command.arg("--storage.tsdb.path").arg(dir.path().join("data"));
        command.args(["--web.listen-address", &web])
    });
    let query = |expression: &str| {
        let mut command = bounded("promtool");
        command.args(["query", "instant", &format!("http://{web}"), expression]);
        command
    };
    eventually("Prometheus has the state", || {
        printed(&mut query("macrotick_state{state='synchronised'}")).contains("=> 1 @")
    });
    let dashboard = fs::read(format!("{MONITORING}/dashboard.json")).unwrap();
    let dashboard: Value = serde_json::from_slice(&dashboard).unwrap();
    for panel in dashboard["panels"].as_array().unwrap() {
        for target in panel["targets"].as_array().unwrap() {
            query(&target["expr"].as_str().unwrap().replace("$job", "macrotick")).run();
        }
    }
}

#[test]
#[ignore = "needs chrony and rdate"]
fn chrony_and_an_sntp_client_get_the_time_by_ntp() {
    on_a_steady_clock(|| {
        let (cluster, port, dir) = (Cluster::new(), Port::reserve(), tempfile::tempdir().unwrap());
        fs::set_permissions(&dir, Permissions::from_mode(0o700)).unwrap();
        let (home, port) = (dir.path().display(), port.number());
        let node = cluster.node("a").clock("250ms", 0).set("--ntp", format!("127.0.0.1:{port}"));
        let node = node.on_loopback().start();
        node.await_status("has a timeline", |status| status["level"] == 0);

        let settings = [
            format!("server 127.0.0.1 port {port} minpoll -3 maxpoll -3 xleave"),
            format!("bindcmdaddress {home}/commands"),
            format!("pidfile {home}/pid"),
        ];
        let user = bounded("id").arg("-un").run();
        let _chronyd = Background::start("chronyd", |command| {
            command
                .args(["-x", "-d", "-U", "-u", user.trim(), "port 0", "cmdport 0"])
                .args(&settings)
        });
        let socket = format!("{home}/commands");
        let ask = |what| printed(bounded("chronyc").args(["-n", "-h", &socket, what]));
        eventually("chrony follows, interleaved, and finds the system clock 250 ms slow", || {
            let (data, tracking) = (ask("ntpdata"), ask("tracking"));
            let slow = ["0.249", "0.250"].map(|seconds| format!("System time     : {seconds}"));
            data.contains("Interleaved     : Yes")
                && slow.iter().any(|slow| tracking.contains(slow))
        });

        // With -p, it only prints.
        let said = bounded("rdate").args(["-npv", "-o", &port.to_string(), "127.0.0.1"]).run();
        assert!(said.contains("adjust local clock by 0.2"), "{said}");
    });
}
