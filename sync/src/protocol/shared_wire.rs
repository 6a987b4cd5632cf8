//! Pairs the edges that a node and its parent have seen on a shared wire.

use macrotick_timebase::{LocalTime, Rate, Span, Stamp};

use super::Context;
use crate::estimator::{Coincidences, Edges, Fences, Filter, Relation};
use crate::exchange::Measurement;
use crate::identity::NodeId;
use crate::sample::{Crossing, Sample};
use crate::wire::Edge;

/// Pairs come slowly, and are clean enough for a few to do.
const MIN_PAIRS: usize = 4;
/// A pair counts in the bound once so many in a row have come as predicted.
const CONFIRMED: u8 = 3;
/// The wire counts as cut after this long without a pair.
pub(super) const SILENCE: Span = Span::from_secs(5);
/// Allows for a poorly known skew in carrying a sample back to an edge.
const SKEW_DOUBT: Rate = Rate::from_ppm(1_000);

#[derive(Default)]
pub(super) struct SharedWire {
    /// The parent, and the edges shared with it.
    shared: Option<(NodeId, Coincidences)>,
    /// The latest pairs in a row that came as predicted.
    predicted: u8,
}

impl SharedWire {
    /// Takes the parent's edges from a burst, and narrows the bound by them. `network` tells which
    /// pulse was which. Gives the new pairs that came as predicted.
    pub fn pair(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        Measurement { partner, samples, preamble, .. }: &Measurement,
        network: &Relation,
    ) -> Vec<Crossing> {
        let stale =
            |pairs: &Coincidences| pairs.newest().is_some_and(|newest| now - newest > SILENCE);
        self.shared.take_if(|(parent, pairs)| parent != partner || stale(pairs));
        let (_, pairs) =
            self.shared.get_or_insert_with(|| (*partner, Coincidences::new(MIN_PAIRS)));
        let (mut proof, mut sound) = (None, Vec::new());
        for theirs in &preamble.edges {
            let Some(here) = identify(now, node.view().edges, theirs, network, &samples.fastest)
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
            sound.extend(surprise.map(|_| Crossing { here, there: theirs.stamp }));
            // Even then it may be wrong by that distance, and by the prediction's own error.
            proof = surprise.filter(|_| self.predicted >= CONFIRMED).map(|surprise| {
                let here = Stamp { uncertainty: here.uncertainty + surprise + disguise, ..here };
                Sample::coincidence(here, theirs.stamp)
            });
        }
        if let Some((sample, source)) = proof.zip(preamble.source) {
            node.note_fences(now, &preamble.advert, Fences::of(&sample, &source.estimate));
        }
        sound
    }

    /// When the last pair was seen.
    pub fn newest(&self) -> Option<LocalTime> {
        self.shared.as_ref()?.1.newest()
    }

    /// Whether enough pairs have come, and lately.
    pub fn is_working(&self, now: LocalTime) -> bool {
        let enough = self.shared.as_ref().is_some_and(|(_, pairs)| pairs.are_enough());
        enough && self.newest().is_some_and(|newest| now - newest <= SILENCE)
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
