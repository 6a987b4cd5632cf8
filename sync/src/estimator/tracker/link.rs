//! Turns the samples of one link into observations, each with the variance that it has earned.

use macrotick_timebase::{LocalTime, Rate, Span};

use super::frame::Frame;
use super::kalman::{ASYMMETRY_LIFE, Channel, Kalman, Observation};
use super::one_way::OneWay;
use super::path::{Change, Path};
use super::round_trips::RoundTrips;
use crate::estimator::{Filter, Relation};
use crate::sample::{Crossing, Sample, Samples};

/// After a pause this long, nothing that the filter knew is of use.
const FORGOTTEN: Span = Span::from_secs(600);
/// The crystals alone are trusted for so long while a change of path is in doubt. Where exchanges
/// are few, a doubt can last far longer.
const COASTING: Span = Span::from_secs(4);
/// The weight of the latest burst in the averages of what exchanges are worth.
const RECENT: f64 = 1.0 / 32.0;

#[derive(Default)]
pub(crate) struct Tracker {
    frame: Option<Frame>,
    /// The filters as they were before anything pointed to a change of path.
    checkpoint: Option<Frame>,
    /// The checkpoint is the better guide, until a suspected change is confirmed or refuted.
    coasts: bool,
    /// Of opening exchanges, and of warm ones.
    paths: [Path; 2],
    /// The usual round trip of the shortest path lately, and when it was left.
    shortest: Option<(f64, LocalTime)>,
    opening: RoundTrips,
    warm: RoundTrips,
    fastest: RoundTrips,
    /// The mean of one over the variance that a full burst gives: as single exchanges, and by its
    /// fastest crossings alone. And the mean number of its warm exchanges.
    worth: [f64; 3],
    /// The share of recent bursts at which the biases moved fast. A change of path counts as many.
    restless: f64,
    /// Of broadcasts, references and the wire.
    one_way: [OneWay; 3],
}

impl Filter for Tracker {
    fn add(&mut self, sample: &Sample) {
        self.add_burst(&Samples { fastest: *sample, opening: Vec::new(), warm: vec![*sample] });
    }

    fn add_burst(&mut self, samples: &Samples) {
        self.advance(&samples.fastest);
        self.watch_path(samples);
        let Some(frame) = &mut self.frame else { return };
        for sample in &samples.opening {
            let seen = frame.weigh(Channel::Opening, sample, &mut self.opening);
            frame.bank.update(&seen);
        }
        let weigh = |sample| frame.weigh(Channel::TwoWay, sample, &mut self.warm);
        let mut seen: Vec<Observation> = samples.warm.iter().map(weigh).collect();
        if seen.len() > 1 {
            let fastest = frame.weigh(Channel::TwoWay, &samples.fastest, &mut self.fastest);
            let each = seen.iter().map(|seen| seen.variance.recip()).sum();
            let worth = [each, fastest.variance.recip(), seen.len() as f64];
            for (mean, new) in self.worth.iter_mut().zip(worth).filter(|_| self.warm.is_mature()) {
                *mean += (new - *mean) * RECENT;
            }
            // Until the link is known, the fastest crossings are the ones that cannot be far wrong.
            if self.worth[1] >= self.worth[0] {
                seen = vec![fastest];
            }
        } else if self.worth[1] > self.worth[0] {
            // It is the last of a burst whose fastest crossings have spoken for it.
            seen.retain(|seen| seen.when > -1e-3);
        }
        seen.iter().for_each(|seen| frame.bank.update(seen));
        self.restless += (f64::from(frame.bank.is_restless()) - self.restless) * RECENT / 2.0;
    }

    fn relation(&self, now: LocalTime) -> Option<Relation> {
        self.relation_by(Channel::TwoWay, now)
    }

    fn baseline(&self) -> Span {
        self.frame.as_ref().map_or(Span::ZERO, |frame| frame.present - frame.first)
    }
}

impl Tracker {
    /// Takes the crossings that a one-way channel has given since the burst before.
    pub fn add_crossings(&mut self, channel: Channel, crossings: &[Crossing]) {
        if let Some((frame, slot)) = self.frame.as_mut().zip(slot(channel)) {
            self.one_way[slot].add(frame, channel, crossings);
        }
    }

    /// The guess with the level that `channel` gives.
    pub fn relation_by(&self, channel: Channel, now: LocalTime) -> Option<Relation> {
        let frame = self.checkpoint.as_ref().filter(|_| self.coasts).or(self.frame.as_ref())?;
        let state = frame.bank.state() + frame.bank.best().unbiased(Channel::Opening);
        let when = (now - frame.present).as_secs_f64();
        let view = if channel == Channel::TwoWay {
            Kalman::clock(when)
        } else {
            Kalman::view(channel, when)
        };
        let ahead = view.dot(&state);
        let skew = Rate::from_ratio((Kalman::rate(when).dot(&state) * 1e-6).clamp(-0.5, 0.5));
        let offset = frame.offset + Span::from_secs_f64(ahead * 1e-6);
        Some(Relation::new(now, offset, (frame.present > frame.first).then_some(skew)))
    }

