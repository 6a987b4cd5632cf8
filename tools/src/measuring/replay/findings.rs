//! Runs a trace through the estimator, and compares the results with the recorded ones.

use std::collections::BTreeMap;
use std::io::Read;

use anyhow::{Result, ensure};
use macrotick_analysis::limits;
use macrotick_sync::trace::{Replay, Step};
use macrotick_sync::{Name, NodeId};
use macrotick_timebase::{LocalTime, Span};
use serde::Serialize;

use super::reader::{Item, Reader, harmless};

/// The most runs in a trace, and the most links in all of them together.
const MOST: usize = 16_384;

/// This is the JSON of `replay`.
#[derive(Default, Serialize)]
pub struct Findings {
    /// Whether every result equals the recorded one. `None` if there is no result.
    pub same: Option<bool>,
    pub records: u64,
    pub gaps: u64,
    pub lost_records: u64,
    pub runs: Vec<Run>,
    pub links: Vec<Link>,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct Run {
    pub node: Name,
    pub program: String,
}

/// What the estimator made of one neighbour in one run.
#[derive(Default, Serialize)]
pub struct Link {
    /// Counts from 1.
    pub run: usize,
    pub neighbour: String,
    pub results: u64,
    pub duration_ns: Span,
    pub offset_ns: Span,
    pub skew_ppm: Option<f64>,
    pub noise_median_ns: Option<Span>,
    pub round_trip_median_ns: Option<Span>,
    pub differing: u64,
    /// Those of them that follow a gap in their run, after which the estimator lacks some input.
    pub differing_after_gap: u64,
    pub first_differing_line: Option<u64>,
    pub largest_difference_ns: Span,
    #[serde(skip)]
    pub points: Vec<Point>,
}

/// As much of a result as the medians and the plots need.
pub struct Point {
    pub at: LocalTime,
    pub guess: Span,
    pub recorded: Option<Span>,
    pub measured: Span,
    pub noise: Option<Span>,
    pub round_trip: Span,
}

/// What lasts for one run.
#[derive(Default)]
struct Current {
    replay: Replay,
    /// Where each neighbour is among the links of the findings.
    links: BTreeMap<NodeId, usize>,
    has_gap: bool,
}

impl Findings {
    pub fn of(input: impl Read) -> Result<Self> {
        let mut reader = Reader::new(input)?;
        let (mut findings, mut current) = (Self::default(), Current::default());
        while let Some(item) = reader.next()? {
            findings.take(item, reader.line(), &mut current);
            ensure!(
                findings.runs.len().max(findings.links.len()) <= MOST
                    && findings.records <= limits::POINTS as u64,
                "line {} is past the limit of {MOST} runs or links, or of {} records",
                reader.line(),
                limits::POINTS
            );
        }
        findings.links.iter_mut().for_each(Link::sum_up);
        let differing = findings.links.iter().map(|link| link.differing).max();
        let (same, mut warnings) = (differing.map(|most| most == 0), reader.warnings);
        let unused = findings.records - findings.links.iter().map(|link| link.results).sum::<u64>();
        if unused > 0 {
            warnings.push(format!("the estimator gives no result for {unused} of the records"));
        }
        Ok(Self { same, warnings, ..findings })
    }

    fn take(&mut self, item: Item, line: u64, current: &mut Current) {
        match item {
            Item::Header(header) => {
                *current = Current::default();
                self.runs.push(Run { node: header.node, program: harmless(&header.program) });
            }
            Item::Gap(records) => {
                current.has_gap = true;
                self.gaps += 1;
                self.lost_records = self.lost_records.saturating_add(records);
            }
            Item::Record(record) => {
                self.records += 1;
                let Some(step) = current.replay.run(&record) else { return };
                let index = *current.links.entry(step.link).or_insert_with(|| {
                    let (run, neighbour) = (self.runs.len(), step.link.to_string());
                    self.links.push(Link { run, neighbour, ..Link::default() });
                    self.links.len() - 1
                });
                self.links[index].add(&step, line, current.has_gap);
            }
        }
    }
}

impl Link {
    fn add(&mut self, step: &Step, line: u64, after_gap: bool) {
        let Step { at, offset: guess, recorded, measured, noise, round_trip, .. } = *step;
        self.points.push(Point { at, guess, recorded, measured, noise, round_trip });
        self.results += 1;
        (self.offset_ns, self.skew_ppm) = (guess, step.skew.map(|skew| skew.as_ppm()));
        if !step.same {
            self.differing += 1;
            self.differing_after_gap += u64::from(after_gap);
            self.first_differing_line.get_or_insert(line);
            let difference = recorded.map_or(Span::ZERO, |recorded| (guess - recorded).abs());
            self.largest_difference_ns = self.largest_difference_ns.max(difference);
        }
    }

    fn sum_up(&mut self) {
        // Inputs of different kinds need not reach the estimator in the order of their stamps.
        self.points.sort_by_key(|point| point.at);
        let ends = self.points.first().zip(self.points.last());
        self.duration_ns = ends.map_or(Span::ZERO, |(first, last)| last.at - first.at);
        self.noise_median_ns = median(self.points.iter().filter_map(|point| point.noise));
        self.round_trip_median_ns = median(self.points.iter().map(|point| point.round_trip));
    }
}

fn median(spans: impl Iterator<Item = Span>) -> Option<Span> {
    let mut spans = Vec::from_iter(spans);
    spans.sort_unstable();
    spans.get(spans.len() / 2).copied()
}
