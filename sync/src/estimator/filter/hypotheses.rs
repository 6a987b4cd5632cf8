//! Kalman filters that assume different things, weighed by how well each predicts: interacting
//! multiple models (Blom and Bar-Shalom, 1988).
//!
//! There is one for each kind of crystal, and one for each kind of sudden event. An event's filter is
//! fed all the time with a little of the others' mean, widened by that event. If it comes to predict far
//! better than they do, the event has happened, and they all go on from its state.

use super::constants::*;
use super::kalman::{DRIFT, Fit, Kalman, Motion, Vector};

/// How likely each kind of crystal is.
type Shares = [f64; CRYSTALS.len()];

#[derive(Clone, Default)]
struct Hypothesis {
    filter: Kalman,
    probability: f64,
    crystals: Shares,
}

impl Hypothesis {
    /// Adds another way to come to this hypothesis, which has that `probability`.
    fn absorb(&mut self, other: &Self, probability: f64) {
        self.probability += probability;
        let share = probability / self.probability;
        if share > 1e-9 {
            self.filter.mix(&other.filter, share);
            for (own, other) in self.crystals.iter_mut().zip(other.crystals) {
                *own += (other - *own) * share;
            }
        }
    }

    fn crystal(&self) -> Crystal {
        let mean = |part: fn(&Crystal) -> f64| {
            CRYSTALS.iter().zip(self.crystals).map(|(kind, share)| part(kind) * share).sum()
        };
        Crystal { walk: mean(|kind| kind.walk), heating: mean(|kind| kind.heating) }
    }
}

/// Something that may have happened since the last batch.
pub(super) struct Event {
    /// Numbers the kinds of event from zero.
    pub kind: usize,
    pub probability: f64,
    /// About what it would have done to the state.
    pub step: Vector,
}

pub(super) struct Hypotheses {
    /// Those of the crystals, and then those of the events.
    all: Vec<Hypothesis>,
    /// Their mixture.
    mean: Hypothesis,
}

const STEADY: usize = CRYSTALS.len();

impl Hypotheses {
    pub fn new(first: &Kalman) -> Self {
        let steady = |(index, crystal): (usize, &Crystal)| {
            let mut filter = first.clone();
            filter.doubt(&Vector::ith(DRIFT, (crystal.heating * *DRIFT_LIFE / 2.0).sqrt()));
            Hypothesis { filter, probability: prior(index), crystals: only(index) }
        };
        let all = CRYSTALS.iter().enumerate().map(steady).collect();
        let mut hypotheses = Self { all, mean: Hypothesis::default() };
        hypotheses.conclude();
        hypotheses
    }

    /// Their mixture, as of the last call of [`Self::conclude`].
    pub fn mean(&self) -> &Kalman {
        &self.mean.filter
    }

    /// Does the same to all filters.
    pub fn change(&mut self, change: impl Fn(&mut Kalman)) {
        self.all.iter_mut().chain([&mut self.mean]).for_each(|each| change(&mut each.filter));
    }

    pub fn advance(&mut self, seconds: f64, motion: &Motion) -> bool {
        let mut happened = false;
        let (steady, events) = self.all.split_at_mut(STEADY);
        if let Some(event) = events.iter_mut().find(|event| event.probability > *CERTAIN) {
            for (own, probability) in steady.iter_mut().zip(event.crystals) {
                (own.filter, own.probability) = (event.filter.clone(), probability);
            }
            (event.probability, happened) = (0.0, true);
        }
        let switched = seconds / (seconds + *CRYSTAL_LIFE);
        for (index, own) in steady.iter_mut().enumerate() {
            own.probability *= 1.0 - switched;
            own.absorb(&self.mean, switched * prior(index));
            own.crystals = only(index);
        }
        let lasting = *EVENT_LIFE / (seconds + *EVENT_LIFE);
        events.iter_mut().for_each(|event| event.probability *= lasting);
        for each in self.all.iter_mut().chain([&mut self.mean]).filter(|h| h.probability > 0.0) {
            each.filter.advance(motion, each.crystal());
        }
        happened
    }

    pub fn allow(&mut self, Event { kind, probability, step }: Event) {
        if self.all.len() <= STEADY + kind {
            self.all.resize(STEADY + kind + 1, Hypothesis::default());
        }
        let mut fresh = self.mean.clone();
        fresh.filter.doubt(&step);
        self.all[STEADY + kind].absorb(&fresh, probability);
    }

    /// Takes an observation, as [`Kalman::update`] does.
    pub fn update(&mut self, view: &Vector, judge: impl Fn(f64, f64) -> Fit) {
        let mut total = 0.0;
        for each in self.all.iter_mut().filter(|each| each.probability > 0.0) {
            let fit = each.filter.update(view, &judge);
            each.probability *= fit.likelihood;
            total += each.probability;
        }
        for each in &mut self.all {
            each.probability /= total;
            if each.probability < 1e-30 {
                each.probability = 0.0;
            }
        }
    }

    pub fn conclude(&mut self) {
        self.mean = Hypothesis::default();
        self.all.iter().for_each(|each| self.mean.absorb(each, each.probability));
    }
    pub fn debug(&self) -> String {
        self.all.iter().map(|h| format!("{:.2} ", h.probability)).collect()
    }
}

fn prior(crystal: usize) -> f64 {
    static ALL: std::sync::LazyLock<Vec<f64>> = std::sync::LazyLock::new(|| {
        let v: Vec<f64> = std::env::var("PRI")
            .unwrap_or("1,1,1,1,1,1,1,1,1".into())
            .split(',')
            .map(|x| x.parse().unwrap())
            .collect();
        let t: f64 = v.iter().sum();
        v.iter().map(|x| x / t).collect()
    });
    ALL[crystal]
}

fn only(crystal: usize) -> Shares {
    std::array::from_fn(|index| f64::from(index == crystal))
}