    /// The standard deviation of the skew, once the noise of the link is known.
    pub fn skew_doubt(&self) -> Option<Rate> {
        let frame = self.frame.as_ref().filter(|_| self.warm.is_known())?;
        Some(Rate::from_ratio(1e-6 * frame.bank.rate_variance().sqrt()))
    }

    /// Whether enough exchanges have come to know what each is worth.
    pub fn is_mature(&self) -> bool {
        self.warm.is_mature()
    }

    /// How many packets of two-way exchanges one crossing of `channel` is worth, once that is known.
    pub fn worth(&self, channel: Channel) -> Option<f64> {
        let variance = self.one_way[slot(channel)?].variance()?;
        let [each, fastest, exchanges] = self.worth;
        let packet = each.max(fastest) / (2.0 * exchanges);
        let worth = variance.recip() / packet;
        (exchanges > RECENT * 8.0).then_some(worth * (1.0 - self.restless).powi(4))
    }

    /// When the path has changed, what was learned since is void, and so is what was known of its noise.
    fn watch_path(&mut self, samples: &Samples) {
        let Some(frame) = &mut self.frame else { return };
        if self.paths.iter().all(Path::is_calm) {
            self.checkpoint = Some(frame.clone());
        }
        self.checkpoint.take_if(|old| frame.present - old.present > COASTING);
        let mut change = None;
        for (path, samples) in self.paths.iter_mut().zip([&samples.opening, &samples.warm]) {
            change =
                samples.iter().fold(change, |found, s| path.add(frame.round_trip(s)).or(found));
        }
        let now = frame.present;
        // A rate that is still vague would carry the checkpoint further off than a new path does.
        let holds = |old: &Frame, swing: f64| {
            old.bank.rate_variance().sqrt() * (now - old.present).as_secs_f64() < swing / 8.0
        };
        let mut swings = self.paths.iter().filter(|path| path.is_suspect()).map(Path::swing);
        self.coasts = self.checkpoint.as_ref().is_some_and(|old| swings.any(|s| holds(old, s)));
        let Some(Change { old, new, since }) = change else { return };
        self.coasts = false;
        if let Some(checkpoint) = self.checkpoint.take().filter(|c| holds(c, (new - old).abs())) {
            *frame = checkpoint;
            frame.advance(now);
        }
        let remembered =
            |&(_, left): &(f64, LocalTime)| (now - left).as_secs_f64() < ASYMMETRY_LIFE;
        let (shortest, left) =
            self.shortest.filter(|s| remembered(s) && s.0 < old).unwrap_or((old, now));
        if new - shortest > (old - new).abs() / 4.0 {
            frame.bank.on_longer_path((new - shortest).max(old - new) / 2.0);
        } else {
            frame.bank.on_shorter_path((old - new) / 2.0);
        }
        self.shortest = Some((shortest, left));
        self.paths = Default::default();
        for noise in [&mut self.opening, &mut self.warm, &mut self.fastest] {
            noise.keep(since / 3);
        }
        self.worth = Default::default();
        self.restless += (1.0 - self.restless) / 4.0;
        self.one_way[..2].fill_with(OneWay::after_change);
    }

    /// Brings the filters to the time of a burst, or starts them from it.
    fn advance(&mut self, sample: &Sample) {
        let at = sample.at();
        let usable = |frame: &Frame| {
            (at - frame.present).abs() < FORGOTTEN && frame.bank.state().sum().is_finite()
        };
        match self.frame.as_mut().filter(|frame| usable(frame)) {
            Some(frame) => frame.advance(at),
            None => *self = Self { frame: Some(Frame::new(sample)), ..Self::default() },
        }
    }
}

fn slot(channel: Channel) -> Option<usize> {
    Channel::ONE_WAY.iter().position(|&c| c == channel)
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::Stamp;

    use super::*;

    /// An exchange with a partner that is `ahead`, in which each way takes `delay`. All in nanoseconds.
    fn exchange(at: i64, ahead: i64, delay: i64) -> Sample {
        let stamp = |nanos| Stamp::exact(LocalTime::from_nanos(nanos));
        let there = stamp(at + ahead);
        Sample {
            out: Crossing { here: stamp(at - delay), there },
            back: Crossing { here: stamp(at + delay), there },
        }
    }

    #[test]
    fn a_doubt_that_stays_open_does_not_freeze_the_estimate() {
        let (mut tracker, mut rng) = (Tracker::default(), fastrand::Rng::with_seed(1));
        let at = |step: i64| step * 250_000_000;
        // From the 200th step on, the partner gains 1 µs a second.
        let ahead = |step: i64| (step - 200).max(0) * 250;
        for step in 0..440 {
            let mut sample = |delay| exchange(at(step), ahead(step), delay + rng.i64(0..200));
            let fastest = sample(5_000);
            let warm = match step {
                ..194 => vec![sample(3_000)],
                194..200 => vec![sample(6_000)],
                _ => Vec::new(),
            };
            tracker.add_burst(&Samples { fastest, opening: vec![fastest], warm });
        }
        assert!(tracker.paths[1].is_suspect());
        let now = LocalTime::from_nanos(at(439));
        let error = tracker.relation(now).unwrap().offset(now) - Span::from_nanos(ahead(439));
        assert!(error.abs() < Span::from_micros(2), "{error}");
    }
}
