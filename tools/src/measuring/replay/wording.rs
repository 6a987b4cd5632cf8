//! The findings in words, for the terminal and the report alike.

use std::collections::BTreeSet;

use super::findings::{Findings, Link};
use crate::cli::output::or;

/// A label and its value.
pub type Fact = (&'static str, String);

pub fn overall(findings: &Findings) -> Vec<Fact> {
    let recorders =
        findings.runs.iter().map(|run| format!("{} (macrotick {})", run.node, run.program));
    let recorders = Vec::from_iter(BTreeSet::from_iter(recorders)).join(", ");
    let (records, runs) = (count(findings.records, "record"), findings.runs.len() as u64);
    let mut facts =
        vec![("Recorded by", recorders), ("Trace", format!("{records} in {}", count(runs, "run")))];
    if findings.gaps > 0 {
        let (gaps, lost) = (count(findings.gaps, "gap"), count(findings.lost_records, "record"));
        facts.push(("Missing", format!("{lost} in {gaps}")));
    }
    let explained = findings.links.iter().all(|link| link.differing == link.differing_after_gap);
    let verdict = match findings.same {
        None => "none: the node measured no link. A root seldom does; record on a follower",
        Some(true) => "the same as recorded",
        Some(false) if explained => "the same as recorded up to a gap, and different after it",
        Some(false) => "different from the recorded one",
    };
    facts.push(("Result", verdict.into()));
    facts
}

pub fn title(link: &Link) -> String {
    format!("to {}, in run {}", link.neighbour, link.run)
}

pub fn link(link: &Link) -> Vec<Fact> {
    let skew = or(link.skew_ppm.map(|ppm| format!(", and {ppm:+.3} ppm faster")), "");
    let median = |span: Option<_>| or(span.map(|span| format!("{span} at the median")), "unknown");
    let verdict = link.first_differing_line.map_or("all the same as recorded".into(), |line| {
        format!(
            "{} not as recorded, from line {line} on; the guess differs by up to {}",
            link.differing, link.largest_difference_ns
        )
    });
    vec![
        ("Results", format!("{} in {}, {verdict}", link.results, link.duration_ns)),
        ("Last guess", format!("the neighbour's clock is {} ahead{skew}", link.offset_ns)),
        ("Noise", median(link.noise_median_ns)),
        ("Round trip", median(link.round_trip_median_ns)),
    ]
}

fn count(number: u64, thing: &str) -> String {
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}
