//! Brings stamps into the filters' units: seconds and microseconds from a nearby origin.

use macrotick_timebase::{LocalTime, Span};

use super::bank::Bank;
use super::kalman::{Channel, Kalman, Observation, RATE, Vector};
use super::round_trips::RoundTrips;
use crate::sample::Sample;

/// No stamp is trusted to better than this, in microseconds.
pub(super) const RESOLUTION: f64 = 0.005;

/// The filters, and what their numbers count from.
#[derive(Clone)]
pub(super) struct Frame {
    pub bank: Bank,
    pub offset: Span,
    pub first: LocalTime,
    pub present: LocalTime,
}

impl Frame {
    /// At the offset of a first sample, which is within its round trip of the truth.
    pub fn new(sample: &Sample) -> Self {
        let bank = Bank::new(micros(sample.round_trip().abs()) + RESOLUTION);
        Self { bank, offset: sample.offset(), first: sample.at(), present: sample.at() }
    }

    pub fn observation(&self, channel: Channel, at: LocalTime, offset: Span) -> Observation {
        let (when, offset) = ((at - self.present).as_secs_f64(), micros(offset - self.offset));
        Observation { channel, when, offset, variance: RESOLUTION * RESOLUTION }
    }

    pub fn expected(&self, view: &Vector) -> f64 {
        view.dot(&self.bank.best().state)
    }

    pub fn round_trip(&self, sample: &Sample) -> f64 {
        let apart = (sample.out.here.at - sample.back.here.at).as_secs_f64();
        micros(sample.round_trip()) - self.bank.best().state[RATE] * apart
    }

    pub fn advance(&mut self, to: LocalTime) {
        self.bank.advance((to - self.present).as_secs_f64().max(0.0));
        self.present = self.present.max(to);
    }

    /// Weighs an exchange by what `noise` has learned, and teaches it in turn.
    pub fn weigh(&self, channel: Channel, sample: &Sample, noise: &mut RoundTrips) -> Observation {
        let round_trip = self.round_trip(sample);
        let mut seen = self.observation(channel, sample.at(), sample.offset());
        seen.variance += noise.variance(round_trip);
        // Of the surprise, only a share is the sample's fault.
        let view = Kalman::view(channel, seen.when);
        let own = self.bank.best().variance(&view);
        let share = (seen.variance / (seen.variance + own)).sqrt();
        noise.learn(round_trip, (seen.offset - self.expected(&view)) * share);
        seen
    }
}

pub(super) fn micros(span: Span) -> f64 {
    span.as_secs_f64() * 1e6
}
