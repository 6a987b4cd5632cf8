//! The kinds of file, and how each is recognised.

use std::str::FromStr;

use serde::{Serialize, Serializer};

use super::logs::{chrony, gpsd, linuxptp, measure, ntpd, ntpshmmon, pps_tools, testptp, ticc};
use super::{Format, Line, Settings};
use crate::{Error, Result};

/// Any kind of file that can be read. [`Format`] names only some.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileFormat {
    /// What `macrotick measure` writes.
    Macrotick,
    /// gpsd's PPS and TOFF reports.
    Gpsd,
    /// The output of `ppstest`.
    Ppstest,
    /// The output of `ppswatch`.
    Ppswatch,
    /// The output of any linuxptp program.
    Ptp4l,
    /// The external timestamps of `testptp -e`.
    Testptp,
    /// chrony's tracking, measurements, statistics or refclocks log.
    Chrony,
    /// The loopstats, peerstats or rawstats of ntpd or NTPsec.
    Ntpd,
    /// The output of `ntpshmmon`.
    Ntpshmmon,
    /// The output of a TAPR TICC.
    Ticc,
    /// A logic analyser's CSV.
    Logic,
    /// Plain columns or CSV.
    Table,
}

impl FileFormat {
    const ALL: [Self; 12] = [
        Self::Macrotick,
        Self::Gpsd,
        Self::Ppstest,
        Self::Ppswatch,
        Self::Ptp4l,
        Self::Testptp,
        Self::Chrony,
        Self::Ntpd,
        Self::Ntpshmmon,
        Self::Ticc,
        Self::Logic,
        Self::Table,
    ];

    /// The name that `--format` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Macrotick => "macrotick",
            Self::Gpsd => "gpsd",
            Self::Ppstest => "ppstest",
            Self::Ppswatch => "ppswatch",
            Self::Ptp4l => "ptp4l",
            Self::Testptp => "testptp",
            Self::Chrony => "chrony",
            Self::Ntpd => "ntpd",
            Self::Ntpshmmon => "ntpshmmon",
            Self::Ticc => "ticc",
            Self::Logic => "logic",
            Self::Table => "table",
        }
    }

    /// The same as a [`Format`], where that has a name for it.
    pub(crate) fn narrow(self) -> Option<Format> {
        Format::ALL.into_iter().find(|&format| Self::from(format) == self)
    }

    fn recognises(self, text: &str) -> bool {
        match self {
            Self::Macrotick => measure::recognises(text),
            Self::Gpsd => gpsd::recognises(text),
            Self::Ppstest => pps_tools::is_ppstest(text),
            Self::Ppswatch => pps_tools::is_ppswatch(text),
            Self::Ptp4l => linuxptp::recognises(text),
            Self::Testptp => testptp::recognises(text),
            Self::Chrony => chrony::recognises(text),
            Self::Ntpd => ntpd::recognises(text),
            Self::Ntpshmmon => ntpshmmon::recognises(text),
            Self::Ticc => ticc::recognises(text),
            // These show in their columns, and not in one line.
            Self::Logic | Self::Table => false,
        }
    }

    /// The log that starts with `head`, if it is one.
    pub(super) fn of_log(head: &[Line], settings: &Settings) -> Option<Self> {
        let texts = || head.iter().map(|line| line.text.trim()).filter(|t| !t.starts_with('#'));
        let found = texts().find_map(|text| Self::ALL.into_iter().find(|f| f.recognises(text)));
        match found {
            // Scripts read these as tables, by naming the columns.
            Some(format) if format.narrow().is_none() && describes_values(settings) => None,
            Some(format) => Some(format),
            None if texts().any(pps_tools::is_banner) => Some(Self::Ppstest),
            // In a whole system log, linuxptp's first line can come late.
            None => (texts().filter(|text| linuxptp::is_syslog(text)).count() * 2 > head.len())
                .then_some(Self::Ptp4l),
        }
    }

    /// A flag that would be ignored is refused, since its user expects an effect.
    pub(super) fn check_flags(self, settings: &Settings) -> Result<()> {
        let (options, name) = (&settings.options, self.name());
        let (table, logic) = (self == Self::Table, self == Self::Logic);
        let describes_times = options.time_column.is_some()
            || settings.time_unit.is_some()
            || settings.date_order.is_some()
            || settings.decimal.is_some();
        let ignored = !table && (describes_values(settings) || (describes_times && !logic));
        Err(Error::Usage(if ignored {
            format!("the {name} format fixes its columns and units; --format table overrides it")
        } else if options.node.is_some() && !self.is_cluster() {
            format!("--node is for a cluster's record, not the {name} format; try --source")
        } else if settings.edge.is_some() && !logic {
            format!("--edge is for a logic analyser's capture, not the {name} format")
        } else if options.interval.is_some_and(|interval| interval.as_nanos() <= 0) {
            "--interval must be above zero".into()
        } else if settings.skip.is_some_and(|skip| skip.as_nanos() < 0) {
            "--skip must not be negative".into()
        } else if settings.outlier_sigmas.is_some_and(|sigmas| !(1.0..).contains(&sigmas)) {
            "--remove-outliers must be at least 1".into()
        } else {
            return Ok(());
        }))
    }

    /// Whether its clocks saw the same pulses, and so are analysed together.
    pub(super) fn is_cluster(self) -> bool {
        matches!(self, Self::Macrotick | Self::Logic)
    }
}

/// Whether a flag is given that only a table's values can obey.
pub(super) fn describes_values(Settings { options, source_column, .. }: &Settings) -> bool {
    options.column.is_some()
        || options.unit.is_some()
        || options.quantity.is_some()
        || source_column.is_some()
}

impl From<Format> for FileFormat {
    fn from(format: Format) -> Self {
        match format {
            Format::Macrotick => Self::Macrotick,
            Format::Gpsd => Self::Gpsd,
            Format::Ppstest => Self::Ppstest,
            Format::Ptp4l => Self::Ptp4l,
            Format::Chrony => Self::Chrony,
            Format::Ticc => Self::Ticc,
            Format::Table => Self::Table,
        }
    }
}

impl FromStr for FileFormat {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let found = Self::ALL.into_iter().find(|format| format.name() == text);
        found.ok_or_else(|| format!("expected one of {}", Self::ALL.map(Self::name).join(", ")))
    }
}

impl Serialize for FileFormat {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
