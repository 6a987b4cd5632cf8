//! Finds the interface behind each socket, and what makes its stamps lopsided.

use std::net::SocketAddr;

use macrotick_client::status::{self, Status};
use macrotick_hal::net::{self, Interface};
use macrotick_sync::{Endpoint, Overview};

use crate::config::LinkBias;
use crate::status::hardware;

/// Keeps a beacon short, whatever the firmware says.
const LONGEST_BOARD: usize = 48;

/// The interfaces in use, as of the last scan.
pub(crate) struct InUse {
    board: Option<String>,
    /// Each with its name and its endpoints.
    found: Vec<(String, macrotick_sync::Interface, Vec<Endpoint>)>,
    warnings: Vec<String>,
}

impl InUse {
    pub fn new(board: Option<&str>) -> Self {
        // The revisions of a Pi differ in their memory and power supply, and not in their network.
        let model = board.and_then(|board| board.split(" Rev ").next());
        let board = model.map(|model| model.chars().take(LONGEST_BOARD).collect());
        Self { board, found: Vec::new(), warnings: Vec::new() }
    }

    pub fn scan(
        &mut self,
        biases: &LinkBias,
        sockets: impl Iterator<Item = (Endpoint, SocketAddr)>,
        all: &[Interface],
    ) {
        (self.found, self.warnings) = Default::default();
        for (endpoint, local) in sockets {
            let carriers = carriers(local, all);
            let only = carriers.first().copied().filter(|_| carriers.len() == 1);
            let name = only.map_or_else(|| local.to_string(), |only| only.name.clone());
            if let Some((.., endpoints)) = self.found.iter_mut().find(|known| known.0 == name) {
                endpoints.push(endpoint);
                continue;
            }
            let mut own = macrotick_sync::Interface::default();
            own.board.clone_from(&self.board);
            own.speed_mbps = only.and_then(net::speed_mbps);
            own.coalescing = only.and_then(net::coalescing);
            let first = biases.of(carriers.first().map_or("", |first| &first.name));
            if carriers.iter().all(|carrier| biases.of(&carrier.name) == first) {
                own.link_bias = first;
            } else {
                self.warnings.push(format!(
                    "`link_bias` is not applied at {local}, which serves interfaces with different \
                     values. In `listen`, name each one's address instead."
                ));
            }
            self.found.push((name, own, vec![endpoint]));
        }
        if let LinkBias::Each(biases) = biases {
            let missing = biases.keys().filter(|&name| all.iter().all(|own| own.name != *name));
            self.warnings.extend(
                missing.map(|name| {
                    format!("`link_bias` names {name}, but there is no such interface.")
                }),
            );
        }
    }

    /// What the node is told.
    pub fn endpoints(&self) -> Vec<(Endpoint, macrotick_sync::Interface)> {
        let each = self.found.iter().flat_map(|(_, interface, endpoints)| {
            endpoints.iter().map(|&endpoint| (endpoint, interface.clone()))
        });
        each.collect()
    }

    /// The peers of `status` are those of `view`, in the same order.
    pub fn describe(&self, view: &Overview, status: &mut Status) {
        for (name, own, _) in &self.found {
            let mut interface = status::Interface::default();
            (interface.name, interface.link_bias_ns) = (name.clone(), own.link_bias);
            interface.hardware = hardware(own);
            status.interfaces.push(interface);
        }
        for (peer, via) in status.peers.iter_mut().zip(view.peers.iter().map(|peer| peer.via)) {
            let own = via.and_then(|via| self.found.iter().find(|known| known.2.contains(&via)));
            peer.via = own.map(|(name, ..)| name.clone());
        }
        status.warnings.extend_from_slice(&self.warnings);
    }
}

/// The interfaces over which a socket at `local` can reach other hosts, or else loopback.
fn carriers(local: SocketAddr, all: &[Interface]) -> Vec<&Interface> {
    let serves = |interface: &&Interface| match local {
        _ if local.ip().is_loopback() => interface.loopback,
        _ if local.ip().is_unspecified() => {
            let family = interface.addresses.iter().any(|a| a.ip.is_ipv4() == local.is_ipv4());
            interface.up && !interface.loopback && family
        }
        // VLANs share the link-local address of their card.
        SocketAddr::V6(scoped) if scoped.scope_id() != 0 => scoped.scope_id() == interface.index,
        _ => interface.addresses.iter().any(|address| address.ip == local.ip()),
    };
    all.iter().filter(serves).collect()
}

#[cfg(test)]
mod tests {
    use macrotick_hal::net::Address;
    use macrotick_timebase::Span;

    use super::*;

    /// The bias of a socket at each address, on a host with some of two interfaces, and the warnings.
    fn scan(biases: &LinkBias, locals: &[&str], count: usize) -> (Vec<i64>, Vec<String>) {
        let all = [("made-up0", "192.0.2.1"), ("made-up1", "198.51.100.1")].map(|(name, ip)| {
            let mut interface = Interface::default();
            (interface.name, interface.up) = (name.into(), true);
            interface.addresses.push(Address { ip: ip.parse().unwrap(), prefix: 24 });
            interface
        });
        let mut in_use = InUse::new(Some("Raspberry Pi 4 Model B Rev 1.4"));
        let sockets = (0..).zip(locals).map(|(n, local)| (Endpoint(n), local.parse().unwrap()));
        in_use.scan(biases, sockets, &all[..count]);
        let told = in_use.endpoints();
        assert_eq!(told[0].1.board.as_deref(), Some("Raspberry Pi 4 Model B"));
        (told.iter().map(|(_, own)| own.link_bias.as_nanos()).collect(), in_use.warnings)
    }

    #[test]
    fn each_socket_has_the_bias_of_its_interface() {
        let second = LinkBias::Each([("made-up1".into(), Span::from_nanos(-7))].into());
        assert_eq!(scan(&second, &["192.0.2.1:1", "198.51.100.1:1"], 2), (vec![0, -7], vec![]));
        assert!(scan(&second, &["192.0.2.1:1"], 1).1[0].contains("names made-up1"));
    }

    #[test]
    fn a_wildcard_socket_has_a_bias_only_if_its_interfaces_agree() {
        let (bias, any) = (Span::from_nanos(5), &["0.0.0.0:1"]);
        let first = LinkBias::Each([("made-up0".into(), bias)].into());
        assert_eq!(scan(&LinkBias::All(bias), any, 2), (vec![5], vec![]));
        assert_eq!(scan(&first, any, 1), (vec![5], vec![]));
        let (biases, warnings) = scan(&first, any, 2);
        assert!(biases == [0] && warnings[0].contains("not applied at 0.0.0.0:1"), "{warnings:?}");
    }
}
