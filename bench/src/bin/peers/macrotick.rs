//! macrotick with the settings that `init` writes, on clocks that are seconds and tens of ppm wrong.

use std::thread;
use std::time::Duration;

use macrotick_bench::shown;
use macrotick_client::Clock;
use macrotick_hal::clock::raw_now;
use macrotick_tests::{Cluster, Daemon, Host, root_of};
use macrotick_timebase::{Span, State, Timestamp};

use crate::board::Crystal;
use crate::contender::{Claim, Running, Site};

/// Long enough to found a timeline alone.
const HEAD_START: Duration = Duration::from_secs(5);

pub struct Macrotick {
    cluster: Cluster,
    nodes: Vec<Daemon>,
    clocks: Vec<(Clock, Crystal)>,
    outsiders: usize,
}

impl Macrotick {
    pub fn start(site: &Site<'_>, flags: &[String]) -> Self {
        let cluster = Cluster::with_flags(flags);
        let start = |(index, host): (usize, &Host)| {
            let (launch, crystal) = (cluster.node(host.name()), site.setup.crystal(index));
            let launch = match index {
                _ if !site.setup.unicast => launch.on(host),
                0 => launch.inside(host).set("--listen", host.address()).set("--priority", 1),
                _ => launch.inside(host).set("--peer", site.hosts[0].address()),
            };
            let launch = site.environment(index).iter().fold(launch, |l, (name, v)| l.env(name, v));
            let node = launch.raw_clock(move |raw| crystal.just_before(raw)).start();
            if site.setup.outsider && index == 0 {
                thread::sleep(HEAD_START);
            }
            let clock = Clock::open(node.run_dir()).expect("the daemon's page");
            (node, (clock, crystal))
        };
        let (nodes, clocks) = site.hosts.iter().enumerate().map(start).unzip();
        Self { cluster, nodes, clocks, outsiders: site.setup.outsider.into() }
    }
}

impl Running for Macrotick {
    fn claims(&mut self) -> Option<Vec<Claim>> {
        let raw = raw_now();
        let read = |(clock, crystal): &(Clock, Crystal)| {
            let reading = clock.at_raw(crystal.just_before(raw)).ok();
            reading.filter(|reading| reading.state == State::Synchronised)?.time
        };
        let mut times: Vec<Timestamp> = self.clocks.iter().map(read).collect::<Option<_>>()?;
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
        let using = Vec::from_iter(statuses.iter().map(|s| s["using"].as_str().unwrap_or("root")));
        vec![
            ("measured Π at the end", span("precision_ns")),
            ("its floor", span("precision_floor_ns")),
            ("granularity", span("granularity_ns")),
            ("using", using.join(" ")),
        ]
    }

    fn faults(&self) -> usize {
        let findings = self.cluster.referee().findings();
        findings.violations.len() + findings.backward.len() + findings.steps.len()
    }
}
