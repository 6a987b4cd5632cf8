//! A running cluster is upgraded node by node, and one node is downgraded again.

use std::task::Poll;
use std::time::Duration;

use macrotick_client::control::Control;
use macrotick_client::event::{Item, Record, Watch};
use macrotick_tests::{
    Asker, Cluster, Daemon, Json, Run, eventually, on_a_steady_clock, settle, settle_under,
};
use macrotick_timebase::Order;

use crate::release::{Build, Installation, Release};

/// The node with the highest priority.
const ROOT: usize = 1;
/// Under `pulse` the nodes wait for this input, and keep time by exchanges meanwhile.
const ABSENT_WIRE: &str = "[pulse]\ninput = 'pps:macrotick-absent'";

struct Mixed {
    protocol: &'static str,
    nodes: [Daemon; 3],
    builds: [Build; 3],
    cluster: Cluster,
    _installation: Installation,
}

impl Mixed {
    fn released(release: Release, protocol: &'static str) -> Self {
        let sections = if protocol == "pulse" { ABSENT_WIRE } else { "" };
        let (installation, build) =
            (Installation::new(release, sections), Build::Released(release));
        // The protocol that the release's `init` chooses comes from its config alone.
        let named = (!installation.runs(protocol)).then(|| format!("--protocol={protocol}"));
        let cluster = Cluster::with_flags(named);
        let nodes = [("a", 0), ("b", 9), ("c", 0)].map(|(name, priority)| {
            installation.node(&cluster, name, build).set("--priority", priority).start()
        });
        Self { protocol, nodes, builds: [build; 3], cluster, _installation: installation }
    }

    /// One released node with a granularity of 5 ms, and two of today's that leave both to `auto`.
    fn joined(release: Release, protocol: &'static str) -> Self {
        let (installation, cluster) = (Installation::new(release, ABSENT_WIRE), Cluster::new());
        let builds = [Build::Released(release), Build::Today, Build::Today];
        let nodes = [("a", 0), ("b", 1), ("c", 2)].map(|(name, index)| {
            let [protocol, granularity] = if index == 0 { [protocol, "5ms"] } else { ["auto"; 2] };
            (installation.node(&cluster, name, builds[index]))
                .set("--protocol", protocol)
                .set("--granularity", granularity)
                .set("--priority", u8::from(index == ROOT))
                .start()
        });
        Self { protocol, nodes, builds, cluster, _installation: installation }
    }

    fn replace(&mut self, index: usize, build: Build) {
        let node = &mut self.nodes[index];
        println!("{} changes to the build {build:?}", node.name());
        let identity = node.status()["identity"].clone();
        node.replace_binary(build.path());
        self.builds[index] = build;
        let status = node.status();
        assert!(status["identity"] == identity && status["protocol"] == self.protocol, "{status}");
    }

    /// Under `on-demand`, the node `asker` leads.
    fn check(&self, asker: usize) {
        let _asking = Asker::start(&self.nodes[asker]);
        if self.protocol != "strobe" {
            self.await_one_timeline();
            (0..3).for_each(|origin| self.fire_from(origin));
            self.cluster.observe(1).assert_promises_kept();
        }
        self.exchange_events();
        for status in self.nodes.iter().map(Daemon::status) {
            for cause in ["malformed", "version", "authentication"] {
                assert_eq!(status.number(&format!("/packets/dropped/{cause}")), 0, "{status}");
            }
        }
    }

    fn await_one_timeline(&self) {
        if self.protocol == "on-demand" {
            settle(&self.nodes);
        } else {
            settle_under(&self.nodes[ROOT], &self.nodes);
        }
        for node in &self.nodes {
            node.await_status("knows Π of the whole cluster", |status| {
                status["nodes"] == 3 && status["precision_bound_ns"].is_i64()
            });
        }
    }

    /// The limits are so wide that a busy host keeps them.
    fn fire_from(&self, origin: usize) {
        let line = "fire --in 1s --tolerance 5s --max-error 1s --expect a,b,c";
        let report = self.builds[origin].ask(&self.nodes[origin], line).json();
        let fired = report.list("/nodes").iter().filter(|node| node["outcome"] == "fired");
        let due = Vec::from_iter(fired.map(|n| (n.number("/due_raw_ns"), n.number("/error_ns"))));
        assert_eq!(due.len(), 3, "{report}");
        let latest_start = due.iter().map(|(at, error)| at - error).max();
        assert!(latest_start <= due.iter().map(|(at, error)| at + error).min(), "{report}");
    }

