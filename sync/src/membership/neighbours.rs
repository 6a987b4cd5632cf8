//! The nodes that this one hears directly.

use std::collections::BTreeMap;

use macrotick_timebase::{LocalTime, Span};

use crate::exchange::Partner;
use crate::wire::{Advert, Position};
use crate::{Config, NodeId, Protocol, Route};

/// A newcomer beyond these is ignored until one of them is forgotten.
const MAX_NEIGHBOURS: usize = 4_096;

pub(crate) struct Neighbour {
    pub id: NodeId,
    pub route: Route,
    pub advert: Advert,
    /// When the advert arrived.
    pub heard: LocalTime,
    /// When it last failed as a parent.
    pub failed: LocalTime,
    route_heard: LocalTime,
}

impl Neighbour {
    pub fn partner(&self) -> Partner {
        Partner { id: self.id, route: self.route }
    }

    pub fn position(&self) -> Option<&Position> {
        self.advert.position.as_ref()
    }
}

pub(crate) struct Neighbours {
    table: BTreeMap<NodeId, Neighbour>,
    protocol: Protocol,
    timeout: Span,
    /// The instant that the advertised ages have been brought up to.
    now: LocalTime,
}

impl Neighbours {
    pub fn new(now: LocalTime, config: &Config) -> Self {
        Self { table: BTreeMap::new(), protocol: config.protocol, timeout: config.timeout(), now }
    }

    pub fn hear(&mut self, heard: LocalTime, from: Partner, mut advert: Advert) {
        if let Some(position) = &mut advert.position {
            position.age += self.now - heard;
        }
        let Partner { id, route } = from;
        let mut new =
            Neighbour { id, route, advert, heard, failed: LocalTime::MIN, route_heard: heard };
        if let Some(old) = self.table.get(&id) {
            new.failed = old.failed;
            // Of several ways to a neighbour, keep to one while it works: their delays differ.
            if old.route != route && heard - old.route_heard < self.timeout / 2 {
                (new.route, new.route_heard) = (old.route, old.route_heard);
            }
        } else if self.table.len() >= MAX_NEIGHBOURS {
            return;
        }
        self.table.insert(id, new);
    }

    /// Ages the adverts, so that they compare with this node's own, and forgets the long gone.
    pub fn advance(&mut self, now: LocalTime) {
        let elapsed = now - std::mem::replace(&mut self.now, now);
        self.table.retain(|_, neighbour| {
            if let Some(position) = &mut neighbour.advert.position {
                position.age += elapsed;
            }
            now - neighbour.heard < self.timeout * 10
        });
    }

    pub fn blame(&mut self, id: NodeId) {
        if let Some(neighbour) = self.table.get_mut(&id) {
            neighbour.failed = self.now;
        }
    }

    pub fn get(&self, id: NodeId) -> Option<&Neighbour> {
        self.table.get(&id)
    }

    /// Those heard lately, whatever they speak.
    pub fn audible(&self) -> impl Iterator<Item = &Neighbour> + Clone {
        self.table.values().filter(|neighbour| self.now - neighbour.heard < self.timeout)
    }

    /// Those heard lately that speak this node's protocol.
    pub fn fresh(&self) -> impl Iterator<Item = &Neighbour> + Clone {
        self.audible().filter(|neighbour| neighbour.advert.protocol == self.protocol)
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::GlobalTime;

    use super::*;
    use crate::{ClusterKey, Endpoint, Node, Start};

    #[test]
    fn a_full_table_keeps_its_neighbours_and_ignores_newcomers() {
        let (now, system) = (LocalTime::default(), GlobalTime::default());
        let config = Config::new("a".parse().unwrap(), ClusterKey([0; 32]));
        let mut core = Node::new(config, Start { now, system, seed: 0, resumed: None }).core;
        let route = Route { via: Endpoint(0), address: "127.0.0.1:1".parse().unwrap() };
        let later = now + Span::from_secs(1);
        for (id, heard) in (0..5_000).map(|id| (id, now)).chain([(0, later)]) {
            core.neighbours.hear(heard, Partner { id: NodeId(id), route }, core.advert(now));
        }
        assert_eq!(core.neighbours.table.len(), MAX_NEIGHBOURS);
        assert_eq!(core.neighbours.get(NodeId(0)).unwrap().heard, later);
    }
}
