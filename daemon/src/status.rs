//! Turns what the node and the sockets know into the answer to `status`.

use macrotick_client::status::{Edge, Hardware, Link, Peer, StampSource, Status, WireLead};
use macrotick_hal::net::{Mode, Modes};
use macrotick_sync::{Config, Interface, NodeId, Overview, Reason, Rejection, Warning};
use macrotick_timebase::Timestamp;

pub(crate) fn status(config: &Config, view: &Overview, modes: Modes, links: &[Link]) -> Status {
    let mut status = Status::default();
    status.name = config.name.to_string();
    status.id = view.id.to_string();
    status.protocol = config.protocol.to_string();
    status.using = view.using.map(|protocol| protocol.to_string());
    status.reference = config.reference.to_string();
    status.priority = config.priority;
    status.state = view.reading.state;
    status.reason = match links.first().filter(|_| links.iter().all(|link| !link.up)) {
        Some(Link { name, detail, .. })
            if matches!(view.reason, Reason::Alone | Reason::Listening) =>
        {
            format!("No network is usable. {name}: {detail}.")
        }
        _ => view.reason.to_string(),
    };
    status.timeline = view.reading.time.map(|time| time.timeline);
    status.error_ns = view.reading.time.map(|time| time.error);
    status.noise_ns = view.noise;
    status.accuracy_ns = view.reading.accuracy;
    status.date = view.reading.date;
    status.date_from = view.date_from.as_ref().map(ToString::to_string);
    status.date_doubt_ns = view.date_doubt;
    status.edge = view.edge.map(edge);
    status.wire_lead = view.wire_lead.map(|latest| {
        let mut lead = WireLead::default();
        (lead.local_ns, lead.lead_ns) = latest;
        lead
    });
    status.granularity_ns = view.reading.granularity;
    status.auto_granularity = config.auto_granularity;
    status.needed_granularity_ns = view.needed_granularity;
    (status.active, status.silent) = config.schedule.into();
    status.root = view.root.as_ref().map(ToString::to_string);
    status.parent = view.parent.as_ref().map(ToString::to_string);
    status.level = view.level;
    status.precision_ns = view.precision;
    status.precision_floor_ns = view.precision_floor;
    status.precision_bound_ns = view.precision_bound;
    status.reasonable =
        view.precision_bound.is_some_and(|pi| status.granularity_ns.is_reasonable(pi));
    status.nodes = view.nodes as usize;
    status.rate_ppm = view.rate.map(|rate| rate.as_ppm());
    status.reference_offset_ns = view.reference_offset;
    status.peers = peers(config, view);
    status.timestamping.receive = source(modes.receive);
    status.timestamping.transmit = source(modes.transmit);
    status.links = links.to_vec();
    status.packets.sent = view.packets.sent;
    status.packets.received = view.packets.received;
    status.packets.unknown = view.packets.unknown;
    let dropped = &mut status.packets.dropped;
    dropped.malformed = view.packets.dropped(Rejection::Malformed);
    dropped.version = view.packets.dropped(Rejection::Version);
    dropped.authentication = view.packets.dropped(Rejection::Authentication);
    dropped.replayed = view.packets.dropped(Rejection::Replayed);
    dropped.unverified = view.packets.dropped(Rejection::Unverified);
    dropped.misaddressed = view.packets.dropped(Rejection::Misaddressed);
    let wild = |warning: &Warning| match warning {
        Warning::Wild(name, _) => Some(name.to_string()),
        Warning::BadCrystal(name, _) => Some(name.clone()),
        _ => None,
    };
    status.wild = view.warnings.iter().filter_map(wild).collect();
    status.warnings = view.warnings.iter().map(ToString::to_string).collect();
    status
}

fn peers(config: &Config, view: &Overview) -> Vec<Peer> {
    let names: std::collections::HashMap<NodeId, _> = view
        .peers
        .iter()
        .map(|peer| (peer.id, &peer.name))
        .chain([(view.id, &config.name)])
        .collect();
    let describe = |other: &macrotick_sync::Peer| {
        let mut peer = Peer::default();
        peer.name = other.name.to_string();
        peer.id = other.id.to_string();
        peer.address = other.address.map(|address| address.to_string());
        peer.link_bias_ns = other.interface.as_ref().map(|interface| interface.link_bias);
        peer.hardware = other.interface.as_ref().map(hardware).unwrap_or_default();
        peer.protocol.clone_from(&other.protocol);
        peer.wire_revision = other.wire_revision;
        peer.state = other.state;
        peer.level = other.level;
        peer.parent = other.parent.and_then(|id| names.get(&id)).map(ToString::to_string);
        peer.error_ns = other.error;
        peer.delay_ns = other.delay;
        peer.heard_ns = other.heard;
        peer.edge = other.edge.map(edge);
        peer
    };
    view.peers.iter().map(describe).collect()
}

pub(crate) fn hardware(interface: &Interface) -> Hardware {
    let mut hardware = Hardware::default();
    hardware.board.clone_from(&interface.board);
    (hardware.speed_mbps, hardware.coalescing_ns) = (interface.speed_mbps, interface.coalescing);
    hardware
}

fn edge(time: Timestamp) -> Edge {
    Edge { timeline: time.timeline, global_ns: time.global, error_ns: time.error }
}

fn source(mode: Mode) -> StampSource {
    match mode {
        Mode::Kernel => StampSource::Kernel,
        Mode::Hardware => StampSource::Hardware,
        Mode::User => StampSource::User,
        _ => StampSource::Unknown,
    }
}
