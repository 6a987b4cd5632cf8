//! Every figure about one input.

use serde::Serialize;

use crate::{
    BoundCheck, Error, FileFormat, Format, Gaps, Granularity, Input, LeftOut, LinkBiases, Result,
    Seconds, Stability, Summary,
};

/// Every figure about one input. For a cluster, the summary, gaps and stability are those of the
/// node with the worst offset, and the bound and granularity cover all nodes.
#[derive(Debug, Serialize)]
pub struct Analysis {
    /// The kind of file, or [`Format::Table`] for one that only `file_format` can name.
    #[serde(skip)]
    pub format: Format,
    /// The kind of file.
    #[serde(rename = "format")]
    pub file_format: FileFormat,
    /// The node, source or column that the figures describe; empty if it has no name.
    pub source: String,
    /// The time between samples.
    pub interval_s: Seconds,
    /// The distribution of the offsets.
    #[serde(flatten)]
    pub summary: Summary,
    /// What is missing.
    pub gaps: Gaps,
    /// The samples that count in no figure.
    pub left_out: LeftOut,
    /// `None` if the file claims no bound.
    pub bound: Option<BoundCheck>,
    /// Which granularity is reasonable.
    pub granularity: Granularity,
    /// `None` for a single clock.
    pub cluster: Option<Cluster>,
    /// What would put each node on time; `None` except for a capture of several channels.
    pub link_bias: Option<LinkBiases>,
    /// Stability at each tau.
    #[serde(flatten)]
    pub stability: Stability,
    /// What was left out or assumed.
    pub warnings: Vec<String>,
    /// The record that the figures describe.
    #[serde(skip)]
    pub(crate) described: usize,
}

/// Several nodes that saw the same pulses.
#[derive(Debug, Serialize)]
pub struct Cluster {
    /// Each node that has an offset.
    pub nodes: Vec<Node>,
    /// The latest node less the earliest, over the pulses that several saw.
    pub spread: Option<Summary>,
}

/// One node of a cluster.
#[derive(Debug, Serialize)]
pub struct Node {
    /// Its name.
    pub name: String,
    /// The distribution of its offsets.
    #[serde(flatten)]
    pub summary: Summary,
    /// The pulses that it has no offset for.
    pub missing: i64,
    /// `None` if it claimed no bound.
    pub bound: Option<BoundCheck>,
}

impl Analysis {
    /// Analyses `input` at `taus`, or at every octave if there are none.
    pub fn of(input: &Input, taus: &[Seconds]) -> Result<Self> {
        let (mut warnings, mut nodes) = (input.warnings.clone(), Vec::new());
        let mut worst: Option<(usize, Summary)> = None;
        for (index, record) in input.records.iter().enumerate() {
            let Some(summary) = Summary::of_record(record) else {
                warnings.push(format!("{}: every value is missing", record.name));
                continue;
            };
            if worst.is_none_or(|(_, worst)| summary.worst() > worst.worst()) {
                worst = Some((index, summary));
            }
            let (name, missing) = (record.name.clone(), record.gaps().missing);
            let bound = BoundCheck::of(std::slice::from_ref(record));
            nodes.push(Node { name, summary, missing, bound });
        }
        let (described, summary) =
            worst.ok_or_else(|| Error::Unusable("no samples: every value is missing".into()))?;
        let record = &input.records[described];
        let spread = Summary::of(input.spread.clone(), Seconds(0.0));
        let precision = spread.map_or(Seconds(2.0 * summary.worst().0), |spread| spread.max_s);
        let (bound, stability) =
            (BoundCheck::of(&input.records), Stability::of(record, taus, &mut warnings)?);
        if stability.oadev.is_empty() && taus.is_empty() && !record.uneven {
            warnings.push("too few evenly spaced samples for a deviation".into());
        }
        Ok(Self {
            format: input.format.narrow().unwrap_or(Format::Table),
            file_format: input.format,
            left_out: input.left_out,
            source: record.name.clone(),
            interval_s: record.time_of(1),
            summary,
            gaps: record.gaps(),
            bound,
            granularity: Granularity::of(precision, bound),
            cluster: (input.records.len() > 1).then_some(Cluster { nodes, spread }),
            link_bias: LinkBiases::against_median(input),
            stability,
            warnings,
            described,
        })
    }
}
