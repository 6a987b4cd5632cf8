//! One machine of a test network.

use std::net::Ipv4Addr;
use std::process::Command;
use std::rc::Rc;

use super::namespace::Namespace;
use crate::{Json, Run};

/// A host's connection to one bridge.
#[derive(Clone, Debug)]
pub struct Link {
    /// The interface in the host.
    pub interface: String,
    /// Its IPv4 address. It has a link-local IPv6 address as well.
    pub address: Ipv4Addr,
    pub(super) bridge: usize,
    /// The other end of the cable, in the bridges' namespace.
    pub(super) port: String,
}

/// The packet counters of an interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Traffic {
    /// Packets sent.
    pub sent: i64,
    /// Packets received.
    pub received: i64,
}

/// A host in a namespace of its own.
#[derive(Clone)]
pub struct Host {
    name: String,
    links: Vec<Link>,
    pub(super) namespace: Rc<Namespace>,
}

impl Host {
    /// The UDP port for traffic that only loads the network.
    pub const DISCARD_PORT: u16 = 9;

    pub(super) fn new(index: usize, bridges: impl Iterator<Item = usize>) -> Self {
        let name = format!("host{index}");
        let [high, low] = u16::try_from(index + 1).expect("fewer hosts").to_be_bytes();
        let link = |bridge: usize| Link {
            interface: format!("lan{bridge}"),
            address: Ipv4Addr::new(10, bridge.try_into().expect("at most 256 bridges"), high, low),
            bridge,
            port: format!("{name}-{bridge}"),
        };
        let links = bridges.map(link).collect();
        let namespace = Rc::new(Namespace::new());
        namespace.ip("link set lo up");
        Self { name, links, namespace }
    }

    /// `host0`, `host1` and so on.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its links, in the order of their bridges.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// The address of its first link.
    pub fn address(&self) -> Ipv4Addr {
        self.links[0].address
    }

    /// A command that runs on the host, and sees the host's interfaces in `/sys` too.
    pub fn command(&self, program: &str) -> Command {
        let mut command = self.namespace.command("unshare");
        let script = r#"mount -t sysfs host /sys && exec "$0" "$@""#;
        command.args(["--mount", "sh", "-c", script, program]);
        command
    }

    /// Runs `work` on the host. A socket that it opens stays there.
    pub fn enter<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.namespace.enter(work)
    }

    /// Gives every link its IPv4 address.
    pub fn add_ipv4(&self) {
        for Link { interface, address, .. } in &self.links {
            self.namespace.ip(&format!("address add {address}/16 broadcast + dev {interface}"));
        }
    }

    /// Gives its first link another IPv4 address, such as `10.0.0.9/24`, in place of those that it has.
    pub fn readdress(&self, address: &str) {
        let interface = &self.links[0].interface;
        self.namespace.ip(&format!("-4 address flush dev {interface}"));
        self.namespace.ip(&format!("address add {address} broadcast + dev {interface}"));
    }

    /// Pulls one link's cable, or puts it back.
    pub fn set_link(&self, link: usize, up: bool) {
        let state = if up { "up" } else { "down" };
        self.namespace.ip(&format!("link set {} {state}", self.links[link].interface));
    }

    /// Takes every link's IPv4 address away.
    pub fn remove_ipv4(&self) {
        for link in &self.links {
            self.namespace.ip(&format!("-4 address flush dev {}", link.interface));
        }
    }

    /// Turns IPv6 off, also on interfaces that appear later.
    pub fn disable_ipv6(&self) {
        self.namespace.disable_ipv6();
    }

    /// Drops at random so many percent of the IP packets that arrive. Zero ends the loss.
    pub fn lose(&self, percent: u8) {
        self.filter("inet loss", "prerouting", &dropping("iifname", percent));
    }

    /// The same for the packets that leave.
    pub fn lose_outgoing(&self, percent: u8) {
        self.filter("inet mute", "postrouting", &dropping("oifname", percent));
    }

    /// Makes the drivers claim transmit timestamps and send none.
    ///
    /// Each packet is replaced by a copy, which belongs to no socket that a stamp could return to.
    pub fn withhold_transmit_stamps(&self) {
        for Link { interface, .. } in &self.links {
            self.filter(
                &format!("netdev copy_{interface}"),
                &format!("egress device {interface}"),
                &format!("meta mark 0 meta mark set 1 dup to {interface} drop;"),
            );
        }
    }

    /// Starts to count the UDP packets that leave each interface, over IPv4 or IPv6. Unlike
    /// [`Self::traffic`], that leaves out the kernel's own ARP, IGMP and ICMPv6, and any load that is
    /// sent to [`Self::DISCARD_PORT`].
    pub fn count_udp(&self) {
        for Link { interface, .. } in &self.links {
            self.filter(
                &format!("netdev udp_{interface}"),
                &format!("egress device {interface}"),
                &format!("udp dport != {} counter;", Self::DISCARD_PORT),
            );
        }
    }

    /// The packets counted since [`Self::count_udp`].
    pub fn udp_sent(&self) -> i64 {
        let count = |link: &Link| {
            let table = format!("list table netdev udp_{}", link.interface);
            let shown = self.namespace.command("nft").args(["--json", &table]).json();
            let rule = shown.list("/nftables").last().expect("the counting rule");
            rule.number("/rule/expr/1/counter/packets")
        };
        self.links.iter().map(count).sum()
    }

    fn filter(&self, table: &str, hook: &str, rule: &str) {
        let chain = format!("chain filter {{ type filter hook {hook} priority 0; {rule} }}");
        let script =
            format!("add table {table}; flush table {table}; table {table} {{ {chain}; }}");
        self.namespace.command("nft").arg(script).run();
    }

    /// The counters of one interface.
    pub fn traffic(&self, link: &Link) -> Traffic {
        let mut ip = self.namespace.command("ip");
        let shown = ip.args(["-json", "-statistics", "link", "show", &link.interface]).json();
        Traffic {
            sent: shown.number("/0/stats64/tx/packets"),
            received: shown.number("/0/stats64/rx/packets"),
        }
    }
}

/// The rule that drops so many percent of the packets on all interfaces but loopback.
fn dropping(interface: &str, percent: u8) -> String {
    match percent {
        0 => String::new(),
        100.. => format!("{interface} != lo drop;"),
        _ => format!("{interface} != lo numgen random mod 100 < {percent} drop;"),
    }
}
