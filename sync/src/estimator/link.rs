//! The estimator of one link. It chooses among the kinds of sample that it is given.

use macrotick_timebase::{LocalTime, Rate, Span};

use super::constraints::Constraints;
use super::filter::{Filter, Path};
use super::pulses::Pulses;
use super::{Basis, Finding, Input, Overheard, Relation, Setup};
use crate::config::Estimation;
use crate::sample::{Crossing, Sample, Samples};

/// A filter starts again once so many bursts in a row have ruled its guess out.
const REFUTED: u8 = 6;

/// A filter, which starts again when it is of no more use.
#[derive(Default)]
struct Running {
    filter: Option<Box<Filter>>,
    /// The bursts in a row that have ruled its guess out.
    refuted: u8,
    heard: LocalTime,
}

impl Running {
    /// Gives it a burst, after what `before` gives it.
    fn add(&mut self, burst: &Samples, setup: &Setup, before: impl FnOnce(&mut Filter)) {
        // One that has lost its way takes all samples for outliers, and would never find back.
        let (fastest, lost) = (&burst.fastest, self.refuted >= REFUTED);
        self.filter.take_if(|filter| lost || !filter.lasts_until(fastest.at()));
        let filter = self.filter.get_or_insert_with(|| Filter::new(fastest, setup.interval).into());
        before(filter);
        filter.add_burst(burst);
        let refuted = ruled_out(&filter.relation(fastest.at(), None), fastest).is_some();
        (self.refuted, self.heard) =
            (if refuted && !lost { self.refuted + 1 } else { 0 }, fastest.at());
    }
}

pub(crate) struct Estimator {
    pub setup: Setup,
    /// Of all that the kernels have stamped.
    kernels: Running,
    /// Cards stamp at another point of a packet's way, so their exchanges have a filter of their own.
    cards: Running,
    constraints: Constraints,
    pulses: Pulses,
    last_reference: LocalTime,
    latest: Option<Finding>,
}

impl Estimator {
    pub fn new(setup: Setup) -> Self {
        let (kernels, cards, constraints, pulses, latest) = Default::default();
        Self { setup, kernels, cards, constraints, pulses, last_reference: LocalTime::MIN, latest }
    }

    pub fn latest(&self) -> Option<&Finding> {
        self.latest.as_ref()
    }

    pub fn add(&mut self, input: &Input) -> Finding {
        let (setup, fastest) = (self.setup, input.exchanges.fastest);
        let (sound, proof) = self.pulses.add(input.now, &input.pulses, &setup);
        let uses_wire = matches!(setup.estimation, Estimation::Wire | Estimation::Best);
        let Overheard { broadcasts, references } = &input.overheard;
        self.last_reference =
            references.iter().map(|seen| seen.here.at).fold(self.last_reference, Ord::max);
        input.cards.iter().for_each(|samples| self.cards.add(samples, &setup, |_| ()));
        if setup.estimation != Estimation::Constraints {
            self.kernels.add(&input.exchanges, &setup, |filter| {
                filter.add_crossings(Path::Broadcast, broadcasts);
                filter.add_crossings(Path::Reference, references);
                filter.add_crossings(Path::Wire, if uses_wire { &sound } else { &[] });
                input.siblings.into_iter().for_each(|all| filter.add_siblings(fastest.at(), all));
            });
        }

        let (basis, guess, noise) = self.by_network(input);
        let lead =
            |pulse: &Crossing| (pulse.here.at, guess.offset(pulse.here.at) - pulse.difference());
        let kernels = self.kernels.filter.as_deref();
        let mut finding = Finding {
            guess,
            basis,
            noise,
            limits: tightest(input, &guess, &setup),
            pulse: proof.filter(|_| uses_wire),
            baseline: kernels.map_or(self.constraints.baseline(), Filter::baseline),
            worth: [Path::Broadcast, Path::Reference].map(|path| kernels?.worth(path)),
            round_trip: kernels.and_then(Filter::round_trip),
            last_pulse: self.pulses.newest(),
            wire_lead: sound.last().map(lead).or(self.latest.and_then(|old| old.wire_lead)),
            broadcast_skew: ruled_out(&guess, &fastest).filter(|_| basis == Basis::References),
        };
        if let Some(filter) = kernels.filter(|_| uses_wire && self.prefers_wire(basis, &fastest)) {
            let level = Some(Path::Wire);
            (finding.guess, finding.noise) =
                (filter.relation(fastest.at(), level), filter.noise(level));
            finding.basis = Basis::Wire;
        }
        *self.latest.insert(finding)
    }

    /// The best guess that packets give, and its noise.
    fn by_network(&mut self, input: &Input) -> (Basis, Relation, Option<(Span, Rate)>) {
        let fastest = &input.exchanges.fastest;
        let fresh = |heard| input.now - heard < self.setup.patience(Span::ZERO);
        let cards = self.cards.filter.as_ref().filter(|cards| cards.is_known(Path::Out));
        let references =
            self.setup.estimation == Estimation::References && fresh(self.last_reference);
        let (basis, filter, level) =
            match (cards.filter(|_| fresh(self.cards.heard)), &self.kernels.filter) {
                (Some(cards), _) => (Basis::Cards, cards, None),
                (None, Some(kernels)) if references && kernels.is_known(Path::Reference) => {
                    (Basis::References, kernels, Some(Path::Reference))
                }
                (None, Some(kernels)) => (Basis::Exchanges, kernels, None),
                (None, None) => return (Basis::Exchanges, self.constraints.add(fastest), None),
            };
        (basis, filter.relation(fastest.at(), level), filter.noise(level))
    }

    /// The wire is the better guide if it leaves less in doubt than the `network`'s asymmetry does. Once
    /// it is, it stays so until it is clearly not.
    fn prefers_wire(&self, network: Basis, exchange: &Sample) -> bool {
        let was = self.latest.is_some_and(|old| old.basis == Basis::Wire);
        let asymmetry = exchange.longest_round_trip() / if was { 1 } else { 2 };
        let better = |doubt| self.setup.estimation == Estimation::Wire || doubt < asymmetry;
        network != Basis::Cards && self.pulses.uncertainty().is_some_and(better)
    }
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
