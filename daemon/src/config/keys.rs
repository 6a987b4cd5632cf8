//! Every config key: its default, and what it accepts.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use macrotick_client::{DEFAULT_RUN_DIR, user_run_dir};
use macrotick_hal::clock::host_name;
use macrotick_hal::pulse::InputSpec;
use macrotick_sync::{ClusterKey, Config, Name, Protocol, Reference};
use macrotick_timebase::{Granularity, Rate, Schedule, Span};

use super::actions::{self, Actions};
use super::address::{self, UNSET_PORT};
use super::pulses::{GPS_KEYS, PULSE_KEYS, Section};
use super::value::{Value, distinct};
use super::{CardStamps, DEFAULT_PORT, LinkBias, PulseSettings, Settings, Timestamping, key_file};

/// The newest version of the config format.
const VERSION: u32 = 1;
const DRIFTS: std::ops::RangeInclusive<Rate> = Rate::from_ppm(-100_000)..=Rate::from_ppm(100_000);
/// Leaves room for today's date in 64 bits of nanoseconds.
const LARGEST_OFFSET: Span = Span::from_secs(36_500 * 86_400);

/// Checks a value and stores it. A relative path is taken from the given directory.
type Setter = fn(&mut Settings, &Value, &Path) -> Result<(), String>;

const KEYS: &[(&str, Setter)] = &[
    ("version", |_, v, _| check_version(v)),
    ("name", |s, v, _| v.parse().map(|name| s.node.name = name)),
    ("key_file", |s, v, base| v.path(base).map(|path| s.key_file = path)),
    ("interfaces", |s, v, _| v.list(address::interface).map(|list| s.interfaces = list)),
    ("peers", |s, v, _| v.list(address::peer).map(|list| s.peers = list)),
    ("listen", |s, v, _| v.list(address::listen).map(|list| s.listen = list)),
    ("port", |s, v, _| v.whole(1..=u16::MAX).map(|port| s.port = port)),
    ("protocol", |s, v, _| v.parse().map(|protocol| s.node.protocol = protocol)),
    ("reference", |s, v, _| v.parse().map(|reference| s.node.reference = reference)),
    ("leap_seconds", |s, v, _| v.whole(-10..=10).map(|leap| s.node.leap_seconds = leap)),
    ("priority", |s, v, _| v.whole(0..=u8::MAX).map(|priority| s.node.priority = priority)),
    ("granularity", |s, v, _| set_granularity(&mut s.node, v)),
    ("min_granularity", |s, v, _| granularity(v).map(|least| s.node.min_granularity = least)),
    ("max_granularity", |s, v, _| granularity(v).map(|most| s.node.max_granularity = most)),
    ("wander", |s, v, _| {
        let limits = format!("above 0 and up to {}", Config::WANDERS.end());
        v.within(Config::WANDERS, &limits).map(|wander| s.node.wander = wander)
    }),
    ("swing", |s, v, _| {
        let limits = format!("above 0 and up to {}", Config::WANDERS.end());
        v.within(Config::WANDERS, &limits).map(|swing| s.node.swing = Some(swing))
    }),
    ("interval", |s, v, _| {
        let limits = format!("from {} to {}", Config::INTERVALS.start(), Config::INTERVALS.end());
        v.within(Config::INTERVALS, &limits).map(|interval| s.node.interval = interval)
    }),
    ("timestamping", |s, v, _| set_timestamping(s, v)),
    ("link_bias", |s, v, _| LinkBias::parse(v).map(|bias| s.link_bias = bias)),
    ("active", |s, v, _| set_schedule(s, v.whole(1..=u32::MAX)?, s.node.schedule.silent())),
    ("silent", |s, v, _| set_schedule(s, s.node.schedule.active(), v.whole(0..=u32::MAX)?)),
    ("run_dir", |s, v, base| v.path(base).map(|path| s.run_dir = path)),
    ("state_dir", |s, v, base| v.path(base).map(|path| s.state_dir = path)),
    ("metrics", |s, v, _| address::metrics(&v.parse::<String>()?).map(|at| s.metrics = Some(at))),
    ("ntp", |s, v, _| address::ntp(&v.parse::<String>()?).map(|at| s.ntp = Some(at))),
    ("chrony_sock", |s, v, base| address::unix(v.path(base)?).map(|at| s.chrony_sock = Some(at))),
    ("trace", |s, v, base| v.path(base).map(|path| s.trace = Some(path))),
    ("test_offset", |s, v, _| {
        let offset = v.within(-LARGEST_OFFSET..=LARGEST_OFFSET, "within ±100 years");
        offset.map(|offset| s.test_offset = offset)
    }),
    ("test_drift", |s, v, _| v.within(DRIFTS, "within ±100000 ppm").map(|d| s.test_drift = d)),
];

