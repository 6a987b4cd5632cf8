//! A seeded storm of faults, through which every promise must hold.

use fastrand::Rng;
use macrotick_judge::OrderFaults;
use macrotick_sync::{Config, Input, Protocol, Reference};
use macrotick_timebase::{Rate, RawTime, Span};

use crate::chronicle::Chronicle;
use crate::pick::pick;
use crate::{Board, CardModel, Delay, Faults, LinkModel, Network, Pin, Scenario, World};

/// Intervals that a cluster gets to share a timeline again once all faults have ended.
const RECOVERY: i64 = 400;

/// One world and the faults that befall it, all drawn from a seed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Campaign {
    /// What the nodes run.
    pub protocol: Protocol,
    /// Chooses the network, the nodes and the faults.
    pub seed: u64,
    /// The referee divides every claimed bound by this. Above 1, it shows that the checks can fail.
    pub narrowing: i64,
}

/// What a [`Campaign`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// Broken promises of time.
    pub faults: Faults,
    /// False statements about events, of all kinds.
    pub false_orders: u64,
    /// The same by kind, and how much was checked.
    pub orders: OrderFaults,
    /// Whether the nodes were synchronised again after the faults, if their protocol keeps time.
    pub recovered: bool,
}

impl Verdict {
    /// Whether every promise held.
    pub fn is_clean(&self) -> bool {
        self.faults == Faults::default() && self.false_orders == 0 && self.recovered
    }
}

impl Campaign {
    /// The campaign of a protocol and a seed.
    pub fn new(protocol: Protocol, seed: u64) -> Self {
        Self { protocol, seed, narrowing: 1 }
    }

    /// Runs faults for `duration`, and then lets the cluster recover.
    pub fn run(&self, duration: Span) -> Verdict {
        let mut rng = Rng::with_seed(self.seed);
        let network = Network::ALL[pick(&mut rng, Network::ALL.len())];
        let mut scenario = Scenario::new(2 + pick(&mut rng, 6), rng.u64(..)).on(network);
        (scenario.protocol, scenario.swing) = (self.protocol, Config::DEFAULT_WANDER);
        (scenario.domains, scenario.inspection_step) =
            (1 + pick(&mut rng, 3), scenario.interval / 10);
        // The swing alone uses up the oscillator assumption.
        (scenario.warming, scenario.auto_granularity) = (Rate::ZERO, rng.bool());
        if let Some(card) = &mut scenario.link.card {
            *card = [CardModel::PI5, CardModel::PHY][pick(&mut rng, 2)];
        }
        if matches!(network, Network::Pi4 | Network::Pi5) {
            // The boards' own crystals take the other half of the assumption.
            (scenario.boards, scenario.swing) = (Board::random(rng.u64(..)), scenario.swing / 2);
        }
        let mut world = World::new(&scenario);
        world.referee.narrowing = self.narrowing;
        for host in 0..scenario.nodes {
            let choices = [Reference::None, Reference::System, Reference::Gps, Reference::Auto];
            world.config(host).reference = choices[pick(&mut rng, 6).min(3)];
            // The crystals keep within half of this.
            world.config(host).swing = rng.bool().then_some(Config::DEFAULT_WANDER * 2);
            world.config(host).priority = rng.u8(..3);
        }
        let mut storm =
            Storm { rng, calm: scenario.link, chronicle: Chronicle::new(scenario.nodes) };
        while world.now() - RawTime::default() < duration {
            world.run_for(scenario.interval * storm.rng.i64(1..40));
            storm.strike(&mut world);
            storm.chronicle.sense(&mut world, &mut storm.rng);
        }
        storm.abate(&mut world);
        world.with_node(0, |node, now| {
            node.handle(now, Input::Demand(scenario.interval * RECOVERY))
        });
        let recovered = self.protocol == Protocol::Strobe
            || world.run_until(scenario.interval * RECOVERY, World::is_synchronised).is_some();
        let orders = storm.chronicle.close();
        Verdict { faults: world.referee.faults(), false_orders: orders.count(), orders, recovered }
    }
}

struct Storm {
    rng: Rng,
    calm: LinkModel,
    chronicle: Chronicle,
}

impl Storm {
    fn strike(&mut self, world: &mut World) {
        let rng = &mut self.rng;
        let (host, other) = (pick(rng, world.hosts.len()), pick(rng, world.hosts.len()));
        let micros = |rng: &mut Rng, most| Span::from_micros(rng.i64(0..most));
        let shaky = Pin { missed: 0.2, doubled: 0.1, noise: 0.2, ..Pin::default() };
        match rng.u8(..31) {
            0 => (world.link().loss, world.link().broadcast_fades) = (rng.f64() * 0.7, rng.f64()),
            1 => world.link().duplication = rng.f64() * 0.5,
            // Enough to reorder packets.
            2 => world.link().path = Delay { jitter: micros(rng, 20_000), ..self.calm.path },
            3 => world.link().asymmetry = micros(rng, 3_000),
            // An outsider holds packets back.
            4 => world.link().path.spike = (rng.f64(), micros(rng, 500_000)),
            5 => world.link().transmit_stamps ^= true,
            6 => {
                world.record();
                world.run_for(Span::from_secs(2));
                if rng.bool() {
                    world.start(host);
                }
                world.replay();
            }
            7 => world.crash(host),
            8 if rng.bool() => world.stop(host),
            8 => world.kill(host),
            9 => world.start(host),
            10 => world.freeze(host),
            11 => world.thaw(host),
            12 => world.suspend(host, micros(rng, 20_000_000)),
            13 => world.partition(&[host, other]),
            14 => world.sever(host, other),
            15 => {
                world.step_system_clock(host, micros(rng, 2_000_000_000) - Span::from_secs(1_000))
            }
            16 => *world.gps(host) = [None, Some(Pin::default()), Some(shaky)][pick(rng, 3)],
            17 => *world.wire(host) = [None, Some(Pin::default()), Some(shaky)][pick(rng, 3)],
            18..=20 => {
                world.with_node(host, |node, now| {
                    node.handle(now, Input::Demand(Span::from_secs(5)))
                });
            }
            // A board without a clock of its own boots in the past.
            21 | 22 => {
                world.crash(host);
                world.step_system_clock(host, -micros(rng, 86_400_000_000));
                world.start(host);
            }
            // NTP comes or goes, and is right, a little wrong, or badly so.
            25 | 26 => {
                let error = micros(rng, [1, 50_000, 5_000_000][other % 3]);
                world.discipline(host, rng.bool().then_some(error));
            }
            23 => {
                world.swap_disk(host, Some(other).filter(|&other| other != host));
                self.chronicle.on_swapped_disk(host);
                world.start(host);
            }
            // The root is lost while the others slew off the bias of a lopsided network.
            24 => {
                world.link().asymmetry = micros(rng, 20_000);
                world.start(host);
                world.run_for(Span::from_secs(2));
                world.link().asymmetry = Span::ZERO;
                world.run_for(micros(rng, 2_000_000));
                world.root().into_iter().for_each(|root| world.crash(root));
            }
            _ => self.abate(world),
        }
    }

    /// Ends the faults of the network and of the daemons.
    fn abate(&self, world: &mut World) {
        *world.link() = self.calm;
        world.heal();
        for host in 0..world.hosts.len() {
            world.thaw(host);
            if world.hosts[host].node.is_none() {
                world.start(host);
            }
        }
    }
}
