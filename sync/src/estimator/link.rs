//! The estimator of one link. It chooses among the kinds of sample that it is given.

use macrotick_timebase::{LocalTime, Span};

use super::constraints::Constraints;
use super::filter::{Filter, Path};
use super::pulses::Pulses;
use super::{Basis, Finding, Input, Overheard, Relation, Setup};
use crate::config::Estimation;
use crate::sample::{Crossing, Sample, Samples};

pub(crate) struct Estimator {
    pub setup: Setup,
    /// Of all that the kernels have stamped.
    kernels: Option<Filter>,
    /// Cards stamp at another point of a packet's way, so their exchanges have a filter of their own.
    cards: Option<Filter>,
    constraints: Constraints,
    pulses: Pulses,
    /// The time of the latest card exchange and of the latest reference.
    heard: [LocalTime; 2],
    latest: Option<Finding>,
}

impl Estimator {
    pub fn new(setup: Setup) -> Self {
        let (kernels, cards, constraints, pulses, latest) = Default::default();
        Self { setup, kernels, cards, constraints, pulses, heard: [LocalTime::MIN; 2], latest }
    }

    pub fn latest(&self) -> Option<&Finding> {
        self.latest.as_ref()
    }

    pub fn add(&mut self, input: &Input) -> Finding {
        let (now, setup, fastest) = (input.now, self.setup, input.exchanges.fastest);
        let Overheard { broadcasts, references } = &input.overheard;
        let (sound, proof) = self.pulses.add(now, &input.pulses, &setup);
        let uses_wire = matches!(setup.estimation, Estimation::Wire | Estimation::Best);
        if let Some(samples) = &input.cards {
            running(&mut self.cards, samples).add(samples, &[], setup.interval);
            self.heard[0] = samples.fastest.at();
        }
        self.heard[1] = references.iter().map(|seen| seen.here.at).fold(self.heard[1], Ord::max);
        let [has_cards, has_references] =
            self.heard.map(|at| now - at < setup.patience(Span::ZERO));
        let kernels = running(&mut self.kernels, &input.exchanges);
        let pulses = if uses_wire { &sound[..] } else { &[] };
        let others = [
            (Path::Broadcast, &broadcasts[..]),
            (Path::Reference, references),
            (Path::Wire, pulses),
        ];
        kernels.add(&input.exchanges, &others, setup.interval);

        let cards = self.cards.as_ref().filter(|cards| has_cards && cards.is_known(Path::Out));
        let by_references = setup.estimation == Estimation::References
            && has_references
            && kernels.is_known(Path::Reference);
        let (network, filter, level) = match cards {
            Some(cards) => (Basis::Cards, cards, None),
            None if by_references => (Basis::References, &*kernels, Some(Path::Reference)),
            None => (Basis::Exchanges, &*kernels, None),
        };
        let (mut guess, mut noise) = (filter.relation(fastest.at(), level), filter.noise(level));
        if setup.estimation == Estimation::Constraints && cards.is_none() {
            (guess, noise) = (self.constraints.add(&fastest), None);
        }
        let lead =
            |pulse: &Crossing| (pulse.here.at, guess.offset(pulse.here.at) - pulse.difference());
        let wire_lead = sound.last().map(lead).or(self.latest.and_then(|old| old.wire_lead));
        let limits = tightest(input, &guess, &setup);
        let broadcast_skew = ruled_out(&guess, &fastest).filter(|_| network == Basis::References);

        // The wire is the better guide if it leaves less in doubt than the network's asymmetry does.
        let was_wire = self.latest.is_some_and(|old| old.basis == Basis::Wire);
        let delay = fastest.longest_round_trip() / if was_wire { 1 } else { 2 };
        let better = |doubt| setup.estimation == Estimation::Wire || doubt < delay;
        let by_wire = uses_wire && cards.is_none() && self.pulses.uncertainty().is_some_and(better);
        if by_wire {
            let level = Some(Path::Wire);
            (guess, noise) = (kernels.relation(fastest.at(), level), kernels.noise(level));
        }
        *self.latest.insert(Finding {
            guess,
            basis: if by_wire { Basis::Wire } else { network },
            noise,
            limits,
            pulse: proof.filter(|_| uses_wire),
            baseline: kernels.baseline(),
            worth: [Path::Broadcast, Path::Reference]
                .map(|path| kernels.worth(path, setup.interval)),
            last_pulse: self.pulses.newest(),
            wire_lead,
            broadcast_skew,
        })
    }
}

/// The filter to give a burst to: the old one if it is still of use, or else a new one.
fn running<'a>(filter: &'a mut Option<Filter>, burst: &Samples) -> &'a mut Filter {
    filter.take_if(|filter| !filter.lasts_until(burst.fastest.at()));
    filter.get_or_insert_with(|| Filter::new(&burst.fastest))
}

/// The packets that limit the present offset most tightly, each losing `wander` with its age. The
/// guess only chooses among them: every one of them is a hard limit.
fn tightest(input: &Input, guess: &Relation, setup: &Setup) -> Sample {
    let Input { exchanges, cards, overheard, .. } = input;
    let slack = |crossing: &Crossing, sign| {
        let lost = setup.wander.over(input.now - crossing.here.at) + crossing.uncertainty();
        (crossing.difference() - guess.offset(crossing.here.at)) * sign + lost
    };
    let others = || exchanges.exchanges().chain(cards.as_ref().map(|cards| &cards.fastest));
    let outs = others().map(|sample| &sample.out);
    let backs = others().map(|sample| &sample.back).chain(&overheard.broadcasts);
    Sample {
        out: *outs.fold(&exchanges.fastest.out, |a, b| std::cmp::min_by_key(a, b, |c| slack(c, 1))),
        back: *backs
            .fold(&exchanges.fastest.back, |a, b| std::cmp::min_by_key(a, b, |c| slack(c, -1))),
    }
}

/// How far a guess lies outside what an exchange allows, if it does.
fn ruled_out(guess: &Relation, Sample { out, back }: &Sample) -> Option<Span> {
    let too_high = guess.offset(out.here.at) - (out.difference() + out.uncertainty());
    let too_low = (back.difference() - back.uncertainty()) - guess.offset(back.here.at);
    Some(too_high.max(too_low)).filter(|&by| by > Span::ZERO)
}
