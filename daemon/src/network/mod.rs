//! Keeps the sockets in step with interfaces, addresses and names that come and go.

mod cards;
mod hail;
mod in_use;
mod plan;
mod resolver;

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use macrotick_client::status::{Link, Status};
use macrotick_hal::clock::{board, raw_now};
use macrotick_hal::net::{self, Interface, SocketId, Sockets, frame};
use macrotick_hal::privilege::Warden;
use macrotick_sync::{Card, Contact, Endpoint, Framing, Route, Transmit};
use tokio::sync::watch;

use self::cards::{Cards, Stamping};
use self::hail::{Hailer, Subnet};
use self::in_use::InUse;
use self::plan::{Binding, Plan, Way};
use crate::config::{CardStamps, Settings};

struct Open {
    endpoint: Endpoint,
    binding: Binding,
    socket: SocketId,
    listener: Option<SocketId>,
    /// Its port differs from the planned one if that was taken.
    bound: SocketAddr,
    stamping: Stamping,
    /// For an IPv4 address on a wire, with the socket that hears 255.255.255.255.
    hails: Option<(Hailer, Option<SocketId>)>,
}

impl Open {
    fn sockets(&self) -> impl Iterator<Item = SocketId> {
        let hails = self.hails.as_ref().and_then(|&(_, listener)| listener);
        [Some(self.socket), self.listener, self.stamping.frames, hails].into_iter().flatten()
    }

    fn wire(&self) -> Option<&String> {
        self.binding.wire.as_ref().map(|(name, _)| name)
    }
}

pub(crate) struct Network {
    peers: Vec<watch::Receiver<resolver::Addresses>>,
    open: BTreeMap<SocketAddr, Open>,
    next_endpoint: u32,
    pub links: Vec<Link>,
    cards: Cards,
    pub in_use: InUse,
    /// Why an address is not used, where cards' stamps are required.
    pub lacking: Option<String>,
    frames_sent: u16,
}

impl Network {
    /// It must be made within a runtime.
    pub fn new(settings: &Settings, warden: Option<Warden>) -> Self {
        let peers = settings.peers.iter().map(resolver::resolve).collect();
        let (open, links, cards) = (BTreeMap::new(), Vec::new(), Cards::new(settings, warden));
        let in_use = InUse::new(board().as_deref());
        Self { peers, open, next_endpoint: 0, links, cards, in_use, lacking: None, frames_sent: 0 }
    }

    /// Whether a peer's addresses have changed since the last scan.
    pub fn has_news(&self) -> bool {
        self.peers.iter().any(|peer| peer.has_changed().unwrap_or(false))
    }

    /// Opens and closes sockets, and says where other nodes can be looked for.
    pub fn rescan(
        &mut self,
        settings: &Settings,
        sockets: &mut Sockets,
    ) -> io::Result<Vec<Contact>> {
        let peers: Vec<_> =
            self.peers.iter_mut().map(|peer| peer.borrow_and_update().clone()).collect();
        let interfaces = net::interfaces()?;
        sockets
            .expect_late_stamps(interfaces.iter().any(|i| i.up && net::stamps_after_departure(i)));
        let plan = Plan::new(settings, &interfaces, &peers, net::source_for);
        self.open.retain(|local, open| {
            let wanted = plan.bindings.get(local) == Some(&open.binding);
            if !wanted {
                open.sockets().for_each(|id| sockets.close(id));
            }
            wanted
        });
        let mut failures = BTreeMap::new();
        for (local, binding) in plan.bindings {
            if !self.open.contains_key(&local)
                && let Err(error) = self.bind(local, binding, sockets)
            {
                failures.insert(local, format!("cannot bind {local}: {error}; trying again"));
            }
        }
        self.review_cards(&interfaces, sockets, &mut failures);
        let open = self.open.iter().map(|(&local, open)| (open.endpoint, local));
        self.in_use.scan(&settings.link_bias, open, &interfaces);
        let mut contacts = Vec::new();
        let links = plan.links.into_iter().map(|(name, ways)| {
            let usable = ways.and_then(|ways| self.usable(&ways, &failures, &mut contacts));
            let mut link = Link::default();
            (link.name, link.up) = (name, usable.is_ok());
            link.detail = usable.unwrap_or_else(|why| why);
            link
        });
        let links: Vec<Link> = links.collect();
        for link in links.iter().filter(|link| !self.links.contains(link)) {
            if link.up {
                tracing::info!("{}: {}", link.name, link.detail);
            } else {
                tracing::warn!("{}: {}", link.name, link.detail);
            }
        }
        self.cards.end(links.iter().all(|link| link.up));
        self.links = links;
        Ok(contacts)
    }

