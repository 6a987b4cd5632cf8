//! The sections `[pulse]` and `[gps]`.

use std::path::{Path, PathBuf};

use macrotick_hal::pulse::{InputSpec, OutputSpec, Polarity};
use macrotick_timebase::{Granularity, Schedule, Span};

use super::value::Value;

pub(super) const DEFAULT_WIDTH: Span = Span::from_millis(10);
/// How far an edge's stamp can be wrong, unless a setting says otherwise.
pub const DEFAULT_UNCERTAINTY: Span = Span::from_micros(50);
const SHORTEST_PERIOD: Span = Span::from_millis(1);
const LONGEST_PERIOD: Span = Span::from_secs(86_400);
const LARGEST_BIAS: Span = Span::from_millis(100);

/// An input, and how far its stamps can be trusted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputSettings {
    /// Where the edges come from.
    pub spec: InputSpec,
    /// The edge that starts a pulse.
    pub edge: Polarity,
    /// How long after an edge it is stamped.
    pub bias: Span,
    /// How far the true delay can be from `bias`.
    pub uncertainty: Span,
}

/// An output, and the shape of its pulses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OutputSettings {
    /// The line.
    pub spec: OutputSpec,
    /// How long it stays high.
    pub width: Span,
    /// How long after the call it rises, and so how early the call is made.
    pub latency: Span,
}

/// The section `[pulse]`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PulseSettings {
    /// The wire that the nodes share.
    pub input: Option<InputSettings>,
    /// The line to pulse at each multiple of a period, and that period.
    pub output: Option<(OutputSettings, Span)>,
    /// Whether those pulses are held to the middle of an active window.
    pub sparse: bool,
}

/// The section `[gps]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GpsSettings {
    /// The receiver's pulse per second.
    pub pps: InputSpec,
    /// The edge that marks the second.
    pub edge: Polarity,
    /// How long after the second the edge is stamped.
    pub bias: Span,
    /// How far the true delay can be from `bias`.
    pub uncertainty: Span,
    /// What says which second a pulse marks.
    pub source: GpsSource,
}

/// How to read a receiver's messages, whether it has a pulse or not.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReceiverSettings {
    /// Where they come from.
    pub source: GpsSource,
    /// A ZDA sentence counts as a fix, where no other sentence tells of one.
    pub assume_fix: bool,
    /// The receiver has the present count of leap seconds from its start.
    pub assume_leap_count: bool,
}

impl From<GpsSource> for ReceiverSettings {
    fn from(source: GpsSource) -> Self {
        Self { source, assume_fix: false, assume_leap_count: false }
    }
}

/// Where a receiver's messages come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GpsSource {
    /// NMEA on a serial port.
    Serial {
        /// The port's device.
        path: PathBuf,
        /// Its speed in bits a second.
        baud: u32,
    },
    /// The gpsd at `HOST:PORT`.
    Gpsd(String),
}

/// The keys of either section, as far as they are given.
#[derive(Default)]
pub(super) struct Section {
    pub input: Option<InputSpec>,
    pub edge: Polarity,
    pub bias: Span,
    pub uncertainty: Option<Span>,
    pub output: Option<OutputSpec>,
    pub period: Option<Span>,
    pub every: Option<u32>,
    pub width: Option<Span>,
    pub latency: Span,
    pub sparse: bool,
    pub serial: Option<PathBuf>,
    pub baud: Option<u32>,
    pub gpsd: Option<String>,
    pub assume_fix: bool,
    pub assume_leap_count: bool,
}

pub(super) const PULSE_KEYS: &[&str] = &[
    "input",
    "edge",
    "bias",
    "uncertainty",
    "output",
    "period",
    "every",
    "width",
    "output_latency",
    "sparse",
];
pub(super) const GPS_KEYS: &[&str] = &[
    "pps",
    "edge",
    "bias",
    "uncertainty",
    "serial",
    "baud",
    "gpsd",
    "assume_fix",
    "assume_leap_count",
];

