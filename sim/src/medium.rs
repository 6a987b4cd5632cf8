//! Who hears whom, and when.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;

use fastrand::Rng;
use macrotick_sync::{Contact, Endpoint, Route};
use macrotick_timebase::{RawTime, Span};

use crate::recording::Recording;
use crate::{Board, Impairment, LinkModel, Side};

const FADE: Span = Span::from_secs(1);

pub(crate) struct Medium {
    pub model: LinkModel,
    /// Hosts whose own link differs from `model`.
    pub exceptions: BTreeMap<usize, LinkModel>,
    pub impairments: BTreeMap<usize, Impairment>,
    /// Of the first hosts.
    pub boards: Vec<Board>,
    /// Each board's wobble, and when it had that value.
    wobbles: BTreeMap<usize, (Span, RawTime)>,
    /// Added to every path.
    pub recording: Option<Recording>,
    /// Hosts name each other as peers, and have no broadcasts.
    pub unicast: bool,
    /// The hosts of each broadcast domain. Neighbouring domains share one, their gateway.
    domains: Vec<RangeInclusive<usize>>,
    /// Hosts hear each other only if these are equal.
    pub sides: Vec<u32>,
    /// Pairs of hosts, in both orders, that do not hear each other.
    pub severed: Vec<(usize, usize)>,
    /// For each receiver, whether it is in a fade, and until when.
    fades: BTreeMap<usize, (bool, RawTime)>,
}

/// A host's address is its index. No packet ever leaves the simulator.
pub(crate) fn address(host: usize) -> SocketAddr {
    (Ipv4Addr::from_bits(host.try_into().unwrap_or_default()), 0).into()
}

impl Medium {
    pub fn new(model: LinkModel, hosts: usize, domains: usize) -> Self {
        let last = hosts.saturating_sub(1);
        let count = domains.clamp(1, last.max(1));
        let domains = (0..count).map(|n| n * last / count..=(n + 1) * last / count).collect();
        let (exceptions, recording, unicast, severed, fades, boards, wobbles) = Default::default();
        let sides = vec![0; hosts];
        Self {
            model,
            exceptions,
            impairments: BTreeMap::new(),
            boards,
            wobbles,
            recording,
            unicast,
            domains,
            sides,
            severed,
            fades,
        }
    }

    pub fn model_of(&self, host: usize) -> &LinkModel {
        self.exceptions.get(&host).unwrap_or(&self.model)
    }

    pub fn endpoints(&self, host: usize) -> impl Iterator<Item = Endpoint> {
        let joined = (0..).zip(&self.domains).filter(move |(_, hosts)| hosts.contains(&host));
        joined.map(|(domain, _)| Endpoint(domain))
    }

    pub fn contacts(&self, host: usize) -> Vec<Contact> {
        let mut contacts = Vec::new();
        for (domain, hosts) in (0..).zip(&self.domains).filter(|(_, hosts)| hosts.contains(&host)) {
            let route = |address| Route { via: Endpoint(domain), address };
            if self.unicast {
                // As users do, who copy one config to every node.
                let first = Some(*hosts.start()).filter(|&first| first != host);
                contacts.extend(first.map(|first| Contact::Peer(route(address(first)))));
            } else {
                contacts.push(Contact::Broadcast(route((Ipv4Addr::BROADCAST, 0).into())));
            }
        }
        contacts
    }

    /// The hosts that get a packet which is on the medium at `departure`, and when it reaches their cards
    /// and their kernels.
    pub fn arrivals(
        &mut self,
        from: usize,
        route: Route,
        departure: RawTime,
        rng: &mut Rng,
    ) -> Vec<(usize, [RawTime; 2])> {
        let broadcast = route.address.ip() == Ipv4Addr::BROADCAST;
        let hosts = match route.address.ip() {
            IpAddr::V4(ip) if !broadcast => ip.to_bits() as usize..=ip.to_bits() as usize,
            _ => self.domains[route.via.0 as usize].clone(),
        };
        let mut arrivals = Vec::new();
        for (earlier, to) in (0..).zip(hosts.filter(|&to| to != from)) {
            let mut model = *self.model_of(to);
            model.path_table = self.boards.get(to).map(|board| board.receive).or(model.path_table);
            let missed = broadcast
                && (self.faded(to, departure, rng)
                    || (model.broadcast_loss > 0.0 && rng.f64() < model.broadcast_loss));
            let lost = rng.f64() < model.loss || missed;
            if lost || self.sides[to] != self.sides[from] || self.severed.contains(&(from, to)) {
                continue;
            }
            let ends =
                [to, from].map(|host| self.impairments.get(&host).copied()).into_iter().enumerate();
            let mut delays = ends.filter_map(|(direction, end)| Some(end?.draw(direction, rng)));
            let Some(impaired) = delays.try_fold(Span::ZERO, |sum, delay| Some(sum + delay?))
            else {
                continue;
            };
            let uphill = if from > to { model.asymmetry } else { Span::ZERO };
            let late = if broadcast { lateness(&model, to, departure) } else { Span::ZERO };
            let start = departure + late + model.fan_out * earlier + uphill + impaired;
            for _ in 0..=u8::from(rng.f64() < model.duplication) {
                let recorded = self.recording.as_mut().map(|tape| tape.next(from, to, rng));
                let wire = model.card.and_then(|card| card.wire).map(|wire| wire.draw(rng));
                let card = start + wire.unwrap_or_default() + recorded.unwrap_or_default();
                let path = model.draw_path(rng) + self.changing_delay(from, to, departure, rng);
                arrivals.push((to, [card, card + path.max(Span::ZERO)]));
            }
        }
        arrivals
    }

    /// What the wobbles of two boards, and the receiver's work, add to a packet's delay.
    fn changing_delay(&mut self, from: usize, to: usize, now: RawTime, rng: &mut Rng) -> Span {
        let work = self.boards.get(to).map(|board| board.work.delay_at(now - RawTime::default()));
        let wobbles = [(from, Side::Receiving), (to, Side::Sending)].map(|(host, other_side)| {
            let wobble = Some(self.boards.get(host)?.wobble).filter(|w| w.side != other_side)?;
            let (level, then) = self.wobbles.entry(host).or_default();
            (*level, *then) = (wobble.step(*level, (now - *then).abs(), rng), now);
            Some(*level)
        });
        wobbles.into_iter().chain([work]).flatten().fold(Span::ZERO, |sum, part| sum + part)
    }

    fn faded(&mut self, host: usize, now: RawTime, rng: &mut Rng) -> bool {
        let chance = self.model_of(host).broadcast_fades;
        let fade = self.fades.entry(host).or_default();
        if now >= fade.1 {
            *fade = (rng.f64() < chance, now + FADE);
        }
        fade.0
    }
}

/// How much later than a unicast a broadcast reaches `host`.
fn lateness(model: &LinkModel, host: usize, departure: RawTime) -> Span {
    let period = model.broadcast_hold.as_nanos().max(1);
    let held = Span::from_nanos((-departure.as_nanos()).rem_euclid(period));
    // Shares that are scattered over the range, and in no order.
    held + model.broadcast_late * (host * 3 % 5).try_into().unwrap_or(0) / 4
}