    fn review_cards(
        &mut self,
        interfaces: &[Interface],
        sockets: &mut Sockets,
        failures: &mut BTreeMap<SocketAddr, String>,
    ) {
        if self.cards.wish == CardStamps::Off {
            return;
        }
        let before = self.cards.links();
        self.cards.begin(interfaces, sockets);
        self.lacking = None;
        self.open.retain(|&local, open| {
            let served =
                self.cards.serve((open.socket, local), &mut open.stamping, interfaces, sockets);
            let Some(why) = served.err().filter(|_| self.cards.wish == CardStamps::Required) else {
                return true;
            };
            let why = format!(
                "`timestamping` is `hardware`, but {why}; `auto` would use the kernel's stamps"
            );
            failures.insert(local, self.lacking.insert(why).clone());
            open.sockets().for_each(|id| sockets.close(id));
            false
        });
        for card in self.cards.links().iter().filter(|card| !before.contains(card)) {
            tracing::info!("the card of {}: {}", card.name, card.detail);
        }
    }

    /// The endpoints whose cards stamp packets.
    pub fn cards(&self) -> Vec<(Endpoint, Card)> {
        self.open.values().filter_map(|open| Some((open.endpoint, open.stamping.card?))).collect()
    }

    pub fn describe(&self, status: &mut Status) {
        status.cards = self.cards.links();
        let hailers = self.open.values().filter_map(|open| open.hails.as_ref());
        status.warnings.extend(hailers.filter_map(|(hailer, _)| hailer.warning(raw_now())));
        let insists = self.cards.wish == CardStamps::Required && !status.peers.is_empty();
        for Link { name, detail, .. } in status.cards.iter().filter(|card| insists && !card.up) {
            status.warnings.push(format!("The card of {name} gives no timestamps: {detail}."));
        }
    }

    fn bind(
        &mut self,
        local: SocketAddr,
        binding: Binding,
        sockets: &mut Sockets,
    ) -> io::Result<()> {
        let socket = match sockets.bind(local) {
            // Another daemon on this host has the port. Beacons tell the others where this one is.
            Err(error) if error.kind() == ErrorKind::AddrInUse && !binding.exact => {
                let mut any_port = local;
                any_port.set_port(0);
                sockets.bind(any_port)?
            }
            result => result?,
        };
        let rest = sockets.local_addr(socket).and_then(|bound| {
            Ok((bound, binding.hears.map(|group| sockets.listen_broadcast(group)).transpose()?))
        });
        let (bound, listener) = rest.inspect_err(|_| sockets.close(socket))?;
        if let Some((device, _)) = &binding.device
            && let Err(error) =
                listener.into_iter().chain([socket]).try_for_each(|id| sockets.tie(id, device))
        {
            tracing::warn!(
                "cannot hold packets to {device}, so the routes choose their way: {error}"
            );
        }
        let hails = match (local.ip(), &binding.wire) {
            (IpAddr::V4(ip), Some((device, prefix))) => {
                let listener =
                    sockets.listen_broadcast((Ipv4Addr::BROADCAST, local.port()).into()).ok();
                // Untied, it would hear every interface.
                let tied = |&id: &SocketId| {
                    sockets.tie(id, device).inspect_err(|_| sockets.close(id)).is_ok()
                };
                Some((Hailer::new(Subnet(ip, *prefix)), listener.filter(tied)))
            }
            _ => None,
        };
        self.next_endpoint = self.next_endpoint.wrapping_add(1);
        let endpoint = Endpoint(self.next_endpoint);
        self.open.insert(
            local,
            Open {
                endpoint,
                binding,
                socket,
                listener,
                bound,
                hails,
                stamping: Stamping::default(),
            },
        );
        Ok(())
    }

