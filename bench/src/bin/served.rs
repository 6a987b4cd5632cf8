//! Runs real daemons with one bad node at a time, and checks that the others are served.

use std::process::ExitCode;
use std::thread;
use std::time::{Duration, Instant};

use clap::Parser;
use fastrand::Rng;
use macrotick_bench::print_table;
use macrotick_client::{Clock, raw_now};
use macrotick_judge::{Service, Shortfall};
use macrotick_tests::{Cluster, Daemon, Network, settle_under};
use macrotick_timebase::{Granularity, Rate, Reading};

const HOSTS: usize = 5;
/// The time before the root turns bad, unless it is so from its start.
const HEALTHY: Duration = Duration::from_secs(30);
const STEP: Duration = Duration::from_millis(10);

/// Runs a cluster of five namespace hosts for each ailment at once. In each, the preferred root turns bad. Needs root.
#[derive(Parser)]
struct Options {
    /// Minutes with the bad node
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u32).range(1..))]
    minutes: u32,
    /// Chooses the crystals, and the restarts
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Flags for every daemon
    #[arg(last = true)]
    flags: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Ailment {
    Deaf,
    Mute,
    Lossy,
    Slow,
    Fast,
    Restarting,
}

fn main() -> ExitCode {
    use Ailment::{Deaf, Fast, Lossy, Mute, Restarting, Slow};
    let options = &Options::parse();
    let results = thread::scope(|scope| {
        let runs = [Deaf, Mute, Lossy, Slow, Fast, Restarting]
            .map(|ailment| (ailment, scope.spawn(move || run(ailment, options))));
        runs.map(|(ailment, run)| (ailment, run.join().expect("a cluster that starts")))
    });
    let head =
        ["bad root", "readings", "without macroticks", "wrong rates", "broken bounds", "backward"];
    let rows = results.iter().map(|(ailment, (lacked, [bounds, backward]))| {
        let share = 100.0 * lacked.without_ticks as f64 / lacked.instants as f64;
        let (instants, rates) = (lacked.instants.to_string(), lacked.wrong_rates.to_string());
        let (bounds, backward) = (bounds.to_string(), backward.to_string());
        vec![format!("{ailment:?}"), instants, format!("{share:.2}%"), rates, bounds, backward]
    });
    print_table(&Vec::from_iter([head.map(String::from).to_vec()].into_iter().chain(rows)));
    let clean = results.iter().all(|(_, (lacked, broken))| lacked.is_served() && *broken == [0; 2]);
    ExitCode::from(u8::from(!clean))
}

/// Gives what the healthy nodes lacked, and the counts of broken bounds and backward steps.
fn run(ailment: Ailment, options: &Options) -> (Shortfall, [usize; 2]) {
    let (network, cluster) = (Network::bridge(HOSTS), Cluster::with_flags(&options.flags));
    let (mut rng, hosts) = (Rng::with_seed(options.seed), network.hosts());
    let launch =
        |host: usize, ppm| cluster.node(hosts[host].name()).clock("1s", ppm).on(&hosts[host]);
    let ppm = if ailment == Ailment::Fast { 5_000 } else { 0 };
    let mut bad = launch(0, ppm).set("--priority", 1).start();
    bad.await_status("has founded a timeline", |status| status["level"] == 0);
    let crystals = Vec::from_iter((1..HOSTS).map(|_| rng.i32(-50..=50)));
    let healthy =
        Vec::from_iter((1..).zip(&crystals).map(|(host, &ppm)| launch(host, ppm).start()));
    if ailment != Ailment::Fast {
        settle_under(&bad, &healthy);
        thread::sleep(HEALTHY);
    }
    let clocks =
        Vec::from_iter(healthy.iter().map(|node| Clock::open(node.run_dir()).expect("a page")));

    let _queue = (ailment == Ailment::Slow).then(|| network.slow_down(0, 0));
    let [incoming, outgoing] = match ailment {
        Ailment::Deaf => [100, 0],
        Ailment::Mute => [0, 100],
        Ailment::Lossy => [50, 50],
        _ => [0, 0],
    };
    hosts[0].lose(incoming);
    hosts[0].lose_outgoing(outgoing);
    let end = Instant::now() + Duration::from_secs(60) * options.minutes;
    let lacked = thread::scope(|scope| {
        let judge = scope.spawn(|| judge(&clocks, &crystals, end));
        while ailment == Ailment::Restarting && Instant::now() < end {
            thread::sleep(Duration::from_millis(rng.u64(500..15_000)));
            [Daemon::stop, Daemon::kill][usize::from(rng.bool())](&mut bad);
            thread::sleep(Duration::from_millis(rng.u64(..3_000)));
            bad.restart();
        }
        judge.join().expect("the judge")
    });
    let findings = cluster.referee().findings();
    (lacked, [findings.violations.len(), findings.backward.len()])
}

fn judge(clocks: &[Clock], crystals: &[i32], end: Instant) -> Shortfall {
    let mut service = Service::new(raw_now());
    while Instant::now() < end {
        let (now, unread) = (raw_now(), Reading::without_time(Granularity::DEFAULT));
        let readings = clocks.iter().zip(crystals).enumerate().map(|(number, (clock, &ppm))| {
            (number, clock.at_raw(now).unwrap_or(unread), Rate::from_ppm(ppm.into()))
        });
        service.examine(now, &Vec::from_iter(readings), None);
        thread::sleep(STEP);
    }
    service.shortfall()
}
