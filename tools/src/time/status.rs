//! `macrotick status`: this node and its cluster.

use anyhow::Result;
use macrotick_client::control::Control;
use macrotick_client::status::{Gps, Packets, Peer, Status};
use macrotick_timebase::Span;

use crate::cli::args::Daemon;
use crate::cli::output::{Output, field, or};
use crate::cli::precision;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    daemon: Daemon,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let status = Control::new(args.daemon.run_dir).status()?;
    out.print(&status, &describe(&status))
}

fn describe(status: &Status) -> String {
    let mut text = field("Node", format!("{} ({})", status.name, status.id));
    text += &field("State", status.state);
    text += &field("", &status.reason);
    text.extend(status.warnings.iter().map(|warning| field("Warning", warning)));
    text += &timeline(status);
    text += "\n";
    text += &network(status);
    text += &pulses(status);
    text.extend(status.gps.iter().map(gps));
    if status.peers.is_empty() {
        return text + &field("Peers", "none heard");
    }
    text += "\n";
    text += &row(["Peer", "State", "Level", "Parent", "Error", "Heard", "Address"]);
    text.extend(status.peers.iter().map(peer));
    text
}

fn timeline(status: &Status) -> String {
    let Some(timeline) = status.timeline else {
        return field("Timeline", "none");
    };
    let nodes = if status.nodes == 1 { "1 node".into() } else { format!("{} nodes", status.nodes) };
    let root = or(status.root.as_ref(), "unknown");
    let place = match (status.level, &status.parent) {
        (Some(0), _) => format!("the root, with reference {}", status.reference),
        (Some(level), Some(parent)) => format!("level {level}, under {parent}"),
        _ => "no parent".into(),
    };
    let measured = match status.precision_ns {
        Some(pi) if status.precision_floor_ns == Some(pi) => format!("under {pi}"),
        pi => or(pi, "not yet"),
    };
    let guaranteed = or(status.precision_bound_ns, "not yet");
    let verdict = match (status.reasonable, status.precision_bound_ns) {
        (true, _) => "reasonable (g > Π)",
        (false, Some(_)) => "not reasonable (g ≤ Π)",
        (false, None) => "not yet known to be reasonable",
    };
    let mut text = field("Timeline", format!("{timeline}, root {root}, {nodes}"));
    let using = status.using.as_ref().filter(|&using| *using != status.protocol);
    let protocol = status.protocol.clone() + &or(using.map(|using| format!(", using {using}")), "");
    text += &field("Protocol", format!("{protocol}: {place}; priority {}", status.priority));
    text += &field("Error bound", or(status.error_ns.map(|error| format!("±{error}")), "none"));
    if let Some(noise) = status.noise_ns {
        text += &field("Noise", format!("{noise} (one σ), without any constant offset"));
    }
    text += &field("Precision Π", format!("{measured} measured, {guaranteed} guaranteed"));
    text.extend(precision::caveat_of(status).map(|caveat| field("", caveat)));
    let chosen = if status.auto_granularity { " (auto)" } else { "" };
    text += &field("Macrotick g", format!("{}{chosen}, {verdict}", status.granularity_ns));
    let (active, silent) = (status.active, status.silent);
    text += &field("Schedule", format!("{active} active and {silent} silent macroticks"));
    let from = or(status.date_from.as_ref().map(|node| format!(", on {node}")), "");
    let doubt = or(status.date_doubt_ns.map(|doubt| format!(", likely within {doubt}")), "");
    text += &field("Date", format!("{}{from}{doubt}", super::now::vouching(status.date)));
    if let Some(accuracy) = status.accuracy_ns {
        text += &field("Accuracy", format!("±{accuracy} against GPS"));
    }
    if let Some(ppm) = status.rate_ppm {
        text += &field("Rate", format!("{ppm:+.3} ppm against this node's oscillator"));
    }
    if let Some(offset) = status.reference_offset_ns {
        text += &field("Reference", format!("offset {offset}"));
    }
    text
}

fn network(status: &Status) -> String {
    let mut text = String::new();
    for link in &status.links {
        let state = if link.up { "up" } else { "down" };
        let colon = if link.detail.is_empty() { "" } else { ":" };
        text += &field("Link", format!("{} is {state}{colon} {}", link.name, link.detail));
    }
    for own in status.interfaces.iter().filter(|own| own.link_bias_ns != Span::ZERO) {
        text += &field("Link bias", format!("{} on {}", own.link_bias_ns, own.name));
    }
    let (receive, transmit) = (status.timestamping.receive, status.timestamping.transmit);
    text += &field("Timestamps", format!("receive: {receive}, transmit: {transmit}"));
    text.extend(
        status.cards.iter().map(|card| field("Card", format!("{}: {}", card.name, card.detail))),
    );
    let priority = if status.realtime {
        "real-time"
    } else {
        "ordinary, so busy programs can delay firings and pulses by milliseconds"
    };
    text += &field("Priority", priority);
    text.extend(status.ntp_answers.map(|count| field("NTP", format!("{count} answers"))));
    text + &packets(&status.packets)
}

