//! Takes packets in batches, and passes each batch through the parts of the filter.

use macrotick_timebase::{LocalTime, Rate, Span};

use super::constants::*;
use super::hypotheses::{Event, Hypotheses};
use super::jitter::{self, Jitter};
use super::kalman::{self, DRIFT, Kalman, Motion, OFFSET, Path, RATE, Vector, WOBBLES, clock};
use super::lane::{Lane, Last};
use super::level::Level;
use super::wobble::Wobble;
use crate::estimator::Relation;
use crate::sample::{Crossing, Sample, Samples};

const KICK: usize = Path::ALL.len();

struct Batch {
    path: Path,
    view: Vector,
    /// The offset that it shows, and the standard deviation of that.
    offset: f64,
    deviation: f64,
    /// Seconds since the last batch of its path, unless that is long ago.
    spacing: Option<f64>,
}

/// What is learned of a path's noise.
struct Noise {
    jitter: Jitter,
    wobble: Wobble,
}

pub(crate) struct Filter {
    hypotheses: Hypotheses,
    level: Level,
    lanes: [Lane; Path::ALL.len()],
    /// For each path but the first, which shares that of the second. The round trip shows the noise of
    /// both directions together, and no crystal can be mistaken for it.
    noises: [Noise; Path::ALL.len() - 1],
    /// The share of opening exchanges that were slower than a warm one.
    cold: f64,
    unaccounted: f64,
    /// What the filter's offsets count from.
    origin: Span,
    first: LocalTime,
    present: LocalTime,
}

fn micros(span: Span) -> f64 {
    span.as_secs_f64() * 1e6
}

fn shape(path: Path) -> usize {
    (path as usize).saturating_sub(1)
}

/// Whether its noise is a delay, and not the difference of two.
fn is_delay(path: Path) -> bool {
    !matches!(path, Path::Reference | Path::Wire)
}

/// The change of state in which both directions become longer, and broadcasts stay as they are.
fn longer() -> Vector {
    Path::Out.bias() - Path::Back.bias() + Path::Broadcast.bias()
}

impl Filter {
    /// From a first exchange, which is within its round trip of the truth.
    pub fn new(sample: &Sample) -> Self {
        let (delay, mut first) = (micros(sample.round_trip()) / 2.0, Kalman::default());
        let doubt = delay.abs() + 0.01;
        first.state = longer() * delay;
        for step in [Vector::ith(OFFSET, doubt), Vector::ith(RATE, *USUAL_RATE), longer() * doubt] {
            first.doubt(&step);
        }
        let mut hypotheses = Hypotheses::new(&first);
        hypotheses.allow(Event {
            kind: KICK,
            probability: 0.1,
            step: Vector::ith(RATE, *WILD_RATE),
        });
        hypotheses.conclude();
        Self {
            hypotheses,
            level: Level::default(),
            lanes: Default::default(),
            noises: std::array::from_fn(|_| Noise {
                jitter: Jitter::new(doubt / 4.0),
                wobble: Wobble::default(),
            }),
            cold: 1.0,
            unaccounted: 0.0,
            origin: sample.offset(),
            first: sample.at(),
            present: sample.at(),
        }
    }

    /// Whether it can go on at `at`. After ten minutes, nothing that it knew is of use.
    pub fn lasts_until(&self, at: LocalTime) -> bool {
        let sound = self.hypotheses.mean().state.iter().all(|value| value.abs() < 1e15);
        sound && (at - self.present).abs() < Span::from_secs(600)
    }

