//! The daemon's settings: defaults, then the config file, then flags.

mod actions;
mod address;
mod error;
mod file;
mod init;
mod inputs;
mod key_file;
mod keys;
mod link_bias;
mod pulses;
mod rotation;
#[cfg(test)]
mod tests;
mod text;
mod value;

use std::fmt;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use macrotick_timebase::{Rate, Span};

pub use actions::{Action, Actions, DEFAULT_ACTION};
pub use address::Peer;
pub use error::Error;
pub use init::{InitError, InitFile, Initialised, init};
pub use inputs::SensorSettings;
use key_file::KeyFile;
pub use key_file::fingerprint;
pub use link_bias::LinkBias;
pub use pulses::{
    DEFAULT_UNCERTAINTY, GpsSettings, GpsSource, InputSettings, OutputSettings, PulseSettings,
    ReceiverSettings,
};
pub use rotation::{KeyEdit, KeyEditError, edit_keys, list_keys};
use value::Value;

/// The UDP port of a cluster that names none.
pub const DEFAULT_PORT: u16 = 7319;
/// Where the config file is, unless a flag names another.
pub const DEFAULT_PATH: &str = "/etc/macrotick/macrotick.toml";

/// Everything that a daemon needs in order to start, checked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The settings of the synchronisation itself.
    pub node: macrotick_sync::Config,
    /// Where the key was read from.
    pub key_file: PathBuf,
    /// The interfaces on which to find nodes by broadcast.
    pub interfaces: Vec<String>,
    /// The nodes to reach by unicast.
    pub peers: Vec<Peer>,
    /// Further local addresses to bind.
    pub listen: Vec<SocketAddr>,
    /// The cluster's UDP port.
    pub port: u16,
    /// Where to stamp packets.
    pub timestamping: Timestamping,
    /// Whether to take the stamps of network cards too.
    pub card_stamps: CardStamps,
    /// What to take off this node's guess, for its lopsided stamps.
    pub link_bias: LinkBias,
    /// Holds the page and the control socket.
    pub run_dir: PathBuf,
    /// Holds what outlives a reboot.
    pub state_dir: PathBuf,
    /// Where to serve Prometheus metrics.
    pub metrics: Option<SocketAddr>,
    /// The socket of chrony's `SOCK` reference clock.
    pub chrony_sock: Option<PathBuf>,
    /// Where to record all that the estimator is given.
    pub trace: Option<PathBuf>,
    /// The test clock's offset.
    pub test_offset: Span,
    /// The test clock's drift.
    pub test_drift: Rate,
    /// What this node does when an action is fired.
    pub actions: Actions,
    /// The shared wire, and the periodic output.
    pub pulse: PulseSettings,
    /// That output's period in macroticks, if it is given so. It then follows the granularity in force.
    pub pulse_every: Option<u32>,
    /// The lines whose edges are events.
    pub inputs: Vec<SensorSettings>,
    /// How long some of them must be quiet before an edge counts as a new change.
    pub debounce: std::collections::BTreeMap<macrotick_sync::Name, Span>,
    /// The GPS receiver, if it has a pulse.
    pub gps: Option<GpsSettings>,
    /// The GPS receiver's messages.
    pub receiver: Option<ReceiverSettings>,
    /// Where to answer NTP clients.
    pub ntp: Option<SocketAddr>,
}

impl Settings {
    /// Reads the config file alone, for inspection. The key is a placeholder, so no daemon may
    /// start with the result.
    pub fn without_key(path: &Path, overrides: Overrides) -> Result<Self, Error> {
        let mut draft = file::read(path)?;
        for Override { flag, key, value } in overrides.0 {
            // A path in a flag is relative to the working directory.
            draft.set(key, &value, Path::new("")).map_err(|why| Error::in_flag(flag, why))?;
        }
        draft.finish().map_err(|(line, why)| match line {
            Some(line) => Error::on_line(path, line, why),
            None => Error::in_file(path, why),
        })
    }

    /// Reads the config file and the key that it names, and applies `overrides`.
    pub fn load(path: &Path, overrides: Overrides) -> Result<Self, Error> {
        let mut settings = Self::without_key(path, overrides)?;
        if !settings.names_network() {
            let why = "no network is named, and the daemon never picks one by itself; set \
                       `interfaces = [\"eth0\"]` or `peers = [\"HOST\"]` in this file, or pass \
                       --interface or --peer (`ip -brief address` lists the interfaces)";
            return Err(Error::in_file(path, why));
        }
        settings.read_keys()?;
        Ok(settings)
    }

    /// Whether there is an interface, a peer or a listening address. A daemon needs one.
    pub fn names_network(&self) -> bool {
        !(self.interfaces.is_empty() && self.peers.is_empty() && self.listen.is_empty())
    }

    /// The value of the key `timestamping`.
    pub fn timestamping_word(&self) -> String {
        match self.card_stamps {
            CardStamps::Off => self.timestamping.to_string(),
            CardStamps::Auto => "auto".into(),
            CardStamps::Required => "hardware".into(),
        }
    }

    /// Takes the keys from the key file. An error changes nothing.
    pub(crate) fn read_keys(&mut self) -> Result<(), Error> {
        let mut keys = KeyFile::read(&self.key_file)?.keys.into_iter().map(|entry| entry.key);
        if let Some(first) = keys.next() {
            (self.node.key, self.node.accepted_keys) = (first, keys.collect());
        }
        Ok(())
    }
}

/// The key file that the config file at `path` names.
pub fn key_path(path: &Path) -> Result<PathBuf, Error> {
    Ok(file::read(path)?.into_key_file())
}

/// Flags that replace keys of the config file. They are checked as the file's values are.
#[derive(Clone, Debug, Default)]
pub struct Overrides(Vec<Override>);

#[derive(Clone, Debug)]
struct Override {
    flag: &'static str,
    key: &'static str,
    value: Value,
}

impl Overrides {
    /// Replaces `key` with the values given to `flag`, if there are any.
    pub fn set(
        &mut self,
        flag: &'static str,
        key: &'static str,
        values: impl IntoIterator<Item = String>,
    ) {
        let mut values: Vec<_> = values.into_iter().collect();
        let value = match values.len() {
            0 => return,
            1 => Value::One(values.remove(0)),
            _ => Value::List(values),
        };
        self.0.push(Override { flag, key, value });
    }
}

/// Whether to take the stamps of network cards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CardStamps {
    /// Never.
    #[default]
    Off,
    /// Where they can be had.
    Auto,
    /// An interface without them is not used.
    Required,
}

/// Where the host itself stamps packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Timestamping {
    /// In the kernel, and in the daemon wherever the kernel gives no stamp.
    #[default]
    Kernel,
    /// Always in the daemon, which widens the bound.
    User,
}

impl FromStr for Timestamping {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_ascii_lowercase().as_str() {
            "kernel" => Ok(Self::Kernel),
            "user" => Ok(Self::User),
            _ => Err(format!(
                "`{text}` is not a way to stamp packets; choose from: auto, hardware, kernel, user"
            )),
        }
    }
}

impl fmt::Display for Timestamping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Kernel => "kernel",
            Self::User => "user",
        })
    }
}
