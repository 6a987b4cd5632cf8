//! Runs real daemons through kills, freezes, reboots, clones and untidy networks, and checks the promises.

use std::fs;
use std::process::ExitCode;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use clap::Parser;
use fastrand::Rng;
use macrotick_bench::{Kibibytes, Usage, print_table};
use macrotick_client::control::Control;
use macrotick_client::event::{Joined, Record, Value};
use macrotick_client::{Clock, raw_now};
use macrotick_judge::{History, OrderFaults, Truth};
use macrotick_tests::{Cluster, Daemon, Network, settle};

const HOSTS: usize = 6;
const ALL: [usize; HOSTS] = [0, 1, 2, 3, 4, 5];
/// The first so many hosts also share a slow second link.
const SLOW: usize = 3;
/// The first so many daemons are never killed, so that a leak in them has time to show.
const SURVIVORS: usize = 2;
type Call = JoinHandle<Option<Joined<Record>>>;

/// The events that are judged together.
const CHAPTER: usize = 64;
/// By half time the variables are full too. This covers the allocator, and a count for each run.
const ALLOWED_GROWTH: Kibibytes = Kibibytes(256);

/// Runs six namespace hosts through kills, freezes, loss, partitions, pulled cables and new addresses. Needs root.
#[derive(Parser)]
struct Options {
    /// Minutes of faults
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..))]
    minutes: u32,
    /// Skip the ten minutes of restarts that fill all tables, and so the check for leaks
    #[arg(long)]
    no_leak_check: bool,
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
    cluster: Cluster,
    history: History,
    /// The calls that wait for a frozen daemon.
    stalled: Vec<(usize, Truth, Call)>,
    /// Each host's number changes whenever its next event need not follow its last.
    machines: [u64; HOSTS],
    orders: OrderFaults,
}

fn main() -> ExitCode {
    let options = Options::parse();
    let (network, cluster) =
        (Network::with_bridges(&[&ALL[..], &ALL[..SLOW]]), Cluster::with_flags(&options.flags));
    let _slow = Vec::from_iter((0..SLOW).map(|host| network.slow_down(host, 1)));
    let nodes = cluster.across(network.hosts());
    settle(&nodes);
    let mut soak = Soak {
        nodes: nodes.into_iter().map(|node| (node, Health::Running)).collect(),
        network,
        rng: Rng::with_seed(options.seed),
        strikes: 0,
        cluster,
        history: History::default(),
        stalled: Vec::new(),
        machines: std::array::from_fn(|host| (host as u64) << 32),
        orders: OrderFaults::default(),
    };

    if !options.no_leak_check {
        soak.fill_tables();
    }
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
    soak.collect();
    settle(soak.nodes.iter().map(|(node, _)| node));

    soak.orders += std::mem::take(&mut soak.history).examine();
    let findings = soak.cluster.referee().findings();
    let incidents = findings.violations.iter().chain(&findings.backward).chain(&findings.steps);
    incidents.take(10).for_each(|incident| eprintln!("{}: {}", incident.node, incident.detail));
    let grew = |(half, end): &(Kibibytes, Kibibytes)| {
        !options.no_leak_check && end.0 - half.0 > ALLOWED_GROWTH.0
    };
    let count = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
    eprintln!("{:?}", soak.orders);
    let faults = [
        ("broken bounds", findings.violations.len()),
        ("backward steps", findings.backward.len()),
        ("other steps", findings.steps.len()),
        ("false statements about events", count(soak.orders.count())),
        ("heaps that grew", heaps[4].into_iter().zip(heaps[9]).filter(grew).count()),
    ];
    let work = [
        ("faults and repairs", soak.strikes),
        ("readings checked", findings.bounds.len()),
        ("orders checked", count(soak.orders.ordered)),
        ("definite occurrences checked", count(soak.orders.definite)),
    ];
    let row = |(label, count): &(&str, usize)| vec![label.to_string(), count.to_string()];
    print_table(&Vec::from_iter(work.iter().chain(&faults).map(row)));
    ExitCode::from(u8::from(faults.iter().any(|&(_, count)| count > 0)))
}