    /// Takes a burst, and what other paths have shown since the last. The next is due in `interval`.
    pub fn add(&mut self, burst: &Samples, others: &[(Path, &[Crossing])], interval: Span) {
        let now = burst.fastest.at().max(self.present);
        let seconds = (now - std::mem::replace(&mut self.present, now)).as_secs_f64();
        let motion = Motion::new(seconds, self.wobbles());
        if self.hypotheses.advance(seconds, &motion) && *DROP > 0.0 {
            self.noises.iter_mut().for_each(|noise| noise.wobble.interrupt());
        }
        if self.is_known(Path::Out) {
            let jitter = self.noises[0].jitter.deviation(BATCH as f64);
            self.level.advance(seconds, jitter, &mut self.hypotheses);
            let walk = longer() * jitter * (*DELAY_WALK * seconds).sqrt();
            self.hypotheses.change(|filter| filter.doubt(&walk));
        }
        for sample in self.usable(burst) {
            self.lanes[Path::Out as usize].waiting.push(sample.out);
            self.lanes[Path::Back as usize].waiting.push(sample.back);
        }
        for &(path, crossings) in others {
            self.lanes[path as usize].waiting.extend(crossings);
        }
        for path in [Path::Out, Path::Broadcast, Path::Reference] {
            self.review_statistic(path);
        }
        self.unaccounted += seconds;
        loop {
            let batches =
                Vec::from_iter(Path::ALL.into_iter().filter_map(|p| self.batch(p, interval)));
            if batches.is_empty() {
                break;
            }
            let seconds = std::mem::take(&mut self.unaccounted);
            if seconds > 0.0 {
                self.allow_events(&batches, seconds);
            }
            self.learn_wobbles(&batches);
            for Batch { view, offset, deviation, .. } in &batches {
                let fit = |expected, variance| jitter::fit(offset - expected, variance, *deviation);
                self.hypotheses.update(view, fit);
            }
            self.hypotheses.conclude();
        }
        static DEBUG: std::sync::LazyLock<bool> =
            std::sync::LazyLock::new(|| std::env::var("DBG").is_ok());
        if *DEBUG {
            let w: String = self.wobbles().map(|w| format!("{:.3} ", w.1.sqrt())).collect();
            let b: String = Path::ALL
                .iter()
                .map(|p| {
                    format!(
                        "{:.2}/{:.2} ",
                        p.bias().dot(&self.hypotheses.mean().state),
                        self.noises[shape(*p)].jitter.deviation(3.0)
                    )
                })
                .collect();
            println!(
                "D{} {:.1} h {} w {w} b {b} st {} {} cold {:.2} n {:?}",
                self.first.as_nanos() % 1000,
                self.baseline().as_secs_f64(),
                self.hypotheses.debug(),
                self.noises[0].jitter.choose(&[0., 1., 2.]),
                self.noises[1].jitter.choose(&[0., 1., 2.]),
                self.cold,
                self.noise(None).map(|n| n.0.as_nanos())
            );
        }
    }

    /// An opening exchange has long packets and meets cold caches. It counts only on a link where that
    /// makes no difference.
    fn usable(&mut self, Samples { fastest, opening, warm }: &Samples) -> Vec<Sample> {
        if let Some((opening, warm)) = opening.first().zip(warm.last()) {
            self.cold += (f64::from(opening.round_trip() > warm.round_trip()) - self.cold) / 40.0;
        }
        match warm.len() {
            0 if !self.is_known(Path::Out) => vec![*fastest],
            _ => warm.iter().chain(opening.iter().filter(|_| self.cold < *POOL)).copied().collect(),
        }
    }

    /// Another statistic has another bias.
    fn review_statistic(&mut self, path: Path) {
        let Noise { jitter, wobble } = &mut self.noises[shape(path)];
        let Some(Last { values, size, .. }) = self.lanes[path as usize].last else { return };
        let before = (jitter.choose(&values), jitter.deviation(size));
        if jitter.review(is_delay(path)) {
            wobble.interrupt();
            let size = 3.0 * ((jitter.choose(&values) - before.0).abs() + before.1);
            let step = if path == Path::Out { longer() } else { path.bias() } * size;
            self.hypotheses.change(|filter| filter.doubt(&step));
        }
    }

