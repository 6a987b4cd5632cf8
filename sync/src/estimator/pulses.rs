//! Tells sound pulses on a shared wire from stray edges, by the pulses before them.
//!
//! Pulses narrow the bound, so this judges them by each other alone, and not by the filter.

use macrotick_timebase::{LocalTime, Span, Stamp};

use super::{Coincidences, Setup};
use crate::sample::{Crossing, Sample};

/// A pulse counts in the bound once so many in a row have come as predicted.
const CONFIRMED: u8 = 3;

#[derive(Default)]
pub(super) struct Pulses {
    all: Coincidences,
    /// The latest in a row that came as predicted.
    predicted: u8,
    /// The latest of all that did.
    sound: Option<Crossing>,
}

impl Pulses {
    /// Gives the new pulses that came as predicted, and the last one if it is a hard limit.
    pub fn add(
        &mut self,
        now: LocalTime,
        pulses: &[Crossing],
        setup: &Setup,
    ) -> (Vec<Crossing>, Option<Sample>) {
        // The wire counts as cut once a pulse is long overdue.
        let due = self.newest().zip(self.all.spacing());
        if due.is_some_and(|(newest, spacing)| now - newest > setup.patience(spacing)) {
            *self = Self::default();
        }
        let (mut sound, mut proof) = (Vec::new(), None);
        for pulse in pulses {
            let (at, last) = (pulse.here.at, self.newest());
            if last.is_some_and(|last| at <= last) {
                continue;
            }
            let allowed = pulse.uncertainty() * 2 + setup.wander.over(at - last.unwrap_or(at));
            let surprise =
                self.all.relation(at).map(|line| (pulse.difference() - line.offset(at)).abs());
            let surprise = surprise.filter(|&surprise| surprise <= allowed);
            let disguise = self.all.disguise(at, setup.wander);
            self.all.add(pulse);
            // Noise can stand in for a missed edge, and then misleads the prediction for a while. So a
            // pulse proves something only at the end of a run that all came as predicted.
            self.predicted = surprise.map_or(0, |_| self.predicted.saturating_add(1));
            sound.extend(surprise.map(|_| *pulse));
            // Even then it may be wrong by that distance, and by the prediction's own error.
            proof = surprise.filter(|_| self.predicted >= CONFIRMED).map(|surprise| {
                let uncertainty = pulse.here.uncertainty + surprise + disguise;
                Sample::coincidence(Stamp { at, uncertainty }, pulse.there)
            });
        }
        self.sound = sound.last().copied().or(self.sound);
        (sound, proof)
    }

    pub fn newest(&self) -> Option<LocalTime> {
        self.all.newest()
    }

    /// That of a pulse's two stamps together, while the wire works.
    pub fn uncertainty(&self) -> Option<Span> {
        self.sound.map(|pulse| pulse.uncertainty())
    }
}