/// Settings that lack their key, and whose addresses may lack their ports.
pub(super) struct Draft {
    settings: Settings,
    pulse: Section,
    gps: Section,
    /// The keys and sections that are given, each with its line unless a flag gave it.
    given: BTreeMap<String, Option<usize>>,
}

/// Settings that do not go together: the line to look at, and what to do.
type Conflict = (Option<usize>, String);

impl Draft {
    /// The defaults, for a config file in the directory `base`.
    pub(super) fn new(base: &Path) -> Self {
        let settings = Settings {
            node: Config::new(name_from(&host_name()), ClusterKey([0; 32])),
            key_file: base.join(key_file::DEFAULT_NAME),
            interfaces: Vec::new(),
            peers: Vec::new(),
            listen: Vec::new(),
            port: DEFAULT_PORT,
            timestamping: Timestamping::default(),
            card_stamps: CardStamps::default(),
            link_bias: LinkBias::All(Span::ZERO),
            run_dir: user_run_dir()
                .filter(|_| !may_write(DEFAULT_RUN_DIR))
                .unwrap_or(DEFAULT_RUN_DIR.into()),
            state_dir: "/var/lib/macrotick".into(),
            metrics: None,
            chrony_sock: None,
            trace: None,
            test_offset: Span::ZERO,
            test_drift: Rate::ZERO,
            actions: actions::built_in(),
            pulse: PulseSettings::default(),
            pulse_every: None,
            inputs: Vec::new(),
            debounce: BTreeMap::new(),
            gps: None,
            receiver: None,
            ntp: None,
        };
        Self {
            settings,
            pulse: Section::default(),
            gps: Section::default(),
            given: BTreeMap::new(),
        }
    }

    /// A key of a section is written `section.key`.
    pub(super) fn set(&mut self, key: &str, value: &Value, base: &Path) -> Result<(), String> {
        self.given.insert(key.into(), None);
        match key.split_once('.') {
            Some(("pulse", key)) => self.pulse.set(known(key, PULSE_KEYS)?, value, base),
            Some(("gps", key)) => self.gps.set(known(key, GPS_KEYS)?, value, base),
            _ => setter(key)?(&mut self.settings, value, base),
        }
    }

    /// Records the line of a key or a section.
    pub(super) fn locate(&mut self, key: &str, line: usize) {
        self.given.insert(key.into(), Some(line));
    }

    pub(super) fn define(&mut self, actions: Actions) {
        self.settings.actions.extend(actions);
    }

    pub(super) fn set_link_bias(&mut self, bias: LinkBias) {
        self.settings.link_bias = bias;
    }

    pub(super) fn sense(&mut self, inputs: Vec<(super::SensorSettings, Span)>) {
        let debounced = inputs.iter().filter(|(_, quiet)| *quiet > Span::ZERO);
        self.settings.debounce =
            debounced.map(|(input, quiet)| (input.name.clone(), *quiet)).collect();
        self.settings.inputs = inputs.into_iter().map(|(input, _)| input).collect();
    }

    pub(super) fn into_key_file(self) -> PathBuf {
        self.settings.key_file
    }

    /// Gives the cluster's port to every address that has none.
    pub(super) fn finish(mut self) -> Result<Settings, Conflict> {
        self.join_sections()?;
        let mut settings = self.settings;
        for peer in settings.peers.iter_mut().filter(|peer| peer.port == UNSET_PORT) {
            peer.port = settings.port;
        }
        for address in settings.listen.iter_mut().filter(|address| address.port() == UNSET_PORT) {
            address.set_port(settings.port);
        }
        Ok(Settings {
            peers: distinct(settings.peers),
            listen: distinct(settings.listen),
            ..settings
        })
    }