    /// Condenses the packets that wait on a path, if it is time to.
    fn batch(&mut self, path: Path, interval: Span) -> Option<Batch> {
        let (present, young) = (self.present, !self.is_known(Path::Back));
        let lane = &mut self.lanes[path as usize];
        let at_once = young || path == Path::Wire;
        let crossings = lane.take(
            match path {
                Path::Wire => 1,
                Path::Out | Path::Back => *NE as usize,
                _ => *NB as usize,
            },
            if at_once { LocalTime::MAX } else { present + interval },
        )?;
        let (state, size) = (self.hypotheses.mean().state, crossings.len() as f64);
        let when = |at: LocalTime| (at - present).as_secs_f64();
        let middle = crossings.iter().map(|crossing| when(crossing.here.at)).sum::<f64>() / size;
        // All are carried to the middle of the batch.
        let gained = |from: LocalTime| (clock(middle) - clock(when(from))).dot(&state);
        let shown = |crossing: &Crossing| micros(crossing.difference() - self.origin);
        let delays = crossings.iter().map(|c| path.sign() * (shown(c) + gained(c.here.at)));
        let (values, at) =
            (jitter::values(delays.collect()), present + Span::from_secs_f64(middle));
        let (jitter, view) = (&mut self.noises[shape(path)].jitter, path.view(middle));
        let offset = path.sign() * jitter.choose(&values);

        let silence = Span::from_secs(10).max(interval * 4);
        let last = lane.last.replace(Last { at, values, size });
        let last = last.filter(|last| at - last.at < silence || path == Path::Wire);
        if let Some(last) = last {
            let change = |i| values[i] - last.values[i] - path.sign() * gained(last.at);
            jitter.learn(std::array::from_fn(change), [size, last.size]);
        } else if shape(path) > 0 {
            if path == Path::Wire {
                // A pulse's stamps come with hard limits, and their noise is a part of those.
                *jitter = Jitter::new(micros(crossings[0].uncertainty()) / 4.0);
            }
            let (expected, variance) = self.hypotheses.mean().expect(&view);
            let (surprise, usual) = ((offset - expected).abs(), variance.sqrt() + *REFERENCE_BIAS);
            let unbiased = path == Path::Reference && surprise < 2.0 * usual;
            let size = if unbiased { *REFERENCE_BIAS } else { 10.0 * (surprise + usual) };
            self.hypotheses.change(|filter| filter.doubt(&(path.bias() * size)));
        }
        let spacing = last.map(|last| (at - last.at).as_secs_f64());
        Some(Batch { path, view, offset, deviation: jitter.deviation(size), spacing })
    }

    /// A path may have stepped, and the crystals may have changed suddenly. Steps of all sizes happen,
    /// so each is assumed to be about as large as the batch suggests.
    fn allow_events(&mut self, batches: &[Batch], seconds: f64) {
        let (state, mut kick) = (self.hypotheses.mean().state, None::<f64>);
        for &Batch { path, ref view, offset, deviation, .. } in batches {
            let surprise = (offset - view.dot(&state)).abs();
            kick = Some(kick.map_or(surprise, |least| least.min(surprise)));
            if self.is_known(path) && self.baseline().as_secs_f64() > *STEP_AGE {
                let wobble: f64 = self.noises[shape(path)].wobble.variances().iter().sum();
                let step = path.bias()
                    * surprise.max(*LEAST_STEP * (deviation * deviation + *RAISE * wobble).sqrt());
                let probability = *STEP_CHANCE * seconds.min(10.0);
                self.hypotheses.allow(Event { kind: path as usize, probability, step });
            }
        }
        if let Some(size) = kick {
            let mut step = Vector::ith(OFFSET, size);
            step[RATE] = size / seconds.max(0.5);
            self.hypotheses.allow(Event { kind: KICK, probability: *KICK_CHANCE * seconds, step });
            let step = Vector::ith(DRIFT, *HEAT);
            self.hypotheses.allow(Event {
                kind: KICK + 1,
                probability: *HEAT_CHANCE * seconds.min(10.0),
                step,
            });
        }
    }

