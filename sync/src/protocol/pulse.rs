//! Synchronisation by pulses on a shared wire.
//!
//! 1. Any source drives the wire, and every node stamps each edge. So the wire is a reference
//!    broadcast that really does reach all receivers at once.
//! 2. Two-way exchanges with the parent carry its stamps, and relate the two clocks well enough to
//!    say which pulse was which.
//! 3. A regression over the pairs gives offset and skew, and the stamps' uncertainty the bound.
//! 4. Without pulses, the exchanges keep the time.

use macrotick_timebase::{LocalTime, Rate, Span, Stamp};

use super::two_way::TwoWay;
use super::{Context, Method, View};
use crate::config::{Config, Profile, Protocol};
use crate::estimator::{Coincidences, Edges, Fences, Filter, Relation};
use crate::exchange::Measurement;
use crate::identity::NodeId;
use crate::overview::Warning;
use crate::sample::Sample;
use crate::wire::Edge;

/// Pairs come slowly, and are clean enough for a few to do.
const MIN_PAIRS: usize = 4;
/// A pair counts in the bound once so many in a row have come as predicted.
const CONFIRMED: u8 = 3;
/// The wire counts as cut after this long without a pair.
const SILENCE: Span = Span::from_secs(5);
/// Allows for a poorly known skew in carrying a sample back to an edge.
const SKEW_DOUBT: Rate = Rate::from_ppm(1_000);

#[derive(Default)]
pub(super) struct Pulse {
    two_way: TwoWay,
    /// The parent, and the edges shared with it.
    shared: Option<(NodeId, Coincidences)>,
    /// The latest pairs in a row that came as predicted.
    predicted: u8,
}

impl Method for Pulse {
    fn profile(&self, config: &Config) -> Profile {
        Profile::new(Protocol::Pulse, config)
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.two_way.advance(now, node)
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        let Some(network) = self.two_way.relate(&measurement) else { return };
        let stale =
            |pairs: &Coincidences| pairs.newest().is_some_and(|newest| now - newest > SILENCE);
        self.shared.take_if(|(parent, pairs)| *parent != measurement.partner || stale(pairs));
        let (_, pairs) =
            self.shared.get_or_insert_with(|| (measurement.partner, Coincidences::new(MIN_PAIRS)));
        let mut proof = None;
        for theirs in &measurement.preamble.edges {
            let Some(here) =
                identify(now, node.view().edges, theirs, &network, &measurement.sample)
            else {
                continue;
            };
            let expected = pairs.relation(here.at).map(|relation| relation.offset(here.at));
            let (last, wander) = (pairs.newest(), node.config.wander * 2);
            let disguise = pairs.disguise(here.at, wander);
            if !pairs.is_new(here.at) {
                continue;
            }
            pairs.add(&Sample::coincidence(here, theirs.stamp));
            // Noise can stand in for a missed edge, and then misleads the regression for a while. So
            // a pair proves something only at the end of a run that all came as predicted.
            let stamps = here.uncertainty + theirs.stamp.uncertainty;
            let surprise = expected.zip(last).and_then(|(expected, last)| {
                let surprise = (theirs.stamp.at - here.at - expected).abs();
                (surprise <= stamps * 2 + wander.over(here.at - last)).then_some(surprise)
            });
            self.predicted = surprise.map_or(0, |_| self.predicted.saturating_add(1));
            // Even then it may be wrong by that distance, and by the prediction's own error.
            proof = surprise.filter(|_| self.predicted >= CONFIRMED).map(|surprise| {
                let here = Stamp { uncertainty: here.uncertainty + surprise + disguise, ..here };
                Sample::coincidence(here, theirs.stamp)
            });
        }
        let wire = pairs.relation(now);
        if let Some((sample, source)) = proof.zip(measurement.preamble.source) {
            let fences = Fences::of(&sample, &source.estimate);
            node.note_fences(now, &measurement.preamble.advert, fences);
        }
        self.two_way.follow(now, node, measurement, network, wire);
    }

    fn warnings(&self, now: LocalTime, node: View<'_>) -> Vec<Warning> {
        let newest = if node.tree.is_root() {
            node.edges.newest().map(|edge| edge.stamp.at)
        } else {
            self.shared.as_ref().and_then(|(_, pairs)| pairs.newest())
        };
        let silent = now - newest.unwrap_or(node.started) > SILENCE;
        silent.then_some(Warning::NoPulses).into_iter().collect()
    }
}

/// This node's stamp of the pulse that the parent saw as `theirs`.
fn identify(
    now: LocalTime,
    edges: &Edges,
    theirs: &Edge,
    network: &Relation,
    sample: &Sample,
) -> Option<Stamp> {
    let age = (sample.at() + sample.offset() - theirs.stamp.at).abs();
    let stamps = theirs.stamp.uncertainty + edges.newest()?.stamp.uncertainty;
    let window = sample.round_trip().abs() + SKEW_DOUBT.over(age) + stamps;
    let distance =
        |mine: &Edge| Some(mine.stamp.at + network.offset(mine.stamp.at) - theirs.stamp.at);
    edges.counterpart(now, theirs, window, distance).map(|mine| mine.stamp)
}