impl Section {
    pub fn set(&mut self, key: &str, value: &Value, base: &Path) -> Result<(), String> {
        let flag = || value.parse::<bool>().map_err(|_| "write `true` or `false`");
        match key {
            "input" | "pps" => self.input = Some(value.parse()?),
            "edge" => self.edge = value.parse()?,
            "bias" => self.bias = value.within(-LARGEST_BIAS..=LARGEST_BIAS, "within ±100ms")?,
            "uncertainty" => {
                self.uncertainty =
                    Some(value.within(Span::ZERO..=LARGEST_BIAS, "from 0s to 100ms")?);
            }
            "output" => self.output = Some(value.parse()?),
            "period" => {
                self.period =
                    Some(value.within(SHORTEST_PERIOD..=LONGEST_PERIOD, "from 1ms to 1d")?);
            }
            "every" => self.every = Some(value.whole(1..=u32::MAX)?),
            "width" => {
                let widths = Span::from_micros(1)..=Span::from_secs(60);
                self.width = Some(value.within(widths, "from 1us to 1min")?);
            }
            "output_latency" => {
                self.latency =
                    value.within(Span::ZERO..=Span::from_millis(10), "from 0s to 10ms")?;
            }
            "sparse" => self.sparse = flag()?,
            "assume_fix" => self.assume_fix = flag()?,
            "assume_leap_count" => self.assume_leap_count = flag()?,
            "serial" => self.serial = Some(value.path(base)?),
            "baud" => self.baud = Some(value.whole(300..=4_000_000)?),
            "gpsd" => self.gpsd = Some(gpsd(value.parse()?)?),
            _ => return Err(format!("unknown key `{key}`")),
        }
        Ok(())
    }

    fn input(&self) -> Option<InputSettings> {
        let uncertainty = self.uncertainty.unwrap_or(DEFAULT_UNCERTAINTY);
        Some(InputSettings {
            spec: self.input.clone()?,
            edge: self.edge,
            bias: self.bias,
            uncertainty,
        })
    }

    pub fn pulse(
        &self,
        granularity: Granularity,
        schedule: Schedule,
    ) -> Result<PulseSettings, String> {
        let period = match (self.period, self.every) {
            (Some(_), Some(_)) => return Err("keep only one of `period` and `every`".into()),
            (None, Some(ticks)) => {
                Span::from_nanos(granularity.span().as_nanos().saturating_mul(ticks.into()))
            }
            (period, None) => period.unwrap_or(Span::from_secs(1)),
        };
        if !(SHORTEST_PERIOD..=LONGEST_PERIOD).contains(&period) {
            return Err(format!("`every` makes a period of {period}; make it from 1ms to 1d"));
        }
        let cycle = schedule.cycle(granularity);
        if self.sparse && period.as_nanos() % cycle.as_nanos() != 0 {
            return Err(format!("with `sparse`, make the period a multiple of π + Δ, {cycle}"));
        }
        let width = self.width.unwrap_or(DEFAULT_WIDTH.min(period / 4));
        if width * 2 >= period || self.latency * 2 >= period {
            return Err(format!(
                "make `width` and `output_latency` less than half the period, {period}"
            ));
        }
        let output = |spec| (OutputSettings { spec, width, latency: self.latency }, period);
        let output = self.output.clone().map(output);
        Ok(PulseSettings { input: self.input(), output, sparse: self.sparse })
    }

    /// None if the receiver has no pulse.
    pub fn gps(&self, receiver: &ReceiverSettings) -> Option<GpsSettings> {
        let InputSettings { spec: pps, edge, bias, uncertainty } = self.input()?;
        Some(GpsSettings { pps, edge, bias, uncertainty, source: receiver.source.clone() })
    }

    pub fn receiver(&self) -> Result<ReceiverSettings, String> {
        let source = match (self.serial.clone(), self.gpsd.clone(), self.baud) {
            (Some(path), None, baud) => GpsSource::Serial { path, baud: baud.unwrap_or(9_600) },
            (None, Some(address), None) => GpsSource::Gpsd(address),
            (None, Some(_), Some(_)) => return Err("gpsd sets the speed; remove `baud`".into()),
            _ => {
                return Err("give exactly one of `serial = \"/dev/ttyAMA0\"` and `gpsd = \
                            \"127.0.0.1:2947\"`, to say which second a pulse marks"
                    .into());
            }
        };
        Ok(ReceiverSettings {
            source,
            assume_fix: self.assume_fix,
            assume_leap_count: self.assume_leap_count,
        })
    }
}

fn gpsd(address: String) -> Result<String, String> {
    match address.rsplit_once(':') {
        Some((host, port))
            if !host.is_empty() && port.parse::<u16>().is_ok_and(|port| port > 0) =>
        {
            Ok(address)
        }
        _ => Err(format!("`{address}` is not HOST:PORT; gpsd is usually at 127.0.0.1:2947")),
    }
}
