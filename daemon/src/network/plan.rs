//! Which sockets the settings call for, given the interfaces of the moment.
//!
//! The daemon binds only addresses of the interfaces that the user named or that lead to a peer. A
//! host that is itself a named peer binds them all.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};

use macrotick_hal::net::{Address, Interface};

use crate::config::Settings;

const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);
/// What Debian and Raspberry Pi OS resolve the host's own name to.
const OWN_NAME: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 1, 1));

/// A local address to bind.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Binding {
    /// The user gave the address itself, so no other port will do.
    pub exact: bool,
    /// The broadcast address on which to hear beacons.
    pub hears: Option<SocketAddr>,
    /// The interface that must carry its packets, because another has the same network.
    pub device: Option<(String, u32)>,
    /// If it hears beacons on a wire: that interface's name, and the length of the address's prefix.
    pub wire: Option<(String, u8)>,
}

/// A way to other nodes from a local address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Way {
    pub local: SocketAddr,
    /// Where to send beacons, and whether that is a broadcast address.
    pub to: Option<(SocketAddr, bool)>,
}

#[derive(Debug, Default)]
pub(super) struct Plan {
    pub bindings: BTreeMap<SocketAddr, Binding>,
    /// Each interface, peer and listening address, with its ways or what it is waiting for.
    pub links: Vec<(String, Result<Vec<Way>, String>)>,
}

impl Plan {
    /// `peers` holds the addresses of each of the settings' peers.
    pub fn new(
        settings: &Settings,
        interfaces: &[Interface],
        peers: &[Result<Vec<SocketAddr>, String>],
        source_for: impl Fn(SocketAddr) -> io::Result<IpAddr>,
    ) -> Self {
        let mut plan = Self::default();
        for &local in &settings.listen {
            plan.bindings.insert(local, Binding { exact: true, ..Binding::default() });
            plan.links.push((local.to_string(), Ok(vec![Way { local, to: None }])));
        }
        // Where a peer's name is this host's own, others look for it at any of its addresses.
        let is_own = |to: &SocketAddr| to.ip() == OWN_NAME && to.port() == settings.port;
        let named = settings
            .peers
            .iter()
            .zip(peers)
            .filter(|(peer, _)| peer.host.parse::<IpAddr>().is_err());
        let meant = Vec::from_iter(
            named.filter(|(_, found)| found.iter().flatten().any(is_own)).map(|(peer, _)| peer),
        );
        for name in &settings.interfaces {
            let ways = match interfaces.iter().find(|interface| interface.name == *name) {
                None => Err(missing(interfaces)),
                Some(interface) if !interface.up => Err("waiting for it to come up".into()),
                Some(interface) => plan.discover_on(interface, interfaces, settings.port),
            };
            plan.links.push((name.clone(), ways));
        }
        for (peer, addresses) in settings.peers.iter().zip(peers) {
            if meant.contains(&peer) {
                let up = interfaces.iter().filter(|interface| interface.up);
                let own =
                    up.flat_map(|on| on.addresses.iter().map(|address| (address.ip, on.index)));
                let ways = own.map(|(ip, index)| Way {
                    local: plan.bind(ip, index, settings.port),
                    to: None,
                });
                let ways = Ok(ways.collect());
                plan.links.push((peer.to_string(), ways));
                continue;
            }
            let ways = addresses.clone().and_then(|addresses| {
                let routed = addresses.iter().filter_map(|&to| Some((to, source_for(to).ok()?)));
                let reach = |(to, source)| plan.reach(to, source, settings, interfaces);
                let ways: Vec<Way> = routed.map(reach).collect();
                if ways.is_empty() { Err("waiting for a route to it".into()) } else { Ok(ways) }
            });
            plan.links.push((peer.to_string(), ways));
        }
        plan
    }

