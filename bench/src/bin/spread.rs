//! Measures a cluster in network namespaces against true time.

use std::fmt::Display;
use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::thread;
use std::time::{Duration, Instant};

use clap::Parser;
use clap::builder::RangedU64ValueParser;
use macrotick_bench::{Volley, percentile};
use macrotick_tests::{Cluster, Daemon, Host, Network, root_of, settle, settle_under};
use macrotick_timebase::Span;

/// Long enough for a cluster to fall silent after a `fire`, and for its clocks to drift.
const IDLE: Duration = Duration::from_secs(6);

/// Measures a cluster in network namespaces against true time. Needs root.
#[derive(Parser)]
struct Options {
    /// The number of hosts; a failover needs three
    #[arg(long, default_value_t = 5, value_parser = RangedU64ValueParser::<usize>::from(3..=250))]
    hosts: usize,
    /// Seconds to measure for
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u64).range(1..))]
    seconds: u64,
    /// Seconds between synchronisation and the measurement
    #[arg(long, default_value_t = 10)]
    settle: u64,
    /// Put the hosts in a row with the root at one end, instead of on one bridge
    #[arg(long)]
    chain: bool,
    /// Run on-demand, and measure so many firings instead, from each host in turn
    #[arg(long, value_name = "N", conflicts_with_all = ["seconds", "settle"])]
    fire: Option<NonZeroUsize>,
    /// Flags for every daemon
    #[arg(last = true)]
    flags: Vec<String>,
}

fn main() -> ExitCode {
    let options = Options::parse();
    let network = if options.chain { Network::chain } else { Network::bridge }(options.hosts);
    let mut flags = options.flags.clone();
    if options.fire.is_some() && !flags.iter().any(|flag| flag.starts_with("--protocol")) {
        flags.push("--protocol=on-demand".into());
    }
    let cluster = Cluster::with_flags(&flags);
    let faults = match options.fire {
        Some(count) => fire(&cluster, network.hosts(), count.get()),
        None if flags.iter().any(|flag| flag.trim_start_matches("--protocol=") == "on-demand") => {
            eprintln!("an on-demand cluster is silent until asked; measure it with --fire N");
            return ExitCode::from(2);
        }
        None => keep_time(&cluster, &network, &options),
    };
    faults.iter().for_each(|(label, count)| row(label, count));
    ExitCode::from(u8::from(faults.iter().any(|&(_, count)| count > 0)))
}

/// What went wrong, and how often.
type Faults = [(&'static str, usize); 3];

fn fire(cluster: &Cluster, hosts: &[Host], count: usize) -> Faults {
    let nodes = cluster.across(hosts);
    let (mut due, mut fired) = (Vec::new(), Vec::new());
    for asker in nodes.iter().cycle().take(count) {
        thread::sleep(IDLE);
        match Volley::fire(asker, nodes.len()) {
            Ok(volley) => {
                due.push(volley.due);
                fired.push(volley.fired);
            }
            Err(error) => eprintln!("fire from {}: {error}", asker.name()),
        }
    }
    figure("due spread, median", percentile(&due, 50));
    figure("due spread, max", percentile(&due, 100));
    figure("fired spread, median", percentile(&fired, 50));
    figure("fired spread, max", percentile(&fired, 100));
    let findings = cluster.referee().findings();
    [
        ("incomplete firings", count - due.len()),
        ("bound violations", findings.violations.len()),
        ("backward steps", findings.backward.len()),
    ]
}

fn keep_time(cluster: &Cluster, network: &Network, options: &Options) -> Faults {
    let started = Instant::now();
    let mut nodes = synchronise(cluster, network.hosts(), options.chain);
    row("time to synchronised", Span::from(started.elapsed()));

    thread::sleep(Duration::from_secs(options.settle));
    cluster.referee().end_warm_up();
    measure(cluster, network.hosts(), &nodes, options.seconds);

    let mut root = nodes.remove(root_of(&nodes));
    let killed = Instant::now();
    root.kill();
    settle(&nodes);
    row("root killed to one timeline", Span::from(killed.elapsed()));

    let findings = cluster.observe(2);
    [
        ("bound violations", findings.violations.len()),
        ("backward steps", findings.backward.len()),
        ("other steps", findings.steps.len() + findings.jumps.len()),
    ]
}

fn synchronise(cluster: &Cluster, hosts: &[Host], chain: bool) -> Vec<Daemon> {
    if !chain {
        let nodes = cluster.across(hosts);
        settle(&nodes);
        return nodes;
    }
    // A root at the end gives the most hops, and its death leaves the chain in one piece.
    let root = cluster.node(hosts[0].name()).on(&hosts[0]).set("--priority", 1).start();
    let mut nodes = cluster.across(&hosts[1..]);
    settle_under(&root, &nodes);
    nodes.insert(0, root);
    nodes
}

fn measure(cluster: &Cluster, hosts: &[Host], nodes: &[Daemon], seconds: u64) {
    let root = root_of(nodes);
    let (before, findings, after) = (traffic(hosts), cluster.observe(seconds), traffic(hosts));
    let status = nodes[root].status();

    for (label, span) in [
        ("true spread, median", percentile(&findings.spreads, 50)),
        ("true spread, p95", percentile(&findings.spreads, 95)),
        ("true spread, max", percentile(&findings.spreads, 100)),
        ("claimed bound, median", percentile(&findings.bounds, 50)),
        ("Π measured", status["precision_ns"].as_i64().map(Span::from_nanos)),
        ("Π guaranteed", status["precision_bound_ns"].as_i64().map(Span::from_nanos)),
    ] {
        figure(label, span);
    }
    let mut rates = Vec::from_iter(before.iter().zip(&after).map(|(before, after)| {
        let seconds = (after.0 - before.0).as_secs_f64();
        [0, 1].map(|way| (after.1[way] - before.1[way]) as f64 / seconds)
    }));
    row("packets/s, root sends", format!("{:.1}", rates.remove(root)[0]));
    for (way, label) in ["packets/s, follower sends", "packets/s, follower gets"].iter().enumerate()
    {
        let mean = rates.iter().map(|rate| rate[way]).sum::<f64>() / rates.len() as f64;
        row(label, format!("{mean:.1}"));
    }
}

/// Each host's packets sent and received, and when they were counted. That is at the interfaces,
/// so that the figure does not rest on the daemons' word.
fn traffic(hosts: &[Host]) -> Vec<(Instant, [i64; 2])> {
    let count = |host: &Host| {
        let links = host.links().iter().map(|link| host.traffic(link));
        let sum = links.fold([0, 0], |[sent, got], link| [sent + link.sent, got + link.received]);
        (Instant::now(), sum)
    };
    hosts.iter().map(count).collect()
}

fn figure(label: &str, span: Option<Span>) {
    row(label, span.map_or("unknown".into(), |span| span.to_string()));
}

fn row(label: &str, value: impl Display) {
    println!("{label:<28} {value:>10}");
}
