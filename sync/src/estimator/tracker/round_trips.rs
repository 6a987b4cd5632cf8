//! Learns how far a two-way exchange can be trusted, given its round trip.
//!
//! On a link with bell-shaped delays the round trip says nothing, and all exchanges count alike. On
//! one with a floor and a tail, only the fastest are good. On Wi-Fi the fastest are as bad as the
//! slowest. So an exchange is expected to err as those with the nearest round trips have.

use crate::estimator::regression::quantile;

const KEPT: usize = 256;
/// With fewer exchanges, the round trips alone must tell.
const MATURE: usize = 24;
/// The exchanges that count as near.
const NEAREST: usize = 16;
/// The near exchanges are few, so they speak only if they differ from all by more than this factor.
const DISTINCT: f64 = 2.2;
/// The median of the square of a standard normal variable.
const MEDIAN_SQUARE: f64 = 0.455;
/// What is left of the mean of such squares without the largest eighth.
const TRIMMED_SQUARE: f64 = 0.62;

#[derive(Clone, Copy)]
struct Exchange {
    round_trip: f64,
    error: f64,
    serial: usize,
}

/// All values are in microseconds.
#[derive(Default)]
pub(super) struct RoundTrips {
    /// Fastest first.
    exchanges: Vec<Exchange>,
    count: usize,
}

impl RoundTrips {
    /// Whether the round trips show how noisy the link is.
    pub fn is_known(&self) -> bool {
        self.exchanges.len() >= MATURE / 3
    }

    pub fn is_mature(&self) -> bool {
        self.exchanges.len() >= MATURE
    }

    pub fn learn(&mut self, round_trip: f64, error: f64) {
        self.count = self.count.wrapping_add(1);
        self.exchanges.retain(|old| self.count.wrapping_sub(old.serial) < KEPT);
        let place = self.exchanges.partition_point(|old| old.round_trip < round_trip);
        self.exchanges.insert(place, Exchange { round_trip, error, serial: self.count });
    }

    /// Forgets all but the latest exchanges.
    pub fn keep(&mut self, latest: usize) {
        self.exchanges.retain(|old| self.count.wrapping_sub(old.serial) < latest);
    }

    /// The variance of the offset that an exchange with this round trip gives.
    pub fn variance(&self, round_trip: f64) -> f64 {
        if !self.is_mature() {
            return self.guess(round_trip);
        }
        let near = self.nearest(round_trip);
        let centre = self.centre();
        let square = |exchange: &Exchange| (exchange.error - centre).powi(2);
        let all = quantile(self.exchanges.iter().map(square).collect(), 2).unwrap_or_default();
        let mut squares: Vec<f64> = near.iter().map(square).collect();
        squares.sort_unstable_by(f64::total_cmp);
        squares.truncate(near.len() - near.len().div_ceil(8));
        let (all, local) = (all / MEDIAN_SQUARE, mean(squares.into_iter()) / TRIMMED_SQUARE);
        // A round trip like no other can be off by half of what is unusual about it.
        let distance = |exchange: &Exchange| (exchange.round_trip - round_trip).abs();
        let unusual = near.iter().map(distance).fold(0.0, f64::max) / 2.0;
        let distinct = local > all * DISTINCT || all > local * DISTINCT;
        (unusual * unusual).max(if distinct { local } else { all })
    }

    /// Queueing can have shifted an offset by half of what its round trip exceeds the fastest one.
    fn guess(&self, round_trip: f64) -> f64 {
        let at = |index: usize| self.exchanges.get(index).map_or(round_trip, |e| e.round_trip);
        let (fastest, count) = (at(0).min(round_trip), self.exchanges.len());
        let ignorance = fastest.abs() / (1.0 + count as f64).powi(2);
        let usual = at(count / 2) - fastest + ignorance;
        ((round_trip - fastest).powi(2) + usual * usual) / 4.0
    }

    fn nearest(&self, round_trip: f64) -> &[Exchange] {
        let all = &self.exchanges;
        let count = (all.len() / 4).min(NEAREST);
        let place = all.partition_point(|old| old.round_trip < round_trip);
        let mut first = place.saturating_sub(count).min(all.len() - count);
        while all.get(first + count).is_some_and(|next| {
            first < place && next.round_trip - round_trip < round_trip - all[first].round_trip
        }) {
            first += 1;
        }
        &all[first..first + count]
    }

    /// Where the errors are measured from. If the fastest exchanges agree on another offset than the
    /// filter's, one direction is queueing, and it is they that are right.
    fn centre(&self) -> f64 {
        let fastest = self.nearest(f64::NEG_INFINITY).iter().map(|exchange| exchange.error);
        let centre = mean(fastest.clone());
        let scatter = mean(fastest.map(|error| (error - centre).powi(2)));
        if centre * centre > 2.0 * scatter { centre } else { 0.0 }
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1);
    values.sum::<f64>() / count as f64
}
