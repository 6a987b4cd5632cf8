//! Passes the samples of one link through the parts of the filter.

use macrotick_timebase::{LocalTime, Rate, Span};

use super::constants::UNMODELLED;
use super::constants::{
    DELAY_WALK, MEMORY, OUTLIER, REFERENCE_BIAS, RESOLUTION, SIBLINGS, USUAL_RATE,
};
use super::events;
use super::hypotheses::Hypotheses;
use super::kalman::{Fit, Kalman};
use super::lanes::Lanes;
use super::level::Level;
use super::noise::{Noise, Observation};
use super::state::{DRIFT, OFFSET, Path, RATE, Vector, clock, longer, micros, span};
use crate::estimator::Relation;
use crate::sample::{Crossing, RoundTrip, Sample, Samples, Siblings};

pub(crate) struct Filter {
    lanes: Lanes,
    noise: Noise,
    hypotheses: Hypotheses,
    level: Level,
    interval: Span,
    /// What its offsets count from.
    origin: Span,
    first: Sample,
    present: LocalTime,
    /// Those of the last two bursts.
    round_trips: [f64; 2],
    /// The time of the last burst that completed a batch.
    observed: LocalTime,
}

impl Filter {
    /// From a first exchange, which is within its round trip of the truth. A burst is due each `interval`.
    pub fn new(sample: &Sample, interval: Span) -> Self {
        Self::with_rate(sample, interval, (0.0, USUAL_RATE))
    }

    fn with_rate(sample: &Sample, interval: Span, (rate, rate_doubt): (f64, f64)) -> Self {
        let (delay, mut first) = (micros(sample.round_trip()) / 2.0, Kalman::default());
        let doubt = delay.abs() + RESOLUTION;
        first.state = longer() * delay + Vector::ith(RATE, rate);
        for step in [Vector::ith(OFFSET, doubt), Vector::ith(RATE, rate_doubt), longer() * doubt] {
            first.doubt(&step);
        }
        let mut hypotheses = Hypotheses::new(&first);
        events::allow_wild_rate(&mut hypotheses);
        Self {
            lanes: Lanes::default(),
            noise: Noise::new(doubt / 4.0),
            hypotheses,
            level: Level::default(),
            interval,
            origin: sample.offset(),
            first: *sample,
            present: sample.at(),
            round_trips: [2.0 * delay; 2],
            observed: sample.at(),
        }
    }

    /// Whether what it knows is still of use at `at`.
    pub fn lasts_until(&self, at: LocalTime) -> bool {
        let sound = self.hypotheses.mean().state.iter().all(|value| value.abs() < 1e15);
        sound && (at - self.present).abs().as_secs_f64() < MEMORY
    }

    /// Takes packets or pulses that are no exchanges. They count from the next burst.
    pub fn add_crossings(&mut self, path: Path, crossings: &[Crossing]) {
        for crossing in crossings {
            if path == Path::Wire && self.lanes.batches(path) == 0 {
                self.noise.expect_pulses(micros(crossing.uncertainty()));
            }
            self.lanes.push(path, crossing.here.at, micros(crossing.difference() - self.origin));
        }
    }

    /// The same for the siblings' round trips.
    pub fn add_siblings(&mut self, at: LocalTime, Siblings { change, count }: Siblings) {
        self.lanes.push(Path::Siblings, at, micros(change));
        self.noise.siblings = count.clamp(1, SIBLINGS);
    }

    pub fn add_burst(&mut self, burst: &Samples) {
        if let Some(rate) = self.proven_wild_rate(&burst.fastest) {
            *self = Self::with_rate(&burst.fastest, self.interval, rate);
        }
        self.advance(burst.fastest.at());
        let rate = self.hypotheses.mean().state[RATE];
        for sample in self.lanes.usable(burst) {
            // Both directions are carried to one time, so that they fall into the same batches.
            for (path, crossing) in [(Path::Out, sample.out), (Path::Back, sample.back)] {
                let gained = rate * (sample.at() - crossing.here.at).as_secs_f64();
                self.lanes.push(
                    path,
                    sample.at(),
                    micros(crossing.difference() - self.origin) + gained,
                );
            }
        }
        let round_trip = micros(burst.fastest.round_trip());
        self.round_trips = [self.round_trips[1], round_trip];
        for path in [Path::Out, Path::Broadcast, Path::Reference] {
            if let Some(shift) = self.lanes.last(path).and_then(|last| self.noise.review(last)) {
                self.doubt(if path == Path::Out { longer() } else { path.bias() } * 3.0 * shift);
            }
        }
        loop {
            let seen = Vec::from_iter(Path::ALL.into_iter().filter_map(|path| self.observe(path)));
            if seen.is_empty() {
                break;
            }
            self.update(&seen);
        }
    }

    /// The rate and its doubt, if the first exchange and a `later` one prove that a young filter has it
    /// far wrong. The filter would take the difference for jitter, and be slow to learn better.
    fn proven_wild_rate(&self, later: &Sample) -> Option<(f64, f64)> {
        let seconds = (later.at() - self.first.at()).as_secs_f64();
        let rate = micros(later.offset() - self.first.offset()) / seconds;
        let doubt =
            micros(later.round_trip().abs() + self.first.round_trip().abs()) / 2.0 / seconds;
        let wrong = (rate - self.hypotheses.mean().state[RATE]).abs() - doubt;
        let young = seconds > 0.0 && !self.is_known(Path::Out);
        (young && wrong > OUTLIER * USUAL_RATE).then(|| (rate, doubt.max(USUAL_RATE)))
    }

