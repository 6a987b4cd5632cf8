//! Interface names, peers and local addresses as people write them. Nothing is resolved here.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;

/// Stands for the cluster's port until that is known. Nobody can configure it.
pub(super) const UNSET_PORT: u16 = 0;

/// A node to reach by unicast.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Peer {
    /// As `getaddrinfo` takes it: a host name, or an address with no brackets and maybe a `%zone`.
    pub host: String,
    /// Its UDP port.
    pub port: u16,
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

pub(super) fn interface(text: &str) -> Result<String, String> {
    // The kernel's IFNAMSIZ, less the final NUL.
    const LONGEST: usize = 15;
    let allowed = |c: char| !c.is_whitespace() && !c.is_control() && !"/\"\\".contains(c);
    if text.parse::<IpAddr>().is_ok() {
        Err(format!("`{text}` is an address; name an interface like `eth0`, or make it a peer"))
    } else if (1..=LONGEST).contains(&text.len()) && text.chars().all(allowed) {
        Ok(text.into())
    } else {
        Err(format!("`{text}` cannot be an interface's name; `ip -brief address` lists them"))
    }
}

pub(super) fn peer(text: &str) -> Result<Peer, String> {
    let (host, port) = split_port(text)?;
    if host.parse::<IpAddr>().is_ok_and(|ip| ip.is_unspecified() || ip.is_multicast()) {
        Err(format!("`{text}` is not the address of one node; give the peer's own address"))
    } else if host.parse::<Ipv4Addr>().is_ok() || is_ipv6(host) || is_host_name(host) {
        Ok(Peer { host: host.into(), port })
    } else {
        Err(format!(
            "`{text}` is not an address or a host name; write it like `192.0.2.7`, `pi2.local`, \
             `pi2:7319` or `[2001:db8::7]:7319`"
        ))
    }
}

pub(super) fn listen(text: &str) -> Result<SocketAddr, String> {
    let (host, port) = split_port(text)?;
    let peer = Peer { host: host.into(), port };
    peer.to_string().parse().map_err(|_| {
        format!(
            "`{text}` is not a local address; write it like `0.0.0.0`, `192.0.2.1:7319` or \
             `[::]:7319`, and a zone as the interface's number"
        )
    })
}

fn split_port(text: &str) -> Result<(&str, u16), String> {
    let (host, port) = match text.rsplit_once(':') {
        // The last group of a bare IPv6 address is not a port.
        Some((host, port)) if host.ends_with(']') || !host.contains(':') => {
            let number = port.parse().ok().filter(|&port| port != UNSET_PORT);
            let why =
                || format!("`{text}` does not end in a port from 1 to 65535; write HOST:PORT");
            (host, number.ok_or_else(why)?)
        }
        _ => (text, UNSET_PORT),
    };
    Ok((host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host), port))
}

fn is_ipv6(host: &str) -> bool {
    let (address, zone) = host.split_once('%').map_or((host, None), |(a, zone)| (a, Some(zone)));
    address.parse::<Ipv6Addr>().is_ok()
        && zone.is_none_or(|zone| !zone.contains(':') && interface(zone).is_ok())
}

fn is_host_name(host: &str) -> bool {
    let host = host.strip_suffix('.').unwrap_or(host);
    let allowed = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    let is_label = |label: &str| (1..=63).contains(&label.len()) && label.chars().all(allowed);
    // The resolver would take the mistyped `10.0.1` for 10.0.0.1, and `010` for octal.
    let numeric = host.chars().all(|c| c.is_ascii_digit() || c == '.');
    host.len() <= 253 && host.split('.').all(is_label) && !numeric
}

/// Where to serve metrics. The address is required, so that nothing is exposed by accident.
pub(super) fn metrics(text: &str) -> Result<SocketAddr, String> {
    with_port(text, "127.0.0.1:9319 or [::]:9319")
}

/// Where to answer NTP clients.
pub(super) fn ntp(text: &str) -> Result<SocketAddr, String> {
    with_port(text, "0.0.0.0:123 or [::]:123")
}

fn with_port(text: &str, examples: &str) -> Result<SocketAddr, String> {
    let address = text.parse().ok().filter(|address: &SocketAddr| address.port() != 0);
    address.ok_or_else(|| format!("`{text}` is not an address with a port, such as {examples}"))
}

/// The path of a Unix socket.
pub(super) fn unix(path: PathBuf) -> Result<PathBuf, String> {
    match std::os::unix::net::SocketAddr::from_pathname(&path) {
        Ok(_) => Ok(path),
        Err(_) => Err("a socket's path has at most 107 bytes, none of them zero".into()),
    }
}