impl Soak {
    /// Growth up to a stated limit must be over before it could be taken for a leak.
    fn fill_tables(&mut self) {
        /// Others note each run of a daemon in several tables, and so many runs fill the large ones.
        const RUNS: usize = 2_200;
        for host in (SURVIVORS..HOSTS).cycle().take(RUNS) {
            self.nodes[host].0.restart();
            self.sense();
            thread::sleep(Duration::from_millis(200));
        }
    }

    fn strike(&mut self) {
        self.strikes += 1;
        let (host, other) = (self.rng.usize(..HOSTS), self.rng.usize(..HOSTS));
        let (node, health) = &mut self.nodes[host];
        match self.rng.u8(..17) {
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
            9 | 10 if host >= SURVIVORS => {
                let disk = if self.rng.bool() { host } else { other };
                self.reboot(host, disk);
            }
            11 => self.network.hosts()[host].set_link(0, false),
            12 => {
                let (last, prefix) = (host + 1 + 10 * self.rng.usize(..4), [16, 24][other % 2]);
                self.network.hosts()[host].readdress(&format!("10.0.0.{last}/{prefix}"));
            }
            _ => self.abate(),
        }
        self.collect();
    }

    /// Starts a host afresh with a date in the past, and with the name and state of the host `disk`.
    fn reboot(&mut self, host: usize, disk: usize) {
        self.nodes[host].0.kill();
        let (original, offset) = (&self.nodes[disk].0, format!("-{}s", self.rng.u32(..86_400)));
        let launch = self.cluster.node(original.name()).clock(&offset, self.rng.i32(-50..50));
        fs::create_dir_all(launch.state_dir()).expect("a state directory");
        for file in ["state", "last-events"] {
            // A node that has sensed nothing lacks one of them.
            let _ = fs::copy(original.state_dir().join(file), launch.state_dir().join(file));
        }
        self.machines[host] += u64::from(disk != host);
        self.nodes[host] = (launch.on(&self.network.hosts()[host]).start(), Health::Running);
    }

    /// Takes the answers to the stalled calls of the daemons that are no longer frozen.
    fn collect(&mut self) {
        let over = |call: &mut (usize, _, _)| self.nodes[call.0].1 != Health::Frozen;
        for (_, truth, call) in Vec::from_iter(self.stalled.extract_if(.., over)) {
            call.join().expect("a call").into_iter().for_each(|record| self.record(&record, truth));
        }
    }

    fn record(&mut self, Joined { item, joints, .. }: &Joined<Record>, truth: Truth) {
        self.history.record(
            item.to_event().expect("a sound record"),
            item.accuracy_ns,
            joints,
            truth,
        );
    }

    fn abate(&mut self) {
        self.network.hosts().iter().for_each(|host| host.set_link(0, true));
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

    /// Has the nodes sense events one after the other, so that the true order is known.
    fn sense(&mut self) {
        let mut hosts = Vec::from_iter(0..HOSTS);
        self.rng.shuffle(&mut hosts);
        for host in hosts {
            let ((node, health), machine) = (&self.nodes[host], self.machines[host]);
            let control = Control::new(node.run_dir()).with_timeout(Duration::from_secs(3_600));
            let (value, before) = (Some(Value::Integer(self.rng.i64(0..2))), raw_now());
            if *health == Health::Running {
                let record = control.sense("x", value, None).expect("an event");
                self.record(&record, Truth { between: [before, raw_now()], machine });
            } else if *health == Health::Frozen && self.stalled.iter().all(|call| call.0 != host) {
                let call = thread::spawn(move || control.sense("x", value, Some(before)).ok());
                self.stalled.push((host, Truth { between: [before; 2], machine }, call));
            }
        }
        thread::sleep(Duration::from_millis(5));
        let (now, (node, _)) = (raw_now(), &self.nodes[self.rng.usize(..HOSTS)]);
        let time = Clock::open(node.run_dir()).ok().and_then(|clock| clock.at_raw(now).ok()?.time);
        time.into_iter().for_each(|time| self.history.mark(now, time));
        if self.history.count() >= CHAPTER {
            self.orders += std::mem::take(&mut self.history).examine();
        }
    }

    fn heaps(&self) -> [Kibibytes; SURVIVORS] {
        std::array::from_fn(|host| Usage::of(self.nodes[host].0.id()).anonymous)
    }
}