    fn doubt(&mut self, step: Vector) {
        self.hypotheses.change(|filter| filter.doubt(&step));
    }

    fn advance(&mut self, to: LocalTime) {
        let seconds = (to - self.present).as_secs_f64().max(0.0);
        self.present = self.present.max(to);
        if self.hypotheses.advance(&self.noise.motion(seconds, self.baseline().as_secs_f64())) {
            self.noise.on_event();
        }
        if self.is_known(Path::Out) {
            let (deviation, receiving) =
                (self.noise.deviation(), self.noise.directions.receiving());
            self.level.advance(seconds, deviation, receiving, &mut self.hypotheses);
            self.doubt(longer() * deviation * (DELAY_WALK * seconds).sqrt());
        }
    }

    /// The next batch of a path, if one is complete.
    fn observe(&mut self, path: Path) -> Option<Observation> {
        let state = &self.hypotheses.mean().state;
        let (batch, mut change) = self.lanes.next(path, (self.present, self.interval), state)?;
        // A rate that is still unknown would pass for jitter. It does not change the round trip.
        if let Some(change) = change.as_mut().filter(|_| path.is_exchange() && !self.is_known(path))
        {
            let most = 2.0 * (self.round_trips[1] - self.round_trips[0]).abs();
            change.values = change.values.map(|value| value.abs().min(most).copysign(value));
        }
        let seen = self.noise.observe(&batch, change, (batch.at - self.present).as_secs_f64());
        if seen.spacing.is_none() && !path.is_exchange() {
            // The path is new, and so is its bias. A reference's is small, unless it is plainly not.
            let mean = self.hypotheses.mean();
            let (surprise, usual) =
                (seen.surprise(mean).abs(), mean.expect(&seen.view).1.sqrt() + REFERENCE_BIAS);
            let small = path == Path::Reference && surprise < 2.0 * usual;
            self.doubt(
                path.bias() * if small { REFERENCE_BIAS } else { 10.0 * (surprise + usual) },
            );
        }
        Some(seen)
    }

    /// Takes at most one batch of each path.
    fn update(&mut self, seen: &[Observation]) {
        let known = || seen.iter().filter(|seen| self.lanes.is_known(seen.path));
        let seconds =
            (self.present - std::mem::replace(&mut self.observed, self.present)).as_secs_f64();
        if seconds > 0.0 {
            events::allow_kick(&mut self.hypotheses, seen, seconds);
            events::allow_other_steps(&mut self.hypotheses, seen, seconds);
        }
        let [out, back] =
            [Path::Out, Path::Back].map(|path| known().find(|seen| seen.path == path));
        if let Some(both) = out.zip(back) {
            if seconds > 0.0 {
                events::allow_steps(
                    &mut self.hypotheses,
                    both.into(),
                    seconds,
                    self.noise.directions.receiving(),
                );
            }
            self.noise.learn_exchanges(both.into(), self.hypotheses.mean());
        }
        for seen in known().filter(|seen| !seen.path.is_exchange()) {
            self.noise.learn_path(seen, self.hypotheses.mean());
        }
        for Observation { path, view, value, shape, .. } in seen {
            self.hypotheses.update(view, |expected, variance| {
                let fit = shape.fit(path.sign() * (value - expected), variance);
                Fit { score: path.sign() * fit.score, ..fit }
            });
        }
        self.hypotheses.conclude();
    }

    /// Whether a path has had enough batches to show how noisy it is.
    pub fn is_known(&self, path: Path) -> bool {
        self.lanes.is_known(path)
    }

    pub fn round_trip(&self) -> Option<RoundTrip> {
        self.noise.round_trip()
    }

    /// The time that its samples span.
    pub fn baseline(&self) -> Span {
        self.present - self.first.at()
    }

    /// The guess for `at`. If a `level` is named, that path is taken to have no bias. Otherwise the
    /// exchanges are taken to be symmetric.
    pub fn relation(&self, at: LocalTime, level: Option<Path>) -> Relation {
        let (when, state) = ((at - self.present).as_secs_f64(), &self.hypotheses.mean().state);
        let offset = level.map_or(clock(when), |path| path.view(when, 1.0)).dot(state);
        let skew = Rate::from_ratio(((state[RATE] + state[DRIFT] * when) * 1e-6).clamp(-0.5, 0.5));
        Relation::new(
            at,
            self.origin + span(offset),
            (self.present > self.first.at()).then_some(skew),
        )
    }

    /// The standard deviations of that guess's offset and skew, once a few batches have come.
    pub fn noise(&self, level: Option<Path>) -> Option<(Span, Rate)> {
        let variance = |view: Vector| self.hypotheses.mean().expect(&view).1;
        let offset = match level {
            Some(path) => variance(path.view(0.0, 1.0)),
            None => variance(clock(0.0)) + self.level.variance(),
        };
        let rate = Rate::from_ratio(variance(Vector::ith(RATE, 1.0)).sqrt() * 1e-6);
        (self.lanes.batches(Path::Out) > 2).then(|| (span(offset.sqrt() * UNMODELLED), rate))
    }

    /// How many packets of exchanges one packet on `path` is worth, once that is known.
    pub fn worth(&self, path: Path) -> Option<f64> {
        (self.is_known(Path::Out) && self.is_known(path))
            .then(|| self.noise.worth(path, self.interval))
    }
}