    fn join_sections(&mut self) -> Result<(), Conflict> {
        let at = |key: &str, why: &str| {
            (self.given.get(key).copied().flatten(), format!("{key}: {why}"))
        };
        self.settings.pulse_every = self.pulse.every;
        let Settings { node, pulse, gps, receiver, chrony_sock, .. } = &mut self.settings;
        let (least, most) = (node.min_granularity, node.max_granularity);
        if least > most {
            let key = if self.given.contains_key("max_granularity") { "max" } else { "min" };
            let why = format!(
                "the range from `min_granularity` ({least}) to `max_granularity` ({most}) is empty; \
                 change one of them"
            );
            return Err(at(&format!("{key}_granularity"), &why));
        }
        if node.auto_granularity {
            node.granularity = node.granularity.clamp(least, most);
        }
        *pulse =
            self.pulse.pulse(node.granularity, node.schedule).map_err(|why| at("pulse", &why))?;
        if self.given.contains_key("gps") {
            let sentences = self.gps.receiver().map_err(|why| at("gps", &why))?;
            (*gps, *receiver) = (self.gps.gps(&sentences), Some(sentences));
            if !self.given.contains_key("reference") {
                node.reference = if gps.is_some() { Reference::Gps } else { Reference::Auto };
            }
        }
        if node.reference == Reference::Gps && gps.is_none() {
            return Err(at(
                "reference",
                "`gps` needs a section [gps], with `pps` and `serial` or `gpsd`; for a receiver without a \
                 pulse, write `auto`",
            ));
        }
        if node.reference == Reference::System && chrony_sock.is_some() {
            let why = "with the reference `system`, chrony and macrotick would follow each other \
                       in a loop; on this node, drop one of the two settings";
            return Err(at("chrony_sock", why));
        }
        if node.protocol == Protocol::Pulse && pulse.input.is_none() {
            let why =
                "`pulse` needs the shared wire; set `input` in [pulse], or pass --pulse-input";
            return Err(at("protocol", why));
        }
        if let (Some(wire), Some(gps)) = (&pulse.input, gps)
            && (wire.spec == gps.pps && wire.edge != gps.edge)
            && matches!(wire.spec, InputSpec::Gpio(_) | InputSpec::Ptp { .. })
        {
            return Err(at("gps", "`pps` is also the input of [pulse]; give both the same `edge`"));
        }
        Ok(())
    }
}

fn may_write(dir: &str) -> bool {
    nix::unistd::access(dir, nix::unistd::AccessFlags::W_OK).is_ok()
}

fn known<'a>(key: &'a str, keys: &[&str]) -> Result<&'a str, String> {
    if keys.contains(&key) {
        Ok(key)
    } else if setter(key).is_ok() {
        Err(misplaced(key))
    } else {
        Err(unknown(key, keys))
    }
}

/// What to say of one of the node's own keys in a section.
pub(super) fn misplaced(key: &str) -> String {
    format!("`{key}` is a setting of the node; move it above the first section")
}

/// How to set `key`, or else the nearest key that exists.
pub(super) fn setter(key: &str) -> Result<Setter, String> {
    if let Some(&(_, setter)) = KEYS.iter().find(|(name, _)| *name == key) {
        return Ok(setter);
    }
    Err(unknown(key, &Vec::from_iter(KEYS.iter().map(|&(name, _)| name))))
}

fn unknown(key: &str, keys: &[&str]) -> String {
    let names = || keys.iter().copied();
    let likeness = |name: &str| strsim::jaro_winkler(name, &key.to_lowercase());
    match names().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(name) if likeness(name) > 0.8 => {
            format!("unknown key `{key}`; did you mean `{name}`?")
        }
        _ => format!("unknown key `{key}`; the keys are: {}", keys.join(", ")),
    }
}

fn granularity(value: &Value) -> Result<Granularity, String> {
    Granularity::try_from(value.parse::<Span>()?).map_err(|error| error.to_string())
}

fn set_granularity(node: &mut Config, value: &Value) -> Result<(), String> {
    let auto = value.parse::<String>().is_ok_and(|word| word.trim().eq_ignore_ascii_case("auto"));
    let span = match value.parse::<Span>() {
        _ if auto => Granularity::DEFAULT.span(),
        span => span.map_err(|why| format!("{why}; or write `auto`"))?,
    };
    node.granularity = Granularity::try_from(span).map_err(|error| error.to_string())?;
    node.auto_granularity = auto;
    Ok(())
}

fn set_timestamping(settings: &mut Settings, value: &Value) -> Result<(), String> {
    (settings.timestamping, settings.card_stamps) = match &*value.parse::<String>()?.to_lowercase()
    {
        "auto" => (Timestamping::Kernel, CardStamps::Auto),
        "hardware" => (Timestamping::Kernel, CardStamps::Required),
        _ => (value.parse()?, CardStamps::Off),
    };
    Ok(())
}

fn set_schedule(settings: &mut Settings, active: u32, silent: u32) -> Result<(), String> {
    settings.node.schedule = Schedule::new(active, silent).map_err(|error| error.to_string())?;
    Ok(())
}

fn check_version(value: &Value) -> Result<(), String> {
    match value.parse::<u32>() {
        Ok(VERSION) => Ok(()),
        Ok(newer) if newer > VERSION => Err(format!(
            "this file is of version {newer}, and this macrotick reads version {VERSION}; \
             upgrade macrotick"
        )),
        _ => Err(format!("there is no such version; write `version = {VERSION}`")),
    }
}

/// The kernel allows any bytes in a host name, and that must not stop the daemon.
pub(super) fn name_from(host: &str) -> Name {
    let tame = |c: char| if c.is_ascii_alphanumeric() || "_.".contains(c) { c } else { '-' };
    let name: String = host.trim().chars().map(tame).take(Name::MAX_LEN).collect();
    name.parse().or_else(|_| "node".parse()).expect("`node` is a valid name")
}
