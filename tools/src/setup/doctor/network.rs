//! Judges what a running daemon reports.

use std::path::Path;

use macrotick_client::status::{StampSource, Status};
use macrotick_timebase::State;

use super::files::copy_key;
use super::finding::{Finding, Level, quote};

/// A handshake that works drops a few packets first, as not yet verified.
const STUCK: u64 = 10;
/// Marks the daemon's warning that packets of another key are arriving now.
const OTHER_KEY: &str = "fail authentication";

pub fn state(status: &Status) -> Finding {
    let within = status.error_ns.map(|error| format!(" within ±{error}")).unwrap_or_default();
    match status.state {
        State::Synchronised => Level::Ok.of("state", format!("Synchronised{within}.")),
        State::Strobe if status.runs("strobe") => Level::Ok.of("state", &status.reason),
        state => Level::Warning.of("state", format!("{state}: {}", status.reason)),
    }
}

/// `chosen` says that the settings ask for user-space stamps.
pub fn timestamping(status: &Status, chosen: bool) -> Finding {
    const CHECK: &str = "timestamping";
    let modes = [status.timestamping.receive, status.timestamping.transmit];
    let detail = format!("Receive: {}, transmit: {}.", modes[0], modes[1]);
    if modes.contains(&StampSource::User) {
        let fix = if chosen {
            "# Remove `timestamping` from the config and the flags, and restart the daemon."
        } else {
            "# The driver gives no stamps, as is usual for Wi-Fi. Use Ethernet if you can.\n\
             ethtool -T INTERFACE  # should list software-transmit"
        };
        Level::Warning.of(CHECK, detail + " Stamps in user space widen the bound.").fix(fix)
    } else if modes.contains(&StampSource::Unknown) {
        Level::Unknown.of(CHECK, detail + " It shows once packets are exchanged.")
    } else {
        Level::Ok.of(CHECK, detail)
    }
}

/// `claimed` has the interfaces in use whose cards say that they stamp packets.
pub fn cards(status: &Status, claimed: &[String]) -> Vec<Finding> {
    let judge = |name: &String| match status.cards.iter().find(|card| card.name == *name) {
        Some(card) if card.up => Level::Ok.of("card", format!("{name} {}.", card.detail)),
        Some(card) => Level::Warning
            .of("card", format!("The hardware timestamps of {name} go unused: {}.", card.detail))
            .fix("journalctl -u macrotick -n 20"),
        None => Level::Warning
            .of("card", format!("{name} has hardware timestamps, which go unused."))
            .fix("# Set `timestamping = \"auto\"` in the config, and restart the daemon."),
    };
    claimed.iter().map(judge).collect()
}

pub fn realtime(status: &Status) -> Finding {
    if status.realtime {
        return Level::Ok.of("realtime", "Firings and pulse outputs have a real-time priority.");
    }
    let detail = "Firings and pulse outputs have no real-time priority, so busy programs can delay \
                  them by milliseconds. The clock itself loses nothing.";
    Level::Warning.of("realtime", detail).fix(
        "# The packaged service has it. For a daemon of your own, and then log in again:\n\
         echo \"$USER - rtprio 10\" | sudo tee /etc/security/limits.d/macrotick.conf",
    )
}

pub fn links(status: &Status) -> Vec<Finding> {
    let level =
        if status.links.iter().any(|link| link.up) { Level::Warning } else { Level::Problem };
    let judge = |link: &macrotick_client::status::Link| {
        if link.up {
            return Level::Ok.of("link", format!("{} is up.", link.name));
        }
        let fix = if link.detail.contains("come up") {
            format!("sudo ip link set {} up  # and check the cable", quote(&link.name))
        } else if ["interface", "address", "route"].iter().any(|word| link.detail.contains(word)) {
            "ip -brief address  # then correct the config or the network".into()
        } else {
            "journalctl -u macrotick -n 20".into()
        };
        level.of("link", format!("{} is down: {}", link.name, link.detail)).fix(fix)
    };
    status.links.iter().map(judge).collect()
}

pub fn port(status: &Status, port: u16) -> Finding {
    let (packets, dropped) = (status.packets, status.packets.dropped);
    let say = |level: Level, what: &str| level.of("port", format!("UDP {port}: {what}"));
    let open = format!(
        "# On every node, with ufw or else with nftables:\nsudo ufw allow {port}/udp\n\
         sudo nft insert rule inet filter input udp dport {port} accept"
    );
    if !status.peers.is_empty() {
        say(Level::Ok, "other nodes are heard.")
    } else if packets.received > 0 {
        say(Level::Warning, "other nodes were heard, but have stopped or are cut off.").fix(open)
    } else if dropped.unverified >= STUCK {
        let what = "beacons arrive, but no handshake finishes. Packets pass one way only, or the \
                    access point isolates its clients.";
        say(Level::Problem, what).fix(open)
    } else if dropped.authentication > 0 || dropped.version > 0 {
        say(Level::Ok, "packets arrive, though of another key or version.")
    } else if packets.sent == 0 || dropped.unverified > 0 {
        say(Level::Unknown, "too few packets to tell yet.")
    } else {
        let what = format!(
            "{} sent and none received. No other node runs on this port, or a firewall blocks it.",
            packets.sent
        );
        say(Level::Warning, &what).fix(open)
    }
}

pub fn key(status: &Status, key_file: &Path) -> Finding {
    let failed = status.packets.dropped.authentication;
    let current = status.warnings.iter().find(|warning| warning.contains(OTHER_KEY));
    match (current, status.peers.is_empty()) {
        (Some(warning), true) => {
            let detail = format!("{warning} No node that is heard shares this node's key.");
            Level::Problem.of("key", detail).fix(copy_key(key_file))
        }
        (Some(warning), false) => Level::Warning
            .of("key", warning)
            .fix(format!("# On that node, if it belongs here:\n{}", copy_key(key_file))),
        (None, true) if failed > 0 => Level::Warning
            .of("key", format!("{failed} earlier packets were under another key."))
            .fix(copy_key(key_file)),
        (None, true) => Level::Unknown.of("key", "No node is heard to compare keys with."),
        (None, false) => Level::Ok.of("key", "The nodes that are heard share this key."),
    }
}

/// They carry their own remedies.
pub fn warnings(status: &Status) -> impl Iterator<Item = Finding> {
    let others = status.warnings.iter().filter(|warning| !warning.contains(OTHER_KEY));
    others.map(|warning| Level::Warning.of("warning", warning))
}
