//! A world's description.

mod standard;

use fastrand::Rng;
use macrotick_sync::{ClusterKey, Config, Name, Protocol};
use macrotick_timebase::{GlobalTime, Granularity, LocalTime, Rate, RawTime, Span};

use crate::host::Host;
use crate::oscillator::Oscillator;
use crate::{Board, LinkModel, Network, Pin};
pub use standard::Report;

/// The true date at which a world begins: the start of 2026.
pub(crate) const EPOCH: GlobalTime = GlobalTime::from_nanos(1_767_225_600_000_000_000);

/// A Pi's crystal moves by twice this when the board gets busy.
const PI_WARMING: f64 = 0.65e-6;

/// A world's description. The same one always gives the same run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scenario {
    /// The number of hosts.
    pub nodes: usize,
    /// The seed of everything random.
    pub seed: u64,
    /// What all daemons run.
    pub protocol: Protocol,
    /// Their macrotick.
    pub granularity: Granularity,
    /// Whether the cluster chooses its macrotick instead.
    pub auto_granularity: bool,
    /// Their time between bursts.
    pub interval: Span,
    /// The links.
    pub link: LinkModel,
    /// What sets the first hosts apart. A board's delay takes the place of the link's `path_table`.
    pub boards: Vec<Board>,
    /// Hosts name the first of each domain as their peer, and have no broadcasts.
    pub unicast: bool,
    /// Broadcast domains in a row, joined by gateways. `nodes - 1` of them make a chain. If there
    /// are several, the first host is the preferred root, so that the tree has its full depth.
    pub domains: usize,
    /// System clocks are wrong by up to this.
    pub offset: Span,
    /// Crystals are off by up to this.
    pub drift: Rate,
    /// The temperature moves each crystal within a band of this width.
    pub swing: Rate,
    /// Each crystal's frequency also follows a sine of this amplitude, with a period of 240 s.
    pub warming: Rate,
    /// How often the referee reads all clocks.
    pub inspection_step: Span,
    /// When [`Self::run`] cuts the root's power.
    pub crash_root_at: Option<Span>,
    /// When [`Self::run`] splits the cluster in two for a while.
    pub partition_at: Option<Span>,
}

impl Scenario {
    /// Hosts on one wired LAN, with clocks seconds apart and drifts within ±50 ppm.
    pub fn new(nodes: usize, seed: u64) -> Self {
        Self {
            nodes,
            seed,
            protocol: Protocol::default(),
            granularity: Granularity::DEFAULT,
            auto_granularity: false,
            interval: Config::DEFAULT_INTERVAL,
            unicast: false,
            warming: Rate::ZERO,
            link: Network::Lan.model(),
            boards: Vec::new(),
            domains: 1,
            offset: Span::from_secs(5),
            drift: Rate::from_ppm(50),
            swing: Rate::from_ppm(2),
            inspection_step: Span::from_millis(10),
            crash_root_at: None,
            partition_at: None,
        }
    }

    /// The same hosts on another network, with the settings that suit it.
    #[must_use]
    pub fn on(self, network: Network) -> Self {
        let (granularity, interval) = match network {
            Network::Lan | Network::Pi4 | Network::Pi5 | Network::Pi5Hardware => {
                (Granularity::DEFAULT.span(), Config::DEFAULT_INTERVAL)
            }
            Network::Wifi | Network::PiWifi | Network::PiWifiDtim => {
                (Span::from_millis(10), Config::DEFAULT_INTERVAL)
            }
            Network::Mote => (Span::from_millis(10), Span::from_secs(1)),
        };
        let granularity = granularity.try_into().unwrap_or_default();
        let (swing, warming) = match network {
            Network::Lan | Network::Wifi | Network::Mote => (self.swing, self.warming),
            _ => (Rate::ZERO, Rate::from_ratio(PI_WARMING)),
        };
        Self { link: network.model(), granularity, interval, swing, warming, ..self }
    }

    /// These hosts on a switch, with crystals that change only as the boards say.
    #[must_use]
    pub fn of(self, boards: Vec<Board>) -> Self {
        Self { nodes: boards.len(), boards, warming: Rate::ZERO, ..self.on(Network::Pi4) }
    }

    pub(crate) fn host(&self, index: usize, rng: &mut Rng) -> Host {
        let name = Name::try_from(format!("n{index}")).expect("a letter and digits make a name");
        let mut config = Config::new(name, ClusterKey([0; 32]));
        config.protocol = self.protocol;
        if !self.auto_granularity {
            config.granularity = self.granularity;
        }
        config.auto_granularity = self.auto_granularity;
        config.interval = self.interval;
        config.priority = u8::from(index == 0 && self.domains > 1);
        let mut within = |limit: i64| rng.i64(-limit.abs()..=limit.abs());
        let uptime = LocalTime::from_nanos(within(Span::from_secs(1_000_000).as_nanos()));
        let drift = Rate::from_bits(within(self.drift.to_bits()));
        let system = EPOCH + Span::from_nanos(within(self.offset.as_nanos()));
        Host {
            config,
            oscillator: Oscillator::new(uptime, drift, self.swing)
                .cycling(self.warming, 1.3 * index as f64),
            system: (system, uptime, Rate::ZERO),
            node: None,
            disciplined: false,
            annexes: Default::default(),
            disk: Default::default(),
            run: 0,
            fresh_run: None,
            frozen: None,
            wire: (self.protocol == Protocol::Pulse).then(Pin::default),
            gps: None,
            page: None,
            timer: RawTime::MIN,
            sent: 0,
        }
    }
}
