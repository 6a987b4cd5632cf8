//! macrotick with its defaults, on clocks that are seconds and tens of ppm wrong.

use macrotick_client::Clock;
use macrotick_hal::clock::raw_now;
use macrotick_tests::{Cluster, Daemon, Host, root_of};
use macrotick_timebase::{State, Timestamp};

use crate::contender::{Claim, Running};

pub struct Macrotick {
    cluster: Cluster,
    nodes: Vec<Daemon>,
    clocks: Vec<Clock>,
}

impl Macrotick {
    pub fn start(hosts: &[Host], flags: &[String]) -> Self {
        let cluster = Cluster::with_flags(flags);
        let nodes = cluster.across(hosts);
        let open = |node: &Daemon| Clock::open(node.run_dir()).expect("the daemon's page");
        Self { clocks: nodes.iter().map(open).collect(), cluster, nodes }
    }
}

impl Running for Macrotick {
    fn claims(&mut self) -> Option<Vec<Claim>> {
        let raw = raw_now();
        let read = |clock: &Clock| {
            clock.at_raw(raw).ok().filter(|reading| reading.state == State::Synchronised)?.time
        };
        let mut times: Vec<Timestamp> = self.clocks.iter().map(read).collect::<Option<_>>()?;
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

    fn faults(&self) -> usize {
        let findings = self.cluster.referee().findings();
        findings.violations.len() + findings.backward.len() + findings.steps.len()
    }
}
