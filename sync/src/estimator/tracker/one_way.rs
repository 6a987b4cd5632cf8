//! Feeds the filters from a channel whose samples go one way, and so have a bias to learn.

use macrotick_timebase::Span;

use super::frame::{Frame, RESOLUTION, micros};
use super::kalman::{Channel, Kalman, Observation};
use super::series::{Batch, Series};
use crate::sample::Crossing;

/// The first samples go in so many at a time, so that they show the rate.
const SMALL_BATCH: usize = 5;
/// Samples are held back for no longer than this.
const LONGEST_HOLD: Span = Span::from_secs(5);

#[derive(Default)]
pub(super) struct OneWay {
    series: Series,
    /// The path has changed, so the bias that the filters have is no longer this channel's.
    changed: bool,
    /// Batches that wait until it is known which statistic to take of them.
    held: Vec<Vec<Crossing>>,
}

impl OneWay {
    pub fn after_change() -> Self {
        Self { changed: true, ..Self::default() }
    }

    /// The variance of one crossing, once that is known.
    pub fn variance(&self) -> Option<f64> {
        self.series.is_mature().then(|| self.series.variance() + RESOLUTION * RESOLUTION)
    }

    pub fn add(&mut self, frame: &mut Frame, channel: Channel, crossings: &[Crossing]) {
        // References are expected to have little bias, so they are of use from the first.
        let unknown = channel != Channel::Reference || self.changed;
        let size = if self.series.is_new() && !unknown { SMALL_BATCH } else { crossings.len() };
        for crossings in crossings.chunks(size.max(1)) {
            let (young, new) = (!self.series.is_mature(), self.series.is_new());
            let batch = condense(frame, channel, crossings).1;
            let switched = self.series.learn(batch);
            // Pulses come singly, so all their statistics are the same.
            let holds = young && unknown && channel != Channel::Wire;
            self.held.retain(|held| frame.present - held[0].here.at < LONGEST_HOLD);
            self.held.push(crossings.into());
            if holds && !self.series.is_mature() {
                continue;
            }
            if switched || holds || (new && unknown) {
                frame.bank.relearn(channel, -self.series.condense(batch).0);
            }
            for crossings in self.held.drain(..) {
                let (when, batch) = condense(frame, channel, &crossings);
                let (delay, variance) = self.series.condense(batch);
                let offset = frame.expected(&Kalman::clock(when)) - delay;
                let variance = variance + RESOLUTION * RESOLUTION;
                frame.bank.update(&Observation { channel, when, offset, variance });
            }
        }
    }
}

/// The mean time of some crossings, and their delays.
fn condense(frame: &Frame, channel: Channel, crossings: &[Crossing]) -> (f64, Batch) {
    let seen =
        crossings.iter().map(|c| frame.observation(Channel::TwoWay, c.here.at, c.difference()));
    let when = seen.clone().map(|seen| seen.when).sum::<f64>() / crossings.len() as f64;
    let delay = |seen: Observation| frame.expected(&Kalman::clock(seen.when)) - seen.offset;
    let mut batch = Batch::of(seen.map(delay).collect());
    if channel == Channel::Wire {
        // A pulse's stamps come with hard limits, and their noise is a small part of those.
        batch.assumed = batch.assumed.min(micros(crossings[0].uncertainty()) / 5.0);
    }
    (when, batch)
}
