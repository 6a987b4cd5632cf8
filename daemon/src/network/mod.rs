//! Keeps the sockets in step with interfaces, addresses and names that come and go.

mod plan;
mod resolver;

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;

use macrotick_client::status::Link;
use macrotick_hal::net::{self, SocketId, Sockets};
use macrotick_sync::{Contact, Endpoint, Route, Transmit};
use tokio::sync::watch;

use self::plan::{Binding, Plan, Way};
use crate::config::Settings;

struct Open {
    endpoint: Endpoint,
    binding: Binding,
    socket: SocketId,
    listener: Option<SocketId>,
    /// Its port differs from the planned one if that was taken.
    bound: SocketAddr,
}

pub(crate) struct Network {
    peers: Vec<watch::Receiver<resolver::Addresses>>,
    open: BTreeMap<SocketAddr, Open>,
    next_endpoint: u32,
    pub links: Vec<Link>,
}

impl Network {
    /// It must be made within a runtime.
    pub fn new(settings: &Settings) -> Self {
        let peers = settings.peers.iter().map(resolver::resolve).collect();
        Self { peers, open: BTreeMap::new(), next_endpoint: 0, links: Vec::new() }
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
        let plan = Plan::new(settings, &net::interfaces()?, &peers, net::source_for);
        self.open.retain(|local, open| {
            let wanted = plan.bindings.get(local) == Some(&open.binding);
            if !wanted {
                open.listener.into_iter().chain([open.socket]).for_each(|id| sockets.close(id));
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
        self.links = links;
        Ok(contacts)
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
        self.next_endpoint = self.next_endpoint.wrapping_add(1);
        let endpoint = Endpoint(self.next_endpoint);
        self.open.insert(local, Open { endpoint, binding, socket, listener, bound });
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

    /// The endpoint that answers what `socket` has received.
    pub fn endpoint(&self, socket: SocketId) -> Option<Endpoint> {
        let owns = |open: &&Open| open.socket == socket || open.listener == Some(socket);
        self.open.values().find(owns).map(|open| open.endpoint)
    }

    /// A packet that cannot be sent is as good as lost, which the protocols expect.
    pub fn send(&self, sockets: &mut Sockets, transmit: &Transmit) {
        let Transmit { route, bytes, token } = transmit;
        if let Some(open) = self.open.values().find(|open| open.endpoint == route.via)
            && let Err(error) = sockets.send(open.socket, route.address, bytes, token.map(|t| t.0))
        {
            tracing::debug!("cannot send to {}: {error}", route.address);
        }
    }
}
