//! Hosts that differ from each other, and whose delays and crystals change as real boards' do.

use std::f64::consts::TAU;

use fastrand::Rng;
use macrotick_timebase::{Rate, Span};

use crate::Quantiles;
use crate::pick::pick;

/// A board's turns and its crystal's walk are drawn for so many seconds. Then they stand still.
const LIFE: i64 = 3_600;
/// The shapes of a delay, in units of its width, around the value that is most likely.
const BELL: [f64; 9] = [-3.5, -2.3, -1.6, -0.7, 0.0, 0.7, 1.6, 2.3, 3.5];
const FLOOR: [f64; 9] = [0.0, 0.01, 0.05, 0.3, 0.7, 1.4, 3.0, 4.6, 9.0];

/// One host's delays and crystal.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Board {
    /// The delay of each packet that it receives, drawn independently.
    pub receive: Quantiles,
    /// The part of its delay that has a memory.
    pub wobble: Wobble,
    /// What work does to it.
    pub work: Work,
    /// What a random walk adds to its crystal's frequency, in each [`Self::WALK_STEP`] from the start.
    pub walk: Vec<Rate>,
}

/// A delay that wanders around zero, as a first-order process.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Wobble {
    /// Its standard deviation.
    pub deviation: Span,
    /// The time in which its correlation falls to 1/e.
    pub memory: Span,
    /// The packets that it delays.
    pub side: Side,
}

/// Some of a host's packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Side {
    /// Those that it receives.
    #[default]
    Receiving,
    /// Those that it sends.
    Sending,
    /// Both alike.
    Both,
}

/// A host that is busy and idle in turn.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Work {
    /// The times from the start at which it turns busy, idle, busy, and so on.
    pub turns: Vec<Span>,
    /// While it is busy, it receives so much later,
    pub delay: Span,
    /// and its crystal warms toward this,
    pub warming: Rate,
    /// with this time constant.
    pub lag: Span,
}

impl Wobble {
    /// Fitted to an idle Pi 4 in the EtherTime data set.
    pub const PI4: Self = Self {
        deviation: Span::from_nanos(2_200),
        memory: Span::from_secs(3),
        side: Side::Receiving,
    };

    /// Its value `elapsed` after it was `level`.
    pub(crate) fn step(&self, level: Span, elapsed: Span, rng: &mut Rng) -> Span {
        let kept = libm::exp(-elapsed.as_secs_f64() / self.memory.as_secs_f64().max(1e-9));
        let fresh = self.deviation.as_secs_f64() * (1.0 - kept * kept).sqrt() * normal(rng);
        Span::from_secs_f64(kept * level.as_secs_f64() + fresh)
    }
}

impl Work {
    /// A Pi 4 that turns every 40 to 120 s. The delay is that of the EtherTime data set.
    pub fn pi4(rng: &mut Rng) -> Self {
        let (delay, warming) = (Span::from_nanos(-6_700), Rate::from_ratio(1.5e-6));
        Self { turns: turns(rng), delay, warming, lag: Span::from_secs(60) }
    }

    fn passed(&self, age: Span) -> &[Span] {
        &self.turns[..self.turns.partition_point(|&turn| turn < age)]
    }

    /// What it adds to the delay at some time from the start.
    pub(crate) fn delay_at(&self, age: Span) -> Span {
        if self.passed(age).len() % 2 == 1 { self.delay } else { Span::ZERO }
    }
}

impl Board {
    /// The time between two values of [`Self::walk`].
    pub const WALK_STEP: Span = Span::from_secs(1);

    /// A board with independent delays and a crystal that stands still.
    pub fn new(receive: Quantiles) -> Self {
        Self { receive, wobble: Wobble::default(), work: Work::default(), walk: Vec::new() }
    }

