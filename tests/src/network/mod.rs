//! Networks of namespaces. Nothing here touches the machine's own interfaces.

mod host;
mod namespace;
mod slow;

use std::process::Command;

pub use host::{Host, Link, Traffic};
use namespace::Namespace;

use crate::{Run, eventually};

/// Hosts, joined by bridges that live in a namespace of their own. Hosts are named by index.
pub struct Network {
    switch: Namespace,
    hosts: Vec<Host>,
}

impl Network {
    /// Hosts that all hear each other.
    pub fn bridge(hosts: usize) -> Self {
        Self::with_bridges(&[Vec::from_iter(0..hosts)])
    }

    /// Hosts in a row, each hearing only its neighbours.
    pub fn chain(hosts: usize) -> Self {
        Self::with_bridges(&Vec::from_iter((1..hosts).map(|host| [host - 1, host])))
    }

    /// One bridge for each list of hosts. A host in several lists is a gateway.
    pub fn with_bridges(bridges: &[impl AsRef<[usize]>]) -> Self {
        let switch = Namespace::new();
        // Keeps the bridges' own chatter out of the hosts' counters.
        switch.disable_ipv6();
        for bridge in 0..bridges.len() {
            // A partition moves hosts to the bridge's twin.
            for side in ["main", "twin"] {
                switch.ip(&format!("link add {side}{bridge} up type bridge mcast_snooping 0"));
            }
        }
        let last = *bridges.iter().flat_map(AsRef::as_ref).max().expect("a bridge with hosts");
        let joined =
            |host| (0..bridges.len()).filter(move |&b| bridges[b].as_ref().contains(&host));
        let hosts = (0..=last).map(|host| Host::new(host, joined(host))).collect();
        let network = Self { switch, hosts };
        for (index, host) in network.hosts.iter().enumerate() {
            network.plug(index);
            host.add_ipv4();
        }
        network
    }

    /// Hosts that take the guest's network cards, from the first on. Those are on a switch of their own.
    pub(crate) fn of_cards(count: usize) -> Vec<Host> {
        let host = |index| {
            let host = Host::new(index, [0].into_iter());
            let (card, link) = (format!("card{index}"), &host.links()[0].interface);
            Command::new("ip").args(["link", "set", &card, "netns", &host.namespace.path()]).run();
            host.namespace.ip(&format!("link set {card} name {link} up"));
            host.add_ipv4();
            host
        };
        (0..count).map(host).collect()
    }

    /// All hosts.
    pub fn hosts(&self) -> &[Host] {
        &self.hosts
    }

    /// Makes `gateway` forward IPv4, as the default route of the hosts that it shares a bridge with.
    pub fn route_through(&self, gateway: usize) {
        let router = &self.hosts[gateway];
        router.namespace.enable("ipv4/ip_forward");
        for host in self.hosts.iter().filter(|host| host.name() != router.name()) {
            let shared = |link: &&Link| host.links().iter().any(|own| own.bridge == link.bridge);
            if let Some(link) = router.links().iter().find(shared) {
                host.namespace.ip(&format!("route replace default via {}", link.address));
            }
        }
    }

    /// Separates the hosts of `side` from all others. No link loses its carrier.
    pub fn partition(&self, side: &[usize]) {
        side.iter().for_each(|&host| self.attach(host, "twin"));
    }

    /// Separates one host from all others. Its links keep their carrier.
    pub fn cut_off(&self, host: usize) {
        for link in self.hosts[host].links() {
            self.switch.ip(&format!("link set {} nomaster", link.port));
        }
    }

    /// Undoes every partition and cut.
    pub fn heal(&self) {
        (0..self.hosts.len()).for_each(|host| self.attach(host, "main"));
    }

    /// Removes a host's interfaces, as pulling out a USB adapter does.
    pub fn unplug(&self, host: usize) {
        for link in self.hosts[host].links() {
            self.switch.ip(&format!("link delete {}", link.port));
        }
    }

    /// Creates a host's interfaces, up but without IPv4 addresses.
    pub fn plug(&self, host: usize) {
        let namespace = &self.hosts[host].namespace;
        for Link { interface, port, .. } in self.hosts[host].links() {
            let peer = format!("peer name {interface} netns {}", namespace.path());
            self.switch.ip(&format!("link add {port} up type veth {peer}"));
            namespace.ip(&format!("link set {interface} up"));
        }
        self.attach(host, "main");
    }

    fn attach(&self, host: usize, side: &str) {
        for Link { port, bridge, .. } in self.hosts[host].links() {
            self.switch.ip(&format!("link set {port} master {side}{bridge}"));
            // The kernel may take a second to notice a carrier.
            eventually(&format!("{port} forwards"), || {
                let mut show = self.switch.command("bridge");
                show.args(["-json", "link", "show", "dev", port]).json()[0]["state"] == "forwarding"
            });
        }
    }
}
