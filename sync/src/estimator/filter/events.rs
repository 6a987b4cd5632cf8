//! The sudden events that a link's filter allows for.
//!
//! Events of all sizes happen, so each is assumed to be about as large as the latest samples suggest.

use super::constants::{EVENT_LIFE, KICK_CHANCE, LEAST_STEP, STEP_CHANCE, WILD_RATE};
use super::hypotheses::Hypotheses;
use super::kalman::Kalman;
use super::noise::Observation;
use super::state::{OFFSET, Path, RATE, Vector, confined};

/// A step of each direction's delay is a kind of event, and these are three more.
const KICK: usize = 2;
const EXCHANGES_ALONE: usize = 3;
const OTHER_PATHS: usize = 4;

/// Two crystals may be much further apart than is usual.
pub(super) fn allow_wild_rate(hypotheses: &mut Hypotheses) {
    hypotheses.allow(KICK, 0.1, &[Vector::ith(RATE, WILD_RATE)]);
    hypotheses.conclude();
}

/// The rate may have changed at once, within the last `seconds`. That would show on every path.
pub(super) fn allow_kick(hypotheses: &mut Hypotheses, seen: &[Observation], seconds: f64) {
    let timed = seen.iter().filter(|seen| seen.path != Path::Siblings);
    let surprises = timed.map(|seen| seen.surprise(hypotheses.mean()).abs());
    if let Some(size) = surprises.min_by(f64::total_cmp) {
        let step = Vector::ith(OFFSET, size) + Vector::ith(RATE, size / seconds.max(0.5));
        hypotheses.allow(KICK, KICK_CHANCE * seconds, &[step]);
    }
}

/// The delay of either direction may have stepped.
pub(super) fn allow_steps(
    hypotheses: &mut Hypotheses,
    exchanges: [&Observation; 2],
    seconds: f64,
    receiving: f64,
) {
    let chance = STEP_CHANCE * seconds.min(EVENT_LIFE);
    let alone = exchanges.map(|seen| {
        hypotheses.allow(seen.path as usize, chance, &[step(seen, hypotheses.mean())]);
        confined(seen.path.bias(), receiving) * seen.surprise(hypotheses.mean())
    });
    // A queue may hold up the exchanges, and not the broadcasts or the siblings.
    hypotheses.allow(EXCHANGES_ALONE, chance, &alone);
}

/// So may the bias of any other path that was `seen`. Every event merges the crystals' filters, which a
/// sibling's step is worth only if it is large.
pub(super) fn allow_other_steps(hypotheses: &mut Hypotheses, seen: &[Observation], seconds: f64) {
    let mean = hypotheses.mean();
    let others = seen.iter().filter(|seen| !seen.path.is_exchange() && seen.spacing.is_some());
    let others = others.filter(|seen| seen.path != Path::Siblings || seen.is_outlier(mean));
    let steps = Vec::from_iter(others.map(|seen| step(seen, mean)));
    if !steps.is_empty() {
        hypotheses.allow(OTHER_PATHS, STEP_CHANCE * seconds.min(EVENT_LIFE), &steps);
    }
}

fn step(seen: &Observation, filter: &Kalman) -> Vector {
    seen.path.bias() * seen.surprise(filter).abs().max(LEAST_STEP * seen.shape.deviation)
}
