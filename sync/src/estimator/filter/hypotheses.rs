//! Kalman filters that assume different things, weighed by how well each predicts: interacting
//! multiple models (Blom and Bar-Shalom, 1988).
//!
//! There is one for each kind of crystal, and one for each kind of sudden event. An event's filter is
//! fed all the time with a little of the others' mean, widened by that event. If those filters come to
//! predict far better than the others, an event has happened, and all go on from their state.

use super::constants::{CERTAIN, CRYSTAL_LIFE, CRYSTALS, Crystal, DRIFT_LIFE, EVENT_LIFE};
use super::kalman::{Fit, Kalman, Motion};
use super::state::{DRIFT, Vector};

const STEADY: usize = CRYSTALS.len();
/// A hypothesis whose probability or share is below this is not worth computing.
const NEGLIGIBLE: f64 = 1e-12;

#[derive(Clone, Default)]
struct Hypothesis {
    filter: Kalman,
    probability: f64,
    /// How likely each kind of crystal is under it.
    crystals: [f64; STEADY],
}

impl Hypothesis {
    fn mixture(all: &[Self]) -> Self {
        let mut mixture = Self::default();
        all.iter().for_each(|each| mixture.absorb(each, each.probability));
        mixture
    }

    /// Adds another way to come to this hypothesis, which has that `probability`.
    fn absorb(&mut self, other: &Self, probability: f64) {
        self.probability += probability;
        let share = probability / self.probability;
        if share > NEGLIGIBLE {
            self.filter.mix(&other.filter, share);
            for (own, other) in self.crystals.iter_mut().zip(other.crystals) {
                *own += (other - *own) * share;
            }
        }
    }

    fn crystal(&self) -> Crystal {
        let mean = |part: fn(&Crystal) -> f64| {
            CRYSTALS.iter().zip(self.crystals).map(|((kind, _), share)| part(kind) * share).sum()
        };
        Crystal { walk: mean(|kind| kind.walk), heating: mean(|kind| kind.heating) }
    }
}

pub(super) struct Hypotheses {
    /// Those of the crystals, and then those of the events.
    all: Vec<Hypothesis>,
    /// Their mixture.
    mean: Hypothesis,
}

impl Hypotheses {
    pub fn new(first: &Kalman) -> Self {
        let steady = |(index, &(crystal, probability)): (usize, &(Crystal, f64))| {
            let mut filter = first.clone();
            filter.doubt(&Vector::ith(DRIFT, (crystal.heating * DRIFT_LIFE / 2.0).sqrt()));
            Hypothesis { filter, probability, crystals: only(index) }
        };
        let all = Vec::from_iter(CRYSTALS.iter().enumerate().map(steady));
        Self { mean: Hypothesis::mixture(&all), all }
    }

    /// Their mixture, without any observation since the last call of [`Self::conclude`].
    pub fn mean(&self) -> &Kalman {
        &self.mean.filter
    }

    /// Does the same to all filters.
    pub fn change(&mut self, change: impl Fn(&mut Kalman)) {
        self.all.iter_mut().chain([&mut self.mean]).for_each(|each| change(&mut each.filter));
    }

    /// Lets time pass. Says whether an event has become certain.
    pub fn advance(&mut self, motion: &Motion) -> bool {
        let (steady, events) = self.all.split_at_mut(STEADY);
        let happened = events.iter().map(|event| event.probability).sum::<f64>() > CERTAIN;
        if happened {
            let event = Hypothesis::mixture(events);
            for (own, probability) in steady.iter_mut().zip(event.crystals) {
                (own.filter, own.probability) = (event.filter.clone(), probability);
            }
        }
        let [switched, forgotten] =
            [CRYSTAL_LIFE, EVENT_LIFE].map(|life| motion.seconds / (motion.seconds + life));
        for (index, own) in steady.iter_mut().enumerate() {
            own.probability *= 1.0 - switched;
            own.absorb(&self.mean, switched * CRYSTALS[index].1);
            own.crystals = only(index);
        }
        let lasting = if happened { 0.0 } else { 1.0 - forgotten };
        events.iter_mut().for_each(|event| event.probability *= lasting);
        for each in self.all.iter_mut().chain([&mut self.mean]).filter(|h| h.probability > 0.0) {
            each.filter.advance(motion, each.crystal());
        }
        happened
    }

    /// Allows for an event that has changed the state by about each of `steps`. Its `kind` is any small
    /// number that stays the same for the same event.
    pub fn allow(&mut self, kind: usize, probability: f64, steps: &[Vector]) {
        if self.all.len() <= STEADY + kind {
            self.all.resize(STEADY + kind + 1, Hypothesis::default());
        }
        let mut fresh = self.mean.clone();
        steps.iter().for_each(|step| fresh.filter.doubt(step));
        self.all[STEADY + kind].absorb(&fresh, probability);
    }

    /// Takes an observation, as [`Kalman::update`] does.
    pub fn update(&mut self, view: &Vector, judge: impl Fn(f64, f64) -> Fit) {
        for each in self.all.iter_mut().filter(|each| each.probability > 0.0) {
            each.probability *= each.filter.update(view, &judge);
        }
        let total: f64 = self.all.iter().map(|each| each.probability).sum();
        for each in &mut self.all {
            each.probability =
                Some(each.probability / total).filter(|&p| p > NEGLIGIBLE).unwrap_or(0.0);
        }
    }

    pub fn conclude(&mut self) {
        self.mean = Hypothesis::mixture(&self.all);
    }
}

fn only(crystal: usize) -> [f64; STEADY] {
    std::array::from_fn(|index| f64::from(index == crystal))
}