    /// Adds the contacts of the ways that have a socket, and describes them.
    fn usable(
        &self,
        ways: &[Way],
        failures: &BTreeMap<SocketAddr, String>,
        contacts: &mut Vec<Contact>,
    ) -> Result<String, String> {
        let mut details = Vec::new();
        for way in ways {
            let Some(Open { endpoint, bound, .. }) = self.open.get(&way.local) else { continue };
            let Some((address, broadcast)) = way.to else {
                details.push(format!("listening on {bound}"));
                continue;
            };
            let route = Route { via: *endpoint, address };
            contacts.push(if broadcast { Contact::Broadcast(route) } else { Contact::Peer(route) });
            details.push(format!("from {bound} to {address}"));
        }
        match ways.iter().find_map(|way| failures.get(&way.local)) {
            Some(why) if details.is_empty() => Err(why.clone()),
            _ => Ok(details.join(", ")),
        }
    }

    /// The way back to the sender of what `socket` has received, and its payload.
    pub fn unpack<'a>(
        &mut self,
        socket: SocketId,
        mut from: SocketAddr,
        mut bytes: &'a [u8],
    ) -> Option<(Route, &'a [u8])> {
        let open = self.open.values().find(|open| open.sockets().any(|id| id == socket))?;
        if open.stamping.frames == Some(socket) {
            let port;
            (bytes, port) = frame::unwrap(bytes)?;
            from.set_port(port);
        }
        let route = Route { via: open.endpoint, address: from };
        let Some((theirs, copy)) = hail::unwrap(bytes) else { return Some((route, bytes)) };
        if self.open.keys().any(|own| own.ip() == from.ip()) {
            return None;
        }
        let wire = open.wire().cloned();
        let here = self.open.values_mut().filter(|open| open.wire() == wire.as_ref());
        let wanted =
            here.filter_map(|open| Some(open.hails.as_mut()?.0.hear(raw_now(), from, theirs)));
        wanted.min()?.then_some((route, copy))
    }

    /// Repeats a broadcast for the hosts on its wire that miss it.
    fn hail(&mut self, sockets: &mut Sockets, route: Route, broadcast: &[u8]) -> Option<()> {
        let sender = |open: &&mut Open| {
            open.endpoint == route.via && open.binding.hears == Some(route.address)
        };
        let open = self.open.values_mut().find(sender)?;
        let hail = open.hails.as_mut()?.0.copy(raw_now(), broadcast)?;
        let (wire, v4) = (
            open.wire().cloned(),
            (open.socket, (Ipv4Addr::BROADCAST, route.address.port()).into()),
        );
        let v6 =
            self.open.values().filter(|open| open.bound.is_ipv6() && open.wire() == wire.as_ref());
        for (socket, to) in
            v6.filter_map(|open| Some((open.socket, open.binding.hears?))).chain([v4])
        {
            send_or_lose(sockets, socket, to, &hail, None);
        }
        Some(())
    }

    pub fn send(&mut self, sockets: &mut Sockets, (transmit, framing): (Transmit, Framing)) {
        let Transmit { route: Route { via, mut address }, mut bytes, token } = transmit;
        let Some(open) = self.open.values().find(|open| open.endpoint == via) else { return };
        let frames = open.stamping.frames.filter(|_| framing == Framing::Ptp);
        if frames.is_some() {
            self.frames_sent = self.frames_sent.wrapping_add(1);
            bytes = frame::wrap(&bytes, self.frames_sent, open.bound.port());
            address.set_port(frame::PORT);
        }
        send_or_lose(sockets, frames.unwrap_or(open.socket), address, &bytes, token.map(|t| t.0));
        if token.is_none() {
            self.hail(sockets, Route { via, address }, &bytes);
        }
    }
}

/// A packet that cannot be sent is as good as lost, which the protocols expect.
fn send_or_lose(
    sockets: &mut Sockets,
    id: SocketId,
    to: SocketAddr,
    bytes: &[u8],
    token: Option<u64>,
) {
    if let Err(error) = sockets.send(id, to, bytes, token) {
        tracing::debug!("cannot send to {to}: {error}");
    }
}