    /// The exchanges show their wobble in their round trip, and other paths in what the filter leaves.
    fn learn_wobbles(&mut self, batches: &[Batch]) {
        let state = self.hypotheses.mean().state;
        for batch @ &Batch { path, offset, deviation, spacing, .. } in batches {
            let delay = match path {
                Path::Out | Path::Wire => continue,
                Path::Back => (batches[0].offset - offset) / 2_f64.sqrt(),
                _ => {
                    let own = WOBBLES.iter().enumerate().filter(|(_, (of, _))| *of == path);
                    let rest = own.fold(batch.view, |view, (i, _)| view - kalman::wobble(i));
                    offset - rest.dot(&state)
                }
            };
            let known = self.is_known(path);
            let wobble = &mut self.noises[shape(path)].wobble;
            match spacing.filter(|_| known) {
                Some(spacing) => wobble.add(delay, deviation, spacing),
                None => wobble.interrupt(),
            }
        }
    }

    /// The memory and the variance of each wobble.
    fn wobbles(&self) -> impl Iterator<Item = (f64, f64)> + use<> {
        // A young filter cannot know that there is none, and must not be too sure of its first samples.
        let youth = (*YOUTH / (*YOUTH + self.baseline().as_secs_f64())).powi(2) * *FIRST_FAST;
        let all = WOBBLES.map(|(path, slow)| {
            let (Noise { jitter, wobble }, speed) = (&self.noises[shape(path)], usize::from(slow));
            let assumed = if slow || shape(path) > 0 {
                0.0
            } else {
                youth * jitter.deviation(BATCH as f64).powi(2)
            };
            (
                Wobble::memories()[speed],
                (wobble.variances()[speed] * if shape(path) > 0 { *OWN } else { 1.0 }).max(assumed),
            )
        });
        all.into_iter()
    }

    /// Whether a path has had enough batches to show how noisy it is.
    pub fn is_known(&self, path: Path) -> bool {
        self.lanes[path as usize].is_known()
    }

    /// The time that its samples span.
    pub fn baseline(&self) -> Span {
        self.present - self.first
    }

    /// The guess for `at`. If a `level` is named, that path is taken to have no bias. Otherwise the
    /// exchanges are taken to be symmetric.
    pub fn relation(&self, at: LocalTime, level: Option<Path>) -> Relation {
        let (when, state) = ((at - self.present).as_secs_f64(), &self.hypotheses.mean().state);
        let offset = (clock(when) + level.map(Path::bias).unwrap_or_default()).dot(state);
        let skew = Rate::from_ratio(((state[RATE] + state[DRIFT] * when) * 1e-6).clamp(-0.5, 0.5));
        let offset = self.origin + Span::from_secs_f64(offset * 1e-6);
        Relation::new(at, offset, (self.present > self.first).then_some(skew))
    }

    /// The standard deviations of that guess's offset and skew, once the noise of the link is known.
    pub fn noise(&self, level: Option<Path>) -> Option<(Span, Rate)> {
        let variance = |view: &Vector| self.hypotheses.mean().expect(view).1;
        let offset = level.map_or_else(
            || variance(&clock(0.0)) + self.level.variance(),
            |path| variance(&(clock(0.0) + path.bias())),
        );
        let [offset, rate] = [offset, variance(&Vector::ith(RATE, 1.0))].map(|v| v.sqrt() * 1e-6);
        self.is_known(Path::Out)
            .then(|| (Span::from_secs_f64(offset * *NOISE_FACTOR), Rate::from_ratio(rate)))
    }

    /// How many packets of exchanges one packet on `path` is worth, once that is known.
    pub fn worth(&self, path: Path, interval: Span) -> Option<f64> {
        let [exchanges, own] = [Path::Out, path].map(|path| &self.noises[shape(path)]);
        let [each, its] = [exchanges, own].map(|noise| noise.jitter.deviation(1.0).powi(2));
        // More packets do not average a wobble away.
        let shared = if path.includes(Path::Back) { exchanges.wobble.density() } else { 0.0 };
        let jitter = each * interval.as_secs_f64() / BATCH as f64;
        let useful = jitter / (jitter + *DISCOUNT * (own.wobble.density() + shared));
        (self.is_known(Path::Out) && self.is_known(path)).then(|| each / its * useful)
    }
}
