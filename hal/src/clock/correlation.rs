//! Relates a clock with a crystal of its own to the raw clock.
//!
//! The clock's usual rate is taken out, and what is left is treated as [`super::convert`] treats a slew.

use std::collections::VecDeque;

use macrotick_timebase::{Rate, RawTime, Span};

use super::KernelTime;
use super::convert::{Pairing, RawStamp, to_raw};

const KEPT: usize = 256;
/// Rates are measured over so long, except for the first.
const BASELINE: Span = Span::from_secs(2);
const FIRST_BASELINE: Span = Span::from_millis(100);
/// A rate beyond this is a step.
const WILDEST: Rate = Rate::from_ppm(2_000);
/// The readings within this of the nearest one are averaged.
const NEAR: Span = Span::from_millis(3);

#[derive(Debug)]
pub(super) struct Correlation<C> {
    /// Oldest first.
    readings: VecDeque<Pairing<C>>,
    anchor: Pairing<C>,
    /// The last three. Their median is proof against a step.
    rates: Option<[Rate; 3]>,
}

impl<C: Copy> Correlation<C> {
    pub fn new(first: Pairing<C>) -> Self {
        Self { readings: [first].into(), anchor: first, rates: None }
    }

    pub fn add(&mut self, reading: Pairing<C>) {
        let elapsed = reading.raw - self.anchor.raw;
        if elapsed >= if self.rates.is_some() { BASELINE } else { FIRST_BASELINE } {
            let rate = Rate::gaining(reading.kernel - self.anchor.kernel - elapsed, elapsed);
            if rate.abs() < WILDEST {
                self.rates = Some(self.rates.map_or([rate; 3], |[_, b, c]| [b, c, rate]));
            }
            self.anchor = reading;
        }
        if self.readings.len() == KEPT {
            self.readings.pop_front();
        }
        self.readings.push_back(reading);
    }

    /// The raw time of an event between `since` and the latest reading.
    pub fn to_raw(&self, stamp: KernelTime<C>, since: RawTime) -> Option<RawStamp> {
        let mut rates = self.rates.unwrap_or_default();
        rates.sort_unstable();
        let (rate, last) = (rates[1].inverse(), self.readings.back()?.kernel);
        let steady =
            |time: KernelTime<C>| KernelTime::<C>::new(time - last + rate.over(time - last));
        let first = self.readings.partition_point(|reading| reading.raw <= since).saturating_sub(1);
        let around =
            self.readings.range(first..).map(|r| Pairing { kernel: steady(r.kernel), ..*r });
        let (around, stamp) = (Vec::from_iter(around), steady(stamp));
        let (after, floors) = around.split_last()?;
        let limits = to_raw(stamp, floors, *after)?;

        let distance = |reading: &Pairing<C>| (stamp - reading.kernel).abs();
        let nearest = around.iter().map(distance).min()?;
        let near = around.iter().filter(|reading| distance(reading) <= nearest + NEAR);
        let narrowest = near.clone().map(|reading| reading.uncertainty).min()?;
        // What makes a reading wider than the narrowest can have come on either side of it.
        let (sum, weights) = near.fold((0.0, 0.0), |(sum, weights), reading| {
            let weight = (reading.uncertainty - narrowest * 7 / 8).as_secs_f64().max(1e-9).powi(-2);
            let shift = reading.raw + (stamp - reading.kernel) - limits.at;
            (sum + shift.as_secs_f64() * weight, weights + weight)
        });
        let shift = Span::from_secs_f64(sum / weights);
        Some(RawStamp { at: limits.at + shift, uncertainty: limits.uncertainty + shift.abs() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WIDTH: Span = Span::from_nanos(500);

    /// Reads a clock every 300 ms, and converts an event 100 ms before each reading.
    fn errors(clock: impl Fn(Span) -> Span) -> Vec<Option<(Span, Span)>> {
        let raw = |time| RawTime::default() + time;
        let read = |time| Pairing::<()> {
            raw: raw(time),
            kernel: KernelTime::new(clock(time)),
            uncertainty: WIDTH,
        };
        let mut correlation = Correlation::new(read(Span::ZERO));
        let convert = |step| {
            let now = Span::from_millis(300) * step;
            let event = now - Span::from_millis(100);
            correlation.add(read(now));
            let stamp = correlation.to_raw(KernelTime::new(clock(event)), raw(event))?;
            Some(((stamp.at - raw(event)).abs(), stamp.uncertainty))
        };
        (1..100).map(convert).collect()
    }

    fn crystal(time: Span) -> Span {
        Span::from_secs(5_000) + time + Rate::from_ppm(80).over(time)
    }

    #[test]
    fn a_crystal_of_its_own_costs_nothing_and_the_width_counts() {
        for (error, uncertainty) in errors(crystal).into_iter().map(Option::unwrap) {
            assert!(error < Span::from_nanos(20) && uncertainty > WIDTH, "{error}");
        }
    }

    #[test]
    fn a_step_of_any_size_spoils_one_stamp_and_breaks_no_limit() {
        for (micros, at) in [-9_000_000, -150_000, -300, 40, 20_000, 9_000_000]
            .into_iter()
            .flat_map(|m| [(m, 9_100), (m, 9_250)])
        {
            let step =
                |time| Span::from_micros(if time > Span::from_millis(at) { micros } else { 0 });
            let all = errors(|time| crystal(time) + step(time));
            assert!(all.iter().flatten().all(|(error, limit)| error <= limit), "{micros}");
            let good = all.iter().flatten().filter(|(error, _)| *error < Span::from_nanos(20));
            assert!(good.count() >= all.len() - 1, "{micros}");
        }
    }
}
