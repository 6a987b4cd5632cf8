//! Runs real daemons through kills, freezes, loss and partitions, and checks the promises.

use std::collections::VecDeque;
use std::process::ExitCode;
use std::thread;
use std::time::{Duration, Instant};

use clap::Parser;
use fastrand::Rng;
use macrotick_bench::{Kibibytes, Usage, print_table};
use macrotick_client::control::Control;
use macrotick_tests::{Cluster, Daemon, Network, settle};
use macrotick_timebase::{Event, Order};

const HOSTS: usize = 6;
/// The first so many daemons are never killed, so that a leak in them has time to show.
const SURVIVORS: usize = 2;
/// Each new event is checked against so many before it.
const COMPARED: usize = 32;
/// Others note each run of a daemon in several tables, and so many runs fill the large ones.
const FIRST_RUNS: usize = 2_200;
/// By half time the variables are full too. This covers the allocator, and a count for each run.
const ALLOWED_GROWTH: Kibibytes = Kibibytes(256);

/// Runs six namespace hosts through kills, freezes, loss and partitions. Needs root.
#[derive(Parser)]
struct Options {
    /// Minutes of faults
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..))]
    minutes: u32,
    /// Chooses the faults
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Flags for every daemon
    #[arg(last = true)]
    flags: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Health {
    Running,
    Frozen,
    Dead,
}

struct Soak {
    nodes: Vec<(Daemon, Health)>,
    network: Network,
    rng: Rng,
    strikes: usize,
    /// Newest first.
    events: VecDeque<Event>,
    ordered_pairs: usize,
    false_orders: usize,
}

fn main() -> ExitCode {
    let options = Options::parse();
    let (network, cluster) = (Network::bridge(HOSTS), Cluster::with_flags(&options.flags));
    let nodes = cluster.across(network.hosts());
    settle(&nodes);
    let mut soak = Soak {
        nodes: nodes.into_iter().map(|node| (node, Health::Running)).collect(),
        network,
        rng: Rng::with_seed(options.seed),
        strikes: 0,
        events: VecDeque::new(),
        ordered_pairs: 0,
        false_orders: 0,
    };

    soak.fill_tables();
    let (started, tenth) = (Instant::now(), Duration::from_secs(6) * options.minutes);
    let heaps = Vec::from_iter((1..=10).map(|tenths| {
        while started.elapsed() < tenth * tenths {
            soak.strike();
            for _ in 0..soak.rng.usize(1..20) {
                soak.sense();
                thread::sleep(Duration::from_millis(300));
            }
        }
        let heaps = soak.heaps();
        eprintln!("{tenths}0%: heaps of {}", heaps.map(|heap| heap.to_string()).join(" and "));
        heaps
    }));
    soak.abate();
    settle(soak.nodes.iter().map(|(node, _)| node));

    let findings = cluster.referee().findings();
    let incidents = findings.violations.iter().chain(&findings.backward).chain(&findings.steps);
    incidents.take(10).for_each(|incident| eprintln!("{}: {}", incident.node, incident.detail));
    let grew = |(half, end): &(Kibibytes, Kibibytes)| end.0 - half.0 > ALLOWED_GROWTH.0;
    let faults = [
        ("broken bounds", findings.violations.len()),
        ("backward steps", findings.backward.len()),
        ("other steps", findings.steps.len()),
        ("false orders", soak.false_orders),
        ("heaps that grew", heaps[4].into_iter().zip(heaps[9]).filter(grew).count()),
    ];
    let work = [
        ("faults and repairs", soak.strikes),
        ("readings checked", findings.bounds.len()),
        ("orders checked", soak.ordered_pairs),
    ];
    let row = |(label, count): &(&str, usize)| vec![label.to_string(), count.to_string()];
    print_table(&Vec::from_iter(work.iter().chain(&faults).map(row)));
    ExitCode::from(u8::from(faults.iter().any(|&(_, count)| count > 0)))
}

impl Soak {
    /// Growth up to a stated limit must be over before it could be taken for a leak.
    fn fill_tables(&mut self) {
        for host in (SURVIVORS..HOSTS).cycle().take(FIRST_RUNS) {
            self.nodes[host].0.restart();
            self.sense();
            thread::sleep(Duration::from_millis(200));
        }
    }

    fn strike(&mut self) {
        self.strikes += 1;
        let (host, other) = (self.rng.usize(..HOSTS), self.rng.usize(..HOSTS));
        let (node, health) = &mut self.nodes[host];
        match self.rng.u8(..12) {
            0 | 1 if host >= SURVIVORS => {
                node.kill();
                *health = Health::Dead;
            }
            2 if host >= SURVIVORS => {
                node.restart();
                *health = Health::Running;
            }
            0..=4 if *health == Health::Running => {
                node.freeze();
                *health = Health::Frozen;
            }
            5 | 6 => self.network.hosts()[host].lose(self.rng.u8(5..70)),
            7 => self.network.partition(&[host, other]),
            8 => self.network.cut_off(host),
            _ => self.abate(),
        }
    }

    fn abate(&mut self) {
        self.network.heal();
        self.network.hosts().iter().for_each(|host| host.lose(0));
        for (node, health) in &mut self.nodes {
            match std::mem::replace(health, Health::Running) {
                Health::Running => {}
                Health::Frozen => node.thaw(),
                Health::Dead => node.restart(),
            }
        }
    }

    /// Has the running nodes sense events one after the other, so that the true order is known.
    fn sense(&mut self) {
        let mut running = Vec::from_iter(self.nodes.iter().filter(|n| n.1 == Health::Running));
        self.rng.shuffle(&mut running);
        for (node, _) in running {
            let record = Control::new(node.run_dir()).event("soak", None).expect("an event");
            let event = record.to_event().expect("a sound record");
            for order in self.events.iter().map(|older| older.order(&event)) {
                self.ordered_pairs += usize::from(order != Order::Concurrent);
                self.false_orders += usize::from(matches!(order, Order::After(_)));
            }
            self.events.truncate(COMPARED - 1);
            self.events.push_front(event);
        }
    }

    fn heaps(&self) -> [Kibibytes; SURVIVORS] {
        std::array::from_fn(|host| Usage::of(self.nodes[host].0.id()).anonymous)
    }
}
