//! What the demo found, and whether it counts as a success.

use anyhow::{Result, ensure};
use macrotick_sync::Protocol;
use macrotick_timebase::Span;
use serde::Serialize;

use super::cluster::CLOCKS;
use crate::cli::output::{field, or};
use crate::cli::precision::BLIND_SPOT;

#[derive(Serialize)]
#[serde(tag = "event", rename = "summary")]
pub struct Summary {
    pub protocol: Protocol,
    pub true_precision_ns: Option<Span>,
    pub precision_ns: Option<Span>,
    pub precision_bound_ns: Option<Span>,
    pub bound_violations: u64,
    pub backward_steps: u64,
    pub comparisons: u64,
    pub worst_spread_ns: Option<Span>,
    pub synchronised_after_ns: Option<Span>,
    pub root_killed: bool,
    pub failover_ns: Option<Span>,
    pub largest_jump_ns: Option<Span>,
    /// Under `on-demand`, the packets sent while nobody was asking.
    pub idle_packets: Option<u64>,
    /// The time between the two samples that show the largest jump.
    #[serde(skip)]
    pub jump_period: Span,
}

impl Summary {
    pub fn text(&self) -> String {
        let Some(after) = self.synchronised_after_ns else {
            return "\nThe nodes never shared one timeline.".into();
        };
        let [truth, worst, measured, guaranteed] = [
            self.true_precision_ns,
            self.worst_spread_ns,
            self.precision_ns,
            self.precision_bound_ns,
        ]
        .map(|span| or(span, "not"));
        let offsets = CLOCKS.map(|clock| Span::from_secs_f64(clock.offset_s));
        let apart = offsets.iter().flat_map(|&a| offsets.map(|b| a - b)).max().unwrap_or_default();
        let Self { bound_violations, comparisons, backward_steps, .. } = self;
        let origin = if self.protocol == Protocol::OnDemand { " of asking" } else { "" };
        let silence = |packets| field("  Silence", format!("{packets} packets while nobody asked"));
        [
            "\nSummary\n".into(),
            field(
                "  Start",
                format!("clocks {apart} apart were synchronised after {after}{origin}"),
            ),
            field("  Truth", format!("at most {truth} apart in the last second, and {worst} ever")),
            field("  Claim", format!("Π = {measured} measured, {guaranteed} guaranteed")),
            self.precision_ns.map(|_| field("", BLIND_SPOT)).unwrap_or_default(),
            field("  Failover", self.failover()),
            self.step().map(|step| field("", step)).unwrap_or_default(),
            self.idle_packets.map(silence).unwrap_or_default(),
            field("  Bounds", format!("broken in {bound_violations} of {comparisons} comparisons")),
            field("  Order", format!("time ran backward {backward_steps} times")),
            "\nTo set up real nodes, start with `macrotick init DIR --interface IF`.".into(),
        ]
        .concat()
    }

    fn failover(&self) -> String {
        match self.failover_ns.zip(self.largest_jump_ns) {
            // Drift and slewing stay below 1000 ppm.
            Some((took, jump)) if jump * 1_000 <= self.jump_period => {
                format!("took {took}, without a step")
            }
            Some((took, _)) => format!("took {took}"),
            None if self.root_killed => "did not finish".into(),
            None => "not shown in so short a run; try --seconds 12".into(),
        }
    }

    fn step(&self) -> Option<String> {
        let jump = self.failover_ns.and(self.largest_jump_ns)?;
        Some(format!("(at most {jump} gained or lost in {})", self.jump_period))
    }

    pub fn verdict(&self) -> Result<()> {
        ensure!(self.synchronised_after_ns.is_some(), "the nodes never synchronised");
        ensure!(self.bound_violations == 0, "an error bound was broken");
        ensure!(self.backward_steps == 0, "time ran backward");
        ensure!(self.failover_ns.is_some() || !self.root_killed, "no new root took over");
        ensure!(self.idle_packets.unwrap_or(0) == 0, "packets were sent while nobody asked");
        Ok(())
    }
}