    /// Beacons go out by IPv4 where there is a broadcast address, and are heard in both families.
    fn discover_on(
        &mut self,
        interface: &Interface,
        all: &[Interface],
        port: u16,
    ) -> Result<Vec<Way>, String> {
        let mut ways = Vec::new();
        for address in &interface.addresses {
            let local = self.bind(address.ip, interface.index, port);
            let Some(group) = broadcast_address(address, interface, port) else { continue };
            if ways.iter().all(|way: &Way| way.to != Some((group, true))) {
                ways.push(Way { local, to: Some((group, true)) });
                // A wildcard socket hears broadcasts by itself.
                let hears = Some(group).filter(|_| !local.ip().is_unspecified());
                let shared = |other: &Interface| {
                    other.index != interface.index
                        && other.addresses.iter().any(|a| overlap(a, address))
                };
                let tied = hears.is_some() && all.iter().any(shared);
                let binding = self.bindings.entry(local).or_default();
                (binding.hears, binding.device) =
                    (hears, tied.then(|| (interface.name.clone(), interface.index)));
                binding.wire = hears
                    .filter(|_| !interface.loopback)
                    .map(|_| (interface.name.clone(), address.prefix));
            }
        }
        if ways.iter().any(|way| way.local.is_ipv4()) {
            ways.retain(|way| way.local.is_ipv4());
        }
        if ways.is_empty() {
            return Err("waiting for an address that can broadcast; without one, name peers".into());
        }
        Ok(ways)
    }

    fn reach(
        &mut self,
        to: SocketAddr,
        source: IpAddr,
        settings: &Settings,
        all: &[Interface],
    ) -> Way {
        let serves = |local: &&SocketAddr| {
            let ip = local.ip();
            local.is_ipv4() == to.is_ipv4()
                && (ip == source
                    || ip.is_unspecified()
                    || (ip.is_loopback() && source.is_loopback()))
        };
        let local = settings.listen.iter().find(serves).copied().unwrap_or_else(|| {
            let owner = all.iter().find(|owner| owner.addresses.iter().any(|a| a.ip == source));
            let index = owner.map_or(0, |owner| owner.index);
            // The peer may know this node by any address of that interface.
            for address in owner.iter().flat_map(|owner| &owner.addresses) {
                self.bind(address.ip, index, settings.port);
            }
            self.bind(source, index, settings.port)
        });
        Way { local, to: Some((to, false)) }
    }

    /// Plans a socket for an address, unless a wildcard covers it, and says which socket serves.
    fn bind(&mut self, ip: IpAddr, interface: u32, port: u16) -> SocketAddr {
        let (local, wildcard): (SocketAddr, SocketAddr) = match ip {
            IpAddr::V4(ip) => ((ip, port).into(), (Ipv4Addr::UNSPECIFIED, port).into()),
            IpAddr::V6(ip) => {
                let scope = if ip.is_unicast_link_local() { interface } else { 0 };
                (SocketAddrV6::new(ip, port, 0, scope).into(), (Ipv6Addr::UNSPECIFIED, port).into())
            }
        };
        let local = if self.bindings.contains_key(&wildcard) { wildcard } else { local };
        self.bindings.entry(local).or_default();
        local
    }
}

fn broadcast_address(address: &Address, interface: &Interface, port: u16) -> Option<SocketAddr> {
    match address.ip {
        IpAddr::V4(ip) if address.prefix <= 30 => {
            Some((Ipv4Addr::from_bits(ip.to_bits() | u32::MAX >> address.prefix), port).into())
        }
        IpAddr::V6(ip) if ip.is_unicast_link_local() && !interface.loopback => {
            Some(SocketAddrV6::new(ALL_NODES, port, 0, interface.index).into())
        }
        _ => None,
    }
}

/// Whether two IPv4 networks have addresses in common.
fn overlap(a: &Address, b: &Address) -> bool {
    let (IpAddr::V4(one), IpAddr::V4(other)) = (a.ip, b.ip) else { return false };
    (one.to_bits() ^ other.to_bits()).leading_zeros() >= a.prefix.min(b.prefix).into()
}

fn missing(interfaces: &[Interface]) -> String {
    let names: Vec<&str> = interfaces.iter().map(|interface| interface.name.as_str()).collect();
    format!("waiting for this interface to appear; there are: {}", names.join(", "))
}
