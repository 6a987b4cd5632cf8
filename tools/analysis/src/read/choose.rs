//! Picks the clock to analyse from those in a file, or lists them for the user.

use super::logs::gpsd;
use super::track::Track;
use super::{FileFormat, Options};
use crate::error::list;
use crate::{Error, Result};

pub fn choose(mut tracks: Vec<Track>, format: FileFormat, options: &Options) -> Result<Vec<Track>> {
    if tracks.is_empty() {
        let hint = match format {
            FileFormat::Ptp4l => ": it needs `offset` lines, which a grandmaster does not log",
            FileFormat::Gpsd => ": it needs PPS or TOFF reports, as from `gpspipe -w -P`",
            FileFormat::Ntpd => ": it needs loopstats, peerstats or rawstats",
            FileFormat::Macrotick => ", or none with that --source and --interval",
            _ => "",
        };
        return Err(Error::Unusable(format!("no samples in the {} format{hint}", format.name())));
    }
    let cluster = format.is_cluster();
    let (flag, wanted) =
        if cluster { ("--node", &options.node) } else { ("--source", &options.source) };
    let names = list(tracks.iter().map(|track| &track.name));
    if let Some(wanted) = wanted {
        let exact = tracks.iter().any(|track| track.name == *wanted);
        tracks.retain(|track| track.name == *wanted || (!exact && !cluster && fits(track, wanted)));
    } else if format == FileFormat::Gpsd && tracks.iter().any(gpsd::is_pulse) {
        tracks.retain(gpsd::is_pulse);
    }
    if tracks.is_empty() {
        Err(Error::Usage(format!("there is no such clock; choose with {flag}, from: {names}")))
    } else if tracks.len() > 1 && !cluster {
        let names = list(tracks.iter().map(|track| &track.name));
        Err(Error::Usage(format!("there are several clocks; choose with {flag}, from: {names}")))
    } else {
        Ok(tracks)
    }
}

/// Whether every part of `wanted`, between colons, is a part of the track's name.
fn fits(track: &Track, wanted: &str) -> bool {
    let parts = || track.name.split(':').chain(track.full_name.iter().flat_map(|n| n.split(':')));
    wanted.split(':').all(|part| parts().any(|own| own == part.trim_matches(['[', ']'])))
}
