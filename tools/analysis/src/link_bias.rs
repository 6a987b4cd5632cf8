//! The `link_bias` that would put each node of a logic analyser's capture on time.

use macrotick_timebase::Span;
use serde::Serialize;

use crate::error::{excerpt, list};
use crate::read::names_channel;
use crate::stats::trimmed_mean;
use crate::{Error, FileFormat, Input, Record, Result};

/// The channels of a capture, each against the same one.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LinkBiases {
    /// The channel that counts as on time.
    pub against: String,
    /// Each channel that has an offset.
    pub channels: Vec<ChannelBias>,
}

/// What one channel's node must add to the `link_bias` that it had during the capture.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ChannelBias {
    /// The channel's name.
    pub name: String,
    /// How far ahead its node reads, and so how early it pulses.
    pub link_bias_ns: Span,
    /// The line for its node's config.
    pub config: String,
}

impl LinkBiases {
    /// Against the median channel, if `input` is a capture of several.
    pub(crate) fn against_median(input: &Input) -> Option<Self> {
        let channels = lateness(input)?;
        let mut sorted = channels.clone();
        sorted.sort_by_key(|&(_, late)| late);
        Some(Self::new(&channels, sorted[(sorted.len() - 1) / 2]))
    }

    /// Against the channel that the user has named.
    pub fn against(input: &Input, wanted: &str) -> Result<Self> {
        let channels = lateness(input).ok_or_else(|| {
            let why = "--against needs a logic analyser's capture of two or more channels";
            Error::Usage(why.into())
        })?;
        match channels.iter().find(|(name, _)| names_channel(wanted, name)) {
            Some(&chosen) => Ok(Self::new(&channels, chosen)),
            None => Err(Error::Usage(format!(
                "there is no such channel; choose with --against, from: {}",
                list(channels.iter().map(|(name, _)| name))
            ))),
        }
    }

    fn new(channels: &[(&str, Span)], (against, on_time): (&str, Span)) -> Self {
        let channel = |&(name, late): &(&str, Span)| {
            let link_bias_ns = on_time - late;
            let config = format!("link_bias = \"{}ns\"", link_bias_ns.as_nanos());
            ChannelBias { name: name.into(), link_bias_ns, config }
        };
        Self { against: against.into(), channels: channels.iter().map(channel).collect() }
    }

    /// What the lines mean, and then each line, with a label as a finding has.
    pub(crate) fn findings(&self) -> Vec<(&'static str, String)> {
        let meaning = format!(
            "against {}. A node that reads ahead pulses early. Add each value to any link_bias \
             that its node had during the capture",
            excerpt(&self.against)
        );
        let line = |own: &ChannelBias| ("", format!("{}  # {}", own.config, excerpt(&own.name)));
        [("link bias", meaning)].into_iter().chain(self.channels.iter().map(line)).collect()
    }
}

/// How late each channel usually pulses, if there are two or more. A median would be no finer than
/// the analyser's sample period.
fn lateness(input: &Input) -> Option<Vec<(&str, Span)>> {
    let usual = |record: &Record| trimmed_mean(record.samples().map(|(offset, _)| offset));
    let records = input.records.iter().filter(|_| input.format == FileFormat::Logic);
    let channels: Vec<_> = records
        .filter_map(|record| Some((record.name.as_str(), Span::from_secs_f64(usual(record)?))))
        .collect();
    (channels.len() > 1).then_some(channels)
}