    /// The five hosts of a random world. `docs/benchmarks.md` lists what is drawn.
    ///
    /// They share the delay that is most likely, so that the world has no constant asymmetry, which no
    /// daemon could see. All else differs from host to host.
    pub fn random(seed: u64) -> Vec<Self> {
        // Neighbouring seeds would otherwise begin with similar draws.
        let rng = &mut Rng::with_seed(seed).fork();
        let (shape, crystal) = (pick(rng, 3), pick(rng, 3));
        let (usual, width) = (between(rng, 80.0, 200.0), between(rng, 0.3, 5.0));
        let (tail, early) = (between(rng, 1.0, 30.0), between(rng, 10.0, 45.0));
        let wobble = if pick(rng, 3) > 0 { width * between(rng, 0.2, 1.0) } else { 0.0 };
        let memory = between(rng, 0.5, 15.0);
        let step = if rng.bool() { width * between(rng, 0.5, 2.0) } else { 0.0 };
        let step = if rng.bool() { step } else { -step };
        let (warming, walk) = (between(rng, 0.3, 2.0), between(rng, 0.002, 0.03));
        let host = |_| {
            let mut own = |value: f64| value * between(rng, 0.7, 1.4);
            let [width, wobble, memory, step, warming, lag, walk] =
                [width, wobble, memory, step, warming, 50.0, walk].map(&mut own);
            let mut table = if shape == 1 { FLOOR } else { BELL }.map(|share| share * width);
            match shape {
                1 => table[6..].iter_mut().for_each(|delay| *delay *= tail),
                2 if rng.bool() => (0..3).for_each(|i| table[i] -= early * [1.0, 0.9, 0.5][i]),
                _ => {}
            }
            let steps = (0..LIFE).filter(|_| crystal == 2);
            let walk = steps.scan(0.0, |ppm, _| {
                *ppm += walk * normal(rng);
                Some(Rate::from_ratio(*ppm * 1e-6))
            });
            Self {
                walk: walk.collect(),
                receive: Quantiles(table.map(|delay| usual + delay)),
                wobble: Wobble {
                    deviation: Span::from_secs_f64(wobble * 1e-6),
                    memory: Span::from_secs_f64(memory),
                    side: Side::Receiving,
                },
                work: Work {
                    turns: turns(rng),
                    delay: Span::from_secs_f64(step * 1e-6),
                    warming: Rate::from_ratio(if crystal == 1 { warming * 1e-6 } else { 0.0 }),
                    lag: Span::from_secs_f64(lag),
                },
            }
        };
        (0..5).map(host).collect()
    }

    /// What work and the walk add to its crystal's frequency at some time from the start.
    pub fn rate(&self, age: Span) -> Rate {
        let Work { warming, lag, .. } = self.work;
        let reached = |turn: &Span| -libm::expm1((*turn - age).as_secs_f64() / lag.as_secs_f64());
        let signs = [1.0, -1.0].into_iter().cycle();
        let heat: f64 = self.work.passed(age).iter().zip(signs).map(|(t, s)| s * reached(t)).sum();
        let step = usize::try_from(age.as_nanos() / Self::WALK_STEP.as_nanos()).unwrap_or(0);
        let walked = self.walk.get(step).or(self.walk.last()).copied().unwrap_or_default();
        Rate::from_ratio(warming.as_ratio() * heat) + walked
    }
}

/// Every 40 to 120 s, from a random place in the first such period.
fn turns(rng: &mut Rng) -> Vec<Span> {
    let first = Span::from_millis(rng.i64(0..120_000));
    let next = |last: &Span| Some(*last + Span::from_millis(rng.i64(40_000..120_000)));
    std::iter::successors(Some(first), next).take_while(|&at| at < Span::from_secs(LIFE)).collect()
}

/// Each factor of the range is as likely as any other.
fn between(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low * libm::pow(high / low, rng.f64())
}

fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * libm::log(1.0 - rng.f64())).sqrt() * libm::cos(TAU * rng.f64())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wobble_has_its_deviation_and_its_memory() {
        let (rng, second) = (&mut Rng::with_seed(1), Span::from_secs(1));
        let next = |&level: &Span| Some(Wobble::PI4.step(level, second, rng));
        let levels = std::iter::successors(Some(Span::ZERO), next).take(50_000);
        let micros = Vec::from_iter(levels.map(|level| level.as_secs_f64() * 1e6));
        let moment = |lag| micros.iter().zip(&micros[lag..]).map(|(a, b)| a * b).sum::<f64>() / 5e4;
        assert!((moment(0).sqrt() - 2.2).abs() < 0.1, "{}", moment(0).sqrt());
        assert!((moment(3) / moment(0) - libm::exp(-1.0)).abs() < 0.03);
    }

    #[test]
    fn work_changes_the_delay_at_once_and_the_crystal_slowly() {
        let turns = [100, 1_000].map(Span::from_secs).into();
        let work = Work { turns, ..Work::pi4(&mut Rng::with_seed(1)) };
        let board = Board { work, ..Board::new(Quantiles::PI4) };
        let state = |second| {
            let age = Span::from_secs(second);
            (board.work.delay_at(age).as_nanos(), (board.rate(age).as_ppm() * 100.0).round())
        };
        let expected = [(0, 0.0), (-6_700, 2.0), (-6_700, 95.0), (0, 55.0)];
        assert_eq!([99, 101, 160, 1_060].map(state), expected);
    }

    #[test]
    fn random_tables_ascend_and_stay_positive() {
        for board in (0..200).flat_map(Board::random) {
            assert!(board.receive.0.is_sorted() && board.receive.0[0] > 0.0, "{}", board.receive);
        }
    }
}
