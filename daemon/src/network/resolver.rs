//! Looks peers up in the background, so that a slow name server never delays an exchange.

use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::lookup_host;
use tokio::sync::watch;
use tokio::time::sleep;

use crate::config::Peer;

const RETRY: Duration = Duration::from_secs(2);
const REFRESH: Duration = Duration::from_secs(5);
/// The most addresses of one name that are tried.
const MOST_ADDRESSES: usize = 4;

pub(super) type Addresses = Result<Vec<SocketAddr>, String>;

/// The addresses of `peer`, kept up to date. A name that stops resolving keeps its last ones.
pub(super) fn resolve(peer: &Peer) -> watch::Receiver<Addresses> {
    if let Ok(literal) = peer.to_string().parse() {
        return watch::channel(Ok(vec![literal])).1;
    }
    let (sender, receiver) = watch::channel(Err("looking the name up".into()));
    let target = (peer.host.clone(), peer.port);
    tokio::spawn(async move {
        while !sender.is_closed() {
            let found = lookup_host(&target).await;
            let pause = if found.is_ok() { REFRESH } else { RETRY };
            let found = found.map(|addresses| addresses.take(MOST_ADDRESSES).collect());
            let found = found.map_err(|error| format!("{error}; trying again"));
            sender.send_if_modified(|known| {
                (found.is_ok() || known.is_err()) && std::mem::replace(known, found) != *known
            });
            sleep(pause).await;
        }
    });
    receiver
}
