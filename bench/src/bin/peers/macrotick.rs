//! macrotick with the settings that its `init` writes, on clocks that are seconds and tens of ppm wrong.

use std::path::Path;
use std::thread;
use std::time::Duration;

use macrotick_bench::shown;
use macrotick_client::Clock;
use macrotick_hal::clock::raw_now;
use macrotick_tests::{Cluster, Daemon, Host, root_of};
use macrotick_timebase::{RawTime, Span, State, Timestamp};

use crate::contender::{Claim, Running, Site};

/// Long enough to found a timeline alone.
const HEAD_START: Duration = Duration::from_secs(5);

/// What a host's programs read a moment before an instant of the machine, if it was synchronised.
type Reader = Box<dyn Fn(RawTime) -> Option<Timestamp>>;

pub struct Macrotick {
    cluster: Cluster,
    nodes: Vec<Daemon>,
    readers: Vec<Reader>,
    outsiders: usize,
}

impl Macrotick {
    pub fn start(site: &Site<'_>, binary: &Path, flags: &[String]) -> Self {
        let cluster = Cluster::of_build(binary, flags);
        let start = |(index, host): (usize, &Host)| {
            let (launch, bend) = (cluster.node(host.name()), site.setup.just_before(index));
            let launch = match index {
                _ if !site.setup.unicast => launch.on(host),
                0 => launch.inside(host).set("--listen", host.address()).set("--priority", 1),
                _ => launch.inside(host).set("--peer", site.hosts[0].address()),
            };
            let launch = site.environment(index).iter().fold(launch, |l, (name, v)| l.env(name, v));
            let node = launch.raw_clock(bend.clone()).start();
            if site.setup.outsider && index == 0 {
                thread::sleep(HEAD_START);
            }
            let clock = Clock::open(node.run_dir()).expect("the daemon's page");
            let reader: Reader = Box::new(move |raw| {
                let reading = clock.at_raw(bend(raw)).ok();
                reading.filter(|reading| reading.state == State::Synchronised)?.time
            });
            (node, reader)
        };
        let (nodes, readers) = site.hosts.iter().enumerate().map(start).unzip();
        Self { cluster, nodes, readers, outsiders: site.setup.outsider.into() }
    }
}

impl Running for Macrotick {
    fn claims(&mut self) -> Option<Vec<Claim>> {
        let raw = raw_now();
        let mut times: Vec<Timestamp> =
            self.readers.iter().map(|read| read(raw)).collect::<Option<_>>()?;
        times.drain(..self.outsiders);
        // Every follower's bound includes the root's.
        times.sort_by_key(|time| time.error);
        let (root, followers) = times.split_first()?;
        let claim = |time: &Timestamp| {
            (time.timeline == root.timeline).then(|| Claim {
                error: time.global - root.global,
                bound: Some(time.error + root.error),
            })
        };
        followers.iter().map(claim).collect()
    }

    fn followers(&self) -> Vec<u32> {
        let mut ids = Vec::from_iter(self.nodes.iter().map(Daemon::id));
        ids.remove(root_of(&self.nodes));
        ids
    }

    fn remarks(&self) -> Vec<(&'static str, String)> {
        let statuses = Vec::from_iter(self.nodes.iter().map(Daemon::status));
        let span = |field: &str| shown(statuses[0][field].as_i64().map(Span::from_nanos));
        let using = statuses.iter().map(|status| match status["level"].as_i64() {
            Some(0) => "root",
            _ => status["using"].as_str().or(status["protocol"].as_str()).unwrap_or("-"),
        });
        vec![
            ("measured Π at the end", span("precision_ns")),
            ("its floor", span("precision_floor_ns")),
            ("granularity", span("granularity_ns")),
            ("using", Vec::from_iter(using).join(" ")),
        ]
    }

    fn faults(&self) -> usize {
        let findings = self.cluster.referee().findings();
        findings.violations.len() + findings.backward.len() + findings.steps.len()
    }
}