fn pulses(status: &Status) -> String {
    let Some(pulses) = &status.pulses else { return String::new() };
    let mut text = String::new();
    if let Some(input) = &pulses.input {
        let width = or(pulses.width_ns.map(|width| format!(", {width} wide")), "");
        text += &field(
            "Pulses in",
            format!("{} on {input}{width}, {} lost", pulses.edges, pulses.lost),
        );
    }
    if let Some(edge) = status.edge {
        text +=
            &field("Last edge", format!("{} ns ± {}", edge.global_ns.as_nanos(), edge.error_ns));
    }
    if pulses.input.is_none() || pulses.sent > 0 || pulses.skipped > 0 {
        text += &field("Pulses out", format!("{} sent, {} skipped", pulses.sent, pulses.skipped));
    }
    if pulses.violated > 0 {
        text +=
            &field("Pushed out", format!("{} pulses may have left their window", pulses.violated));
    }
    text
}

fn gps(gps: &Gps) -> String {
    let fix = if gps.fix { "fix" } else { "no fix" };
    let text = field("GPS", format!("{fix}; {} pulses, {} labelled", gps.pulses, gps.labelled));
    let causes: Vec<_> = (gps.rejected.iter().map(|(cause, &count)| (cause.as_str(), count)))
        .chain([("outliers", gps.outliers)])
        .filter(|&(_, count)| count > 0)
        .map(|(cause, count)| format!("{}: {count}", cause.replace('_', " ")))
        .collect();
    if causes.is_empty() { text } else { text + &field("Rejected", causes.join(", ")) }
}

fn packets(packets: &Packets) -> String {
    let dropped = &packets.dropped;
    let causes: Vec<_> = [
        (dropped.malformed, "malformed"),
        (dropped.version, "of another version"),
        (dropped.authentication, "with another key"),
        (dropped.replayed, "replayed"),
        (dropped.unverified, "from senders not yet verified"),
        (dropped.misaddressed, "for another node"),
    ]
    .iter()
    .filter(|(count, _)| *count > 0)
    .map(|(count, cause)| format!("{count} {cause}"))
    .collect();
    let text = field("Packets", format!("{} sent, {} received", packets.sent, packets.received));
    if causes.is_empty() { text } else { text + &field("Dropped", causes.join(", ")) }
}

fn peer(peer: &Peer) -> String {
    row([
        &peer.name,
        &peer.state.to_string(),
        &or(peer.level, "-"),
        &or(peer.parent.as_ref(), "-"),
        &or(peer.error_ns, "-"),
        &peer.heard_ns.to_string(),
        &or(peer.address.as_ref(), "-"),
    ])
}

/// A name or an address that is too long for its column gets a line of its own.
fn row([name, state, level, parent, error, heard, address]: [&str; 7]) -> String {
    let name = match name.chars().count() {
        ..=12 => format!("{name:12}"),
        _ => format!("{name}\n{:12}", ""),
    };
    let parent = match parent.chars().count() {
        ..=10 => parent.into(),
        _ => parent.chars().take(9).chain(['…']).collect::<String>(),
    };
    let gap = if address.len() <= 21 { " " } else { "\n             " };
    format!("{name} {state:12} {level:5} {parent:10} {error:7} {heard:7}{gap}{address}\n")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn fits_in_80_columns() {
        let status = serde_json::from_value(json!({
            "name": "pi1", "state": "synchronised", "reason": "A long reason. ".repeat(9),
            "timeline": "00000000000000ab", "level": 1, "parent": "pi2", "precision_ns": 420,
            "packets": { "dropped": { "authentication": 3 } },
            "accuracy_ns": 9_000, "pulses": { "input": "GPIO17", "edges": 5, "lost": 1 },
            "interfaces": [{ "name": "eth0", "link_bias_ns": -3_000 }, { "name": "wlan0" }],
            "gps": { "rejected": { "no_fix": 4, "ambiguous": 0 } },
            "peers": [
                { "name": "pi2", "state": "synchronised", "address": "192.168.100.200:65535" },
                { "name": "n".repeat(64), "parent": "p".repeat(64), "error_ns": 2_310,
                  "address": "[2001:db8:1111:2222:3333:4444:5555:6666]:7319" },
            ],
        }));
        let text = describe(&status.unwrap());
        assert!(text.lines().all(|line| line.chars().count() <= 80), "{text}");
        assert!(text.contains("Link bias    -3 µs on eth0\n") && !text.contains("wlan0"), "{text}");
        for part in ["level 1, under pi2", "420 ns measured", "3 with another key", "2.31 µs"] {
            assert!(text.contains(part), "{text}");
        }
        for part in [
            "constant offset is not seen",
            "against GPS",
            "5 on GPIO17, 1 lost",
            "Rejected     no fix: 4\n",
        ] {
            assert!(text.contains(part), "{text}");
        }
    }
}
