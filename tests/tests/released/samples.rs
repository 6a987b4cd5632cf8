//! Today's code opens the files that the releases wrote.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use macrotick_client::Clock;
use macrotick_client::fire::Notice;
use macrotick_tests::{Cluster, Daemon, Json, Run, eventually};
use macrotick_timebase::{Schedule, State};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::json::{assert_same_values, changed_fields, parse};
use crate::release::{Build, DIR, Release};

/// A scratch copy of one release's samples.
pub struct Samples(TempDir);

impl Samples {
    fn all() -> impl Iterator<Item = Self> {
        Release::all().map(Self::of)
    }

    pub fn of(release: Release) -> Self {
        println!("The samples of {release:?}");
        let copy = Self(TempDir::new().unwrap());
        let files = fs::read_dir(format!("{DIR}/samples/{}", release.0)).unwrap();
        for entry in files.map(Result::unwrap) {
            let path = copy.0.path().join(entry.file_name());
            fs::copy(entry.path(), &path).unwrap();
            fs::set_permissions(path, Permissions::from_mode(0o600)).unwrap();
        }
        copy
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// All that a command prints when it runs among the samples, with paths relative to them.
    #[track_caller]
    pub fn run(&self, build: Build, line: &str) -> Value {
        let output = build.command(line).arg("--json").current_dir(&self.0).run();
        parse(&output.replace(&format!("{}/", self.0.path().display()), ""))
    }

    /// Repeats the commands with which the release read a sample, and returns today's answers.
    #[track_caller]
    fn assert_read_as_released(&self, sample: &str) -> Vec<Value> {
        let readings = &parse(&self.text("readings.json"))[0][sample];
        let answers = readings.as_object().unwrap().iter().map(|(line, released)| {
            let today = self.run(Build::Today, line);
            assert_same_values(&format!("`{line}`: "), released, &today);
            today
        });
        answers.collect()
    }

    /// Starts today's daemon with one sample in its state directory.
    fn inherited_by(&self, cluster: &Cluster, name: &str) -> Daemon {
        let node = cluster.node("heir").on_loopback();
        fs::create_dir_all(node.state_dir()).unwrap();
        fs::copy(self.path(name), node.state_dir().join(name)).unwrap();
        node.start()
    }

    /// Restores the page's trailing zeros, and makes it one of this boot.
    fn revive_page(&self) {
        const SLOT: usize = 256;
        let mut page = fs::read(self.path("time")).unwrap();
        page.resize(SLOT * 2_049, 0);
        let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap();
        let boot = u128::from_str_radix(&boot.trim().replace('-', ""), 16).unwrap();
        page[16..32].copy_from_slice(&boot.to_be_bytes());
        // A slot is void if this machine has been suspended for longer than its word 2 says.
        for slot in page.chunks_mut(SLOT).skip(1) {
            slot[16..24].copy_from_slice(&(i64::MAX / 4).to_le_bytes());
        }
        fs::write(self.path("time"), page).unwrap();
    }

    /// The same for the annexes, if the release has any.
    fn revive_annexes(&self) {
        const ANNEX: usize = 64;
        let Ok(mut annexes) = fs::read(self.path("annexes")) else { return };
        annexes.resize(ANNEX * 2_048, 0);
        // Word 5 tells of the recorder's time namespace, and the test is in none.
        annexes.chunks_mut(ANNEX).for_each(|annex| annex[40..48].fill(0));
        let page = [fs::read(self.path("time")).unwrap(), annexes].concat();
        fs::write(self.path("time"), page).unwrap();
    }
}

#[test]
fn configs_mean_the_same() {
    for samples in Samples::all() {
        assert_eq!(samples.assert_read_as_released("config").len(), 3);
    }
}

#[test]
fn missing_keys_keep_their_released_defaults() {
    let samples = Samples::of(Release::FIRST);
    let defaults = json!([{
        "key_file": "cluster.key", "peers": [], "listen": [], "port": 7319, "protocol": "tpsn",
        "reference": "none", "leap_seconds": 0, "priority": 0, "granularity": "1ms",
        "interval": "300ms", "timestamping": "kernel", "active": 1, "silent": 4,
        "wander": "10 ppm", "run_dir": "/run/macrotick", "state_dir": "/var/lib/macrotick",
        "test_offset": "0s", "test_drift": "0 ppm",
    }]);
    for version in ["", "version = 1\n"] {
        fs::write(samples.path("bare.toml"), format!("{version}interfaces = ['lo']")).unwrap();
        let settings = samples.run(Build::Today, "run --check --config bare.toml");
        assert_same_values("defaults", &defaults, &settings);
        for off in ["metrics", "chrony_sock", "pulse", "gps", "inputs", "ntp", "swing"] {
            assert_eq!(settings[0].get(off), None);
        }
    }
}

#[test]
fn key_files_hold_the_same_keys_and_a_rotation_can_be_finished() {
    for samples in Samples::all() {
        let [first, rotating] = &samples.assert_read_as_released("keys")[..] else { panic!() };
        let [new, old] = rotating.list("/0/keys") else { panic!("{rotating}") };
        assert_eq!(first[0]["keys"], json!([old]));
        let left = samples.run(Build::Today, "key retire --key-file rotating.key");
        assert_eq!(left[0]["keys"], json!([new]));
        let line = samples.text("rotating.key");
        assert!(line.starts_with("macrotick-key-v1:") && line.lines().count() == 1, "{line}");
    }
}

#[test]
fn the_state_gives_a_node_its_identity_and_rate() {
    for samples in Samples::all() {
        let (cluster, saved) = (Cluster::new(), &parse(&samples.text("state"))[0]);
        let status = samples.inherited_by(&cluster, "state").status();
        assert_eq!(status["identity"], saved["identity"]);
        let [rate, learned] = [&saved["rate_ppm"], &status["learned_rate_ppm"]].map(Value::as_f64);
        let kept = rate.zip(learned).is_some_and(|(rate, learned)| (rate - learned).abs() < 1e-3);
        assert!(kept, "{saved} became {status}");
    }
}

#[test]
fn an_event_log_gives_the_same_order_and_verdict() {
    for samples in Samples::all() {
        assert_eq!(samples.assert_read_as_released("events").len(), 2);
        let order = samples.run(Build::Today, "order events.jsonl");
        let values = Value::from_iter(order.list("").iter().map(|event| event["value"].clone()));
        assert_eq!(values, json!([1, -2.5, "ada", null, 0, 1]));
    }
}

#[test]
fn a_measure_record_is_analysed_and_may_be_continued() {
    for samples in Samples::all() {
        let analysis = &samples.run(Build::Today, "analyze measure.jsonl")[0];
        let expected = json!({ "count": 8, "bound": { "held": true, "checked": 8 } });
        assert_same_values("analyze", &expected, analysis);
        for (field, nanoseconds) in [
            ("/min_s", -400.0),
            ("/mean_s", 200.0),
            ("/max_s", 700.0),
            ("/bound/largest_s", 1_800.0),
            ("/interval_s", 1e9),
        ] {
            let found = analysis.pointer(field).and_then(Value::as_f64).unwrap();
            assert!((found * 1e9 - nanoseconds).abs() < 1e-3, "{field} is {found}");
        }

        // `measure` checks its file before it misses the pulses.
        let cluster = Cluster::new();
        let [node] = cluster.loopback(["a"]);
        let mut measure = Build::Today.ask(&node, "measure --cluster --duration 200ms");
        let output = measure.arg("--output").arg(samples.path("measure.jsonl")).output().unwrap();
        let remarks = String::from_utf8_lossy(&output.stderr);
        assert!(remarks.contains("No node has an edge"), "{remarks}");
    }
}

#[test]
fn marks_are_notices_and_are_continued_in_the_same_form() {
    for samples in Samples::all() {
        let old = samples.text("marks.jsonl");
        let [first, second]: [Notice; 2] = serde_json::from_value(parse(&old)).unwrap();
        assert_eq!((second.global_ns - first.global_ns).as_nanos(), 100_000_000);
        assert!(first.action == "mark" && first.timeline.is_some(), "{first:?}");

        let cluster = Cluster::new();
        let node = samples.inherited_by(&cluster, "marks.jsonl");
        node.await_state(State::Alone);
        Build::Today.ask(&node, "fire --in 1s --tolerance 5s").run();
        let marks = || fs::read_to_string(node.state_dir().join("marks.jsonl")).unwrap();
        eventually("the mark is written", || marks().len() > old.len() && marks().ends_with('\n'));
        let new = parse(marks().strip_prefix(&old).expect("the old marks"));
        assert_eq!(changed_fields(&parse(&old), &new), [""; 0]);
        assert_eq!(new[0]["version"], 1);
    }
}

#[test]
fn the_page_gives_the_same_times_and_bounds() {
    for samples in Samples::all() {
        samples.revive_page();
        samples.revive_annexes();
        let readings = samples.assert_read_as_released("page");
        let states = Vec::from_iter(readings.iter().map(|reading| &reading[0]["state"]));
        for state in ["synchronised", "holdover", "strobe"] {
            assert!(states.contains(&&json!(state)), "{states:?}");
        }
        let instant = serde_json::from_value(readings[0][0]["raw_ns"].clone()).unwrap();
        let reading = Clock::open(samples.path("")).unwrap().at_raw(instant).unwrap();
        assert_eq!((reading.schedule, reading.leap_seconds), (Schedule::new(2, 5).unwrap(), 1));
    }
}

#[test]
fn the_annexes_give_the_date_and_narrow_an_old_bound() {
    for samples in Release::SECOND.onward().map(Samples::of) {
        let read = |line| samples.run(Build::Today, line)[0].take();
        let readings = &parse(&samples.text("readings.json"))[0]["annexes"];
        let lines = || readings.as_object().unwrap().keys();
        let [dated, old] = [false, true]
            .map(|late| lines().find(|line| line.ends_with("--post-facto") == late).unwrap());
        samples.revive_page();
        let bare = [read(dated), read(old)];
        samples.revive_annexes();
        samples.assert_read_as_released("annexes");
        assert_eq!([&bare[0]["date"], &read(dated)["date"]], ["unknown", "gps"]);
        assert!(read(old).number("/error_ns") < bare[1].number("/error_ns"));
    }
}

#[test]
fn the_joints_in_a_log_order_events_across_a_failover() {
    for samples in Release::SECOND.onward().map(Samples::of) {
        let order = &samples.assert_read_as_released("joints")[0];
        assert_ne!(order[0]["timeline"], order[1]["timeline"]);
        assert_eq!(order[1]["basis"], "physical");
    }
}

#[test]
fn a_nodes_first_event_follows_the_last_events_that_it_saved() {
    for samples in Release::SECOND.onward().map(Samples::of) {
        let (cluster, saved) = (Cluster::new(), &parse(&samples.text("last-events"))[0]);
        let node = samples.inherited_by(&cluster, "last-events");
        let event = Build::Today.ask(&node, "event door 1").json();
        assert!(event.number("/strobe_scalar") > saved.number("/strobe_scalar"), "{event}");
        let (source, number) = saved["events"][0].as_str().unwrap().split_once('-').unwrap();
        assert_eq!(event["strobe_vector"][source].to_string(), number, "{event}");

        let text = || fs::read_to_string(node.state_dir().join("last-events")).unwrap();
        eventually("the event is saved", || text().contains(event["id"].as_str().unwrap()));
        let new = &parse(&text())[0];
        assert_eq!(changed_fields(saved, new), [""; 0]);
        assert_eq!(new["version"], 1);
    }
}
