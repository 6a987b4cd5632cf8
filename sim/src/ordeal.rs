//! A seeded world with one bad node, in which all others must be served.

use fastrand::Rng;
use macrotick_judge::{Service, Shortfall};
use macrotick_sync::{Input, Protocol, Reference};
use macrotick_timebase::{Granularity, Rate, Reading, Span};

use crate::pick::pick;
use crate::{Faults, Impairment, Network, Scenario, World};

/// The time that healthy nodes get to find each other, before they must be served.
const START: Span = Span::from_secs(20);

/// What is wrong with the bad node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ailment {
    /// No packet reaches it.
    Deaf,
    /// None of its packets arrives.
    Mute,
    /// Its link loses 10 to 70% in each direction.
    Lossy,
    /// Its link delays packets by 2 to 130 ms.
    Slow,
    /// Its crystal is 150 to 20,000 ppm off, in either direction.
    Fast,
    /// Its crystal's frequency jumps by up to 2,000 ppm, every few seconds.
    Erratic,
    /// Its system clock claims to be synchronised, and is from a second to a day off.
    Misdated,
    /// It is stopped, killed or rebooted every few seconds.
    Restarting,
}

impl Ailment {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Deaf,
        Self::Mute,
        Self::Lossy,
        Self::Slow,
        Self::Fast,
        Self::Erratic,
        Self::Misdated,
        Self::Restarting,
    ];

    /// How long a world with this ailment is judged for. A root whose link turns bad is given the time of
    /// a passing queue, which can cost the others half a minute of macroticks once.
    pub fn duration(self) -> Span {
        Span::from_secs(if matches!(self, Self::Slow | Self::Lossy) { 3_600 } else { 1_200 })
    }
}

/// Four to seven nodes on one network, of which one is bad. That is mostly the root.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Ordeal {
    /// What the nodes run.
    pub protocol: Protocol,
    /// What is wrong.
    pub ailment: Ailment,
    /// Chooses the network, the nodes, the bad one, and how bad it is.
    pub seed: u64,
}

/// What an [`Ordeal`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// The network that was drawn.
    pub network: Network,
    /// Broken promises of time.
    pub faults: Faults,
    /// What the healthy nodes lacked.
    pub shortfall: Shortfall,
}

impl Outcome {
    /// Whether every promise held.
    pub fn is_clean(&self) -> bool {
        self.faults == Faults::default() && self.shortfall.is_served()
    }
}

impl Ordeal {
    /// The ordeal of a protocol, an ailment and a seed.
    pub fn new(protocol: Protocol, ailment: Ailment, seed: u64) -> Self {
        Self { protocol, ailment, seed }
    }

    /// Runs with the bad node for `duration`.
    pub fn run(&self, duration: Span) -> Outcome {
        let mut rng = Rng::with_seed(self.seed);
        let network = Network::ALL[pick(&mut rng, Network::ALL.len())];
        let mut scenario = Scenario::new(4 + pick(&mut rng, 4), rng.u64(..)).on(network);
        (scenario.protocol, scenario.auto_granularity) = (self.protocol, rng.bool());
        scenario.inspection_step = scenario.interval / 6;
        let (mut world, hosts) = (World::new(&scenario), 0..scenario.nodes);
        let (ranked, ntp) = (rng.bool(), rng.bool() || self.ailment == Ailment::Misdated);
        for host in hosts.clone() {
            world.config(host).reference = Reference::Auto;
            world.config(host).priority = rng.u8(..3) * u8::from(ranked);
            world.discipline(host, ntp.then(|| Span::from_micros(rng.i64(-3_000..3_000))));
        }
        // The last host is the one that asks for time, where that is needed, and it stays healthy.
        let (asker, mut bad) = (scenario.nodes - 1, pick(&mut rng, scenario.nodes - 1));
        let pass = |world: &mut World, span: Span| {
            world.with_node(asker, |node, now| node.handle(now, Input::Demand(span * 2)));
            world.run_for(span);
        };
        if rng.bool() {
            // It is bad from the start, and has founded a timeline when the others come.
            self.afflict(&mut world, bad, &mut rng);
            world.run_for(Span::from_millis(100));
            let others = hosts.clone().filter(|&host| host != bad);
            others.clone().for_each(|host| world.crash(host));
            world.run_for(scenario.interval * 10);
            others.for_each(|host| world.start(host));
            pass(&mut world, START);
        } else {
            pass(&mut world, START * 4);
            bad = world.root().filter(|&root| root != asker && rng.u8(..4) > 0).unwrap_or(bad);
            self.afflict(&mut world, bad, &mut rng);
        }

        let (mut service, end) = (Service::new(world.now()), world.now() + duration);
        // The average of `berkeley` takes no date.
        let dated = ntp && self.protocol != Protocol::Berkeley;
        while world.now() < end {
            let steps = rng.i64(10..300);
            let span = scenario.inspection_step * steps;
            world.with_node(asker, |node, now| node.handle(now, Input::Demand(span * 2)));
            for _ in 0..steps {
                world.run_for(scenario.inspection_step);
                let unread = Reading::without_time(Granularity::DEFAULT);
                let read = |host| (host, world.read(host).unwrap_or(unread), world.drift(host));
                let healthy = Vec::from_iter(hosts.clone().filter(|&host| host != bad).map(read));
                service.examine(world.now(), &healthy, dated.then(|| world.gps_time()));
            }
            self.relapse(&mut world, bad, &mut rng);
        }
        Outcome { network, faults: world.referee.faults(), shortfall: service.shortfall() }
    }

    fn afflict(&self, world: &mut World, host: usize, rng: &mut Rng) {
        let sign = if rng.bool() { 1.0 } else { -1.0 };
        let mut between = |low: f64, high: f64| low * libm::pow(high / low, rng.f64());
        let mut link = Impairment::default();
        match self.ailment {
            Ailment::Deaf => link.loss = [1.0, 0.0],
            Ailment::Mute => link.loss = [0.0, 1.0],
            Ailment::Lossy => link.loss = [between(0.1, 0.7); 2],
            Ailment::Slow => {
                let most = Span::from_secs_f64(between(0.005, 0.13));
                link.delay[usize::from(sign < 0.0)] = [most * 2 / 5, most];
            }
            Ailment::Fast => {
                world.break_crystal(host, Rate::from_ratio(sign * between(150e-6, 0.02)))
            }
            Ailment::Misdated => {
                world.discipline(host, Some(Span::from_secs_f64(sign * between(1.0, 86_400.0))));
            }
            Ailment::Erratic | Ailment::Restarting => self.relapse(world, host, rng),
        }
        world.impair(host, link);
    }

    /// Goes on with an ailment that comes in fits.
    fn relapse(&self, world: &mut World, host: usize, rng: &mut Rng) {
        match self.ailment {
            Ailment::Erratic => world.break_crystal(host, Rate::from_ppm(rng.i64(-1_000..=1_000))),
            Ailment::Restarting if world.hosts[host].node.is_none() => world.start(host),
            Ailment::Restarting => {
                [World::stop, World::kill, World::crash][pick(rng, 3)](world, host);
                if rng.bool() {
                    world.start(host);
                }
            }
            _ => {}
        }
    }
}