    /// Each node in turn senses an event, which all must receive and place after the one before.
    fn exchange_events(&self) {
        let mut watches = self.nodes.each_ref().map(|n| Control::new(n.run_dir()).watch().unwrap());
        let mut previous: Option<Record> = None;
        for (node, build) in self.nodes.iter().zip(self.builds) {
            let sent = build.ask(node, "event heat -2.5").json();
            let sent: Record = serde_json::from_value(sent).unwrap();
            for watch in &mut watches {
                let heard = receive(watch, &sent);
                assert_eq!((&heard.node, &heard.name), (&sent.node, &sent.name));
                assert_eq!((&heard.value, heard.global_ns), (&sent.value, sent.global_ns));
                assert_eq!(
                    (heard.error_ns, &heard.strobe_vector),
                    (sent.error_ns, &sent.strobe_vector)
                );
            }
            if let Some(before) = previous.replace(sent.clone()) {
                let order = before.to_event().unwrap().order(&sent.to_event().unwrap());
                assert!(matches!(order, Order::Before(_)), "{before:?} against {sent:?}");
            }
        }
    }
}

/// Passes over what a node that has just started learns of earlier events.
fn receive(watch: &mut Watch, sent: &Record) -> Record {
    let mut heard = None;
    eventually(&format!("the event of {} reaches every node", sent.node), || {
        if let Poll::Ready(item) = watch.next_within(Duration::from_millis(50))
            && let Item::Event(record) = item.unwrap().unwrap()
        {
            heard = (record.id == sent.id).then_some(record);
        }
        heard.is_some()
    });
    heard.unwrap()
}

fn upgrade(release: Release, protocol: &'static str) {
    let mut mixed = Mixed::released(release, protocol);
    mixed.check(ROOT);
    // Each build gets to lead the other, and to join it.
    let (today, released) = (Build::Today, Build::Released(release));
    for (index, build) in [(0, today), (ROOT, today), (2, today), (ROOT, released)] {
        mixed.replace(index, build);
        mixed.check(index);
    }
}

fn join(release: Release, protocol: &'static str) {
    let mixed = Mixed::joined(release, protocol);
    if ["tpsn", "auto", "tsync", "tinysync"].contains(&protocol) {
        // Long enough for a trial, whose syncs the released node must not count as malformed.
        mixed.cluster.observe(9);
    }
    mixed.check(ROOT);
    for status in mixed.nodes.iter().map(Daemon::status).filter(|_| protocol != "strobe") {
        assert_eq!(status["granularity_ns"], 5_000_000, "{status}");
    }
}

/// Tests each protocol from the first release that has it. Under `berkeley`, a young timeline
/// starts again if the system clocks move.
macro_rules! protocols {
    ($($module:ident: $protocol:literal since $first:ident,)+) => {$(
        mod $module {
            use super::*;

            #[test]
            #[ignore = "builds the releases from git's history; .ci/run runs it"]
            fn node_by_node() {
                Release::$first.test_onward(|r| on_a_steady_clock(|| upgrade(r, $protocol)));
            }

            #[test]
            #[ignore = "builds the releases from git's history; .ci/run runs it"]
            fn auto_joins_and_takes_the_granularity() {
                Release::$first.test_onward(|r| on_a_steady_clock(|| join(r, $protocol)));
            }
        }
    )+};
}

protocols! {
    under_tpsn: "tpsn" since FIRST,
    under_rbs: "rbs" since FIRST,
    under_berkeley: "berkeley" since FIRST,
    under_on_demand: "on-demand" since FIRST,
    under_pulse_without_a_wire: "pulse" since FIRST,
    under_strobe: "strobe" since FIRST,
    under_auto: "auto" since SECOND,
    under_tsync: "tsync" since SECOND,
    under_tinysync: "tinysync" since SECOND,
}
