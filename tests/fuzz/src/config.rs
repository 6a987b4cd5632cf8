//! A config file. Nothing that it names is opened, looked up or run.

use macrotick_daemon::config::{Overrides, Settings};
use macrotick_sync::Config;
use macrotick_timebase::Span;

use crate::scratch;

pub fn check(input: &[u8]) -> bool {
    let path = scratch::file(input);
    let settings = match Settings::without_key(&path, Overrides::default()) {
        Ok(settings) => settings,
        Err(error) => {
            assert!(error.to_string().contains(&*path.to_string_lossy()), "{error}");
            return false;
        }
    };
    let node = &settings.node;
    assert!(Config::INTERVALS.contains(&node.interval), "{node:?}");
    assert!(Config::WANDERS.contains(&node.wander), "{node:?}");
    assert!(node.granularity.span() > Span::ZERO, "{node:?}");
    let peers = settings.peers.iter().map(|peer| peer.port);
    let mut ports = peers.chain(settings.listen.iter().map(|address| address.port()));
    assert!(settings.port != 0 && ports.all(|port| port != 0), "a port is zero");
    true
}
