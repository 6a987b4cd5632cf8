//! `macrotick doctor`: what limits this node. It changes nothing and sends no packets.

mod account;
mod daemon;
mod date;
mod devices;
mod files;
mod finding;
mod host;
mod network;
#[cfg(test)]
mod tests;
mod tuning;
mod unlike;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use macrotick_client::{DEFAULT_RUN_DIR, find_run_dir, user_run_dir};
use macrotick_daemon::config::{
    DEFAULT_PATH, DEFAULT_PORT, GpsSource, Overrides, Settings, Timestamping,
};
use macrotick_hal::clock::system_clock_quality;
use macrotick_hal::net;
use serde_json::json;

use crate::cli::output::Output;
use account::Account;
use daemon::Running;
use finding::{Finding, Level, quote};
use host::Host;

#[derive(clap::Args)]
pub struct Args {
    /// The config file [default: the running daemon's, or /etc/macrotick/macrotick.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The daemon's run directory [default: the config's, or /run/macrotick]
    #[arg(long, value_name = "DIR")]
    run_dir: Option<PathBuf>,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let findings = examine(args);
    let count = |level| findings.iter().filter(|finding| finding.level == level).count();
    let [problems, warnings, unknown] = [Level::Problem, Level::Warning, Level::Unknown].map(count);
    let mut text: String = findings.iter().map(Finding::describe).collect();
    text += &format!("\nProblems: {problems}. Warnings: {warnings}. Not checked: {unknown}.");
    // The verdict stands even if the reader has closed the pipe.
    let printed = out.print(&json!({ "findings": findings }), &text);
    ensure!(problems == 0, "this node has a problem");
    printed
}

/// What the checks of the host's tuning and cards say, a line each. None names an address.
pub fn tuning_lines(run_dir: &Path) -> Vec<String> {
    const CHECKS: [&str; 7] =
        ["card", "coalescing", "eee", "power-save", "cpu", "clock-source", "realtime"];
    let findings = examine(Args { config: None, run_dir: Some(run_dir.into()) }).into_iter();
    findings
        .filter(|finding| CHECKS.contains(&finding.check))
        .map(|finding| finding.detail)
        .collect()
}

fn examine(args: Args) -> Vec<Finding> {
    let named = args.config.clone().unwrap_or_else(|| DEFAULT_PATH.into());
    let run_dir = args.run_dir.unwrap_or_else(|| {
        let settings = Settings::without_key(&named, Overrides::default());
        let named = settings.ok().map(|settings| settings.run_dir);
        let default = |dir: &PathBuf| {
            dir == Path::new(DEFAULT_RUN_DIR) || Some(dir) == user_run_dir().as_ref()
        };
        named.filter(|dir| !default(dir)).unwrap_or_else(find_run_dir)
    });
    let found = Running::find(&run_dir);
    let daemon = found.as_ref().ok();
    let config = args.config.or_else(|| daemon?.config()).unwrap_or(named);
    let account = match daemon {
        Some(daemon) => daemon.account.clone(),
        None if config == Path::new(DEFAULT_PATH) => Account::of_service(),
        None => None,
    };

    let (settings, verdict) = files::config(&config, daemon.is_some());
    let mut findings = vec![daemon::reachable(&found, &run_dir, &config), verdict];
    let (host, settings) = (Host::real(), settings.as_ref());
    if let Some(settings) = settings {
        findings.extend(files::key(&config, settings, account.as_ref()));
        // A unit may add groups, which only the running process shows.
        let user = daemon.and(account.as_ref());
        let devices = devices::configured(settings);
        findings.extend(devices.iter().map(|device| devices::check(&host, device, user)));
        if let Some(GpsSource::Serial { path, .. }) =
            settings.receiver.as_ref().map(|gps| &gps.source)
        {
            findings.extend(devices::console(&host, path));
        }
    }
    if let Some(daemon) = daemon {
        findings.push(daemon::page(&run_dir));
        findings.extend(running(daemon, settings, &config));
        findings.extend(date::check(&host, &daemon.status, settings, system_clock_quality()));
    } else {
        let detail = "The page, links, timestamping, port, key and right to fire need a daemon.";
        findings.push(Level::Unknown.of("state", detail));
        for name in settings.iter().flat_map(|settings| &settings.interfaces) {
            let state = host.read(&format!("/sys/class/net/{name}/operstate"));
            if state.is_none_or(|state| state.contains("down")) {
                let fix = format!("ip -brief address\nsudo ip link set {} up", quote(name));
                findings.push(
                    Level::Warning.of("link", format!("{name} is missing or down.")).fix(fix),
                );
            }
        }
    }
    let used = interfaces(daemon, settings);
    let claimed = Vec::from_iter(used.iter().filter_map(net::Card::of).map(|card| card.name));
    findings.extend(daemon.iter().flat_map(|daemon| network::cards(&daemon.status, &claimed)));
    findings.extend(used.iter().flat_map(|interface| tuning::interface(&host, &interface.name)));
    findings.extend([tuning::governor(&host), tuning::clock_source(&host)]);
    findings
}

fn running(daemon: &Running, settings: Option<&Settings>, config: &Path) -> Vec<Finding> {
    let status = &daemon.status;
    let port = daemon.flag("--port").and_then(|port| port.parse().ok());
    let port = port.or(settings.map(|settings| settings.port)).unwrap_or(DEFAULT_PORT);
    let stamps = daemon.flag("--timestamping").and_then(|mode| mode.parse().ok());
    let stamps = stamps.or(settings.map(|settings| settings.timestamping));
    let key_file =
        settings.map_or_else(|| config.with_file_name("cluster.key"), |s| s.key_file.clone());
    let mut findings = vec![
        account::right_to_fire(Account::of_process("self").as_ref(), daemon.account.as_ref()),
        network::state(status),
    ];
    findings.extend(network::links(status));
    findings.extend([
        network::port(status, port),
        network::key(status, &key_file),
        network::timestamping(status, stamps == Some(Timestamping::User)),
        network::realtime(status),
    ]);
    findings.extend(unlike::check(status));
    findings.extend(network::warnings(status));
    findings
}

/// Those that are named, and those that lead to a peer. No host name is resolved, since that
/// would send packets.
fn interfaces(daemon: Option<&Running>, settings: Option<&Settings>) -> Vec<net::Interface> {
    let mut named = Vec::new();
    if let Some(Running { status, .. }) = daemon {
        named.extend(status.links.iter().map(|link| link.name.clone()));
        named.extend(status.peers.iter().filter_map(|peer| peer.address.clone()));
    } else if let Some(settings) = settings {
        named.extend(settings.interfaces.iter().cloned());
        named.extend(settings.peers.iter().map(ToString::to_string));
    }
    let addresses = named.iter().filter_map(|name| name.parse::<SocketAddr>().ok());
    let sources: Vec<_> = addresses.filter_map(|to| net::source_for(to).ok()).collect();
    let used = |interface: &net::Interface| {
        named.contains(&interface.name)
            || interface.addresses.iter().any(|a| sources.contains(&a.ip))
    };
    net::interfaces().into_iter().flatten().filter(used).collect()
}
